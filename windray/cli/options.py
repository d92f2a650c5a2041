"""The options that commands share."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import click


def _day(context: click.Context, option: click.Parameter, text: str | None) -> date | None:
    try:
        day = date.fromisoformat(text) if text else None
    except ValueError:
        raise click.BadParameter(f'"{text}" is not a date such as 2025-06-01.') from None
    if day and not 1900 < day.year < 3000:
        raise click.BadParameter(f"{day} is too far from now.")
    return day


def day_option(*names: str, help: str, required: bool = False) -> Callable[[Any], Any]:
    return click.option(*names, metavar="DATE", callback=_day, help=help, required=required)


def parse_time(context: click.Context, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f'"{text}" is neither `now` nor a time such as 2025-06-01T14:00.') from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def parse_names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return [name.strip() for name in text.split(",") if name.strip()] if text else None


config_option = click.option(
    "-c",
    "--config",
    type=click.Path(path_type=Path),
    help="The fleet's config; else WINDRAY_CONFIG; else ./fleet.yaml.",
)
address_option = click.option(
    "--address", envvar="RAY_ADDRESS", metavar="HOST:PORT", help="A Ray cluster; else RAY_ADDRESS; else this machine."
)
type_option = click.option("--type", "only", metavar="NAME", help="Only this turbine type. By default, all.")
models_option = click.option("--models", "names", metavar="A,B", callback=parse_names, help="Only these models.")
