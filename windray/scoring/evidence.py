"""The evidence step: a shard of cleaned turbines through every model, day by day. It writes the evidence itself."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader, clean
from windray.config import DAY
from windray.failures import Failure
from windray.features import blocks
from windray.features.feeds import FEED_CHANGES
from windray.features.turbine import Turbine, midnight
from windray.health import summaries
from windray.health.history import DAYS_KEPT
from windray.health.summaries import CONDITIONS, DAILY_MEANS, Summaries
from windray.production.curves import Curves
from windray.production.summary import SUMMARY, summarise
from windray.scoring.version import ModelVersion
from windray.tables import TurbineId
from windray.workspace import results

WARM_UP = DAYS_KEPT * DAY  # the days that are scored first where there is no state to go on from
STATES = pl.Schema(summaries.KEY | {"model": pl.String, "state": pl.String})
FRAMES = ("states", "changes", "production")  # of `Gathered`

ModelStates = Mapping[str, str]  # each model's state as JSON
States = Mapping[TurbineId, ModelStates]
Flags = list[tuple[str, int]]  # what cleaning flagged, and in how many rows


@dataclass(frozen=True)
class Job:
    loader: Loader
    version: ModelVersion
    run_id: str
    write_from: date = date.max  # earlier days only warm the state up
    folder: str = ""  # put before each table's name
    as_of: datetime | None = None
    baselines: Mapping[str, Callable[[Turbine], pl.DataFrame]] = field(default_factory=dict)  # a backtest's rivals
    curves: Curves | None = None  # without them, production is not summarised

    def end_of(self, day: date) -> datetime:
        return min(filter(None, [self.as_of, midnight(day) + DAY]))


@dataclass(frozen=True)
class Gathered:
    """What the driver gets of the evidence."""

    summaries: Summaries
    states: pl.DataFrame  # STATES, for the days that are written and the last one
    changes: pl.DataFrame  # FEED_CHANGES
    production: pl.DataFrame  # production.summary.SUMMARY
    flags: Counter[str]
    failures: dict[str, str]

    def block(self) -> pa.Table:
        frames = {one.name: getattr(self.summaries, one.name) for one in fields(Summaries)}
        frames |= {name: getattr(self, name) for name in FRAMES}
        counts = {"flags": [json.dumps(self.flags)], "failures": [json.dumps(self.failures)]}
        return pa.table({name: blocks.nest([frame]) for name, frame in frames.items()} | counts)

    @classmethod
    def of(cls, shards: Iterable[pa.Table]) -> "Gathered":
        parts, frames, flags, failures = [], [], Counter[str](), dict[str, str]()
        for block in shards:
            parts.append(Summaries(*(blocks.unnest(block[one.name])[0] for one in fields(Summaries))))
            frames.append([blocks.unnest(block[name])[0] for name in FRAMES])
            flags.update(json.loads(block["flags"][0].as_py()))
            failures |= json.loads(block["failures"][0].as_py())
        states, changes, production = (pl.concat(own) for own in zip(*frames, strict=True))
        return cls(Summaries.joined(parts), states, changes, production, flags, failures)


def states_from(stored: pl.DataFrame) -> States:
    states: dict[TurbineId, dict[str, str]] = defaultdict(dict)
    for farm, turbine, model, state in stored.select("farm", "turbine", "model", "state").iter_rows():
        states[TurbineId(farm, turbine)][model] = state
    return dict(states)


def read_shard(
    job: Job, days: Sequence[date], groups: Sequence[Sequence[tuple[TurbineCoverage, ModelStates]]]
) -> pa.Table:
    """A block of the archived rows that the models must see for these days, with each turbine's coverage and states."""
    lookback = max((one.model.lookback(one.upstream) for one in job.version.fitted().values()), default=timedelta(0))
    start, turbines = midnight(days[0]) + (-lookback // DAY) * DAY, [one for group in groups for one in group]
    block = job.loader.read([[one for one, _ in group] for group in groups], start, job.end_of(days[-1]))
    block = block.append_column("coverage", pa.array([one._asdict() | {"id": None} for one, _ in turbines]))
    return block.append_column("states", pa.array([json.dumps(states) for _, states in turbines]))


def evidence(job: Job, days: Sequence[date], block: pa.Table) -> pa.Table:
    """The step from cleaned turbines to `Gathered`."""
    shard, names = _Shard(job, days), blocks.turbine_ids(block)
    shard.changes += blocks.unnest(block["changes"])
    rows = block.select(["coverage", "states", "flags"]).to_pylist()
    for name, row, turbine in zip(names, rows, blocks.cleaned_turbines(block, job.version.config), strict=True):
        shard.score(TurbineCoverage(**row["coverage"] | {"id": name}), turbine, row["flags"], json.loads(row["states"]))
    return shard.finish(hashlib.sha256(names[0].key.encode()).hexdigest()[:12]).block()


@dataclass
class _Day:
    """What a shard has found of one day so far."""

    evidence: list[tuple[TurbineId, str, pl.DataFrame]] = field(default_factory=list)
    loads: list[np.ndarray] = field(default_factory=list)  # for each row of the evidence
    details: dict[str, list[tuple[TurbineId, str, pl.DataFrame]]] = field(default_factory=lambda: defaultdict(list))
    notes: list[dict[str, Any]] = field(default_factory=list)


class _Shard:
    def __init__(self, job: Job, days: Sequence[date]) -> None:
        self.job, self.models, self.settings = job, job.version.fitted(), job.version.health
        self.days = {day: _Day() for day in days}
        self.first, self.last = days[0], days[-1]
        self.conditions: list[dict[str, Any]] = []
        self.plain_means: list[dict[str, Any]] = []
        self.baseline_means: list[pl.DataFrame] = []
        self.states: list[tuple[str, str, date, str, str]] = []
        self.changes = [FEED_CHANGES.to_frame()]
        self.cleaned: list[Turbine] = []
        self.production = [SUMMARY.to_frame()]
        self.flags: Counter[str] = Counter()
        self.failures: dict[str, str] = {}

    def score(self, coverage: TurbineCoverage, cleaned: Turbine | Failure, flags: Flags, states: dict) -> None:
        days = [day for day in self.days if coverage.first < self.job.end_of(day)]
        whole = self._take(coverage, cleaned, flags, self.first) if days else None
        self.cleaned += [] if whole is None else [whole]
        for day in days:
            # Where the stretch cannot be loaded, a day that needs none of the bad rows still can, as on its own night.
            turbine = whole if whole is not None else self._take(coverage, *self._alone(coverage, day), day)
            if turbine is None:
                failed = {"day": day, "failure": self.failures[str(coverage.id)], "broken": [], "failed_models": []}
                self.conditions.append(coverage.id._asdict() | failed)
            else:
                self._score_day(turbine, day, states)
                self._summarise([turbine] if whole is None else [], [day])
            if day >= self.job.write_from - DAY or day == self.last:
                self.states += [(*coverage.id, day, name, state) for name, state in states.items()]

    def finish(self, name: str) -> Gathered:
        job, means = self.job, [pl.DataFrame(self.plain_means, DAILY_MEANS), *self.baseline_means]
        for day, found in self.days.items():
            if not found.evidence:
                continue
            rows = self._named(found.evidence)
            means.append(summaries.daily_means(rows, np.concatenate(found.loads), self.settings, found.notes))
            if day >= job.write_from:
                file, write = f"{job.run_id}-{name}.parquet", job.loader.workspace.write_frame
                write(f"{job.folder}{results.evidence_folder(day)}/{file}", tables.conform(rows, tables.EVIDENCE))
                for model, frames in found.details.items():
                    write(f"{job.folder}{results.details_folder(model, day)}/{file}", self._named(frames))
        daily = Summaries(pl.concat(means), pl.DataFrame(self.conditions, CONDITIONS))
        states = pl.DataFrame(self.states, STATES, orient="row")
        changes = pl.concat(self.changes).filter(pl.col("day") >= self.first)
        self._summarise(self.cleaned, list(self.days))
        return Gathered(daily, states, changes, pl.concat(self.production), self.flags, self.failures)

    def _summarise(self, turbines: Sequence[Turbine], days: Sequence[date]) -> None:
        if turbines and (curves := self.job.curves):
            self.production.append(summarise(turbines, days, curves, self.job.version.config, self.job.version.limits))

    def _alone(self, coverage: TurbineCoverage, day: date) -> tuple[Turbine | Failure, Flags]:
        job, count_from = self.job, midnight(day) if day >= self.job.write_from else None
        block = clean(job.loader, job.version.limits, read_shard(job, [day], [[(coverage, {})]]), count_from)
        self.changes.append(blocks.unnest(block["changes"])[0].filter(day=day))
        return blocks.cleaned_turbines(block, job.version.config)[0], block["flags"][0].as_py()

    def _take(self, coverage: TurbineCoverage, cleaned: Turbine | Failure, flags: Flags, first: date) -> Turbine | None:
        """Count what cleaning flagged, and let the baselines score the days from `first` all at once."""
        if isinstance(cleaned, Failure):
            self.failures[str(coverage.id)] = cleaned.why
            return None
        for flag, rows in flags:
            self.flags[flag] += rows
        for name, baseline in self.job.baselines.items():
            found = self._named([(coverage.id, name, baseline(cleaned))])
            means = summaries.daily_means(found, self._loads(cleaned, found), self.settings)
            self.baseline_means.append(means.filter(pl.col("day") >= first))
        return cleaned

    def _loads(self, turbine: Turbine, rows: pl.DataFrame) -> np.ndarray:
        power, rated_power = self.job.version.config.signals.power, self.job.version.limits.rated_power
        return summaries.load_at(turbine, rows["time"].to_numpy(), power, rated_power)

    def _score_day(self, turbine: Turbine, day: date, states: dict[str, str]) -> None:
        from windray.models.scoring import score_day

        found, failed = self.days[day], []
        turbine = turbine.as_of(self.job.end_of(day))  # once, so that no model has to filter again
        for name, fitted in self.models.items():
            try:
                state = fitted.model.state_type.model_validate_json(states[name]) if name in states else None
                result = score_day(fitted, turbine, day, state)
            except Exception as error:
                self.failures.setdefault(f"{name} on {turbine.id}", f"{Failure.of(error).why} ({day})")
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
        self.conditions.append(summaries.condition(today, day, self.settings, failed))
        version = self.job.version
        self.plain_means += summaries.alarm_means(today, day, version.config)
        self.plain_means += summaries.reading_means(
            today, day, version.config, version.limits.rated_power, self.settings
        )

    def _named(self, frames: Sequence[tuple[TurbineId, str, pl.DataFrame]]) -> pl.DataFrame:
        """The frames as one, with whose each row is."""
        owners = [(*turbine, model, self.job.version.name, self.job.run_id) for turbine, model, _ in frames]
        names = pl.DataFrame(owners, ["farm", "turbine", "model", "model_version", "run_id"], orient="row")
        rows = np.repeat(np.arange(len(frames)), [len(frame) for _, _, frame in frames])
        return names[rows].hstack(pl.concat((frame for _, _, frame in frames), rechunk=True))
