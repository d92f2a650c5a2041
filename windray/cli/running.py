"""From a command's options to its fleet, and from a run's result to the terminal."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

import windray

if TYPE_CHECKING:
    from windray.fleet import Fleet, RunResult


@dataclass(frozen=True)
class Invocation:
    is_job: bool


def open_fleet(
    config: Path | None, address: str | None = None, only: str | None = None, night: bool = False
) -> "Fleet":
    invocation = click.get_current_context().find_object(Invocation)
    return windray.Fleet.for_command(config, address, only, job=bool(invocation and invocation.is_job), night=night)


def finish(result: "RunResult") -> int:
    """Print a run's result, and return its exit status."""
    click.echo(result)
    if result.failures or result.warnings:
        click.echo(f"All failures and warnings are in {result.record}.", err=True)
    return result.status
