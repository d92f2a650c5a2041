"""One CSV that holds a whole fleet in time order, on each engine: time and memory, beside polars alone."""

import json
import shutil
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import click
import numpy as np
import polars as pl

from benchmarks.processes import WINDRAY, Cost, measure, ray_start

TURBINES, SIGNALS = 300, [f"Signal_{number}" for number in range(40)]
CONFIG = f"""\
workspace: workspace
sources: {{scada: [{{path: fleet.csv, turbine: Unit, time: Time}}]}}
signals: {{power: {SIGNALS[0]}, wind_speed: {SIGNALS[1]}, other: [{", ".join(SIGNALS[2:])}]}}
"""
POLARS_ALONE = "import polars, sys; polars.scan_csv(sys.argv[1], try_parse_dates=True).sink_parquet(sys.argv[2])"


def write_export(path: Path, days: int) -> None:
    rng, first = np.random.default_rng(0), datetime(2025, 1, 1, tzinfo=UTC)
    units = pl.DataFrame({"Unit": [f"T{number:03}" for number in range(TURBINES)]})
    with path.open("wb") as file:
        for day in range(days):
            times = pl.datetime_range(
                first + timedelta(day), first + timedelta(day + 1), "10m", closed="left", eager=True
            )
            rows = times.to_frame("Time").join(units, how="cross")
            values = pl.DataFrame(rng.integers(1000, 9000, (len(rows), len(SIGNALS))) / 100, SIGNALS)
            rows.hstack(values).write_csv(file, include_header=not day, datetime_format="%Y-%m-%d %H:%M:%S")


def ingested(folder: Path, engine: str, days: int) -> Cost:
    """One ingest into an empty workspace."""
    (folder / "fleet.yaml").write_text(f"{CONFIG}compute: {{engine: {engine}}}\n")
    cost = measure(WINDRAY, "ingest", "-c", folder / "fleet.yaml")
    rows = pl.scan_parquet(folder / "workspace/archive/scada").select(pl.len()).collect().item()
    if rows != TURBINES * days * 144:
        raise SystemExit(f"The archive has {rows:,} rows, and the export {TURBINES * days * 144:,}.")
    steps = json.loads(next(folder.glob("workspace/runs/*/run.json")).read_text())["seconds"]
    print(f"  {engine:7}{cost}; {steps}", flush=True)
    shutil.rmtree(folder / "workspace")
    return cost


@click.command()
@click.option("--days", default=181, help="Of the export. The default gives 2 GB, in six whole months.")
@click.option("--engine", "engines", multiple=True, default=["local", "ray"], type=click.Choice(["local", "ray"]))
@click.option("--rounds", default=3, help="Each times polars alone and then each engine. The median ratio is given.")
def main(days: int, engines: list[str], rounds: int) -> None:
    starts = {engine: ray_start().seconds if engine == "ray" else 0 for engine in engines}
    ratios: dict[str, list[float]] = {engine: [] for engine in engines}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_export(export := folder / "fleet.csv", days)
        print(f"{export.stat().st_size / 1e9:.2f} GB of CSV")
        for _ in range(rounds):
            alone = measure(sys.executable, "-c", POLARS_ALONE, export, folder / "alone.parquet")
            print(f"  polars {alone}", flush=True)
            (folder / "alone.parquet").unlink()
            for engine in engines:
                ratios[engine].append((ingested(folder, engine, days).seconds - starts[engine]) / alone.seconds)
    for engine, own in ratios.items():
        spread = f"{min(own):.2f} to {max(own):.2f}"
        print(f"{engine}: {median(own):.2f} times polars alone ({spread}), less {starts[engine]:.1f} s of start")


if __name__ == "__main__":
    main()
