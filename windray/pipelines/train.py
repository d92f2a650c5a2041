"""Train a model version: fit the models, let the detectors learn, publish, and compare it with the live version."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from windray import __version__
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY, UNDERPERFORMANCE
from windray.detectors.registry import Lineup
from windray.detectors.training import Trial
from windray.failures import Failure, or_failure
from windray.features.labels import IN_ALERT, in_alert
from windray.features.limits import CleaningLimits
from windray.features.outages import reads_outages
from windray.features.splits import Split
from windray.features.turbine import Mode, known_at, midnight
from windray.models.sections import model_settings
from windray.models.version import ModelVersion
from windray.pipelines import outages
from windray.pipelines.alerts import labelled_maintenance
from windray.pipelines.detectors import VersionArchive, fit_detectors
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.scoring.shards import Job
from windray.pipelines.tuned import with_swept_settings
from windray.production.curves import CURVES, Curves, PowerCurve, learn_curve
from windray.training.days import end_of_archive, training_days
from windray.wording import listed
from windray.workspace import versions

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

LONGEST_COMPARISON = 60 * DAY


def train(
    run: Run, until: date | None = None, names: Sequence[str] | None = None, promote: bool = False, tuned: bool = False
) -> bool:
    """Train and publish a version, and promote it if it deserves that. Returns whether it is now live."""
    settings = with_swept_settings(run, model_settings(run.config, names), until, overrule=tuned)
    with run.locked():
        ledger = ingest(run)
    live = versions.live_manifest(run.workspace)
    if until is None:
        until = end_of_archive(ledger)
        if live and not promote and live.until < until:  # keep the last days from both, to compare the two on
            until = max(until - run.config.training.trial, live.until)

    from windray.pipelines.fitting import Fitting  # it imports torch, for which bad input should not wait

    fitting = Fitting(run, ledger, training_days(run.config, ledger, until), labelled_maintenance(run))
    fitting.fit(settings)
    lineup, learned = fit_detectors(replace(fitting.training_days, keeps_trends=True))
    version, manifest = replace(fitting.version, detectors=learned), _manifest(fitting, lineup, list(learned))
    versions.publish(run.workspace, manifest, version.stored() | _power_curves(fitting))
    run.published = True
    with_models = f"with {listed(list(manifest.models))}" if manifest.models else "without a model"
    say(f"Published model version {run.id}, {with_models}. Its detectors: {', '.join(lineup.ready)}.")

    promoted = live is None or promote or _deserves_promotion(run, ledger, manifest, live, end_of_archive(ledger))
    if promoted:
        versions.promote(run.workspace, run.id)
        say("It is now live.")
    elif live:
        say(f"{live.version} stays live. `windray models --promote {run.id}` overrides that.")
    fitting.delete_checkpoints()
    return promoted


def _power_curves(fitting: "Fitting") -> dict[str, bytes]:
    """The version's file of each turbine's power curve, where there is SCADA."""
    run, limits = fitting.run, fitting.version.limits
    if not run.config.has_scada:
        return {}
    learn = partial(_power_curve, fitting.loader, limits, fitting.split)
    found = run.map_turbines("curves", "Learning the power curves of", learn, fitting.turbines)
    return {CURVES: Curves.of({one.id: curve for one, curve in found}, run.config, limits).model_dump_json().encode()}


def _power_curve(loader: Loader, limits: CleaningLimits, split: Split, turbine: TurbineCoverage) -> PowerCurve | None:
    """From its last weeks, or from those before an alert on its power that is still open."""
    alerts = loader.maintenance.filter(**turbine.id._asdict(), kind=IN_ALERT, component=UNDERPERFORMANCE)
    end = max(
        min([split.end, *known_at(alerts, split.end).filter(pl.col("end").is_null())["start"]]), split.start + DAY
    )
    start = max(split.start, end - loader.config.production.curve_history)
    rows = loader.cleaned(loader.records(turbine, start, end), limits).turbine
    mode = np.where(in_alert(rows, UNDERPERFORMANCE), Mode.OFF_CURVE, rows.mode)
    return learn_curve(replace(rows, mode=mode), loader.config, limits)


def _manifest(fitting: "Fitting", lineup: Lineup, learned: list[str]) -> versions.Manifest:
    run, split = fitting.run, fitting.split
    return versions.Manifest(
        version=run.id,
        windray=__version__,
        created=datetime.now(UTC),
        first_day=split.start.date(),
        held_out_from=split.held_out_from.date(),
        until=split.end.date(),
        turbines=len(fitting.turbines),
        config=run.config,
        models={name: fitting.records[name] for name in fitting.fitted},
        detectors=learned,
        left_out=fitting.left_out | {name: str(failure) for name, failure in lineup.left_out.items()},
        skill=str(lineup.skill) if lineup.skill else None,
    )


def _deserves_promotion(run: Run, ledger: Ledger, new: versions.Manifest, live: versions.Manifest, end: date) -> bool:
    """Whether the new version is no worse than the live version, on days that neither has seen."""
    lost = [f"it has lost {name}" for name in live.models if name not in new.models]
    lost += [f"it has lost {name}" for name in live.detectors if name in new.left_out]
    if gone := set(live.config.columns) - set(run.config.columns):
        say(f"The live version reads {', '.join(sorted(gone))}, which the config no longer names.")
        return _none_of(lost)
    if new.models and not live.models:  # as after a first training in which every model failed
        return _none_of(lost)
    first, last = max(new.until, live.until, end - LONGEST_COMPARISON), end - DAY
    if first > last:
        say("There is no day that neither version has seen, so the two cannot be compared.")
        _none_of(lost)
        return False

    turbines = [coverage for coverage in ledger.coverages() if coverage.first.date() <= last]
    loader = Loader(run.workspace, run.config, read_maintenance(run.workspace))
    if reads_outages(run.config):
        loader = outages.survey(run, loader, turbines, midnight(first), midnight(end)).labelling(loader, midnight(end))
    ours, theirs = (ModelVersion.read(run.workspace, manifest, run.config.folder) for manifest in (new, live))
    new_days, live_days = (
        VersionArchive(run, Job(replace(loader, config=one.config), one, run.id), turbines) for one in (ours, theirs)
    )
    trial, found = Trial(new_days, live_days, first, last), lost
    rivals = Lineup.of(run.config).for_version(theirs).ready
    for name, detector in Lineup.of(run.config).for_version(ours).ready.items():
        objections = or_failure(detector.objections, rivals[name], trial) if name in rivals else []
        found += [f"{name} could not be compared: {objections}"] if isinstance(objections, Failure) else objections
    say(f"From {first} to {last} it is {'worse: ' + '; '.join(found) if found else 'no worse than the live version'}.")
    return not found


def _none_of(found: Sequence[str]) -> bool:
    if found:
        say(f"Beside the live version, {'; '.join(found)}.")
    return not found
