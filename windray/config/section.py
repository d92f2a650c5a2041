"""What all sections of fleet.yaml share: strict keys, durations and paths."""

import os
import re
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    model_validator,
)

from windray.errors import did_you_mean

AZURE_SCHEMES = ("abfss", "abfs", "az")
DAY = timedelta(days=1)
UNITS = {"w": 7 * DAY, "d": DAY, "h": timedelta(hours=1), "m": timedelta(minutes=1), "s": timedelta(seconds=1)}


class Section(BaseModel):
    """Settings that cannot change once read, and that refuse a key they do not know."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", populate_by_name=True, coerce_numbers_to_str=True, allow_inf_nan=False
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known and key not in cls.model_fields:
                mend = did_you_mean(str(key), known) or f" The keys here are {', '.join(known)}."
                raise ValueError(f'unknown key "{key}".{mend}')
        return given


def parse_duration(given: Any) -> timedelta:
    if isinstance(given, timedelta):
        return given
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?) ?(w|d|h|m|s)(?:(?<=m)in)?", str(given).strip())
    if not match:
        raise ValueError(f'"{given}" is not a duration. Write a number and a unit, such as 30s, 10m, 20h or 7d.')
    return float(match[1]) * UNITS[match[2]]


def format_duration(span: timedelta) -> str:
    unit = next((unit for unit in "dhm" if not span % UNITS[unit]), "s")
    return f"{span / UNITS[unit]:.10g}{unit}"


def resolve_path(path: str, info: ValidationInfo) -> str:
    """Expand variables, and start a relative path at the config file's folder."""
    path = os.path.expandvars(path)
    if unset := re.search(r"\$\{(\w+)\}", path):
        raise ValueError(f"the environment variable {unset[1]} is not set. Set it, or write the path in full.")
    path = path.removeprefix("file://")
    if is_address(path):
        return _checked_address(path)
    folder = (info.context or {}).get("folder", Path.cwd())
    return os.path.normpath(folder / Path(path).expanduser())


def is_address(path: str) -> bool:
    """Whether a path is on a server, such as s3://bucket/exports."""
    return "://" in path


def _checked_address(address: str) -> str:
    """An address is stored and shown in messages, so one with a secret is refused, and is not quoted."""
    from fsspec import available_protocols, registry

    scheme, _, rest = address.partition("://")
    if re.search(r"^[^/:]*:(?!\d+/).*@|\?[\w-]+=", rest):
        raise ValueError("the address holds a password or a query. Give credentials in environment variables instead.")
    if scheme not in (known := [*AZURE_SCHEMES, *available_protocols(), *registry]):
        mend = did_you_mean(scheme, known) or " Write a local path, or an address such as s3://, abfss:// or gs://."
        raise ValueError(f'no driver reads "{scheme}://".{mend}')
    return address.rstrip("/")


def _writable(path: str) -> str:
    if is_address(path) and (scheme := path.partition(":")[0]) not in ("s3", *AZURE_SCHEMES):
        raise ValueError(f"{scheme}:// can hold only exports. Give a folder, or an s3:// or abfss:// address.")
    return path


def as_list(given: Any) -> Any:
    """Let one item stand for a list of one, and nothing for an empty list."""
    if given is None:
        return ()
    return given if isinstance(given, list | tuple) else [given]


# A setting that fleet.yaml gives as a number and a unit, such as `10m`. Its value is a `timedelta`.
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration, when_used="json")]
Location = Annotated[str, Field(min_length=1), AfterValidator(resolve_path)]
WorkspaceLocation = Annotated[Location, AfterValidator(_writable)]
Name = Annotated[str, Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list)]
