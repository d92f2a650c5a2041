"""Finding a user's own class by the name that the config gives it, and taking its source to the workers."""

import filecmp
import pkgutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import invalidate_caches
from importlib.abc import MetaPathFinder, SourceLoader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import entry_points
from importlib.util import spec_from_loader
from pathlib import Path
from traceback import walk_tb
from typing import Any, TypeVar

from windray.errors import WindrayError

Base = TypeVar("Base")
Result = TypeVar("Result")


class PluginError(WindrayError):
    """A plug-in cannot be imported. A run names it, and goes on without it."""


def installed(group: str) -> dict[str, str]:
    """The import path of each name that an installed package offers in an entry-point group."""
    of_driver = _SOURCES.groups.get(group, {}) if _SOURCES in sys.meta_path else {}
    _SOURCES.groups[group] = {point.name: point.value for point in entry_points(group=group)} | of_driver
    return _SOURCES.groups[group]


def load(path: str, base: type[Base], folder: str) -> type[Base]:
    """The subclass of `base` at a path such as `my_checks:HotOil`. Its module is installed, or lies in `folder`."""
    if own := not path.startswith("windray."):
        sys.path += [folder] if folder and folder not in sys.path else []
        invalidate_caches()
    try:
        found = pkgutil.resolve_name(path)
    except (Exception, SystemExit) as error:
        absent = isinstance(error, ModuleNotFoundError) and f"{path.replace(':', '.')}.".startswith(f"{error.name}.")
        mend = " Install its package, or put its file beside the config." * absent
        raise PluginError(f"{path} cannot be imported ({type(error).__name__}: {error}).{mend}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise PluginError(f"{path} is not a subclass of windray's {base.__name__}.")
    if own:
        _require_own_file(package := path.replace(":", ".").partition(".")[0], folder)
        _SOURCES.keep(package, folder)
    return found


def _require_own_file(package: str, folder: str) -> None:
    """Refuse a module that Python has from elsewhere, as from another fleet, if the config's folder has another."""
    beside = getattr(PathFinder.find_spec(package, [folder]), "origin", None)
    loaded = getattr(sys.modules.get(package), "__file__", None)
    if beside and loaded and Path(loaded).is_file() and not filecmp.cmp(beside, loaded, shallow=False):
        raise PluginError(f"{beside} cannot be imported, since Python has {loaded} by that name. Rename one of them.")


def source_of(kind: type) -> bytes:
    """All the source of the module or package that a user's class comes from, as it was loaded."""
    stem = f"driver:/{kind.__module__.partition('.')[0]}"
    return b"".join(text for file, text in sorted(_SOURCES.files.items()) if file.startswith((f"{stem}.", f"{stem}/")))


def line_of(error: BaseException) -> str:
    """The last line of a plug-in that an error passed through, as " (my_checks.py, line 23)"; else empty."""
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        with suppress(ImportError):
            return f" ({Path(_SOURCES.get_filename(frame.f_globals.get('__name__', ''))).name}, line {line})"
    return ""


def portable(function: Callable[..., Result]) -> Callable[..., Result]:
    """The function with the source of every loaded plug-in, for a worker whose node may lack their files.

    The worker unpickles the source first, so the function and what follows it may refer to the plug-ins' classes.
    Ray's `runtime_env` cannot do this: it is fixed when Ray starts, and clashes with that of a submitted job.
    """
    return partial(_call, _SOURCES, function)


class _Sources(MetaPathFinder, SourceLoader):  # type: ignore[misc]
    """The plug-ins' Python files. On a worker, it imports those that no ordinary import finds."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}  # by a path such as `driver:/my_nets/tcn.py`
        self.groups: dict[str, dict[str, str]] = {}  # what `installed` found
        self._kept: dict[str, ModuleSpec] = {}

    def keep(self, package: str, folder: str) -> None:
        """Read a top-level module or package, and every other one that has been imported from the folder."""
        for name in [name for name in list(sys.modules) if "." not in name and name != "windray"]:
            if (spec := getattr(sys.modules.get(name), "__spec__", None)) is None or self._kept.get(name) is spec:
                continue
            for place in map(Path, spec.submodule_search_locations or [spec.origin or ""]):
                if place.is_absolute() and (name == package or place.parent == Path(folder)):
                    self._kept[name] = spec
                    for file in filter(Path.is_file, [place] if place.suffix == ".py" else place.rglob("*.py")):
                        self.files[f"driver:/{file.relative_to(place.parent).as_posix()}"] = file.read_bytes()

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        with suppress(ImportError):
            return spec_from_loader(fullname, self, origin=self.get_filename(fullname))
        return None

    def get_filename(self, fullname: str) -> str:
        stem = f"driver:/{fullname.replace('.', '/')}"
        if any(file.startswith(f"{stem}/") for file in self.files):
            return f"{stem}/__init__.py"
        if f"{stem}.py" in self.files:
            return f"{stem}.py"
        raise ImportError(fullname)

    def get_data(self, path: str) -> bytes:
        return self.files.get(path, b"")  # a package may do without `__init__.py`

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.files, self.groups)


_SOURCES = _Sources()


def _receive(files: dict[str, bytes], groups: dict[str, dict[str, str]]) -> _Sources:
    _SOURCES.files |= files
    _SOURCES.groups |= groups
    if files and _SOURCES not in sys.meta_path:
        sys.meta_path.append(_SOURCES)
    return _SOURCES


def _call(sources: _Sources, function: Callable[..., Result], *arguments: Any) -> Result:
    return function(*arguments)
