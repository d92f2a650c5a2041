"""`windray alerts`: list the register, and answer an alert."""

import getpass
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from windray.cli.options import config_option, day_option
from windray.cli.running import config_path, read_types
from windray.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from windray.alerts.register import Register


@click.group(invoke_without_command=True)
@config_option
@click.option("--all", "everything", is_flag=True, help="Every alert ever raised, newest first.")
@click.option("--farm", metavar="NAME", help="Only this farm's.")
@click.option("--format", "form", type=click.Choice(["table", "csv", "json"]), default="table", show_default=True)
@click.pass_context
def alerts(context: click.Context, config: Path | None, everything: bool, farm: str | None, form: str) -> None:
    """List the open alerts, most urgent first, or answer one."""
    if context.invoked_subcommand:
        return
    import polars as pl

    from windray.alerts.listing import alert_table
    from windray.alerts.ranking import rank
    from windray.report.spreadsheet import as_csv

    register = _register(config)
    rows = register.alerts if everything else rank(register)
    if farm is not None:
        farms = {turbine.farm.casefold(): turbine.farm for turbine in register.scored.turbines}
        if farm.casefold() not in farms:
            mend = did_you_mean(farm, farms.values()) or f" The farms are: {', '.join(sorted(farms.values()))}."
            raise InputError(f'No scored farm is named "{farm}".{mend if farms else ""}')
        rows = rows.filter(pl.col("farm") == farms[farm.casefold()])
    if form == "csv":
        click.echo(as_csv(rows), nl=False)
    else:
        click.echo(rows.write_json() if form == "json" else alert_table(register, rows))


def answer_options(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        click.argument("alert_id", metavar="ID"),
        config_option,
        click.option("--by", metavar="NAME", help="Who answers. By default, your login name."),
        click.option("--owner", metavar="NAME", help="Who sees to it. By default, whoever decided last."),
    )
    for option in reversed(options):
        command = option(command)
    return command


note_option = click.option("--note", metavar="TEXT", help="Kept in the alert's history.")
work_order_option = click.option("--work-order", metavar="NUMBER", help="Its number in your maintenance system.")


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
def dismiss(**given: Any) -> None:
    """The alert is false: close it, and take the present readings as normal."""
    _answer("dismiss", **given)


@alerts.command()
@answer_options
@note_option
@day_option("--until", help="The last day of the snooze. By default it lasts a week.")
def snooze(until: date | None, **given: Any) -> None:
    """Keep the alert open, but quiet for a while."""
    _answer("snooze", until=until, **given)


@alerts.command()
@answer_options
@note_option
@work_order_option
@click.option("--outcome", metavar="WORDS", help='"fault found", "no fault found" or "sensor fault".')
def close(**given: Any) -> None:
    """The work is done: close the alert, and say what was found."""
    _answer("close", **given)


@alerts.command()
@answer_options
@note_option
@work_order_option
def update(**given: Any) -> None:
    """Give the alert an owner, a note or a work order, and leave its state as it is."""
    if not any(given[key] for key in ("owner", "note", "work_order")):
        raise click.UsageError("Give --owner, --note or --work-order.")
    _answer("assign" if given["owner"] else "note", **given)


@alerts.command()
@click.argument("alert_id", metavar="ID")
@config_option
def show(alert_id: str, config: Path | None) -> None:
    """One alert, and its history."""
    from windray.alerts.listing import alert_history

    click.echo(alert_history(_register(config), alert_id))


@alerts.command("track-record")
@config_option
@day_option("--from", "first", help="By default, the first scored day.")
@day_option("--to", "last", help="By default, the last.")
def track_record(config: Path | None, first: date | None, last: date | None) -> None:
    """Failures caught and missed, false alerts, and what they were worth."""
    from windray.alerts.listing import track_record_text

    click.echo(track_record_text(_register(config), first, last))


@alerts.command("test-messages")
@config_option
def test_messages(config: Path | None) -> int:
    """Send a test message to each target under `notify`."""
    from windray.alerts.messages import DeliveryError, recipients

    if not (everyone := recipients(next(iter(read_types(_named(config)).values())))):
        raise InputError('The config has no targets. Add one, as in `notify: [{url: "${TEAMS_URL}"}]`.')
    status = 0
    for recipient in everyone:
        try:
            recipient.deliver("windray: a test", "Messages from windray reach you here.")
            click.echo(f"{recipient.name} took the message.")
        except DeliveryError as error:
            click.echo(f"Failed: {error}", err=True)
            status = 1
    return status


@alerts.command()
@config_option
@click.option("--hours", type=click.FloatRange(0, 1e6), default=24, show_default=True, help="The age that is too old.")
def watch(config: Path | None, hours: float) -> None:
    """Tell the targets if no night has published lately. Run it apart from the night."""
    from windray.pipelines.alerts import watch

    click.echo(watch(config_path(_named(config)), timedelta(hours=hours)))


def _answer(action: str, alert_id: str, config: Path | None, by: str | None, **given: Any) -> None:
    from windray.alerts.listing import answer_line

    with suppress(OSError, KeyError):  # a container's user may have no name
        by = by or getpass.getuser()
    click.echo(answer_line(_register(config).answer(alert_id, action, by=by, source="command", **given)))


def _named(config: Path | None) -> Path | None:
    """--config may stand before or after the subcommand."""
    parent = click.get_current_context().parent
    return config or (parent.params.get("config") if parent else None)


def _register(config: Path | None) -> "Register":
    from windray.pipelines.alerts import current_register

    return current_register(read_types(_named(config)))
