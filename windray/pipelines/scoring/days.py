"""Scoring a stretch of days: evidence by shard, then detectors by farm, both on workers, then each day put together."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from itertools import accumulate, pairwise

import polars as pl

from windray import tables
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.logs import by_farm
from windray.archive.partitions import read_maintenance
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.interface import Review
from windray.detectors.registry import edition
from windray.detectors.running import DAYS_REMEMBERED
from windray.errors import InputError
from windray.failures import Failure, or_failure
from windray.features.turbine import days_between, known_at, midnight
from windray.models.version import ModelVersion
from windray.pipelines import alerts
from windray.pipelines.detectors import ready_to_score
from windray.pipelines.run import Run
from windray.pipelines.scoring import plan
from windray.pipelines.scoring.farm_day import FarmScorer, ScoredFarm
from windray.pipelines.scoring.farms import Part, score_part
from windray.pipelines.scoring.shards import Job
from windray.pipelines.scoring.state import DayRecord, Previous
from windray.production.categories import categorised
from windray.production.curves import read_curves
from windray.production.rating import Rating
from windray.wording import counted
from windray.workspace.versions import Manifest

WARM_UP = DAYS_REMEMBERED * DAY  # the days that are scored first where there is no state to go on from
TURBINES_A_PART = 150  # at most, unless one farm has more


@dataclass(frozen=True)
class ScoredDay:
    """One type's day, ready to publish."""

    day: date
    scores: pl.DataFrame
    findings: pl.DataFrame
    production: pl.DataFrame
    record: DayRecord
    stops: pl.DataFrame
    hours: pl.DataFrame


def in_service(config: Config, ledger: Ledger) -> list[TurbineCoverage]:
    turbines = [one for one in ledger.coverages() if str(one.id) not in config.retired]
    if not turbines:
        raise InputError("In the config, retired: every turbine is listed, which leaves none to score.")
    return turbines


def scored_days(
    run: Run, ledger: Ledger, manifest: Manifest, first: date, last: date, final: date, as_of: datetime | None = None
) -> Iterator[ScoredDay]:
    """The days from `first` to `last`, whose evidence and state the workers have written. The run ends on `final`."""
    fleet, end = in_service(run.config, ledger), as_of or midnight(last) + DAY
    if end <= (earliest := min(one.first for one in fleet)):
        raise InputError(f"The archive begins on {earliest.date()}, so there is nothing to score on {last}.")
    first, turbines = max(first, earliest.date()), [one for one in fleet if one.first < end]
    if first < manifest.until:
        run.warn(
            f"The live version was trained on the days before {manifest.until}, so their scores say little of how it "
            "does. They are marked `in_sample`. `windray backtest` scores the past fairly."
        )
    job, scorer = _work(run, manifest, first, as_of)
    editions = {name: edition(name, detector) for name, detector in job.detectors.items()}
    previous, days = _beginning(run, manifest, editions, turbines, first, last)
    job = replace(job, previous=previous)

    parts = _whole_farms(turbines, min(TURBINES_A_PART, -(-len(turbines) // run.executor.cpus)))
    shards = plan.shard(run, parts, len(days))
    warm_up = f", after a warm-up from {days[0]}" * (days[0] < first)
    with run.step("evidence", f"Scoring {counted(len(turbines), 'turbine')}, {first} to {last}{warm_up}"):
        blocks = run.executor.keep(*plan.plan(job, days, [one for own in shards for one in own]))
    spans = pairwise(accumulate(map(len, shards), initial=0))
    work = [Part(own, blocks[slice(*span)]) for own, span in zip(parts, spans, strict=True)]
    by_day: dict[date, list[tuple[str, ScoredFarm]]] = defaultdict(list)
    for part in run.map("detectors", "Running the detectors", partial(score_part, job, scorer, previous), work):
        for flag, rows in part.flags.items():
            run.count(f"rows {flag}", rows)
        for what, why in part.failures.items():
            run.fail(what, why)
        for day, digest, farm in part.days:
            by_day[day].append((digest, farm))

    follows = previous.digest
    for day in sorted(by_day):
        digests, farms = zip(*by_day.pop(day), strict=True)
        digest = hashlib.sha256(" ".join([manifest.version, *digests]).encode()).hexdigest()[:16]
        record = DayRecord(
            model_version=manifest.version,
            detectors=list(editions.values()),
            revision=ledger.revision,
            follows=follows,
            digest=digest,
        )
        scored, follows = _joined(run, job, manifest, day, farms, record), digest
        _review(run, job, scored, farms, is_last=day == final)
        yield scored


def _beginning(
    run: Run,
    manifest: Manifest,
    editions: Mapping[str, str],
    turbines: Sequence[TurbineCoverage],
    first: date,
    last: date,
) -> tuple[Previous, list[date]]:
    """What the night goes on from, and its days. Without the whole state of the day before, a warm-up comes first."""
    known = {one.id for one in turbines if one.first < midnight(first)}
    previous = Previous.before(run.workspace, first, manifest.version, known, editions)
    # An alarm log is read anew each night, so a fleet that has nothing else needs no warm-up.
    start = max(first - WARM_UP * manifest.config.has_scada, min(one.first for one in turbines).date())
    run.expect(turbine_days=len(turbines) * len(days_between(first if previous.continues else start, last)))
    farms = [own[0].id.farm for own in by_farm(turbines)]
    batches = [farms[n :: run.executor.cpus] for n in range(run.executor.cpus)]
    if previous.continues and all(list(run.executor.map(previous.is_whole, batches))):
        return previous, days_between(first, last)
    return replace(previous, continues=False), days_between(min(start, first), last)


def _work(run: Run, manifest: Manifest, first: date, as_of: datetime | None) -> tuple[Job, FarmScorer]:
    decisions, ids = alerts.before_scoring(run, first, publishing=as_of is None)
    version, maintenance = (
        ModelVersion.read(run.workspace, manifest, run.config.folder),
        read_maintenance(run.workspace),
    )
    detectors, broken = ready_to_score(run, version)
    if (curves := read_curves(run.workspace, manifest)) and (warning := Rating.of(run.config, version.limits).warning):
        run.warn(warning)
    job = Job(Loader(run.workspace, manifest.config, maintenance), version, run.id, first, as_of=as_of)
    job = replace(job, curves=curves, detectors=detectors, folder=f"runs/{run.id}/" * bool(as_of))
    return job, FarmScorer(run.config, detectors, version.limits, curves, maintenance, decisions, ids, broken)


def _joined(
    run: Run, job: Job, manifest: Manifest, day: date, farms: Sequence[ScoredFarm], record: DayRecord
) -> ScoredDay:
    """The farms' tables as one, with the columns that name the run."""
    names = {"type": pl.lit(run.config.type_name), "run_id": pl.lit(run.id)}
    scores, findings, production, stops, hours = (
        pl.concat(getattr(farm, table) for farm in farms).with_columns(**names)
        for table in ("scores", "findings", "production", "stops", "hours")
    )
    scores = scores.with_columns(
        in_sample=day < manifest.until,
        model_version=pl.lit(manifest.version),
        as_of=job.end_of(day),
        horizon_days=manifest.config.alerts.horizon.days,
    )
    stops = categorised(stops, known_at(job.loader.maintenance, job.end_of(day)), run.config)
    return ScoredDay(day, tables.conform(scores, tables.SCORES), findings, production, record, stops, hours)


def _review(run: Run, job: Job, scored: ScoredDay, farms: Sequence[ScoredFarm], is_last: bool) -> None:
    turbines = len(scored.scores.filter(component=WHOLE_TURBINE))
    for name, detector in job.detectors.items():
        notes = [farm.notes[name] for farm in farms if name in farm.notes]
        failure = or_failure(detector.review, Review(scored.day, is_last, turbines, notes, run.warn, run.fail))
        if isinstance(failure, Failure):
            run.fail(name, failure.why)


def _whole_farms(turbines: Sequence[TurbineCoverage], most: int) -> list[list[TurbineCoverage]]:
    parts: list[list[TurbineCoverage]] = []
    for farm in by_farm(turbines):
        if not parts or len(parts[-1]) + len(farm) > most:
            parts.append([])
        parts[-1] += farm
    return parts
