"""Learning a model version's power curves from the archive, on a worker."""

from datetime import datetime

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.features.limits import CleaningLimits
from windray.production.curves import PowerCurve, learn_curve


def archived_curve(
    loader: Loader, limits: CleaningLimits, start: datetime, end: datetime, turbine: TurbineCoverage
) -> PowerCurve | None:
    """One turbine's curve, from the last of the training days `start` up to `end`."""
    start = max(start, end - loader.config.production.curve_history)
    return learn_curve(loader.cleaned(loader.records(turbine, start, end), limits).turbine, loader.config, limits)
