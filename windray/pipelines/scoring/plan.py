"""The plan that every command scores by: read a shard of turbines, clean it, and run the models."""

from collections.abc import Sequence
from datetime import date
from functools import partial

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import clean
from windray.features.summaries import COMPACT_MEANS
from windray.features.turbine import days_between, midnight
from windray.pipelines.executor import Blocks, Shards, Step
from windray.pipelines.run import Run
from windray.pipelines.scoring.shards import Job, evidence, read_shard
from windray.pipelines.scoring.summaries import DailyTables, Gathered
from windray.wording import counted

TURBINE_DAYS_A_SHARD = 1500
TURBINES_A_SHARD = 75

Shard = Sequence[Sequence[TurbineCoverage]]  # whole groups of neighbours


def plan(job: Job, days: Sequence[date], shards: Sequence[Shard]) -> tuple[str, Shards, Step, Step]:
    """Its name, source and steps. Workers write the evidence, and a block of `Gathered` comes of each shard."""
    counted_from = midnight(job.write_from) if job.write_from <= days[-1] else None
    return (
        f"evidence from {days[0]}",
        Shards(shards, partial(read_shard, job, days)),
        partial(clean, job.loader, job.version.limits, count_from=counted_from),
        partial(evidence, job, days),
    )


def shard(run: Run, parts: Sequence[Sequence[TurbineCoverage]], days: int) -> list[list[Shard]]:
    """Each part of a fleet in shards, of a size that keeps every CPU equally busy."""
    turbines, cpus = sum(map(len, parts)), run.executor.cpus
    largest = max(1, min(TURBINES_A_SHARD, TURBINE_DAYS_A_SHARD // days))
    wanted, sharded = -(-turbines // (largest * cpus)) * cpus, list[list[Shard]]()
    for part in parts:
        groups = run.in_groups(part)
        count = min(len(groups), max(1, round(wanted * len(part) / turbines)))
        sharded.append([groups[len(groups) * n // count : len(groups) * (n + 1) // count] for n in range(count)])
    return sharded


def replay(
    run: Run, job: Job, turbines: Sequence[TurbineCoverage], first: date, last: date, cleaned: Blocks = ()
) -> DailyTables:
    """These turbines' daily tables, on the driver. If their rows are `cleaned` already, the archive is not read."""
    days, blocks = days_between(first, last), []
    run.expect(turbine_days=len(turbines) * len(days))
    (shards,) = shard(run, [turbines], len(days))
    name, source, cleaning, scoring = plan(job, days, shards)
    label = f"Scoring {counted(len(turbines), 'turbine')}, {first} to {last}"
    with run.step("evidence", label, len(cleaned or shards)) as update:
        for block in run.executor.stream(name, cleaned or source, *([scoring] if cleaned else [cleaning, scoring])):
            blocks.append(block)
            update(len(blocks))
    gathered = Gathered.of(blocks, COMPACT_MEANS)
    for what, why in gathered.failures.items():
        run.fail(what, why)
    return gathered.tables
