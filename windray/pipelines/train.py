"""Train a model version: fit, score the held-out days, calibrate, publish."""

from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING

from windray import __version__
from windray.archive.ledger import Ledger
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.errors import InputError, WindrayError
from windray.features.splits import Split
from windray.features.turbine import known_at, midnight
from windray.health.calibrating import calibrate
from windray.health.calibration import Calibration
from windray.models.sections import model_settings
from windray.models.settings import Settings
from windray.pipelines.distributed.nodes import training_workers
from windray.pipelines.evidence import WARM_UP, summarise
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.promotion import deserves_promotion
from windray.pipelines.run import Run
from windray.scoring.evidence import Job
from windray.scoring.version import ModelVersion
from windray.workspace import versions
from windray.workspace.sweeps import read_tuned

if TYPE_CHECKING:
    from windray.pipelines.learning import Learning

FEWEST_DAYS = 4


def train(
    run: Run, until: date | None = None, names: Sequence[str] | None = None, promote: bool = False, tuned: bool = False
) -> str:
    """Returns the new version's name."""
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

    learning = begin_learning(run, ledger, training_days(run, ledger, until))
    fit_models(learning, settings)
    calibration, manifest = _calibration(learning), _manifest(learning)

    versions.publish(run.workspace, manifest, learning.bundle.stored(calibration))
    run.published = True
    say(f"Published model version {run.id}, with {', '.join(manifest.models)}.")
    if live is None or promote or deserves_promotion(run, ledger, manifest, live, end_of_archive(ledger)):
        versions.promote(run.workspace, run.id)
        say("It is now live.")
    else:
        say(f"{live.version} stays live. `windray models --promote {run.id}` overrides that.")
    learning.delete_checkpoints()
    return run.id


def end_of_archive(ledger: Ledger) -> date:
    """The day after the last row, or today."""
    return min(max(coverage.last for coverage in ledger.coverages()).date() + DAY, datetime.now(UTC).date())


def training_days(run: Run, ledger: Ledger, until: date) -> Split:
    first = min(coverage.first for coverage in ledger.coverages()).date()
    until = min(until, end_of_archive(ledger))
    # Begin where rows are: after one stray stamp of long ago, the fitted days would otherwise be empty.
    earliest = until - run.config.training.history
    months = {date.fromisoformat(f"{month}-01") for coverage in ledger.coverages() for month in coverage.scada_months}
    start = max(first, earliest, min((month for month in months if month >= earliest.replace(day=1)), default=until))
    if (until - start).days < FEWEST_DAYS:
        raise InputError(
            f"Fewer than {FEWEST_DAYS} days of rows lie before {until} to train on; the archive begins on {first}. "
            "Give a later --until, or add older exports."
        )
    return Split.of(midnight(start), midnight(until), run.config.training.held_out)


def begin_learning(run: Run, ledger: Ledger, split: Split) -> "Learning":
    training_workers(run.cluster, run.config.compute)
    from windray.pipelines.examples import survey
    from windray.pipelines.learning import Learning

    say(f"Training on {split.start.date()} to {(split.end - DAY).date()}, held out from {split.held_out_from.date()}.")
    loader = Loader(run.workspace, run.config, read_maintenance(run.workspace))
    coverages = [one for one in ledger.coverages() if one.first < split.end and one.last >= split.start]
    found = survey(run, loader, coverages, split)
    return Learning(run, loader, split, found, ModelVersion(run.id, run.config, found.limits), ledger.revision)


def fit_models(learning: "Learning", settings: Mapping[str, Settings]) -> None:
    learning.fit_all(settings)
    if not learning.records:
        reasons = " ".join(f"{name}: {why}." for name, why in learning.left_out.items())
        raise (WindrayError if learning.run.record.failures else InputError)(f"No model could be trained. {reasons}")


def _calibration(learning: "Learning") -> Calibration:
    run, split, loader = learning.run, learning.split, learning.loader
    first, last = split.held_out_from.date(), (split.end - DAY).date()
    job, warm_from = Job(loader, learning.bundle, run.id), max(split.start.date(), first - WARM_UP)
    summaries = summarise(run, job, learning.survey.coverages, warm_from, last)
    with run.step("calibrate", "Calibrating"):
        maintenance = known_at(loader.maintenance, split.end)
        calibration = calibrate(summaries, maintenance, run.config, learning.fitted, first, last)
    if not any(odds.calibrated for odds in calibration.odds.values()):
        failures = sum(odds.failures for odds in calibration.odds.values())
        say(f"Probabilities rest on a prior: the held-out days have too few recorded failures ({failures}).")
    return calibration


def _manifest(learning: "Learning") -> versions.Manifest:
    run, split = learning.run, learning.split
    return versions.Manifest(
        version=run.id,
        windray=__version__,
        created=datetime.now(UTC),
        first_day=split.start.date(),
        held_out_from=split.held_out_from.date(),
        until=split.end.date(),
        turbines=len(learning.survey.coverages),
        config=run.config,
        models={name: learning.records[name] for name in learning.fitted},
        left_out=learning.left_out,
    )


def _with_best_of_sweeps(run: Run, settings: Mapping[str, Settings]) -> dict[str, Settings]:
    found = {name: best for name in settings if (best := read_tuned(run.workspace, name))}
    if not found:
        raise InputError(f"There is no sweep of {', '.join(settings)} to take settings from. Run `windray tune` first.")
    say(f"Taking the best swept settings of {', '.join(found)}.")
    tuned = {name: settings[name].model_dump() | best.settings for name, best in found.items()}
    return {name: own.model_validate(tuned[name]) if name in tuned else own for name, own in settings.items()}
