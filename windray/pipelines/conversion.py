"""What a run does first under the lock, if an earlier windray wrote the workspace."""

from collections.abc import Callable, Sequence
from functools import partial

from windray.alerts.days import AlertDays
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.features.limits import CleaningLimits
from windray.features.turbine import midnight
from windray.pipelines.progress import say
from windray.production.curves import Curves, PowerCurve, learn_curve
from windray.tables import FORMAT, MAINTENANCE
from windray.workspace import migrations
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.versions import Manifest

MapTurbines = Callable[..., Sequence[tuple[TurbineCoverage, PowerCurve | None]]]  # a run's `map_turbines`


def convert_if_older(lock: Lock, map_turbines: MapTurbines, warn: Callable[[str], None]) -> None:
    if migrations.is_older(root := lock.workspace.whole_fleet):
        say(f"Converting {root.root} to format {FORMAT}.")
        migrations.convert(root, lock.confirm, partial(_curves, map_turbines), warn)
        AlertDays.read(root).save(root)  # or every reader would read each day's scores again, until the next night


def _curves(map_turbines: MapTurbines, workspace: Workspace, manifest: Manifest, norms: bytes) -> bytes:
    """The power curves of a version that has none, from its training days in the archive."""
    limits, loader = (
        CleaningLimits.model_validate_json(norms),
        Loader(workspace, manifest.config, MAINTENANCE.to_frame()),
    )
    turbines = [one for one in Ledger.read(workspace).coverages() if one.first < midnight(manifest.until)]
    found = map_turbines("curves", "Learning the power curves of", partial(_curve, loader, limits, manifest), turbines)
    return Curves.of({one.id: curve for one, curve in found}, manifest.config, limits).model_dump_json().encode()


def _curve(loader: Loader, limits: CleaningLimits, manifest: Manifest, turbine: TurbineCoverage) -> PowerCurve | None:
    end = midnight(manifest.until)
    start = max(midnight(manifest.first_day), end - loader.config.production.curve_history)
    return learn_curve(loader.cleaned(loader.records(turbine, start, end), limits).turbine, loader.config, limits)
