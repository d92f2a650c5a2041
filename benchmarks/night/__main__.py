import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import click
import polars as pl

from benchmarks.fleets import OUTPUT, ROOT
from benchmarks.night.against import Checkout, compare
from benchmarks.night.fleet import TONIGHT, Fleet
from benchmarks.night.s3 import night_on_s3, s3_server
from benchmarks.processes import Cost, measure, middle_of_three, ray_start
from windray.config import DAY

DAYS = TONIGHT.day
WITHOUT_RAY = (sys.executable, "-m", "benchmarks.night.without_ray")

Fleets = Callable[[int, int], Fleet]


@click.group()
@click.option("--trained", type=Path, default="demo", help="A trained fleet.")
@click.option("--folder", type=Path, default=OUTPUT / "night", help="Where the fleets are made, and kept.")
@click.pass_context
def main(context: click.Context, trained: Path, folder: Path) -> None:
    context.obj = lambda turbines, days: Fleet.made(folder.resolve(), turbines, days, trained)


@main.command()
@click.option("--peer", type=click.Path(exists=True), help="The python of a venv that has EnergyFaultDetector.")
@click.pass_obj
def rivals(fleets: Fleets, peer: str | None) -> None:
    """300 turbines, beside the peer, a plain loop and the floor."""
    fleet = fleets(300, DAYS)
    night, start = middle_of_three(fleet.night), ray_start("torch")
    print(f"windray    {night}\n{fleet.account()}\nRay's start {start}", flush=True)

    reading, passes = map(float, subprocess.check_output([*WITHOUT_RAY, "floor", fleet.config]).split())
    allowed = 2 * (reading + passes) + start.seconds
    print(f"floor: reading {reading:.2f} s, forward passes {passes:.2f} s")
    print(f"  the night takes {night.seconds / allowed:.2f} times twice the floor plus Ray's start", flush=True)

    others = {"plain loop": measure(*WITHOUT_RAY, "loop", fleet.config)}
    if peer:
        others["peer"] = _peer(fleet, peer)
    for name, cost in others.items():
        print(f"{name:10} {cost}: {cost.seconds / night.seconds:.1f} times the night")


@main.command()
@click.pass_obj
def scale(fleets: Fleets) -> None:
    """A tenth of the turbines, ten times the history and ten times the turbines, in a folder and on S3."""
    sizes = {size: fleets(*size) for size in [(300, DAYS), (300, 10 * DAYS), (30, DAYS), (3000, DAYS)]}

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
@click.argument("checkout", type=click.Path(exists=True, path_type=Path))
@click.option("--rounds", default=3)
@click.pass_context
def against(context: click.Context, checkout: Path, rounds: int) -> None:
    """A night, a backfill and a tiny ingest, beside another checkout of windray."""
    folder = context.find_root().params["folder"].resolve()
    this, other = Checkout(ROOT, folder / "this"), Checkout(checkout.resolve(), folder / "other")
    compare(Checkout.two_rows, this, other, rounds)
    compare(Checkout.night, this, other, rounds)
    compare(Checkout.night_on_the_default_engine, this, other, rounds)
    compare(Checkout.backfill, this, other, 1)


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
