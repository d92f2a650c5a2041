"""The plan that every command scores by: read a shard of turbines, clean it, and run the models."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import clean
from windray.features.planted_faults import PlantedFault
from windray.features.turbine import midnight
from windray.health.summaries import Summaries
from windray.health.trace import days_between
from windray.pipelines.executor import Shards
from windray.pipelines.run import Run
from windray.report.wording import counted
from windray.scoring.evidence import Gathered, Job, States, evidence, read_shard, states_from
from windray.tables import TurbineId

DAYS_AT_ONCE = 31
TURBINE_DAYS_A_SHARD = 250
TURBINES_A_SHARD = 75


def gather(
    run: Run, job: Job, turbines: Sequence[TurbineCoverage], first: date, last: date, states: States | None = None
) -> Iterator[tuple[list[date], Gathered]]:
    """The days from `first` to `last`, a stretch at a time. Workers write the evidence, and hand back summaries."""
    days, states = days_between(first, last), states or {}
    run.expect(turbine_days=len(turbines) * len(days))
    with run.step("evidence", f"Scoring {counted(len(turbines), 'turbine')}, {first} to {last}", len(days)) as update:
        for start in range(0, len(days), DAYS_AT_ONCE):
            stretch = days[start : start + DAYS_AT_ONCE]
            counted_from = midnight(max(stretch[0], job.write_from)) if job.write_from <= stretch[-1] else None
            shards = _shards(run.in_groups(turbines), states, len(stretch), run.executor.cpus)
            blocks = run.executor.stream(
                f"evidence from {stretch[0]}",
                Shards(shards, partial(read_shard, job, stretch)),
                partial(clean, job.loader, job.version.limits, count_from=counted_from),
                partial(evidence, job, stretch),
            )
            gathered = Gathered.of(blocks)
            for what, why in gathered.failures.items():
                run.fail(what, why)
            for flag, rows in gathered.flags.items():
                run.count(f"rows {flag}", rows)
            states = states_from(gathered.states.filter(day=stretch[-1]))
            update(start + len(stretch))
            yield stretch, gathered


def replay(
    run: Run,
    job: Job,
    fleet: Sequence[TurbineCoverage],
    turbines: Sequence[TurbineId],
    first: date,
    last: date,
    faults: Sequence[PlantedFault],
) -> Summaries:
    """The daily summaries of some of a fleet's turbines, with faults planted in a copy of their rows."""
    job, wanted = replace(job, loader=replace(job.loader, planted=faults)), set(turbines)
    stretches = gather(run, job, [one for one in fleet if one.id in wanted], first, last)
    return Summaries.joined([gathered.summaries for _, gathered in stretches])


def _shards(groups: Sequence[Sequence[TurbineCoverage]], states: States, days: int, cpus: int) -> list[list]:
    """Whole groups of neighbours, with their models' states, in as many shards as keep every CPU equally busy."""
    size = min(TURBINES_A_SHARD, TURBINE_DAYS_A_SHARD // days)
    count = min(len(groups), -(-sum(map(len, groups)) // (size * cpus)) * cpus)
    with_states = [[(one, states.get(one.id, {})) for one in group] for group in groups]
    return [with_states[number::count] for number in range(count)]
