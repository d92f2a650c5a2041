"""Nightly fault probabilities for wind-turbine fleets.

The names in `__all__` are the whole public Python surface. Every submodule is internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# Each public name is imported from its module when first used. Type checkers read the imports below instead.
_MODULES = {
    "Fleet": "windray.fleet",
    "InputError": "windray.errors",
    "WindrayError": "windray.errors",
    "job": "windray.cli",
    "main": "windray.cli",
}

if TYPE_CHECKING:
    from windray.cli import job as job
    from windray.cli import main as main
    from windray.errors import InputError as InputError
    from windray.errors import WindrayError as WindrayError
    from windray.fleet import Fleet as Fleet
else:
    __all__ = sorted([*_MODULES, "__version__"])

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'windray' has no attribute '{name}'")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})
