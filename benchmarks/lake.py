"""A Parquet lake with a file a day: the first ingest beside polars' copy, one more day, and the archive's size."""

import resource
import shutil
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

import click
import numpy as np
import polars as pl

from benchmarks.processes import measure
from windray.simulate import write_fleet

LAST = datetime(2025, 6, 27, tzinfo=UTC)  # so that the short lake and the long one both end with a month's 27 days
POLARS_ALONE = "import polars, sys; polars.scan_parquet(sys.argv[1]).sink_parquet(sys.argv[2])"
POLARS_BY_TURBINE = """
import polars as pl, sys
rows = pl.scan_parquet(sys.argv[1]).with_columns(pl.selectors.float().cast(pl.Float64))
rows.sink_parquet(pl.PartitionBy(sys.argv[2], key=["Unit", "year", "month"]), mkdir=True)
"""
SIMULATED_TURBINES, SIMULATED_DAYS = 10, 60


def timed(*arguments: object) -> np.ndarray:
    """The seconds on the clock, and of CPU. The latter leave out Ray's workers."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    seconds = measure(sys.executable, *arguments).seconds
    return np.array([seconds, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before])


class Lake:
    """Simulated readings, with noise of each turbine's own, so that no file repeats a row."""

    def __init__(self, folder: Path, readings: pl.DataFrame, turbines: int, decimals: int | None, engine: str) -> None:
        self.folder, self.readings, self.turbines, self.decimals = folder, readings, turbines, decimals
        first, second, *others = readings.columns
        folder.mkdir()
        (folder / "fleet.yaml").write_text(
            f"workspace: workspace\nsources: {{scada: [{{path: lake, turbine: Unit, time: Time}}]}}\n"
            f"signals: {{power: {first}, wind_speed: {second}, other: [{', '.join(others)}]}}\n"
            f"compute: {{engine: {engine}}}\n"
        )

    def write(self, day: datetime) -> None:
        rng, units = np.random.default_rng(day.toordinal()), [f"T{number:03}" for number in range(self.turbines)]
        times = pl.datetime_range(day, day + timedelta(1), "10m", closed="left", eager=True)
        rows = pl.DataFrame({"Unit": units}).join(times.to_frame("Time"), how="cross")
        picked = (rng.integers(len(self.readings) // 144, size=(self.turbines, 1)) * 144 + np.arange(144)).ravel()
        values = self.readings[picked].to_numpy().astype(float)
        values *= rng.normal(1, 0.002, values.shape)
        values = values.astype(np.float32) if self.decimals is None else values.round(self.decimals)
        path = self.folder / f"lake/year={day.year}/month={day.month}/part-{day.day:05}.parquet"
        rows.hstack(pl.DataFrame(values, self.readings.columns)).write_parquet(path, mkdir=True)

    def ingest(self) -> np.ndarray:
        return timed("-m", "windray", "ingest", "-c", self.folder / "fleet.yaml")

    def nights(self) -> np.ndarray:
        """The median cost of one more day, of three."""
        costs = []
        for ahead in (1, 2, 3):
            self.write(LAST + timedelta(ahead - 1))
            costs.append(self.ingest())
        return np.array([median(one) for one in zip(*costs, strict=True)])

    def megabytes(self, name: str) -> float:
        return sum(path.stat().st_size for path in (self.folder / name).rglob("*.*")) / 1e6


def compared(what: str, own: np.ndarray, other: np.ndarray) -> str:
    pairs = zip(("on the clock", "of CPU"), own, other, strict=True)
    return f"{what}: " + "; ".join(
        f"{one:.1f} s to {two:.1f} s {kind}, {one / two:.2f} times" for kind, one, two in pairs
    )


@click.command()
@click.option("--turbines", default=300)
@click.option("--days", default=730, help="Of the long lake. The short one has 30.")
@click.option(
    "--decimals", type=int, default=None, help="Store 64-bit floats rounded so. The default is 32-bit floats."
)
@click.option("--engine", default="local", type=click.Choice(["local", "ray"]))
def main(turbines: int, days: int, decimals: int | None, engine: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fleet(folder / "simulated", SIMULATED_TURBINES, SIMULATED_DAYS, seed=0, fault_rate=0)
        readings = pl.read_parquet(folder / "simulated/exports/scada").select(pl.selectors.float())
        nights = []
        for length in (30, days):
            lake = Lake(folder / str(len(nights)), readings, turbines, decimals, engine)
            for back in range(1, length + 1):
                lake.write(LAST - timedelta(back))
            print(f"{turbines} turbines, {readings.width} signals, {length} days")
            alone = timed("-c", POLARS_ALONE, lake.folder / "lake", folder / "alone.parquet")
            divided, first = timed("-c", POLARS_BY_TURBINE, lake.folder / "lake", lake.folder / "copy"), lake.ingest()
            print(compared("  First ingest to polars' copy", first, alone))
            print(compared("  The same to its copy into a file for each turbine and month", first, divided))
            stored, given = lake.megabytes("workspace"), lake.megabytes("lake")
            print(f"  Workspace to lake: {stored:.1f} MB to {given:.1f} MB, {stored / given:.2f} times", flush=True)
            nights.append(lake.nights())
            shutil.rmtree(lake.folder)
        print(compared(f"One more day after {days} days to after 30", nights[1], nights[0]))


if __name__ == "__main__":
    main()
