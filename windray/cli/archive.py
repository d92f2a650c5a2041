"""`windray archive`: the rows that are out of the archive, and the commands that take rows out and bring them back."""

from datetime import date
from typing import Any

import click

from windray.cli.options import config_option, day_option, run_options
from windray.cli.output import keep
from windray.cli.running import finish, open_fleet


@click.group(invoke_without_command=True)
@config_option
@click.pass_context
def archive(context: click.Context) -> None:
    """List the rows that were set aside or removed; remove or restore some."""
    if not context.invoked_subcommand:
        context.invoke(list_rows)


@archive.command("list")
@config_option
def list_rows() -> None:
    """List the rows that are out of the archive, by the run that took them out. This is the default."""
    from windray.wording import printable

    fleet = open_fleet()
    keep(removed := fleet.removed())
    for name, run_id, action, rows in removed.iter_rows():
        click.echo(printable(f"{run_id}  {action:9}  {rows}") + f"  ({name})" * (len(fleet.types) > 1))
    hint = "`windray archive restore RUN` brings a run's rows back." if len(removed) else "No rows are out."
    click.echo(hint, err=True)


@archive.command()
@run_options
@click.option("--turbine", multiple=True, metavar="NAME", help="Only this turbine's. May be repeated.")
@click.option("--farm", metavar="NAME", help="Only this farm's.")
@day_option("--from", "start", help="Only from this day on (UTC).")
@day_option("--to", "end", help="Only up to and including this day (UTC).")
@click.option(
    "--table", multiple=True, type=click.Choice(["scada", "alarms", "maintenance"]), help="Only this table's."
)
@click.option("--export", metavar="PATH", help="Only those that this file gave and no longer holds.")
def remove(start: date | None, end: date | None, **which: Any) -> int:
    """Take rows out of the archive, until they are restored. The exports are not touched."""
    if not (start or end or which["turbine"] or which["farm"] or which["export"]):
        raise click.UsageError("Say which rows, with --turbine, --farm, --from, --to or --export.")
    if start and end and end < start:
        raise click.UsageError("--to lies before --from.")
    return finish(open_fleet().remove(start=start, end=end, **which))


@archive.command()
@run_options
@click.argument("run_id", metavar="RUN")
@click.option("--export", metavar="PATH", help="Only the rows of this file.")
def restore(run_id: str, export: str | None) -> int:
    """Bring back the rows that a run set aside or removed."""
    return finish(open_fleet().restore(run_id, export=export))
