"""The first stage of scoring: each turbine's days through every model, sharded by turbine.

Workers write the evidence themselves, and hand the driver only daily summaries and the models' states.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

import polars as pl

from windray.archive.ledger import TurbineCoverage
from windray.config import DAY
from windray.health.history import DAYS_KEPT
from windray.health.summaries import Summaries
from windray.health.trace import days_between
from windray.pipelines.run import Run
from windray.report.wording import counted
from windray.scoring.evidence import Gathered, Job, States, judge_shard
from windray.tables import TurbineId

WARM_UP = DAYS_KEPT * DAY  # the days that are judged first where there is no state to go on from
DAYS_AT_ONCE = 31
TURBINE_DAYS_A_SHARD = 250
TURBINES_A_SHARD = 75


def gather(
    run: Run, job: Job, coverages: Sequence[TurbineCoverage], first: date, last: date, states: States | None = None
) -> Iterator[tuple[list[date], Gathered]]:
    """The days from `first` to `last`, a stretch at a time."""
    days = days_between(first, last)
    with run.step("evidence", f"Judging {counted(len(coverages), 'turbine')}, {first} to {last}", len(days)) as update:
        for start in range(0, len(days), DAYS_AT_ONCE):
            stretch = days[start : start + DAYS_AT_ONCE]
            size = min(TURBINES_A_SHARD, TURBINE_DAYS_A_SHARD // len(stretch))
            count = min(len(coverages), -(-len(coverages) // (size * run.cluster.cpus)) * run.cluster.cpus)
            shards = [(n, [(one, (states or {}).get(one.id, {})) for one in coverages[n::count]]) for n in range(count)]
            parts = list(run.cluster.map(partial(judge_shard, job, stretch), shards))
            gathered = Gathered(
                Summaries.joined([part.summaries for part in parts]),
                pl.concat(part.states for part in parts),
                sum((part.flags for part in parts), Counter()),
                {what: why for part in parts for what, why in part.failures.items()},
            )
            states = states_from(gathered.states.filter(day=stretch[-1]))
            update(start + len(stretch))
            yield stretch, gathered


def summarise(run: Run, job: Job, coverages: Sequence[TurbineCoverage], first: date, last: date) -> Summaries:
    parts = [gathered for _, gathered in gather(run, job, coverages, first, last)]
    for part in parts:
        for what, why in part.failures.items():
            run.fail(what, why)
    return Summaries.joined([part.summaries for part in parts])


def states_from(stored: pl.DataFrame) -> States:
    states: dict[TurbineId, dict[str, str]] = defaultdict(dict)
    for farm, turbine, model, state in stored.select("farm", "turbine", "model", "state").iter_rows():
        states[TurbineId(farm, turbine)][model] = state
    return dict(states)
