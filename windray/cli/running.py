"""From a command's options to its fleet, and from a run's result to the terminal."""

from typing import TYPE_CHECKING

import click

import windray
from windray.cli.output import show

if TYPE_CHECKING:
    from windray.fleet import Fleet, RunResult


def open_fleet(night: bool = False) -> "Fleet":
    """The fleet that --config, --address and --type name. The context's `obj` says whether the command is a job."""
    context = click.get_current_context()
    config, address, only = map(context.meta.get, ("config", "address", "type"))
    return windray.Fleet.for_command(config, address, only, job=context.obj, night=night)


def finish(result: "RunResult") -> int:
    """Print a run's result, and return its exit status."""
    show(result)
    if result.failures or result.warnings:
        click.echo(f"All failures and warnings are in {result.record}.", err=True)
    return result.status
