"""Commands that make a fleet, describe one, or bring its data in."""

import shlex
from pathlib import Path

import click

import windray
from windray.cli.options import run_options
from windray.cli.output import show
from windray.cli.running import finish, open_fleet

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("folder", type=FOLDER)
def demo(folder: Path) -> int:
    """Simulate a small fleet, train, score and write the report."""
    return finish(windray.Fleet.demo(folder, verbose=True))


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--turbines", type=click.IntRange(1), default=10, show_default=True, help="How many turbines.")
@click.option("--days", type=click.IntRange(1), default=180, show_default=True, help="How many days.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Another seed gives another fleet.")
@click.option(
    "--field-faults", is_flag=True, help="Add faults as real turbines show them: jumps, bursts, trips and more."
)
def simulate(folder: Path, turbines: int, days: int, seed: int, field_faults: bool) -> None:
    """Write a simulated fleet's exports, true faults and fleet.yaml."""
    path = windray.Fleet.simulate(folder, turbines, days, seed, verbose=True, field_faults=field_faults)
    show({"config": path}, path)
    click.echo(f"Next: `windray check -c {shlex.quote(str(path))}`.", err=True)


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def init(folder: Path) -> int:
    """Look at a folder of exports and write a fleet.yaml for it."""
    summary = windray.Fleet.init(folder)
    show({"config": folder / "fleet.yaml", "text": summary}, summary)
    return summary.status


@click.command()
@run_options
@click.option("--rebuild", is_flag=True, help="Read every export again.")
def ingest(rebuild: bool) -> int:
    """Bring new or changed exports into the archive."""
    return finish(open_fleet().ingest(rebuild=rebuild))


@click.command()
@run_options
def check() -> int:
    """Ingest, then show the data's coverage, flags and likely slips."""
    return finish(open_fleet().check())
