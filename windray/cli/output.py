"""A command's result, as text or with `--json` as one JSON document."""

import dataclasses
import json
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from contextvars import ContextVar
from datetime import date
from typing import Any

import click


@dataclasses.dataclass
class Output:
    """What one invocation has to print. `undo` gives stdout back."""

    as_json: bool = False
    result: Any = None
    undo: ExitStack = dataclasses.field(default_factory=ExitStack)

    def print_json(self, status: int, error: str | None) -> None:
        click.echo(json.dumps(plain({"status": status, "error": error, "result": self.result})))


current: ContextVar[Output] = ContextVar("output")


def keep(result: Any) -> None:
    """Keep the command's result for `--json`."""
    current.get().result = result


def show(result: Any, text: Any = None) -> None:
    """Keep the result, and print it for a person: as `text`, or as its `str()`. With `--json` that goes to stderr."""
    keep(result)
    click.echo(result if text is None else text)


def show_table(table: Callable[[Any], str | bytes], form: str) -> None:
    """Keep or print a table. `table(form)` writes it as "table", "csv" or "json"."""
    if current.get().as_json:
        keep(json.loads(table("json")))
    else:
        click.echo(table(form), nl=form != "csv")


def add_json_option(command: click.Command) -> None:
    """Give `--json` to the command and to all below it."""
    told = "Print the result, or the error, as one JSON document."
    command.params.append(click.Option(["--json"], is_flag=True, expose_value=False, callback=_choose, help=told))
    for below in getattr(command, "commands", {}).values():
        add_json_option(below)


def _choose(context: click.Context, option: click.Parameter, given: bool) -> None:
    if given:
        current.get().as_json = True
        current.get().undo.enter_context(_stdout_to_stderr())


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Send to stderr all that is printed, also by a plug-in or a child process."""
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)


def plain(value: Any) -> Any:
    """The value in JSON's types. A table becomes a list of rows, a date ISO text, and NaN or infinity null."""
    if hasattr(value, "write_json"):  # a polars frame; importing polars would delay `--help`
        return json.loads(value.write_json())
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {plain(key): plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one) for one in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    text = value.isoformat() if isinstance(value, date) else str(value)
    return text.encode(errors="backslashreplace").decode()  # a file's name may not be UTF-8
