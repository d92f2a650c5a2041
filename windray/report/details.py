"""The models' own explanations as panels. A model that is not listed here is not drawn."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from windray.report import charts
from windray.report.heat import Cell, HeatMap, sparse
from windray.report.panels import Panel
from windray.report.ranking import turbine_names
from windray.report.wording import percent
from windray.tables import TIME

MOST_BARS = 6
MOST_SIGNALS = 7
STOPPAGES = 2
SHADES = 6


class Drawing(NamedTuple):
    days: int  # how far back its table is read
    schema: pl.Schema  # the columns that it needs
    draw: Callable[[pl.DataFrame], Panel]  # from the rows on one turbine's component


def attention(rows: pl.DataFrame) -> Panel:
    """The attention weights of the window that ends last. Windows of successive days may overlap."""
    rows = rows.filter(day=rows["day"].max()).drop_nulls().drop_nans()
    weights = rows.group_by("signal", "time").agg(pl.col("weight").mean()).sort("time")
    totals = weights.group_by("signal").agg(pl.col("weight").sum()).sort("weight", "signal", descending=True)
    highest, whole = max([1e-9, *weights["weight"]]), max(1e-9, sum(totals["weight"]))
    heat = []
    for signal, total in totals.head(MOST_SIGNALS).iter_rows():
        cells = [
            Cell(f"weight{round((SHADES - 1) * weight / highest)}", f"{time:%d %b %H:%M}: {weight:.3f}")
            for _, time, weight in weights.filter(signal=signal).iter_rows()
        ]
        heat.append((f"{signal} ({percent(total / whole)})", cells))
    times = [f"{time:%d %b %H:%M}" for time in weights["time"].unique(maintain_order=True)]
    caption = "What ctsan weighed most (darkest) when it last flagged this component."
    return Panel("Attention weights", caption, heat=HeatMap(sparse(times, 3), heat))


def leading_features(rows: pl.DataFrame) -> pl.DataFrame:
    """The features that spoke most for a fault, on average over the days."""
    means = rows.group_by("feature").agg(pl.col("contribution").fill_nan(None).mean())
    return means.filter(pl.col("contribution") > 0).sort("contribution", "feature", descending=True).head(MOST_BARS)


def contributions(rows: pl.DataFrame) -> Panel:
    leading = leading_features(rows)
    bars = [
        (feature, share / leading["contribution"][0], f"{share:+.2f}")
        for feature, share in leading.select("feature", "contribution").iter_rows()
    ]
    caption = "What each signal added to gated_fusion's log-odds, over the last week."
    return Panel("What spoke for a fault", caption, bars=bars)


def forecast(rows: pl.DataFrame) -> Panel:
    time, subject = rows.sort("time").select("time", "subject").row(-1)
    curve = rows.filter(time=time, subject=subject).sort("horizon_minutes")
    caption = f"t2v_lstm's latest warning for {subject}, made on {time:%d %b at %H:%M}."
    return Panel("Alarm forecast", caption, image=charts.forecast(curve))


def similar_stoppages(rows: pl.DataFrame) -> Panel:
    table = []
    for start in rows["start"].drop_nulls().unique().sort(descending=True).head(STOPPAGES):
        cases = rows.filter(start=start).sort("similarity", descending=True)
        table.append(("This turbine", start, cases["fault"][0], "", cases["alarms"][0]))
        names = turbine_names(cases.select(farm="case_farm", turbine="case_turbine"))
        for name, case in zip(names, cases.iter_rows(named=True), strict=True):
            fault = case["case_fault"] or "not recorded"
            table.append((f"↳ {name}", case["case_start"], fault, percent(case["similarity"]), case["case_alarms"]))
    return Panel(
        "Similar past stoppages",
        "Its latest stoppages with secnn's diagnosis, each above the past cases whose alarms were most alike.",
        table=pl.DataFrame(table, ["Turbine", "Stopped", "Fault", "Alike", "Alarms in order"], orient="row"),
        wide=True,
    )


def _needing(*texts: str, **others: pl.DataType | type[pl.DataType]) -> pl.Schema:
    return pl.Schema({**dict.fromkeys(("farm", "turbine", "subject", *texts), pl.String), "time": TIME, **others})


DRAWINGS = {
    "ctsan": Drawing(7, _needing("signal", weight=pl.Float32), attention),
    "gated_fusion": Drawing(7, _needing("feature", contribution=pl.Float32), contributions),
    "t2v_lstm": Drawing(7, _needing(horizon_minutes=pl.Int32, probability=pl.Float32, limit=pl.Float32), forecast),
    "secnn": Drawing(
        21,
        _needing(
            *("alarms", "fault", "case_farm", "case_turbine", "case_fault", "case_alarms"),
            start=TIME,
            case_start=TIME,
            similarity=pl.Float32,
        ),
        similar_stoppages,
    ),
}
