import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import click
import polars as pl

from benchmarks.fleets import OUTPUT, ROOT
from benchmarks.night.against import Checkout, compare
from benchmarks.night.fleet import BACKFILLED_DAYS, BACKFILLED_TURBINES, TONIGHT, Fleet
from benchmarks.night.interfaces import timings
from benchmarks.night.s3 import night_on_s3, s3_server
from benchmarks.processes import Cost, measure, middle_of_three
from windray.config import DAY

DAYS = TONIGHT.day


@click.group()
@click.option("--folder", type=Path, default=OUTPUT / "night", help="Where the fleets are made, and kept.")
@click.pass_context
def main(context: click.Context, folder: Path) -> None:
    context.obj = Checkout(ROOT, folder.resolve() / "this")


@main.command()
@click.option("--peer", type=click.Path(exists=True), help="The python of a venv that has EnergyFaultDetector.")
@click.pass_obj
def rivals(this: Checkout, peer: str | None) -> None:
    """A night of 300 turbines and a day of a backfill, beside the peer and beside the floor."""
    fleet = this.fleet(300, DAYS)
    costs = {f"A night, engine {engine}": middle_of_three(partial(fleet.night, engine)) for engine in ("auto", "ray")}
    print(*(f"{name}: {cost}" for name, cost in costs.items()), fleet.account(), sep="\n", flush=True)
    seconds = {name: cost.seconds for name, cost in costs.items()}
    backfill = this.fleet(BACKFILLED_TURBINES, BACKFILLED_DAYS).backfill(BACKFILLED_DAYS)
    print(f"A backfill: {backfill}", flush=True)
    seconds["A backfill, for 300 turbine-days"] = backfill.seconds * 300 / (BACKFILLED_TURBINES * BACKFILLED_DAYS)

    reading, passes = _printed_by("floor", fleet.config)
    print(f"The floor: reading {reading:.2f} s, forward passes {passes:.2f} s")
    warm = zip(("a new job", "a driver that has scored before"), _printed_by("warm", fleet.folder), strict=True)
    for name, own in warm:
        print(f"A night on a running cluster, from {name}: {own:.1f} s, {own / (reading + passes):.1f} times the floor")

    if peer:
        print(f"The peer: {(theirs := _peer(fleet, peer))}")
        for name, own in seconds.items():
            print(f"{name}: {theirs.seconds / own:.1f} times as fast as the peer")


@main.command()
@click.pass_obj
def scale(this: Checkout) -> None:
    """A tenth of the turbines, ten times the history and ten times the turbines, in a folder and on S3."""
    sizes = {size: this.fleet(*size) for size in [(300, DAYS), (300, 10 * DAYS), (30, DAYS), (3000, DAYS)]}

    def tell(place: str, costs: dict[tuple[int, int], Cost], size: tuple[int, int], more: object) -> None:
        ratio = costs[size].seconds / costs[300, DAYS].seconds
        print(f"{place}, {size[0]} turbines, {size[1]} days: {costs[size]}; {ratio:.2f} times\n{more}", flush=True)

    costs = {}
    for size, fleet in sizes.items():
        costs[size] = middle_of_three(fleet.night) if size[0] == 300 else fleet.night()
        tell("Folder", costs, size, fleet.account())
    with s3_server() as s3:
        for size, fleet in sizes.items():
            costs[size], requests = night_on_s3(s3, fleet)
            tell("S3", costs, size, f"  {requests.total()} requests {dict(requests)}")


@main.command()
@click.pass_obj
def interfaces(this: Checkout) -> None:
    """The other commands on a small fleet and a large one, and the same from Python."""
    for turbines in (30, 300):
        for words, as_command, from_python in timings(this.fleet(turbines, DAYS)):
            print(f"{turbines} turbines, {words}: {as_command:.1f} s, from Python {from_python:.2f} s", flush=True)


@main.command()
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.option("--rounds", default=3)
@click.pass_obj
def against(this: Checkout, checkout: Path, rounds: int) -> None:
    """A night, a backfill and a tiny ingest, beside another checkout of windray."""
    other = Checkout(checkout.resolve(), this.folder.with_name("other"))
    compare(Checkout.two_rows, this, other, rounds)
    compare(Checkout.night, this, other, rounds)
    compare(Checkout.night_on_the_default_engine, this, other, rounds)
    compare(Checkout.backfill, this, other, 1)


def _printed_by(*arguments: object) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.night.yardsticks", *map(str, arguments)]
    return list(map(float, subprocess.check_output(command).split()))


def _peer(fleet: Fleet, python: str) -> Cost:
    """It is handed each turbine's day as a file of its own, and keeps no archive."""
    folder, script = fleet.folder / "peer", Path(__file__).with_name("peer.py")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "days").mkdir(parents=True)
    readings = pl.col("Timestamp"), pl.selectors.numeric()
    for name, rows in pl.read_parquet(fleet.export("scada", TONIGHT)).group_by("Site", "Unit"):
        rows.select(readings).write_csv(folder / "days" / f"{'_'.join(name)}.csv")
    history = pl.read_parquet([fleet.export("scada", TONIGHT - back * DAY) for back in range(DAYS - 1, 0, -1)])
    history.filter(Site="F01", Unit="T01").select(readings).write_csv(folder / "history.csv")
    measure(python, script, "fit", folder)
    return measure(python, script, "score", folder)


main()
