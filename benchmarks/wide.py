"""One CSV with a column for each turbine and signal: what `init` and `ingest` take, as it grows longer and wider."""

import resource
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import click
import numpy as np
import polars as pl

from benchmarks.processes import WINDRAY, measure

SIGNALS = ["Power", "WindSpeed", *(f"Temperature{number}" for number in range(28))]


def write_export(path: Path, turbines: int, days: int) -> float:
    """Write the file, and return the sum of its power readings."""
    rng, first, power = np.random.default_rng(0), datetime(2025, 1, 1, tzinfo=UTC), 0.0
    names = [f"T{number:03}_{signal}" for number in range(turbines) for signal in SIGNALS]
    with path.open("w") as file:
        file.write(",".join(["Time", *names]) + "\n")
        for day in range(days):
            times = pl.datetime_range(
                first + timedelta(day), first + timedelta(day + 1), "10m", closed="left", eager=True
            )
            values = rng.integers(1000, 9000, (len(times), len(names))) / 100
            power += values[:, :: len(SIGNALS)].sum()
            lines = pl.Series(values).cast(pl.List(pl.String)).list.join(",")
            file.writelines(times.dt.strftime("%Y-%m-%d %H:%M:%S,") + lines + "\n")
    return power


def run(*arguments: object) -> tuple[float, float]:
    """A command's CPU seconds and its peak memory in GB."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    cost = measure(WINDRAY, *arguments)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, max(cost.peak_gb, cost.driver_gb)


@click.command()
@click.option("--turbines", default=300)
@click.option("--days", default=31)
def main(turbines: int, days: int) -> None:
    for width, length in ((turbines // 4, days), (turbines, days // 4), (turbines, days)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            power = write_export(folder / "park.csv", width, length)
            size = (folder / "park.csv").stat().st_size / 1e6
            costs = {"init": run("init", folder), "ingest": run("ingest", "-c", folder / "fleet.yaml")}
            archived = pl.scan_parquet(folder / "workspace/archive/scada").select(pl.len(), pl.sum("Power")).collect()
            if not np.allclose(archived.row(0), (width * length * 144, power), rtol=1e-9):
                raise SystemExit(f"The archive differs from the file: {archived}")
            taken = "; ".join(f"{what} {cpu:.1f} CPU-s, {peak:.2f} GB" for what, (cpu, peak) in costs.items())
            print(f"{width} turbines, {length} days, {size:.0f} MB: {taken}", flush=True)


if __name__ == "__main__":
    main()
