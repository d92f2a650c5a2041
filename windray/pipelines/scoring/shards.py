"""The evidence step: a shard of cleaned turbines through every model. It writes the evidence itself."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader, clean
from windray.config import DAY
from windray.detectors.interface import Detector
from windray.detectors.running import summarised
from windray.failures import Failure, or_failure
from windray.features import blocks, summaries
from windray.features.checks.changes import FEED_CHANGES
from windray.features.summaries import CONDITIONS, DAILY_MEANS
from windray.features.turbine import Turbine, midnight
from windray.models.version import ModelVersion
from windray.pipelines.scoring.state import Previous
from windray.pipelines.scoring.summaries import MODEL_STATES, DailyTables, Gathered
from windray.production.curves import Curves
from windray.production.summary import SUMMARY, summarise
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.layout import folder_name
from windray.workspace.storage import REQUESTS_AT_ONCE

if TYPE_CHECKING:
    from windray.models.interface import DayResult

TURBINE_DAYS_AT_ONCE = 150  # that a model scores together
ROWS_AT_ONCE = 500_000  # of evidence, that wait to be averaged
Owned = tuple[TurbineId, str, pl.DataFrame]  # a turbine, a model, and rows of theirs


class Ready(NamedTuple):
    """A cleaned turbine, ready for the models."""

    turbine: Turbine
    flags: list[tuple[str, int]]  # what cleaning flagged, and in how many rows
    states: dict[str, str]  # each model's, as JSON. Scoring moves them on


@dataclass(frozen=True)
class Job:
    """What a worker needs to turn archived rows into evidence."""

    loader: Loader
    version: ModelVersion
    run_id: str
    write_from: date = date.max  # earlier days only warm the state up
    folder: str = ""  # put before each table's name
    as_of: datetime | None = None
    baselines: Mapping[str, Callable[[Turbine], pl.DataFrame]] = field(default_factory=dict)  # a backtest's rivals
    curves: Curves | None = None  # without them, production is not summarised
    detectors: Mapping[str, Detector] = field(default_factory=dict)
    previous: Previous | None = None  # what the models go on from

    def end_of(self, day: date) -> datetime:
        """Up to when a day's records are known."""
        return min(filter(None, [self.as_of, midnight(day) + DAY]))


def read_shard(job: Job, days: Sequence[date], groups: Sequence[Sequence[TurbineCoverage]]) -> pa.Table:
    """A block of the archived rows that the models must see for these days, with each turbine's coverage and states."""
    lookback = max((one.model.lookback(one.upstream) for one in job.version.fitted().values()), default=timedelta(0))
    start, turbines = midnight(days[0]) + (-lookback // DAY) * DAY, [one for group in groups for one in group]
    states = job.previous.of_models([one.id for one in turbines]) if job.previous else {}
    block = job.loader.read(groups, start, job.end_of(days[-1]))
    block = block.append_column("coverage", pa.array([one._asdict() | {"id": None} for one in turbines]))
    return block.append_column("states", pa.array([json.dumps(states.get(one.id, {})) for one in turbines]))


def evidence(job: Job, days: Sequence[date], block: pa.Table) -> pa.Table:
    """The step from cleaned turbines to `Gathered`."""
    shard, first = _scored(job, days, block), blocks.turbine_ids(block)[0]
    shard.write(f"{job.run_id}-{hashlib.sha256(first.key.encode()).hexdigest()[:12]}.parquet")
    return shard.gathered(days[0]).block()


def evidence_rows(job: Job, days: Sequence[date], block: pa.Table) -> tuple[pl.DataFrame, dict[str, str]]:
    """The rows that `evidence` would store, and what failed."""
    shard = _scored(job, days, block)
    found = [shard.rows(folder) for folder in shard.to_write if folder.startswith("evidence/")]
    return pl.concat([tables.EVIDENCE.to_frame(), *found]), shard.failures


def _scored(job: Job, days: Sequence[date], block: pa.Table) -> "_Shard":
    shard, names = _Shard(job), blocks.turbine_ids(block)
    shard.changes += blocks.unnest(block["changes"])
    rows = block.select(["coverage", "states", "flags"]).to_pylist()
    ready: dict[tuple[date, ...], list[Ready]] = defaultdict(list)  # by their days
    for name, row, turbine in zip(names, rows, blocks.cleaned_turbines(block, job.version.config), strict=True):
        coverage, states = TurbineCoverage(**row["coverage"] | {"id": name}), json.loads(row["states"])
        own_days = tuple(day for day in days if coverage.first < job.end_of(day))
        if isinstance(turbine, Failure):  # a day that needs none of the bad rows is still scored, as on its own night
            for day in own_days:
                shard.score_alone(coverage, day, states)
        elif own_days:
            ready[own_days].append(Ready(turbine, row["flags"], states))
    for own_days, turbines in ready.items():
        together = -(-TURBINE_DAYS_AT_ONCE // len(own_days))
        for start in range(0, len(turbines), together):
            shard.score(turbines[start : start + together], own_days)
    return shard


class _Shard:
    """What a shard's turbines have given so far."""

    def __init__(self, job: Job) -> None:
        self.job, self.models, self.settings = job, job.version.fitted(), job.version.limits.summaries
        self.to_write: dict[str, list[Owned]] = defaultdict(list)  # by folder
        self.to_average: list[tuple[Owned, np.ndarray]] = []  # evidence, with the load at each row
        self.notes: list[dict[str, Any]] = []
        self.means: list[pl.DataFrame] = []
        self.plain_means: list[dict[str, Any]] = []
        self.conditions: list[dict[str, Any]] = []
        self.states: list[tuple[str, str, date, str, str]] = []
        self.changes = [FEED_CHANGES.to_frame()]
        self.scored: dict[tuple[date, ...], list[Turbine]] = defaultdict(list)  # by their days
        self.by_detector: dict[str, list[pl.DataFrame]] = defaultdict(list)
        self.flags: Counter[str] = Counter()
        self.unloadable = job.version.unloadable()
        self.failures = {name: f"{name} could not be loaded: {why}" for name, why in self.unloadable.items()}

    def score(self, turbines: Sequence[Ready], days: Sequence[date]) -> None:
        """Run every model over these turbines' days."""
        found = {name: self._results(name, turbines, days) for name in self.models}
        for place, ready in enumerate(turbines):
            self._summarise(ready, days, {name: results[place] for name, results in found.items()})

    def _summarise(self, ready: Ready, days: Sequence[date], found: Mapping[str, Mapping[date, "DayResult"]]) -> None:
        """Take in what each model made of one turbine's days."""
        turbine, flags, states = ready
        config, rated_power = self.job.version.config, self.job.version.limits.rated_power
        for flag, rows in flags:
            self.flags[flag] += rows
        for name, own in found.items():
            self._take(turbine, name, [one.evidence for one in own.values()])
        for name, baseline in self.job.baselines.items():
            self._take(turbine, name, [baseline(turbine).filter(pl.col("time") >= midnight(days[0]))])
        for day in days:
            of_day = {name: own[day] for name, own in found.items() if day in own}
            self._keep(turbine.id, day, of_day, states)
            today = turbine.between(midnight(day), midnight(day) + DAY)
            failed = [name for name in (*found, *self.unloadable) if name not in of_day]
            self.conditions.append(summaries.condition(today, day, self.settings, failed))
            self.plain_means += summaries.alarm_means(today, day, config)
            self.plain_means += summaries.reading_means(today, day, config, rated_power, self.settings)
        for name, detector in self.job.detectors.items():
            self.by_detector[name] += self._summaries(name, turbine, days) if detector.defines("summarise") else []
        self.scored[tuple(days)].append(turbine)
        if sum(len(loads) for _, loads in self.to_average) > ROWS_AT_ONCE:
            self._average()

    def score_alone(self, coverage: TurbineCoverage, day: date, states: dict[str, str]) -> None:
        """Read, clean and score one day of a turbine."""
        job, count_from = self.job, midnight(day) if day >= self.job.write_from else None
        block = clean(job.loader, job.version.limits, read_shard(job, [day], [[coverage]]), count_from)
        self.changes.append(blocks.unnest(block["changes"])[0].filter(day=day))
        (turbine,) = blocks.cleaned_turbines(block, job.version.config)
        if not isinstance(turbine, Failure):
            return self.score([Ready(turbine, block["flags"][0].as_py(), states)], [day])
        self.failures[str(coverage.id)] = turbine.why
        failed = {"day": day, "failure": turbine.why, "broken": [], "failed_models": []}
        self.conditions.append(coverage.id._asdict() | failed)
        return self._keep(coverage.id, day, {}, states)

    def rows(self, folder: str) -> pl.DataFrame:
        """What is to be written to a folder of evidence or details. The details' columns may differ by turbine."""
        if folder.startswith("evidence/"):
            return self._named(self.to_write[folder]).select(tables.EVIDENCE.names())
        return self._named(self.to_write[folder], "diagonal_relaxed")

    def write(self, file: str) -> None:
        def write(folder: str) -> None:
            self.job.loader.workspace.write_frame(f"{self.job.folder}{folder}/{file}", self.rows(folder))

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as writers:
            list(writers.map(write, self.to_write))

    def gathered(self, first: date) -> Gathered:
        self._average()
        means = pl.concat([pl.DataFrame(self.plain_means, DAILY_MEANS), *self.means])
        production, version = [SUMMARY.to_frame()], self.job.version
        for days, turbines in self.scored.items():
            production += (
                [summarise(turbines, days, curves, version.config, version.limits)]
                if (curves := self.job.curves)
                else []
            )
        daily = DailyTables(
            means,
            pl.DataFrame(self.conditions, CONDITIONS),
            pl.concat(self.changes).filter(pl.col("day") >= first),
            pl.concat(production),
            pl.DataFrame(self.states, MODEL_STATES, orient="row"),
            {name: pl.concat(parts, how="diagonal_relaxed") for name, parts in self.by_detector.items() if parts},
        )
        return Gathered(daily, self.flags, self.failures)

    def _results(self, name: str, turbines: Sequence[Ready], days: Sequence[date]) -> list[dict[date, "DayResult"]]:
        """A model's result for each turbine and day.

        If that fails, each turbine is tried alone, and its range is halved until only the days that fail are lost.
        """
        from windray.models.scoring import score_turbines

        fitted, stored = self.models[name], [one.states.get(name) for one in turbines]
        try:
            states = [fitted.model.state_type.model_validate_json(one) if one else None for one in stored]
            found = score_turbines(fitted, [one.turbine for one in turbines], days[0], days[-1], states)
            return [dict(zip(days, results, strict=True)) for results in found]
        except Exception as error:
            if len(turbines) == len(days) == 1:
                self.failures.setdefault(f"{name} on {turbines[0].turbine.id}", f"{Failure.of(error).why} ({days[0]})")
                return [{}]
        if len(turbines) > 1:
            return [self._results(name, [one], days)[0] for one in turbines]
        (early,) = self._results(name, turbines, days[: len(days) // 2])
        later = turbines[0]._replace(states={name: _as_json(early[max(early)])}) if early else turbines[0]
        return [early | self._results(name, [later], days[len(days) // 2 :])[0]]

    def _summaries(self, name: str, turbine: Turbine, days: Sequence[date]) -> list[pl.DataFrame]:
        """A detector's summaries of these days. If that fails, each day is tried alone, as on its own night."""
        rows = turbine.between(midnight(days[0]), midnight(days[-1]) + DAY)
        if not isinstance(found := or_failure(summarised, self.job.detectors[name], rows), Failure):
            return [] if found is None else [found]
        if len(days) == 1:
            self.failures.setdefault(name, f"{name} failed on {turbine.id} on {days[0]}: {found.why}")
            condition = next(one for one in reversed(self.conditions) if one["day"] == days[0])
            condition.setdefault("failed_detectors", []).append(name)
        return [one for day in days if len(days) > 1 for one in self._summaries(name, turbine, [day])]

    def _take(self, turbine: Turbine, model: str, frames: Sequence[pl.DataFrame]) -> None:
        """Line a model's evidence up for its daily means."""
        if frames := [frame for frame in frames if len(frame)]:
            rows, version = pl.concat(frames, rechunk=True) if frames[1:] else frames[0], self.job.version
            time = rows["time"].to_numpy()
            loads = summaries.load_at(turbine, time, version.config.signals.power, version.limits.rated_power)
            self.to_average.append(((turbine.id, model, rows), loads))

    def _keep(self, turbine: TurbineId, day: date, found: Mapping[str, "DayResult"], states: dict[str, str]) -> None:
        """Keep what is stored of a day, and move the states on. A model without a result keeps its state."""
        for name, result in found.items():
            states[name] = _as_json(result)
            if day < self.job.write_from:
                continue
            about = turbine._asdict() | {"day": day, "model": name}
            self.notes += [about | {"subject": subject, "note": note} for subject, note in result.notes.items()]
            if len(result.evidence):
                self.to_write[results.evidence_folder(day)].append((turbine, name, result.evidence))
            if result.details is not None and len(result.details):
                self.to_write[results.details_folder(folder_name(name), day)].append((turbine, name, result.details))
        if day >= self.job.write_from:
            self.states += [(*turbine, day, name, state) for name, state in states.items() if state]

    def _average(self) -> None:
        if self.to_average:
            frames, loads = zip(*self.to_average, strict=True)
            self.means.append(
                summaries.daily_means(self._named(frames), np.concatenate(loads), self.settings, self.notes)
            )
        self.to_average, self.notes = [], []

    def _named(self, frames: Sequence[Owned], how: Any = "vertical") -> pl.DataFrame:
        """The frames as one, with whose each row is."""
        owners = [(*turbine, model, self.job.version.name, self.job.run_id) for turbine, model, _ in frames]
        names = pl.DataFrame(owners, ["farm", "turbine", "model", "model_version", "run_id"], orient="row")
        rows = np.repeat(np.arange(len(frames)), [len(frame) for _, _, frame in frames])
        return names[rows].hstack(pl.concat((frame for _, _, frame in frames), how=how, rechunk=True))


def _as_json(result: "DayResult") -> str:
    return "" if result.state is None else result.state.model_dump_json()
