"""EDP's farm from Python: expected against measured, and what a warmer day would do.

    WINDRAY_DATA=folder/that/holds/edp python examples/what_if.py [CONFIG]

It trains `nbm` if the workspace has no model yet, and writes what-if.png.
"""

import sys
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

import windray

OIL, AIR = "Gear_Oil_Temp_Avg", "Amb_Temp_Avg"

fleet = windray.Fleet(sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "edp" / "fleet.yaml")
if fleet.models().is_empty():
    fleet.train(until="2017-06-01", models="nbm")

rows = fleet.readings(turbine="T07", start="2017-08-01", end="2017-08-20")
as_it_was = fleet.predict(rows).filter(model="nbm", subject=OIL)
warmer = fleet.predict(rows.with_columns(pl.col(AIR) + 5)).filter(model="nbm", subject=OIL)

error = (as_it_was["actual"] - as_it_was["expected"]).abs().mean()
rise = as_it_was.join(warmer, "time").select((pl.col("expected_right") - pl.col("expected")).mean()).item()
print(f"T07's gearbox oil was {error:.1f} °C from what was expected, on average.")
print(f"With air 5 °C warmer, it would be expected {rise:.1f} °C warmer.")

figure = Figure((11, 4), layout="constrained")
axes = figure.subplots()
lines = {
    "measured": (as_it_was, "actual"),
    "expected": (as_it_was, "expected"),
    "with warmer air": (warmer, "expected"),
}
for label, (evidence, column) in lines.items():
    hourly = evidence.group_by_dynamic("time", every="1h").agg(pl.mean(column)).upsample("time", every="1h")
    axes.plot(hourly["time"], hourly[column], linewidth=1, label=label)
axes.set(title="T07, gearbox oil, hourly means while it ran", ylabel="°C")
axes.legend()
figure.savefig("what-if.png")
