"""One bad file, turbine or model costs only itself. A storage that does not answer ends the run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from windray.errors import WindrayError
from windray.workspace.storage import StorageError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    why: str


def or_failure(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    try:
        return function(*arguments)
    except StorageError:
        raise
    except (Exception, pl.exceptions.PanicException) as error:
        return Failure(describe(error))


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, WindrayError) else f"{type(error).__name__}: {error}"
