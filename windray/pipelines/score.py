"""Score days: evidence by turbine, then findings by farm, then one object that publishes each day."""

import time
from datetime import UTC, date, datetime
from functools import partial
from typing import NamedTuple

import polars as pl

from windray.alerts.days import read_production
from windray.archive.ledger import Ledger
from windray.config import DAY
from windray.errors import InputError
from windray.features.turbine import midnight
from windray.pipelines import alerts, first_run, nightly
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say, time_left
from windray.pipelines.run import Run
from windray.pipelines.scoring.days import ScoredDay, in_service, scored_days
from windray.pipelines.scoring.state import last_stale_day
from windray.workspace import results, versions
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.names import KnownNames

TURBINE_DAYS_AT_ONCE = 20_000  # whose scores the driver holds before it publishes them
DAYS_AT_ONCE = 15, 92  # the fewest and the most


class DayTables(NamedTuple):
    """The chosen types' rows of one day."""

    scores: pl.DataFrame
    production: pl.DataFrame | None
    findings: pl.DataFrame | None = None  # only of a day that is not published


def score(run: Run, first: date | None = None, last: date | None = None) -> DayTables:
    """Score and publish these days, by default all that are due up to yesterday. Returns the last one's tables."""
    yesterday, is_bare = datetime.now(UTC).date() - DAY, not (first or last)
    last = last or yesterday
    if max(last, first or last) > yesterday:
        raise InputError(
            f"{max(last, first or last)} has not ended yet in UTC. `windray score --as-of TIME` scores a day so far."
        )
    with run.locked() as lock:
        if is_bare and any(versions.live_manifest(Workspace.of(run.types[name])) for name in run.chosen):
            last = first_run.last_day_of_old_data(run, yesterday) or yesterday
        is_old = is_bare and last < yesterday
        reached = run.each_type(partial(_score_type, lock=lock, first=first, last=last, is_old=is_old))
        lock.confirm()
        last = max(reached.values()) if is_old else last
        for name, why in run.failed_types.items():
            nightly.mark_failed(run, name, last, why)
        _announce(run, max(reached.values()))
        alerts.after_scoring(run)
    chosen, production = pl.col("type").is_in(run.chosen), read_production(run.workspace, last)
    return DayTables(_stored(run, last).filter(chosen), None if production is None else production.filter(chosen))


def score_so_far(run: Run, as_of: datetime) -> DayTables:
    """Score the day up to a time. The result goes under the run's own folder, and changes no day."""
    if as_of > datetime.now(UTC):
        raise InputError(f"{as_of:%Y-%m-%d %H:%M} UTC lies in the future. Give --as-of a time that has passed.")
    days = run.each_type(partial(_score_type_so_far, as_of=as_of)).values()
    say(f"The day so far is in {run.workspace.path(f'runs/{run.id}')}.")
    latest = [one for one in days if one.day == max(other.day for other in days)]
    return DayTables(*(pl.concat(getattr(one, table) for one in latest) for table in DayTables._fields))


def _score_type(run: Run, lock: Lock, first: date | None, last: date, is_old: bool) -> date:
    """Score the type in hand. Returns the latest day that it published."""
    manifest = versions.require_live(run.workspace)
    ledger = ingest(run)
    nightly.check_retired(run)
    if is_old:
        first, last = first_run.days_shown(run, ledger, manifest.until, last)
    first, names = first or nightly.first_due(run, ledger, last), KnownNames.read(run.workspace)
    if rejoins := (split := names.score_again.get(run.config.type_name, date.max)) <= last:
        say(f"Since {split}, a renamed turbine was scored as two. Those days are scored again.")
    final = _publish(run, lock, ledger, manifest, min(first, split), last)
    if redo := last_stale_day(run.workspace, final.day, final.record):
        say(f"The days up to {redo} followed on from what has just changed, and are scored again.")
        _publish(run, lock, ledger, manifest, last + DAY, redo)
    if rejoins:
        del names.score_again[run.config.type_name]
        names.write(run.workspace)
    nightly.check_night(run, manifest, final.day, final.scores)
    nightly.tidy(run, last)
    return redo or last


def _score_type_so_far(run: Run, as_of: datetime) -> ScoredDay:
    with run.locked():
        manifest, folder = versions.require_live(run.workspace), f"runs/{run.id}/"
        ledger = ingest(run)
    # A row stands for the interval that it opens, so the interval in progress is not yet known.
    as_of -= (as_of - midnight(as_of.date())) % manifest.config.cadence
    day = (as_of - manifest.config.cadence).date()
    (scored,) = scored_days(run, ledger, manifest, day, day, day, as_of)
    scores = results.with_other_types(run.workspace, day, scored.scores, folder)
    run.workspace.write_frame(f"{folder}{results.scores_path(day)}", scores)
    nightly.check_coverage(run, day, scored.scores)
    return scored


def _stored(run: Run, day: date) -> pl.DataFrame:
    scores = results.read_scores(run.workspace, day)
    assert scores is not None
    return scores


def _announce(run: Run, day: date) -> None:
    """Name a day in latest.json once every type has had its turn, so that a night that was killed is noticed."""
    results.announce(run.workspace, nightly.latest(day, _stored(run, day)))


def _publish(run: Run, lock: Lock, ledger: Ledger, manifest: versions.Manifest, first: date, last: date) -> ScoredDay:
    """Score a stretch of days at a time. Each stretch goes on from what the last one published, as a night does."""
    fleet, (fewest, most) = in_service(run.config, ledger), DAYS_AT_ONCE
    stretch = min(max(TURBINE_DAYS_AT_ONCE // len(fleet), fewest), most) * DAY
    first = min(last, max(first, min(one.first for one in fleet).date()))
    days, started = (last - first).days + 1, time.monotonic()
    while first <= last:
        for scored in scored_days(run, ledger, manifest, first, min(first + stretch - DAY, last), last):
            _commit(run, lock, scored)
        first += stretch
        if (done := days - (last - first).days - 1) < days:
            say(f"Scored {done} of {days} days{time_left(started, done, days)}.")
    return scored


def _commit(run: Run, lock: Lock, scored: ScoredDay) -> None:
    """Publish one type's day. The scores come last, so that no scored day lacks its other tables."""
    scores = results.with_other_types(run.workspace, scored.day, scored.scores)
    lock.confirm()
    results.write_day_table(run.workspace, "findings", scored.day, scored.findings, scored.scores)
    if len(scored.production):
        results.write_day_table(run.workspace, "production", scored.day, scored.production, scored.scores)
    for table, rows in (("stops", scored.stops), ("hours", scored.hours)):
        results.write_day_table(run.workspace, table, scored.day, rows, scored.scores)
    record = {"day.json": scored.record.model_dump_json(indent=1).encode()}
    results.commit_day(run.workspace, scored.day, run.id, scores, record)
    run.published = True
    results.sweep_day(run.workspace, scored.day, run.id)
    run.count("days scored", 1)
