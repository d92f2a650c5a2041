"""From a command's options to its fleet, and from a run's result to the terminal."""

import shlex
import sys
from typing import TYPE_CHECKING, cast

import click

import windray
from windray.cli.options import deadline_of
from windray.cli.output import show

if TYPE_CHECKING:
    from windray.fleet import Fleet, RunResult
    from windray.fleet.internal import CommandOptions


def open_fleet(night: bool = False) -> "Fleet":
    """The fleet that --config, --address and --type name. The context's `obj` says who calls: see `cli._run`."""
    context = click.get_current_context()
    given = cast("CommandOptions", context.meta | {"deadline": deadline_of(context)})
    fleet = windray.Fleet.for_command(str(context.command.name), given, job=context.obj == "job", night=night)
    context.meta["fleet"] = fleet
    return fleet


def finish(result: "RunResult") -> int:
    """Print a run's result, and return its exit status."""
    show(result)
    if result.failures or result.warnings:
        click.echo(f"The run's record: {result.record}", err=True)
    if not (result.status and click.get_current_context().command.name == "score"):
        name_next_command()
    return result.status


def name_next_command() -> None:
    """Say on stderr what to type next, with the --config that was given."""
    context = click.get_current_context()
    given, command = context.meta, context.command.name
    if context.obj != "job" and command in ("ingest", "check", "train", "tune", "backtest", "score", "report"):
        options = f" -c {shlex.quote(str(given['config']))}" if "config" in given else ""
        if not context.params.get("as_of") and (
            step := given["fleet"].next_step(command, options, sys.stderr.isatty())
        ):
            click.echo(step, err=True)
