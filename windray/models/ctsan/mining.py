"""From failure records to labelled episodes (Su et al. 2024, section II), and which records were used."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import IntEnum

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.labels import covered, healthy
from windray.features.turbine import Turbine, instant, rows_in
from windray.features.windows import Examples
from windray.models.ctsan.data import Residuals
from windray.models.ctsan.settings import CtsanSettings
from windray.tables import TurbineId

BLOCKS = 480  # to date an onset, `longest_fault` is averaged into this many blocks
TRACE_SHARE = 0.25  # of the last rows before a record, in which the chart must be above its limit
PERSISTENCE = 0.8  # the autocorrelation of a healthy residual from one block to the next
TEMPERING = 3.0  # divides the log likelihood, since the whitened blocks are still not independent
FEWEST_BLOCKS = 12
NO_TRACE, NO_DATA = "it left no trace in the component's sensors", "too few rows before it could be scored"


class RecordUse(IntEnum):
    """Whether a failure record was used for training, or why not."""

    USED = 1
    NO_TRACE = 2
    NO_DATA = 3
    NO_SENSORS = 4


@dataclass(frozen=True)
class FailureEpisode:
    """A failure record and, if it was used, the rows of its onset, detection and end: the paper's t1, t2 and t3."""

    component: str | None
    recorded: datetime
    outcome: RecordUse
    onset: int = 0
    detection: int = 0
    end: int = 0


@dataclass(frozen=True)
class EpisodeMiner:
    """Finds when each of one turbine's recorded failures began, and labels its rows."""

    turbine: Turbine
    residuals: Residuals
    over_limit: np.ndarray  # (rows, sensors)
    config: Config
    settings: CtsanSettings

    def episodes(self) -> Iterator[FailureEpisode]:
        """An episode for each failure recorded during the turbine's rows."""
        turbine, repaired = self.turbine, dict[str | None, int]()
        failures = turbine.maintenance.filter(kind="failure").select("start", "end", "component")
        for start, end, named in failures.iter_rows():
            component = self.config.component_named(named)
            if turbine.start <= start < turbine.end:
                first = max(turbine.row_at(start - self.settings.longest_fault), repaired.get(component, 0))
                episode = self._episode(component, first, start, end or start)
                yield episode
                if episode.outcome != RecordUse.USED:
                    continue
            repaired[component] = turbine.row_at(end or start)

    def labels(self, episodes: list[FailureEpisode]) -> tuple[np.ndarray, np.ndarray]:
        """Each row's label, and the stride at which its stage is sampled: 0 where the row is not to be used.

        The label is 0 for normal, and counts `config.components` from 1.
        """
        settings, cadence = self.settings, self.turbine.cadence
        normal = healthy(self.turbine, self.config)
        if not settings.plants:  # a planted fault stands out from its own window, whether or not that was healthy
            normal &= covered(self.turbine, self.config)
        label, stride = np.zeros(len(normal), int), normal * rows_in(settings.normal_stride, cadence)
        for episode in episodes:
            if episode.outcome == RecordUse.USED:
                label[episode.onset : episode.end] = label_of(episode.component, self.config)
                stride[episode.onset : episode.detection] = rows_in(settings.early_stride, cadence)
                stride[episode.detection : episode.end] = rows_in(settings.late_stride, cadence)
        return label, stride

    def _episode(self, component: str | None, first: int, start: datetime, end: datetime) -> FailureEpisode:
        if component is None or not self.config.components[component].sensors:
            return FailureEpisode(component, start, RecordUse.NO_SENSORS)
        own = np.isin(self.config.sensors, self.config.components[component].sensors)
        rows = np.arange(first, self.turbine.row_at(start))
        rows = rows[~np.isnan(self.over_limit[rows][:, own]).all(axis=1)]
        last = rows_in(self.settings.trace, self.turbine.cadence)
        if len(rows) < last / 2:
            return FailureEpisode(component, start, RecordUse.NO_DATA)

        excess = np.nan_to_num(self.over_limit[rows[-last:]]).clip(min=0) * own
        sensor = int(excess.sum(axis=0).argmax())
        if np.mean(excess[:, sensor] > 0) < TRACE_SHARE:
            return FailureEpisode(component, start, RecordUse.NO_TRACE)

        rows = rows[~np.isnan(self.over_limit[rows, sensor])]
        onset = self._change_point(rows, sensor, own) if self.settings.onset == "change_point" else None
        if onset is None:
            onset = int(rows[crossing(self.over_limit[rows, sensor] > 0, last)])
        detection = self._detection(component, onset, start)
        return FailureEpisode(component, start, RecordUse.USED, onset, detection, self.turbine.row_at(end))

    def _change_point(self, rows: np.ndarray, sensor: int, own: np.ndarray) -> int | None:
        size = rows_in(self.settings.longest_fault / BLOCKS, self.turbine.cadence)
        _, starts, counts = np.unique(rows // size, return_index=True, return_counts=True)
        centred = self.residuals.centred[rows]
        others = np.nan_to_num(centred[:, ~own]).sum(axis=1) / max((~own).sum(), 1)
        series = np.array([centred[:, sensor], self.residuals.expected[rows, sensor], others], float)
        block = change_point(*np.add.reduceat(series, starts, axis=1) / counts)
        return None if block is None else int(rows[starts[block]])

    def _detection(self, component: str, onset: int, recorded: datetime) -> int:
        """The component's first alarm since the onset; without one, the record."""
        alarms = self.turbine.alarms.filter(
            pl.col("code").is_in(self.config.components[component].alarm_codes),
            pl.col("start").is_between(self.turbine.start + onset * self.turbine.cadence, recorded),
        )
        return self.turbine.row_at(alarms["start"][0] if len(alarms) else recorded)


def label_of(component: str | None, config: Config) -> int:
    return [None, *config.components].index(component)


def crossing(above: np.ndarray, longest_dip: int) -> int:
    """Where the chart's last excursion began: the paper's t1. It may dip under the limit for `longest_dip` rows."""
    rows = np.flatnonzero(above)
    return int(rows[np.append(True, np.diff(rows) > longest_dip + 1)][-1])


def change_point(residual: np.ndarray, expected: np.ndarray, others: np.ndarray) -> int | None:
    """The block at which a step and a ramp to the end best explain a residual, or None if there are too few.

    Each argument has one value a block. `others` is the mean residual of the other components, which shares the
    weather with this one. Step and ramp may each grow with the expected reading. The answer is the median over all
    starts, weighted by their likelihood, which errs less than the likeliest one.
    """
    blocks = np.arange(len(residual))
    if len(blocks) < FEWEST_BLOCKS:
        return None
    load = expected - expected.mean()
    healthy, _ = np.linalg.qr(_whiten(np.stack([np.ones(len(blocks)), others, load])).T)

    def unexplained(series: np.ndarray) -> np.ndarray:
        return _whiten(series) - _whiten(series) @ healthy @ healthy.T

    since = blocks - blocks[:-2, None]  # (starts, blocks)
    step, ramp = since >= 0, since.clip(min=0) / since[:, -1:]
    shapes, target = unexplained(np.stack([step, ramp, step * load, ramp * load], axis=1)), unexplained(residual)
    fit = shapes @ target
    sizes = np.linalg.solve(shapes @ shapes.mT + 1e-6 * np.eye(4), fit[..., None])[..., 0]
    explained = np.where((sizes[:, :2] >= 0).all(axis=1), (sizes * fit).sum(axis=1), 0)
    log_likelihood = -len(target) / 2 * np.log(np.maximum(target @ target - explained, 1e-9)) / TEMPERING
    mass = np.exp(log_likelihood - log_likelihood.max()).cumsum()
    return int(mass.searchsorted(mass[-1] / 2))


def _whiten(series: np.ndarray) -> np.ndarray:
    return series[..., 1:] - PERSISTENCE * series[..., :-1]


def with_records(windows: Examples, episodes: Sequence[FailureEpisode], config: Config) -> Examples:
    """The windows (`outcome` 0) and one more example for each record, since `extract` can return only examples."""
    columns = {**windows.columns, "outcome": np.zeros(len(windows), np.int8)}
    records = {name: np.zeros((len(episodes), *values.shape[1:]), values.dtype) for name, values in columns.items()}
    records["outcome"][:] = [episode.outcome for episode in episodes]
    records["label"][:] = [label_of(episode.component, config) for episode in episodes]
    records["time"][:] = [instant(episode.recorded) for episode in episodes]
    return replace(windows, columns={name: np.concatenate([columns[name], records[name]]) for name in columns})


def only_windows(examples: Examples) -> Examples:
    return examples.take(examples["outcome"] == 0)


def remarks(turbines: Iterable[Examples], classes: Sequence[str], config: Config) -> list[str]:
    """A sentence for each record that left no trace, and for each component that cannot be diagnosed."""
    names = ["unlisted components", *config.components]
    sentences, unwatched = [], Counter[str]()
    for examples in turbines:
        records = examples.take(examples["outcome"] > RecordUse.USED)
        for outcome, label, time in zip(records["outcome"], records["label"], records["time"], strict=True):
            if outcome == RecordUse.NO_SENSORS:
                unwatched[names[label]] += 1
            else:
                turbine, day = TurbineId(*json.loads(examples.turbine)), time.astype("datetime64[D]")
                why = NO_TRACE if outcome == RecordUse.NO_TRACE else NO_DATA
                sentences.append(f"The {names[label]} failure of {turbine} on {day} is not used: {why}.")
    sentences += [
        f"Failures of {name} are not used ({count} recorded): there are no sensors to date them by."
        for name, count in sorted(unwatched.items())
    ]
    return sentences + [
        f"{name} is not diagnosed: the fitted days hold no fault of it to learn from."
        for name, component in config.components.items()
        if component.sensors and name not in classes
    ]
