"""From a command's options to its config and its run."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from windray.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from windray.config import Config
    from windray.pipelines.run import Run

SIMULATED = Path("simulated-fleet")
SIMULATED_NOTICE = "SIMULATED DATA: there is no config, so this job runs on a simulated fleet, in {}. Give --config."
DEMO_TURBINES, DEMO_LARGER, DEMO_DAYS, DEMO_SCORED_DAYS = 10, 4, 180, 21


@dataclass
class Invocation:
    simulate_without_config: bool  # as a job does
    simulated: bool = False


def read_types(named: Path | None, only: str | None = None) -> dict[str, "Config"]:
    """Every turbine type's config, checked, and placed in the workspace. `only` must be among them."""
    from windray.config import load_types
    from windray.exports.labels import with_sheet_labels
    from windray.models.sections import model_settings
    from windray.workspace.migration import placed

    types = load_types(config_path(named))
    if only is not None and only not in types:
        mend = did_you_mean(only, types) or f" The types are {', '.join(types)}."
        raise InputError(f'The config has no type "{only}".{mend}')
    for config in types.values():
        model_settings(config)
    warn = partial(click.echo, err=True)
    return placed({name: with_sheet_labels(config, warn) for name, config in types.items()})


def config_path(named: Path | None) -> Path:
    from windray.config import find_config

    invocation = _invocation()
    if path := find_config(named):
        return path
    if not invocation.simulate_without_config:
        raise InputError(
            "There is no fleet.yaml here. Name one with --config, or write one with `windray init FOLDER`."
        )

    from windray.simulate import write_fleet

    invocation.simulated = True
    if not (SIMULATED / "fleet.yaml").exists():
        write_fleet(SIMULATED, DEMO_TURBINES, DEMO_DAYS, seed=0)
    return SIMULATED / "fleet.yaml"


def is_simulated() -> bool:
    return _invocation().simulated


def _invocation() -> Invocation:
    return click.get_current_context().find_object(Invocation) or Invocation(False)


@contextmanager
def running(
    command: str, named: Path | None, address: str | None, only: str | None = None, night: bool = False
) -> Iterator["Run"]:
    """A recorded run of the command. If a `night` fails, the message targets are told."""
    from windray.pipelines.alerts import failure_told
    from windray.pipelines.run import Run

    told = failure_told(config_path(named)) if night else nullcontext()
    with told, Run(command, read_types(named, only), address, is_simulated(), only).recorded() as run:
        run.expect(needs_ray=command == "demo" or _invocation().simulate_without_config)
        if is_simulated():
            run.record.simulated = True
            run.warn(SIMULATED_NOTICE.format(SIMULATED.absolute()))
        yield run
    if is_simulated():
        click.echo(SIMULATED_NOTICE.format(SIMULATED.absolute()))
    if run.record.failures or run.record.warnings:
        click.echo(f"All failures and warnings are in {run.workspace.path(f'runs/{run.id}/run.json')}.", err=True)
