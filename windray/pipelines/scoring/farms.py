"""The step that a worker takes for some whole farms: their summaries to scored days. It stores their nightly state."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.archive.logs import FarmLog, by_farm
from windray.config import WHOLE_TURBINE, Config
from windray.detectors.training import Farm
from windray.failures import Failure, or_failure
from windray.features.alarms import rules_of
from windray.features.outages import gives_ends, run_in
from windray.features.turbine import midnight
from windray.pipelines.executor import Blocks
from windray.pipelines.scoring.farm_day import FarmScorer, ScoredFarm
from windray.pipelines.scoring.shards import Job
from windray.pipelines.scoring.state import MODELS, Previous
from windray.pipelines.scoring.summaries import Gathered
from windray.production.logged import logged_hours, logged_stops, with_meanings
from windray.production.stop_table import day_edges, zone_of
from windray.report import trends
from windray.workspace import results
from windray.workspace.layout import folder_name


@dataclass(frozen=True)
class Part:
    """Some whole farms, and their summaries where the workers left them."""

    turbines: Sequence[TurbineCoverage]
    summaries: Blocks


@dataclass
class ScoredPart:
    """What the driver gets of a part."""

    flags: Counter[str]  # what cleaning flagged
    failures: dict[str, str]
    days: list[tuple[date, str, ScoredFarm]] = field(default_factory=list)  # each with its state's digest, and no state


def score_part(job: Job, scorer: FarmScorer, previous: Previous, part: Part) -> ScoredPart:
    """Step each farm through the days. Those before the job's `write_from` only warm the state up."""
    gathered, workspace = Gathered.of(part.summaries), job.loader.workspace
    if job.as_of is None:
        trends.store(workspace, gathered.tables.means, job.write_from)
    days, found = gathered.tables.by_farm_and_day(), ScoredPart(gathered.flags, gathered.failures)
    for turbines in by_farm(part.turbines):
        farm = turbines[0].id.farm
        own, state = {day: tables for (name, day), tables in days.items() if name == farm}, previous.state_of(farm)
        archive, written = _Farm(turbines, job.loader, job.version), [day for day in own if day >= job.write_from]
        read, log = dict(_read_from_archive(job, archive, written, found.failures)), None
        if written and not job.loader.config.has_scada:
            log = archive.stopping_alarms(midnight(written[0]), job.end_of(written[-1]), scorer.config)
        found.failures |= archive.unread
        for day, today in own.items():
            extra = {name: rows.filter(date=day) for name, rows in read.items() if len(rows)}
            today = replace(today, by_detector={**today.by_detector, **extra})
            if day == job.write_from:
                state = {**state, **previous.beside_newcomers(farm)}
            state = {**state, **previous.before_warm_up(farm, day, min(own))}
            scored = scorer.step(farm, day, job.end_of(day), today, state, warm_up=day < job.write_from)
            state = scored.state
            for name, why in scored.failures.items():
                found.failures.setdefault(name, f"{name} failed on {day}: {why}")
            if day >= job.write_from:
                digest = _store(job, farm, day, {**state, MODELS: today.states.drop("day").sort("turbine", "model")})
                scored = scored if log is None else _with_logged_stops(job, scorer, farm, day, scored, log)
                found.days.append((day, digest, replace(scored, state={})))
    return found


@dataclass(frozen=True)
class _Farm(Farm):
    """A farm that keeps each log that a detector read, so that the stops need not read it again."""

    logs: list[tuple[datetime, datetime, FarmLog]] = field(default_factory=list)

    def log(self, start: datetime, end: datetime) -> FarmLog:
        self.logs.append((start, end, super().log(start, end)))
        return self.logs[-1][-1]

    def stopping_alarms(self, start: datetime, end: datetime, config: Config) -> pl.DataFrame:
        log = next((log for first, last, log in self.logs if first <= start and last >= end), None) or self.log(
            start, end
        )
        return with_meanings(log.alarms.filter(pl.col("start") >= start - run_in(rules_of(config))), config)


def _with_logged_stops(
    job: Job, scorer: FarmScorer, farm: str, day: date, scored: ScoredFarm, log: pl.DataFrame
) -> ScoredFarm:
    """The day of a farm that has no SCADA. Its scores say which turbines were not heard from."""
    edges, whole = (
        day_edges(day, job.end_of(day), zone_of(farm, scorer.config)),
        scored.scores.filter(component=WHOLE_TURBINE),
    )
    unheard = whole.filter(pl.col("status").is_in(["no_data", "failed"]) | (not gives_ends(scorer.config)))["turbine"]
    stops = logged_stops(log, edges, len(whole), scorer.config)
    return replace(
        scored, stops=stops, hours=logged_hours(farm, whole["turbine"].to_list(), set(unheard), stops, edges)
    )


def _read_from_archive(
    job: Job, farm: Farm, days: Sequence[date], failures: dict[str, str]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """The summaries of each detector that reads a farm's archive itself. The details that they leave are stored."""
    name_of_farm = farm.turbines[0].id.farm
    for name, detector in job.detectors.items():
        if days and detector.defines("summarise_farm"):
            rows = or_failure(detector.summarise_farm, farm, {day: job.end_of(day) for day in days})
            if isinstance(rows, Failure):
                failures.setdefault(name, f"{name} failed on {name_of_farm}: {rows.why}")
            else:
                yield name, rows
    file = f"{job.run_id}-{folder_name(name_of_farm)}.parquet"
    job.loader.workspace.write_frames(
        {f"{job.folder}{results.details_folder(*table)}/{file}": rows for table, rows in farm.details.items()}
    )


def _store(job: Job, farm: str, day: date, state: Mapping[str, pl.DataFrame]) -> str:
    """Write a farm's state, and return its digest. It counts only once the day is published under this run."""
    content = results.state_bytes(state)
    if job.as_of is None:
        job.loader.workspace.write(results.state_file(day, job.run_id, farm), content)
    return hashlib.sha256(content).hexdigest()
