"""Train a model version: fit, score the held-out days, calibrate, publish."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from typing import TYPE_CHECKING

from windray import __version__
from windray.archive.ledger import Ledger
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.errors import InputError
from windray.evaluation.calibration import farm_batches, remarks
from windray.evaluation.challenger import Performance, objections, performance
from windray.failures import Failure
from windray.models.sections import model_settings
from windray.models.settings import Settings
from windray.pipelines import outages
from windray.pipelines.alerts import labelled_maintenance
from windray.pipelines.calibration import calibration_of
from windray.pipelines.evidence import replay
from windray.pipelines.ingest import ingest
from windray.pipelines.production import learn_curves
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.production.curves import CURVES
from windray.scoring.evidence import Job
from windray.scoring.version import ModelVersion, read_calibration
from windray.training.days import end_of_archive, training_days
from windray.workspace import versions
from windray.workspace.sweeps import read_tuned

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

LONGEST_COMPARISON = 60 * DAY


def train(
    run: Run, until: date | None = None, names: Sequence[str] | None = None, promote: bool = False, tuned: bool = False
) -> bool:
    """Train and publish a version, and promote it if it deserves that. Returns whether it is now live."""
    settings = model_settings(run.config, names)
    if tuned:
        settings = _with_best_of_sweeps(run, settings)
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
    calibration, manifest = calibration_of(fitting), _manifest(fitting)
    for remark in remarks(calibration) if run.config.has_scada else ():
        say(remark)
    version = replace(fitting.version, hazard=outages.learn_hazard(fitting))
    curves = learn_curves(run, manifest, version.limits, fitting.turbines).model_dump_json().encode()

    versions.publish(run.workspace, manifest, version.stored(calibration) | {CURVES: curves})
    run.published = True
    say(f"Published model version {run.id}, with {', '.join([*manifest.models, *['hazard'] * bool(version.hazard)])}.")
    promoted = live is None or promote or _deserves_promotion(run, ledger, manifest, live, end_of_archive(ledger))
    if promoted:
        versions.promote(run.workspace, run.id)
        say("It is now live.")
    elif live:
        say(f"{live.version} stays live. `windray models --promote {run.id}` overrides that.")
    fitting.delete_checkpoints()
    return promoted


def _manifest(fitting: "Fitting") -> versions.Manifest:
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
        left_out=fitting.left_out,
    )


def _deserves_promotion(run: Run, ledger: Ledger, new: versions.Manifest, live: versions.Manifest, end: date) -> bool:
    """Whether the challenger is no worse than the live version, on days that neither has seen."""
    lost = [f"it has lost {name}" for name in live.models if name not in new.models]
    if gone := set(live.config.columns) - set(run.config.columns):
        say(f"The live version reads {', '.join(sorted(gone))}, which the config no longer names.")
        return _none_of(lost)
    first, last = max(new.until, live.until, end - LONGEST_COMPARISON), end - DAY
    if first > last:
        say("There is no day that neither version has seen, so the two cannot be compared.")
        _none_of(lost)
        return False

    maintenance = read_maintenance(run.workspace)
    coverages = [coverage for coverage in ledger.coverages() if coverage.first.date() <= last]
    if not run.config.has_scada:
        return _none_of(lost) and outages.no_worse(run, coverages, new, live, first, end)
    sample = farm_batches([one.id for one in coverages], maintenance, run.config)[0]

    def tried(manifest: versions.Manifest) -> Performance:
        version = ModelVersion.read(run.workspace, manifest, run.config.folder)
        job = Job(Loader(run.workspace, manifest.config, maintenance), version, run.id)
        replayed, calibration = partial(replay, run, job, coverages), read_calibration(run.workspace, manifest.version)
        return performance(replayed, sample, maintenance, run.config, calibration, (first, last))

    challenger, champion = tried(new), tried(live)
    say(f"live  {live.version}  {champion}")
    say(f"new   {new.version}  {challenger}")
    found = lost + objections(challenger, champion)
    say(f"From {first} to {last} it is {'worse: ' + '; '.join(found) if found else 'no worse than the live version'}.")
    return not found


def _none_of(found: Sequence[str]) -> bool:
    if found:
        say(f"Beside the live version, {'; '.join(found)}.")
    return not found


def _with_best_of_sweeps(run: Run, settings: Mapping[str, Settings | Failure]) -> dict[str, Settings | Failure]:
    found = {name: best for name in settings if (best := read_tuned(run.workspace, name))}
    if not found:
        raise InputError(f"There is no sweep of {', '.join(settings)} to take settings from. Run `windray tune` first.")
    say(f"Taking the best swept settings of {', '.join(found)}.")
    return {
        name: own.changed(**found[name].settings) if name in found and isinstance(own, Settings) else own
        for name, own in settings.items()
    }
