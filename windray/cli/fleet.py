"""Commands that make a fleet, describe one, or bring its data in."""

from pathlib import Path

import click

from windray.cli.options import address_option, config_option, type_option
from windray.cli.running import DEMO_DAYS, DEMO_LARGER, DEMO_SCORED_DAYS, DEMO_TURBINES, running

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("folder", type=FOLDER)
def demo(folder: Path) -> int:
    """Simulate a small fleet, train, score and write the report."""
    from windray.config import DAY
    from windray.pipelines.alerts import of_range
    from windray.pipelines.report import write_report
    from windray.pipelines.score import score
    from windray.pipelines.train import train
    from windray.report.listing import top_of_the_list
    from windray.simulate import write_fleet
    from windray.simulate.clock import START

    if not (folder / "fleet.yaml").exists() or not (folder / "truth").is_dir():
        click.echo(
            f"Simulating {DEMO_TURBINES + DEMO_LARGER} turbines of two types for {DEMO_DAYS} days in {folder}...",
            err=True,
        )
        write_fleet(folder, DEMO_TURBINES, DEMO_DAYS, seed=0, larger=DEMO_LARGER)
    last = START + (DEMO_DAYS - 1) * DAY
    first = last - (DEMO_SCORED_DAYS - 1) * DAY
    with running("demo", folder / "fleet.yaml", None) as run:
        run.each_type(lambda: train(run, first, promote=True))
        click.echo(top_of_the_list(*score(run, first, last)))
        click.echo(of_range(run, first, last))
        click.echo(f"\nThe report: {write_report(run.types, last)}")
        click.echo(f"For the web pages, run `windray serve -c {folder / 'fleet.yaml'}` and open http://127.0.0.1:8050/")
    return run.status


@click.command()
@click.argument("folder", type=FOLDER)
@click.option("--turbines", type=click.IntRange(1), default=DEMO_TURBINES, show_default=True)
@click.option("--days", type=click.IntRange(1), default=DEMO_DAYS, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def simulate(folder: Path, turbines: int, days: int, seed: int) -> None:
    """Write a simulated fleet's exports, true faults and fleet.yaml."""
    from windray.simulate import write_fleet
    from windray.simulate.clock import START

    click.echo(f"Simulating {turbines} turbines for {days} days from {START}...", err=True)
    click.echo(write_fleet(folder, turbines, days, seed))


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
def init(folder: Path) -> None:
    """Look at a folder of exports and write a fleet.yaml for it."""
    from windray.pipelines.init import init_folder

    click.echo(init_folder(folder))


@click.command()
@config_option
@address_option
@type_option
@click.option("--rebuild", is_flag=True, help="Read every export again.")
def ingest(config: Path | None, address: str | None, only: str | None, rebuild: bool) -> int:
    """Bring new or changed exports into the archive."""
    from windray.pipelines import ingest as pipeline
    from windray.wording import counted

    with running("ingest", config, address, only) as run, run.locked():
        ledgers = run.each_type(lambda: pipeline.ingest(run, rebuild))
        coverages = [one for ledger in ledgers.values() for one in ledger.coverages()]
        first, last = min(one.first for one in coverages), max(one.last for one in coverages)
        click.echo(
            f"Read {counted(run.record.counts.get('exports read', 0), 'export')}. The archive holds "
            f"{counted(len(coverages), 'turbine')}, from {first.date()} to {last.date()}."
        )
    return run.status


@click.command()
@config_option
@address_option
@type_option
def check(config: Path | None, address: str | None, only: str | None) -> int:
    """Ingest, then show the data's coverage, flags and likely slips."""
    from windray.pipelines.check import check_data

    with running("check", config, address, only) as run:
        run.each_type(lambda: click.echo(check_data(run)))
    return run.status
