"""A model version's power curves: learned in training, or when a version that has none first scores."""

from collections.abc import Sequence
from functools import partial

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.features.limits import CleaningLimits
from windray.features.turbine import midnight
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.production.curves import CURVES, Curves
from windray.production.learning import archived_curve
from windray.scoring.version import read_limits
from windray.tables import MAINTENANCE
from windray.workspace.versions import Manifest, read_file


def learn_curves(run: Run, manifest: Manifest, limits: CleaningLimits, turbines: Sequence[TurbineCoverage]) -> Curves:
    """Each turbine's power curve, from the version's training days."""
    loader = Loader(run.workspace, manifest.config, MAINTENANCE.to_frame())
    learn = partial(archived_curve, loader, limits, midnight(manifest.first_day), midnight(manifest.until))
    found = run.map_turbines("curves", "Learning the power curves of", learn, turbines if run.config.has_scada else [])
    return Curves.of({turbine.id: curve for turbine, curve in found}, manifest.config, limits)


def curves_of(run: Run, ledger: Ledger, manifest: Manifest) -> Curves:
    """The version's power curves. One of format 1 has none, so they are learned and stored beside it."""
    if CURVES in manifest.checksums:
        return Curves.model_validate_json(read_file(run.workspace, manifest.version, CURVES))
    path = f"models/{manifest.version}/{CURVES}"
    if (curves := run.workspace.read_document(path, Curves)) is None:
        say(f"Version {manifest.version} has no power curves, so they are learned from its training days.")
        turbines = [one for one in ledger.coverages() if one.first < midnight(manifest.until)]
        run.expect(turbine_days=len(turbines))
        curves = learn_curves(run, manifest, read_limits(run.workspace, manifest.version), turbines)
        run.workspace.write_document(path, curves, indent=None)
    return curves
