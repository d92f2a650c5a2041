"""`windray alerts`: list the register, and answer an alert."""

from collections.abc import Callable
from datetime import date
from functools import partial
from typing import Any

import click

from windray.cli.options import config_option, day_option
from windray.cli.output import keep, show, show_table
from windray.cli.running import open_fleet


@click.group(invoke_without_command=True)
@config_option
@click.option("--all", "everything", is_flag=True, help="Every alert ever raised, newest first.")
@click.option("--farm", metavar="NAME", help="Only this farm's.")
@click.option(
    "--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", help="By default, a table."
)
@click.pass_context
def alerts(context: click.Context, everything: bool, farm: str | None, form: Any) -> None:
    """List the open alerts, most urgent first, or answer one."""
    if not context.invoked_subcommand:
        show_table(partial(open_fleet().alert_list, everything, farm), form)


def answer_options(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        click.argument("alert_id", metavar="ID"),
        config_option,
        click.option("--by", metavar="NAME", help="Who answers. By default, your login name."),
        click.option("--owner", metavar="NAME", help='Who sees to it. By default, whoever decided last; "" clears it.'),
    )
    for option in reversed(options):
        command = option(command)
    return command


note_option = click.option("--note", metavar="TEXT", help="Kept in the alert's history.")
work_order_option = click.option("--work-order", metavar="NUMBER", help='Its number in your own system; "" clears it.')
outcome_option = click.option(
    "--outcome", metavar="WORDS", help='"fault found", "no fault found" or "sensor fault"; "" clears it.'
)


@alerts.command()
@answer_options
@note_option
@work_order_option
def confirm(**given: Any) -> None:
    """The alert is real: keep it open until a repair."""
    _answer("confirm", **given)


@alerts.command()
@answer_options
@note_option
@outcome_option
def dismiss(**given: Any) -> None:
    """The alert is false: end it. A further rise alerts again."""
    _answer("dismiss", **given)


@alerts.command()
@answer_options
@note_option
@day_option("--until", help="The last day of the snooze. By default it lasts a week.")
def snooze(**given: Any) -> None:
    """Keep the alert open, but quiet for a while."""
    _answer("snooze", **given)


@alerts.command()
@answer_options
@note_option
@work_order_option
@outcome_option
def close(**given: Any) -> None:
    """The work is done: end the alert. It comes back if the part is still hot."""
    _answer("close", **given)


@alerts.command()
@answer_options
@note_option
def normal(**given: Any) -> None:
    """This level is normal from now on: end the alert, and move the part's baseline."""
    _answer("normal", **given)


@alerts.command()
@answer_options
@note_option
def reopen(**given: Any) -> None:
    """Open an alert again that has ended."""
    _answer("reopen", **given)


@alerts.command()
@answer_options
@note_option
def undo(**given: Any) -> None:
    """Take back the alert's last answer."""
    _answer("undo", **given)


@alerts.command()
@answer_options
@note_option
@work_order_option
@outcome_option
def update(**given: Any) -> None:
    """Set the alert's owner, note, work order or outcome, and leave its state as it is."""
    if all(given[key] is None for key in ("owner", "note", "work_order", "outcome")):
        raise click.UsageError("Give --owner, --note, --work-order or --outcome.")
    _answer("update", **given)


@alerts.command("show")
@click.argument("alert_id", metavar="ID")
@config_option
def show_alert(alert_id: str) -> None:
    """One alert, and its history."""
    show(open_fleet().alert(alert_id))


@alerts.command("track-record")
@config_option
@day_option("--from", "first", help="By default, the first scored day.")
@day_option("--to", "last", help="By default, the last.")
def track_record(first: date | None, last: date | None) -> None:
    """Failures caught and missed, false alerts, and what they were worth."""
    show(open_fleet().track_record(first, last))


@alerts.command("test-messages")
@config_option
def test_messages() -> int:
    """Send a test message to each target under `notify`."""
    errors = open_fleet().test_messages()
    for name, error in errors.items():
        click.echo(f"Failed: {error}" if error else f"{name} took the message.", err=bool(error))
    keep([{"target": name, "error": error} for name, error in errors.items()])
    return int(any(errors.values()))


@alerts.command()
@config_option
@click.option("--hours", type=click.FloatRange(0, 1e6), default=24, show_default=True, help="The age that is too old.")
def watch(hours: float) -> None:
    """Tell the targets if no night has published lately. Run it apart from the night."""
    show({"text": (told := open_fleet(night=True).watch(hours))}, told)


def _answer(action: str, alert_id: str, **given: Any) -> None:
    show(open_fleet().answer(alert_id, action, **given))
