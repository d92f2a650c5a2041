"""Finding a user's own class by the name that the config gives it: an import path, or an entry point."""

import pkgutil
import sys
from importlib.metadata import entry_points
from typing import TypeVar

from windray.errors import WindrayError

Base = TypeVar("Base")


class PluginError(WindrayError):
    """A plug-in cannot be imported. A run names it, and goes on without it."""


def installed(group: str) -> dict[str, str]:
    """The import path of each name that an installed package offers in an entry-point group."""
    return {point.name: point.value for point in entry_points(group=group)}


def load(path: str, base: type[Base], folder: str) -> type[Base]:
    """The subclass of `base` at a path such as `my_checks:HotOil`. Its module is installed, or lies in `folder`."""
    if folder not in sys.path and not path.startswith("windray."):
        sys.path.append(folder)
    try:
        found = pkgutil.resolve_name(path)
    except Exception as error:
        raise PluginError(
            f"{path} cannot be imported ({type(error).__name__}: {error}). "
            "Install its package, or put its file beside the config."
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise PluginError(f"{path} is not a subclass of windray.{base.__name__}.")
    return found
