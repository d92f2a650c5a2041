"""The models, and the public names for writing one's own, each imported when first used.

docs/data-engineer/plugins.md is the guide.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windray.config import Duration
    from windray.errors import CannotTrain
    from windray.features.labels import healthy_readings
    from windray.features.scaling import Moments
    from windray.features.turbine import Mode, Turbine, rows_in
    from windray.features.windows import Examples, cut_windows
    from windray.models.evidence import evidence_frame
    from windray.models.interface import Batch, DayResult, Fitted, Inventory, Learned, Model, RangeModel, State
    from windray.models.settings import Range, Settings

__all__ = [
    "Batch", "CannotTrain", "DayResult", "Duration", "Examples", "Fitted", "Inventory", "Learned", "Mode", "Model",
    "Moments", "Range", "RangeModel", "Settings", "State", "Turbine", "cut_windows", "evidence_frame",
    "healthy_readings", "rows_in",
]  # fmt: skip
# Where they are looked for. Only the last imports torch.
_HOMES = (
    *("errors", "config", "features.windows", "features.scaling", "features.turbine", "features.labels"),
    *("models.settings", "models.evidence", "models.interface"),
)


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"windray.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
