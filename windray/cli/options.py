"""The options that commands share."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

import windray
from windray.errors import WindrayError

NIGHT_DEADLINE = "6h"


class Day(click.ParamType):
    """A date. An empty text, as from an unset variable, leaves an optional one at its default."""

    name = "date"

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> date | None:
        if not value and param and not (param.required or param.multiple):
            return None
        try:
            day = date.fromisoformat(value)
        except ValueError:
            self.fail(f'"{value}" is not a date such as 2025-06-01.')
        _refuse_far(day)
        return day


def day_option(*names: str, help: str, required: bool = False, multiple: bool = False) -> Callable[[Any], Any]:
    return click.option(*names, type=Day(), help=help, required=required, multiple=multiple)


def parse_time(context: click.Context, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f'"{text}" is neither `now` nor a time such as 2025-06-01T14:00.') from None
    _refuse_far(time.date())
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _refuse_far(day: date) -> None:
    if not 1900 < day.year < 3000:
        raise click.BadParameter(f"{day} is too far from now.")


def parse_names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return [name.strip() for name in text.split(",") if name.strip()] if text else None


def _remember(context: click.Context, option: click.Parameter, value: Any) -> None:
    if value is not None:
        context.meta[str(option.name)] = value


# `open_fleet` reads these from the context, so they may stand before or after a subcommand.
_fleet_option = partial(click.option, expose_value=False, callback=_remember)
config_option = _fleet_option(
    "-c",
    "--config",
    type=click.Path(path_type=Path),
    help="The fleet's config; else WINDRAY_CONFIG; else ./fleet.yaml.",
)
address_option = _fleet_option(
    "--address", envvar="RAY_ADDRESS", metavar="HOST:PORT", help="A Ray cluster; else RAY_ADDRESS; else this machine."
)
type_option = _fleet_option("--type", metavar="NAME", help="Only this turbine type. By default, all.")
deadline_option = _fleet_option(
    "--deadline",
    metavar="TIME",
    help=f"Stop after this long, such as 90m. By default `none`, or {NIGHT_DEADLINE} for `score` without --from.",
)
models_option = click.option("--models", metavar="A,B", callback=parse_names, help="Only these models.")


def run_options(command: Callable[..., int]) -> Callable[..., int]:
    return config_option(address_option(type_option(deadline_option(command))))


def deadline_of(context: click.Context) -> str:
    """The deadline that was given. Without one, only a night in a process of its own has a deadline."""
    is_night = context.command.name == "score" and not context.params["first"]
    return context.meta.get("deadline", NIGHT_DEADLINE if is_night and context.obj != "python" else "none")


def metrics_option(command: Callable[..., int]) -> Callable[..., int]:
    """Adds --metrics-file, which is written however the command ends."""

    @wraps(command)
    def measured(**options: Any) -> int:
        given, status = click.get_current_context().meta, 1
        try:
            return (status := command(**options))
        except WindrayError as error:
            status = error.status
            raise
        finally:
            if file := given.get("metrics_file"):
                windray.Fleet.write_metrics(file, given.get("config"), status)

    return _fleet_option("--metrics-file", metavar="FILE", help="Write Prometheus's metrics here at the end.")(measured)
