"""One bad file, turbine or model costs only itself. A storage that does not answer ends the run."""

import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import polars as pl
from pydantic import ValidationError

from windray.errors import CannotTrain, WindrayError
from windray.plugins import line_of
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
        return cls(f"{type(error).__name__}: {_text(error)}{line_of(error)}")


def _text(error: BaseException) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    return "; ".join(f"{'.'.join(map(str, (error.title, *one['loc'])))}: {one['msg']}" for one in error.errors())


def or_failure(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    try:
        return function(*arguments)
    except StorageError:
        raise
    except (Exception, SystemExit, pl.exceptions.PanicException) as error:
        return Failure.of(error)
