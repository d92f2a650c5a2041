"""Score days: evidence by turbine, then health by farm, then one object that publishes each day."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from functools import partial

import polars as pl

from windray import tables
from windray.archive.ledger import Ledger
from windray.archive.sources import exports_at
from windray.config import DAY
from windray.errors import InputError
from windray.exports import read_feedback
from windray.features.turbine import midnight
from windray.pipelines import nightly
from windray.pipelines.evidence import gather
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.scoring.night import Night, ScoredDay
from windray.scoring.state import last_stale_day
from windray.workspace import results, versions
from windray.workspace.lock import Lock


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
        if redo := last_stale_day(run.workspace, final.day, final.state.record.digest):
            say(f"The days up to {redo} followed on from what has just changed, and are scored again.")
            _publish(run, lock, ledger, manifest, last + DAY, redo)
        nightly.look_over(run, manifest, final.day, final.scores, final.state.history)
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
        results.commit_day(run.workspace, scored.day, run.id, scored.scores, scored.state.files())
        run.published = True
        results.announce(run.workspace, nightly.latest(scored.day, scored.scores))
        results.sweep_day(run.workspace, scored.day, run.id)
        run.count("days scored", 1)
    return scored


def _scored_days(
    run: Run, ledger: Ledger, manifest: versions.Manifest, first: date, last: date, as_of: datetime | None = None
) -> Iterator[ScoredDay]:
    night = Night(run.config, ledger, manifest, run.id, (first, last), _feedback(run), as_of)
    for days, gathered in gather(run, night.job, night.turbines, night.start, last, night.model_states):
        yield from night.score(days, gathered)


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
