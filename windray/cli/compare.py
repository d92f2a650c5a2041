"""Commands that study a turbine's archived rows beside its neighbours'."""

from datetime import date

import click

from windray.cli.options import config_option, day_option, parse_names, type_option
from windray.cli.output import show
from windray.cli.running import open_fleet


@click.command()
@config_option
@click.option("--turbine", metavar="NAME", required=True, help="The turbine that was changed.")
@day_option("--change", help="The day of the upgrade or repair.", required=True)
@click.option("--farm", metavar="NAME", help="Its farm, where several have a turbine of that name.")
@click.option("--days", type=click.IntRange(min=3), default=90, show_default=True, help="On each side of the change.")
@click.option("--neighbours", metavar="A,B", callback=parse_names, help="Turbines that were not changed.")
def compare(turbine: str, change: date, farm: str | None, days: int, neighbours: list[str] | None) -> None:
    """Say what a change did to power and temperatures."""
    show(open_fleet().compare(turbine, change, farm=farm, days=days, neighbours=neighbours))


@click.command()
@config_option
@type_option
@day_option("--from", "first", help="The first day. By default, a year before the last.")
@day_option("--to", "last", help="The last day. By default, the archive's.")
@click.option("--farm", metavar="A,B", callback=parse_names, help="Only these farms.")
@click.option("--turbine", metavar="A,B", callback=parse_names, help="Only these turbines.")
def yaw(first: date | None, last: date | None, farm: list[str] | None, turbine: list[str] | None) -> None:
    """Estimate each turbine's standing yaw misalignment."""
    show(open_fleet().yaw(first, last, farm, turbine))
