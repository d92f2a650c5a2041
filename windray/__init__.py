"""Nightly fault probabilities for wind-turbine fleets.

The public names are those in the `__all__` of this module, of `windray.models` and of `windray.testing`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.3.0"

# Each public name is imported from its module when first used. Type checkers read the imports below instead.
_MODULES = {
    "Chart": "windray.detectors.charts",
    "Day": "windray.detectors.interface",
    "Detector": "windray.detectors.interface",
    "DetectorSettings": "windray.detectors.interface",
    "Finding": "windray.detectors.finding",
    "Fleet": "windray.fleet",
    "InputError": "windray.errors",
    "Training": "windray.detectors.training",
    "WindrayError": "windray.errors",
    "job": "windray.cli",
    "main": "windray.cli",
}

if TYPE_CHECKING:
    from windray.cli import job as job
    from windray.cli import main as main
    from windray.detectors.charts import Chart as Chart
    from windray.detectors.finding import Finding as Finding
    from windray.detectors.interface import Day as Day
    from windray.detectors.interface import Detector as Detector
    from windray.detectors.interface import DetectorSettings as DetectorSettings
    from windray.detectors.training import Training as Training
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
