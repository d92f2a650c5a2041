"""From a night's turbines to its scored days: evidence by shard, then health by farm, both on workers."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import accumulate, pairwise

import polars as pl

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.health.hazard.farms import by_farm
from windray.health.trace import days_between
from windray.pipelines import alerts, evidence, outages
from windray.pipelines.executor import Blocks
from windray.pipelines.production import curves_of
from windray.pipelines.run import Run
from windray.production.rating import Rating
from windray.report import trends
from windray.scoring.evidence import Gathered, Job
from windray.scoring.farms import FarmsDay, HealthJob, score_farms
from windray.scoring.night import Night, ScoredDay
from windray.scoring.version import ModelVersion
from windray.tables import TurbineId
from windray.wording import counted

TURBINES_A_PART = 150  # at most, unless one farm has more


@dataclass(frozen=True)
class Part:
    """Some whole farms, and their evidence where the workers left it."""

    turbines: Sequence[TurbineId]
    evidence: Blocks
    hazards: pl.DataFrame | None


def scored_days(run: Run, ledger: Ledger, night: Night, as_of: datetime | None = None) -> Iterator[ScoredDay]:
    """The night's days, ready to publish. Workers have written their evidence and nightly state."""
    run.expect(turbine_days=len(night.turbines) * len(days_between(night.start, night.last)))
    parts = _whole_farms(night.turbines, min(TURBINES_A_PART, -(-len(night.turbines) // run.executor.cpus)))
    names = [[one.id for one in part] for part in parts]
    if night.before.state and not all(list(run.executor.map(night.before.state.is_whole, names))):
        night = night.without_state()
    health = _health_job(run, ledger, night, as_of)

    shards = evidence.shard(run, parts, len(health.days))
    with run.step("evidence", f"Scoring {counted(len(night.turbines), 'turbine')}, {night.start} to {night.last}"):
        blocks = run.executor.keep(*evidence.plan(health.job, health.days, [one for own in shards for one in own]))
    hazards = outages.hazards(run, health.job, night.turbines, health.days)

    spans = pairwise(accumulate(map(len, shards), initial=0))
    work = [Part(own, blocks[slice(*span)], _of_farms(hazards, own)) for own, span in zip(names, spans, strict=True)]
    found = run.map("health", "Weighing the evidence", partial(weigh, health), work)
    for _, flags, failures in found:
        for flag, rows in flags.items():
            run.count(f"rows {flag}", rows)
        for what, why in failures.items():
            run.fail(what, why)
    return night.days([days for days, _, _ in found])


def weigh(health: HealthJob, part: Part) -> tuple[list[FarmsDay], Counter[str], dict[str, str]]:
    """The farms' days, what cleaning flagged, and what failed."""
    job, gathered = health.job, Gathered.of(part.evidence)
    if job.as_of is None:
        trends.store(job.loader.workspace, gathered.summaries.means, job.write_from)
    return list(score_farms(health, part.turbines, gathered, part.hazards)), gathered.flags, gathered.failures


def _health_job(run: Run, ledger: Ledger, night: Night, as_of: datetime | None) -> HealthJob:
    manifest = night.manifest
    feedback, ids = alerts.before_scoring(run, night.first, publishing=as_of is None)
    version = ModelVersion.read(run.workspace, manifest, run.config.folder)
    if run.config.has_scada and (warning := Rating.of(run.config, version.limits).warning):
        run.warn(warning)
    job = Job(Loader(run.workspace, manifest.config, read_maintenance(run.workspace)), version, run.id, night.first)
    job = replace(job, curves=curves_of(run, ledger, manifest), state=night.before.state)
    job = replace(job, folder=f"runs/{run.id}/", as_of=as_of) if as_of else job
    days = days_between(night.start, night.last)
    return HealthJob(job, run.config, days, manifest.until, feedback, night.before.alerts, ids, night.before.feeds)


def _whole_farms(turbines: Sequence[TurbineCoverage], most: int) -> list[list[TurbineCoverage]]:
    parts: list[list[TurbineCoverage]] = []
    for farm in by_farm(turbines):
        if not parts or len(parts[-1]) + len(farm) > most:
            parts.append([])
        parts[-1] += farm
    return parts


def _of_farms(rows: pl.DataFrame | None, turbines: Sequence[TurbineId]) -> pl.DataFrame | None:
    return None if rows is None else rows.filter(pl.col("farm").is_in({one.farm for one in turbines}))
