"""A shard of turbines through every model, day by day. Runs on a worker, which writes the evidence itself."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.config import DAY
from windray.failures import Failure, describe, or_failure
from windray.features.cleaning import Cleaned
from windray.features.turbine import Turbine, midnight
from windray.health import summaries
from windray.health.summaries import CONDITIONS, LEVELS, Summaries
from windray.scoring.version import ModelVersion
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.storage import REQUESTS_AT_ONCE

STATES = pl.Schema(summaries.KEY | {"model": pl.String, "state": pl.String})

States = Mapping[TurbineId, Mapping[str, str]]  # each model's state as JSON


@dataclass(frozen=True)
class Job:
    loader: Loader
    bundle: ModelVersion
    run_id: str
    write_from: date = date.max  # earlier days only warm the state up
    folder: str = ""  # put before each table's name
    as_of: datetime | None = None
    baselines: Mapping[str, Callable[[Turbine], pl.DataFrame]] = field(default_factory=dict)  # a backtest's rivals


@dataclass(frozen=True)
class Gathered:
    summaries: Summaries
    states: pl.DataFrame  # STATES, for the days that are written and the last one
    flags: Counter[str]
    failures: dict[str, str]


@dataclass
class _Day:
    """What a shard has found of one day so far."""

    evidence: list[tuple[TurbineId, str, pl.DataFrame]] = field(default_factory=list)
    loads: list[np.ndarray] = field(default_factory=list)  # for each row of the evidence
    details: dict[str, list[tuple[TurbineId, str, pl.DataFrame]]] = field(default_factory=lambda: defaultdict(list))
    notes: list[dict[str, Any]] = field(default_factory=list)


class _Shard:
    def __init__(self, job: Job, days: Sequence[date]) -> None:
        self.job, self.models = job, job.bundle.fitted()
        self.days = {day: _Day() for day in days}
        self.first, self.last = days[0], days[-1]
        self.lookback = max((one.model.lookback(one.upstream) for one in self.models.values()), default=timedelta(0))
        self.conditions: list[dict[str, Any]] = []
        self.levels: list[dict[str, Any]] = []
        self.baseline: list[pl.DataFrame] = []
        self.states: list[tuple[str, str, date, str, str]] = []
        self.flags: Counter[str] = Counter()
        self.failures: dict[str, str] = {}

    def load(self, coverage: TurbineCoverage, day: date | None = None) -> Cleaned | Failure:
        """What the models must see for one day, or for all. It changes nothing, so threads may share it."""
        start, end = midnight(day or self.first) + (-self.lookback // DAY) * DAY, self._end_of(day or self.last)
        return or_failure(self.job.loader.cleaned, coverage, start, end, self.job.bundle.limits)

    def judge(self, coverage: TurbineCoverage, loaded: Cleaned | Failure, carried: Mapping[str, str]) -> None:
        days = [day for day in self.days if coverage.first < self._end_of(day)]
        states, whole = dict(carried), self._take(coverage, loaded, self.first) if days else None
        for day in days:
            # Where the stretch cannot be loaded, a day that needs none of the bad rows still can, as on its own night.
            turbine = whole if whole is not None else self._take(coverage, self.load(coverage, day), day)
            if turbine is None:
                self.conditions.append(coverage.id._asdict() | {"day": day, **self._failed(coverage)})
            else:
                self._judge_day(turbine, day, states)
            if day >= self.job.write_from - DAY or day == self.last:
                self.states += [(*coverage.id, day, name, state) for name, state in states.items()]

    def finish(self, number: int) -> Gathered:
        job, levels = self.job, [pl.DataFrame(self.levels, LEVELS), *self.baseline]
        for day, found in self.days.items():
            if not found.evidence:
                continue
            evidence = self._named(found.evidence)
            levels.append(summaries.daily_levels(evidence, np.concatenate(found.loads), found.notes))
            if day >= job.write_from:
                name = f"{job.run_id}-{number:04}.parquet"
                write = job.loader.workspace.write_frame
                write(f"{job.folder}{results.evidence_folder(day)}/{name}", tables.conform(evidence, tables.EVIDENCE))
                for model, frames in found.details.items():
                    write(f"{job.folder}{results.details_folder(model, day)}/{name}", self._named(frames))
        return Gathered(
            Summaries(pl.concat(levels), pl.DataFrame(self.conditions, CONDITIONS)),
            pl.DataFrame(self.states, STATES, orient="row"),
            self.flags,
            self.failures,
        )

    def _end_of(self, day: date) -> datetime:
        return min(filter(None, [self.job.as_of, midnight(day) + DAY]))

    def _take(self, coverage: TurbineCoverage, cleaned: Cleaned | Failure, first: date) -> Turbine | None:
        """Count what was loaded for the days from `first`, and let the baseline judge them all at once."""
        if isinstance(cleaned, Failure):
            self.failures[str(coverage.id)] = cleaned.why
            return None
        if self.job.write_from <= self.last:
            for (flag, _), rows in cleaned.counts(midnight(max(first, self.job.write_from))).items():
                self.flags[flag] += rows
        for name, baseline in self.job.baselines.items():
            found = self._named([(coverage.id, name, baseline(cleaned.turbine))])
            levels = summaries.daily_levels(found, self._loads(cleaned.turbine, found))
            self.baseline.append(levels.filter(pl.col("day") >= first))
        return cleaned.turbine

    def _loads(self, turbine: Turbine, evidence: pl.DataFrame) -> np.ndarray:
        power, rated_power = self.job.bundle.config.signals.power, self.job.bundle.limits.rated_power
        return summaries.load_at(turbine, evidence["time"].to_numpy(), power, rated_power)

    def _judge_day(self, turbine: Turbine, day: date, states: dict[str, str]) -> None:
        from windray.models.scoring import score_day

        found, failed = self.days[day], []
        turbine = turbine.as_of(self._end_of(day))  # once, so that no model has to filter again
        for name, fitted in self.models.items():
            try:
                state = fitted.model.state_type.model_validate_json(states[name]) if name in states else None
                result = score_day(fitted, turbine, day, state)
            except Exception as error:
                self.failures.setdefault(f"{name} on {turbine.id}", f"{describe(error)} ({day})")
                failed.append(name)
                continue
            states.pop(name, None)
            if result.state is not None:
                states[name] = result.state.model_dump_json()
            if len(result.evidence):
                found.evidence.append((turbine.id, name, result.evidence))
                found.loads.append(self._loads(turbine, result.evidence))
            if result.details is not None and len(result.details) and day >= self.job.write_from:
                found.details[name].append((turbine.id, name, result.details))
            about = turbine.id._asdict() | {"model": name}
            found.notes += [about | {"subject": subject, "note": note} for subject, note in result.notes.items()]
        today = turbine.between(midnight(day), midnight(day) + DAY)
        self.conditions.append(summaries.condition(today, day, failed))
        self.levels += summaries.alarm_levels(today, day, self.job.bundle.config)

    def _failed(self, coverage: TurbineCoverage) -> dict[str, Any]:
        return {"failure": self.failures[str(coverage.id)], "broken": [], "failed_models": []}

    def _named(self, frames: Sequence[tuple[TurbineId, str, pl.DataFrame]]) -> pl.DataFrame:
        """The frames as one, with whose each row is."""
        owners = [(*turbine, model, self.job.bundle.version, self.job.run_id) for turbine, model, _ in frames]
        names = pl.DataFrame(owners, ["farm", "turbine", "model", "model_version", "run_id"], orient="row")
        rows = np.repeat(np.arange(len(frames)), [len(frame) for _, _, frame in frames])
        return names[rows].hstack(pl.concat((frame for _, _, frame in frames), rechunk=True))


def judge_shard(
    job: Job, days: Sequence[date], work: tuple[int, list[tuple[TurbineCoverage, Mapping[str, str]]]]
) -> Gathered:
    number, turbines = work
    shard = _Shard(job, days)
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as readers:
        loading = readers.map(shard.load, [coverage for coverage, _ in turbines])
        for (coverage, states), loaded in zip(turbines, loading, strict=True):
            shard.judge(coverage, loaded, states)
    return shard.finish(number)
