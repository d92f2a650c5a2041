"""One bad file, turbine or model costs only itself. A storage that does not answer ends the run."""

import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl

from windray.errors import CannotTrain, WindrayError
from windray.workspace.storage import StorageError

Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    why: str
    missing_input: bool = False  # nothing broke: an input is lacking, and `why` follows "it lacks"

    def __str__(self) -> str:
        return f"it lacks {self.why}" if self.missing_input else self.why

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, WindrayError | CannotTrain):
            return cls(str(error), isinstance(error, CannotTrain))
        if os.environ.get("WINDRAY_DEBUG"):
            traceback.print_exception(error)
        return cls(f"{type(error).__name__}: {error}")


def or_failure(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    try:
        return function(*arguments)
    except StorageError:
        raise
    except (Exception, SystemExit, pl.exceptions.PanicException) as error:
        return Failure.of(error)
