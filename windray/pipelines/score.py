"""Score days: evidence by turbine, then health by farm, then one object that publishes each day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial

import polars as pl

from windray import tables
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.archive.sources import exports_at
from windray.config import DAY
from windray.errors import InputError, did_you_mean
from windray.exports import read_feedback
from windray.features.turbine import known_at, midnight
from windray.pipelines import nightly
from windray.pipelines.evidence import WARM_UP, gather, states_from
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.scoring.evidence import Job
from windray.scoring.scores import Scorer
from windray.scoring.state import NightlyState, inheritance, read_record
from windray.scoring.version import ModelVersion, read_calibration
from windray.workspace import results, versions
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock


@dataclass(frozen=True)
class ScoredDay:
    day: date
    scores: pl.DataFrame
    carried: NightlyState


def score(run: Run, first: date | None = None, last: date | None = None) -> pl.DataFrame:
    """Score and publish these days, by default all that are due up to yesterday. Returns the last one's scores."""
    yesterday = datetime.now(UTC).date() - DAY
    last = last or yesterday
    if max(last, first or last) > yesterday:
        raise InputError(
            f"{max(last, first or last)} has not ended yet in UTC. `windray score --as-of TIME` scores a day so far."
        )
    manifest = _live(run)
    with run.locked() as lock:
        ledger = ingest(run)
        first = first or nightly.first_due(run, ledger, last)
        final = _publish(run, lock, ledger, manifest, first, last)
        if redo := _stale_days(run.workspace, final):
            say(f"The days up to {redo} followed on from what has just changed, and are scored again.")
            _publish(run, lock, ledger, manifest, last + DAY, redo)
        nightly.look_over(run, manifest, final.day, final.scores, final.carried.history)
        nightly.tidy(run, last)
    return final.scores


def score_so_far(run: Run, as_of: datetime) -> pl.DataFrame:
    """Score the day up to a time. The result goes under the run's own folder, and changes no day."""
    manifest = _live(run)
    if as_of > datetime.now(UTC):
        raise InputError(f"{as_of:%Y-%m-%d %H:%M} UTC lies in the future. Give --as-of a time that has passed.")
    with run.locked():
        ledger = ingest(run)
    # A row stands for the interval that it opens, so the interval in progress is not yet known.
    as_of -= (as_of - midnight(as_of.date())) % manifest.config.cadence
    day = (as_of - manifest.config.cadence).date()
    (scored,) = _scored_days(run, ledger, manifest, day, day, as_of)
    run.workspace.write_frame(f"runs/{run.id}/{results.scores_path(day)}", scored.scores)
    say(f"The day so far is in {run.workspace.path(f'runs/{run.id}')}.")
    nightly.check_coverage(run, day, scored.scores)
    return scored.scores


def _live(run: Run) -> versions.Manifest:
    if manifest := versions.live_manifest(run.workspace):
        return manifest
    raise InputError(f"There is no model in {run.workspace.root} yet. Run `windray train` first.")


def _publish(run: Run, lock: Lock, ledger: Ledger, manifest: versions.Manifest, first: date, last: date) -> ScoredDay:
    for scored in _scored_days(run, ledger, manifest, first, last):
        lock.confirm()
        results.commit_day(run.workspace, scored.day, run.id, scored.scores, scored.carried.files())
        run.published = True
        results.announce(run.workspace, nightly.latest(scored.day, scored.scores))
        results.sweep_day(run.workspace, scored.day, run.id)
        run.count("days scored", 1)
    return scored


def _scored_days(
    run: Run, ledger: Ledger, manifest: versions.Manifest, first: date, last: date, as_of: datetime | None = None
) -> Iterator[ScoredDay]:
    workspace, end = run.workspace, as_of or midnight(last) + DAY
    in_service = _in_service(run, ledger)
    earliest = min(coverage.first for coverage in in_service)
    if end <= earliest:
        raise InputError(f"The archive begins on {earliest.date()}, so there is nothing to score on {last}.")
    first = max(first, earliest.date())
    coverages = [coverage for coverage in in_service if coverage.first < end]

    def known_before(day: date) -> int:
        return sum(coverage.first < midnight(day) for coverage in coverages)

    before = inheritance(workspace, first, manifest.version, known_before(first))

    maintenance = read_maintenance(workspace)
    calibration = read_calibration(workspace, manifest.version)
    known = known_at(maintenance, end)
    turbines = [coverage.id for coverage in coverages]
    scorer = Scorer(turbines, run.config, calibration, known, _feedback(run), before.alerts)
    start, model_states, follows = max(first - WARM_UP, earliest.date()), None, before.digest
    if before.carried:
        scorer.watch.history.restore(before.carried.history)
        start, model_states = first, states_from(before.carried.states)
    del before  # or the driver would hold the fleet's history twice

    bundle, folder = ModelVersion.read(workspace, manifest), f"runs/{run.id}/" if as_of else ""
    job = Job(Loader(workspace, manifest.config, maintenance), bundle, run.id, first, folder, as_of)
    for days, gathered in gather(run, job, coverages, start, last, model_states):
        for what, why in gathered.failures.items():
            run.fail(what, why)
        for flag, rows in gathered.flags.items():
            run.count(f"rows {flag}", rows)
        for day in days:
            today = gathered.summaries.on(day)
            if day < first:
                scorer.watch.history.advance(today)
                continue
            scores = scorer.score(day, today).with_columns(
                model_version=pl.lit(manifest.version), run_id=pl.lit(run.id), as_of=min(midnight(day) + DAY, end)
            )
            history, states = scorer.watch.history.to_frame(), gathered.states.filter(day=day)
            turbines_known, alerts = known_before(day + DAY), scorer.alerts.stored()
            handed = NightlyState.of(
                manifest.version, ledger.revision, turbines_known, follows, alerts, history, states
            )
            follows = handed.record.digest
            yield ScoredDay(day, tables.conform(scores, tables.SCORES), handed)


def _in_service(run: Run, ledger: Ledger) -> list[TurbineCoverage]:
    coverages = {str(coverage.id): coverage for coverage in ledger.coverages()}
    for name in run.config.retired:
        if coverages.pop(name, None) is None:
            raise InputError(f'In the config, retired: there is no turbine "{name}".{did_you_mean(name, coverages)}')
    if not coverages:
        raise InputError("In the config, retired: every turbine is listed, which leaves none to score.")
    return list(coverages.values())


def _stale_days(workspace: Workspace, scored: ScoredDay) -> date | None:
    """The last of the scored days that follow without a break, if any of them began from another state."""
    day, digest, stale = scored.day, scored.carried.record.digest, False
    while run_id := results.run_of(workspace, day + DAY):
        day += DAY
        record = read_record(workspace, day, run_id)
        stale = stale or (record is not None and record.follows != digest)
        digest = record.digest if record else digest
    return day if stale else None


def _feedback(run: Run) -> pl.DataFrame:
    frames = [tables.FEEDBACK.to_frame()]
    for source in run.config.sources.feedback:
        exports = exports_at(run.config, source.path)
        if not exports:
            run.warn(f"No feedback sheet lies at {source.path}.")
        for export, _ in exports:
            try:
                frames.append(read_feedback(export, source, partial(run.fail, export.name)))
            except InputError as error:
                run.fail(export.name, str(error))
    return pl.concat(frames)
