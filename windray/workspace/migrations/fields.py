"""JSON objects as plain fields, since today's classes do not read those of an earlier format."""

import json
from contextlib import suppress
from typing import Any

from windray.tables import FORMAT
from windray.workspace.layout import Workspace

Fields = dict[str, Any]
RESPELLED = {"performance": "Performance"}  # format 1 allowed a component of the name that now means underperformance


def read_fields(workspace: Workspace, name: str) -> Fields | None:
    """A document; None if it is missing or damaged, which whoever needs it is told."""
    with suppress(ValueError):
        fields = json.loads(workspace.read(name) or b"")
        return fields if isinstance(fields, dict) and "format" in fields else None
    return None


def write_fields(workspace: Workspace, name: str, fields: Fields) -> None:
    workspace.write(name, json.dumps(fields | {"format": FORMAT}, default=sorted).encode())


def renamed(fields: Fields, **names: str) -> Fields:
    return {names.get(name, name): value for name, value in fields.items()}


def baselines(fields: Fields) -> Fields:
    """A model's baselines, which format 1 stored under other names."""
    return renamed(fields, level="mean", steps="count", days="count")
