"""One CSV that holds a whole fleet in time order, at two sizes: time and memory, beside polars alone."""

import json
import sys
import tempfile
from datetime import date
from pathlib import Path

import click
import numpy as np
import polars as pl

from benchmarks.processes import WINDRAY, measure, ray_start
from windray.config import DAY
from windray.features.turbine import midnight

TURBINES, SIGNALS = 300, [f"Signal_{number}" for number in range(40)]
CONFIG = f"""\
workspace: workspace
sources: {{scada: [{{path: fleet.csv, turbine: Unit, time: Time}}]}}
signals: {{power: {SIGNALS[0]}, wind_speed: {SIGNALS[1]}, other: [{", ".join(SIGNALS[2:])}]}}
"""
POLARS_ALONE = "import polars, sys; polars.scan_csv(sys.argv[1], try_parse_dates=True).sink_parquet(sys.argv[2])"


def write_export(path: Path, days: int) -> None:
    rng, first = np.random.default_rng(0), midnight(date(2025, 1, 1))
    units = pl.DataFrame({"Unit": [f"T{number:03}" for number in range(TURBINES)]})
    with path.open("wb") as file:
        for day in range(days):
            times = pl.datetime_range(first + day * DAY, first + (day + 1) * DAY, "10m", closed="left", eager=True)
            rows = times.to_frame("Time").join(units, how="cross")
            values = pl.DataFrame(rng.integers(1000, 9000, (len(rows), len(SIGNALS))) / 100, SIGNALS)
            rows.hstack(values).write_csv(file, include_header=not day, datetime_format="%Y-%m-%d %H:%M:%S")


@click.command()
@click.option("--days", default=180, help="Of the larger export. The smaller has a tenth.")
def main(days: int) -> None:
    seconds, start = [], ray_start("polars", data=False).seconds
    for length in (days // 10, days):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_export(folder / "fleet.csv", length)
            (folder / "fleet.yaml").write_text(CONFIG)
            cost = measure(WINDRAY, "ingest", "-c", folder / "fleet.yaml")
            alone = measure(sys.executable, "-c", POLARS_ALONE, folder / "fleet.csv", folder / "alone.parquet")
            rows = pl.scan_parquet(folder / "workspace/archive/scada").select(pl.len()).collect().item()
            size = (folder / "fleet.csv").stat().st_size / 1e9
            print(f"{size:.2f} GB, {rows:,} rows archived: {cost}; polars alone {alone.seconds:.1f} s", flush=True)
            print(f"  seconds {json.loads(next(folder.glob('workspace/runs/*/run.json')).read_text())['seconds']}")
            allowed = 2 * alone.seconds + start
            print(f"  {cost.seconds / allowed:.2f} times twice polars plus Ray's start, which took {start:.1f} s")
            seconds.append(cost.seconds)
    print(f"Ten times the rows take {seconds[1] / seconds[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
