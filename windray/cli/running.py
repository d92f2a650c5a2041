"""From a command's options to its fleet, and from a run's result to the terminal."""

from typing import TYPE_CHECKING

import click

import windray
from windray.cli.options import deadline_of
from windray.cli.output import show

if TYPE_CHECKING:
    from windray.fleet import Fleet, RunResult


def open_fleet(night: bool = False) -> "Fleet":
    """The fleet that --config, --address and --type name. The context's `obj` says who calls: see `cli._run`."""
    context = click.get_current_context()
    config, address, only, metrics_file = map(context.meta.get, ("config", "address", "type", "metrics_file"))
    return windray.Fleet.for_command(
        config,
        address,
        only,
        job=context.obj == "job",
        night=night,
        may_simulate=context.command.name != "score",
        deadline=deadline_of(context),
        metrics_file=metrics_file,
    )


def finish(result: "RunResult") -> int:
    """Print a run's result, and return its exit status."""
    show(result)
    if result.failures or result.warnings:
        click.echo(f"All failures and warnings are in {result.record}.", err=True)
    return result.status
