"""`windray archive`: the rows that are out of the archive, and the commands that take rows out and bring them back."""

from datetime import date
from pathlib import Path

import click

from windray.cli.options import address_option, config_option, day_option, type_option
from windray.cli.running import finish, open_fleet


@click.group(invoke_without_command=True)
@config_option
@click.pass_context
def archive(context: click.Context, config: Path | None) -> None:
    """List the rows that were set aside or removed; remove or restore some."""
    if command := context.invoked_subcommand:
        context.default_map = {command: {"config": config}}
    else:
        context.invoke(list_rows, config=config)


@archive.command("list")
@config_option
def list_rows(config: Path | None) -> None:
    """List the rows that are out of the archive, by the run that took them out. This is the default."""
    from windray.wording import printable

    fleet = open_fleet(config)
    removed = fleet.removed()
    for name, run_id, action, rows in removed.iter_rows():
        click.echo(printable(f"{run_id}  {action:9}  {rows}") + f"  ({name})" * (len(fleet.types) > 1))
    hint = "`windray archive restore RUN` brings a run's rows back." if len(removed) else "No rows are out."
    click.echo(hint, err=True)


@archive.command()
@config_option
@address_option
@type_option
@click.option("--turbine", "turbines", multiple=True, metavar="NAME", help="Only this turbine's. May be repeated.")
@click.option("--farm", metavar="NAME", help="Only this farm's.")
@day_option("--from", "first", help="Only from this day on (UTC).")
@day_option("--to", "last", help="Only up to and including this day (UTC).")
@click.option("--table", "tables", multiple=True, type=click.Choice(["scada", "alarms", "maintenance"]))
@click.option("--export", metavar="PATH", help="Only those that this file gave and no longer holds.")
def remove(
    config: Path | None,
    address: str | None,
    only: str | None,
    turbines: tuple[str, ...],
    farm: str | None,
    first: date | None,
    last: date | None,
    tables: tuple[str, ...],
    export: str | None,
) -> int:
    """Take rows out of the archive, until they are restored. The exports are not touched."""
    if not (turbines or farm or first or last or export):
        raise click.UsageError("Say which rows, with --turbine, --farm, --from, --to or --export.")
    if first and last and last < first:
        raise click.UsageError("--to lies before --from.")
    fleet = open_fleet(config, address, only)
    return finish(fleet.remove(start=first, end=last, farm=farm, turbine=turbines, table=tables, export=export))


@archive.command()
@config_option
@address_option
@type_option
@click.argument("run_id", metavar="RUN")
@click.option("--export", metavar="PATH", help="Only the rows of this file.")
def restore(config: Path | None, address: str | None, only: str | None, run_id: str, export: str | None) -> int:
    """Bring back the rows that a run set aside or removed."""
    return finish(open_fleet(config, address, only).restore(run_id, export=export))
