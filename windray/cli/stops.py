"""`windray stops`: a period's stops and the figures made of them, and reclassifying one."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

import click

from windray.cli.options import config_option, day_option, parse_time, type_option
from windray.cli.output import show, show_table
from windray.cli.running import open_fleet

FIGURES = {
    "availability": "Availability by time and by energy, in the owner's and the maker's view, with its coverage.",
    "categories": "The hours and lost energy of each category.",
    "causes": "The causes of stops, the costliest first.",
    "repeat-offenders": "The turbines that one cause stopped again and again.",
    "reliability": "Each component's mean times between failures and to repair.",
    "proposed-causes": "The likeliest component of each stop whose flood of alarms names none.",
    "reclassifications": "All that engineers have said of stops.",
}
farm_option = click.option("--farm", metavar="NAME", help="Only this farm.")


def period_options(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        config_option,
        type_option,
        day_option("--from", "start", help="By default, the first scored day."),
        day_option("--to", "end", help="By default, the last."),
        farm_option,
        click.option("--turbine", metavar="NAME", help="Only this turbine."),
        click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), help="By default, a table."),
    )
    for option in reversed(options):
        command = option(command)
    return command


@click.group(invoke_without_command=True)
@period_options
@click.pass_context
def stops(context: click.Context, **given: Any) -> None:
    """List a period's stops, the costliest first, show its availability and reliability, or reclassify a stop."""
    context.meta["period"] = {name: value for name, value in given.items() if value is not None}
    if not context.invoked_subcommand:
        _show("stops")


def _show(figures: str, **given: Any) -> None:
    """Options may stand before or after the subcommand."""
    given = click.get_current_context().meta["period"] | {name: value for name, value in given.items() if value}
    form = given.pop("form", "table")
    show_table(partial(open_fleet().stop_list, figures.replace("-", "_"), **given), form)


def _add_figures(name: str, told: str) -> None:
    command = period_options(lambda **given: _show(name, **given))
    if name in ("availability", "categories"):
        command = click.option("--monthly", is_flag=True, help="A row for each calendar month.")(command)
        command = click.option(
            "--by",
            type=click.Choice(["turbine", "farm", "fleet"]),
            default="turbine",
            show_default=True,
            help="A row for each of these.",
        )(command)
    stops.command(name, help=told)(command)


for figures in FIGURES.items():
    _add_figures(*figures)


@stops.command()
@click.argument("turbine")
@click.argument("at", metavar="TIME", callback=parse_time)
@click.argument("category", required=False)
@config_option
@farm_option
@click.option("--component", metavar="NAME", help="The component that was at fault.")
@click.option("--by", metavar="NAME", help="Who says so. By default, your login name.")
@click.option("--note", metavar="TEXT", help="Why.")
@click.option("--undo", is_flag=True, help="In place of a category: let the rules classify it again.")
def reclassify(turbine: str, at: datetime, category: str | None, undo: bool, **given: Any) -> None:
    """Give a turbine's stop a CATEGORY, such as "scheduled maintenance". TIME is any time within it, in UTC."""
    if undo == (category is not None):
        raise click.UsageError("Give either a category or --undo.")
    given["farm"] = given["farm"] or click.get_current_context().meta["period"].get("farm")
    stop = open_fleet().reclassify(turbine, at, category, **given).row(0, named=True)
    show(stop, f"The stop of {turbine} from {stop['start']:%Y-%m-%d %H:%M} UTC counts as {stop['category']}.")
