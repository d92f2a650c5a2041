from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

import numpy as np
import torch

from windray.errors import CannotTrain
from windray.features.scaling import Moments, known_mean
from windray.features.turbine import Mode, Turbine, rows_in, rows_in_whole
from windray.features.windows import Examples, cut_windows
from windray.models.ctsan.data import (
    CtsanLearned,
    OffsetAndGain,
    Residuals,
    channels,
    follow_residuals,
    jittered,
    over_limit,
    swapped,
)
from windray.models.ctsan.evidence import day_result
from windray.models.ctsan.mining import Mine, only_windows, remarks, with_records
from windray.models.ctsan.network import Attention, AttentionNetwork, Mean, SignalConvolutions, loss
from windray.models.ctsan.settings import CtsanSettings
from windray.models.interface import Batch, DayResult, Fitted, Inventory, Model, State

FEWEST_SHARE = 1 / 3  # of a window's rows, for it to be scored
WINDOWS_FOR_A_SCALE = 500  # from each turbine


class CtsanState(State, frozen=True):
    levels: dict[str, list[float]]  # the fields of `OffsetAndGain`


class Ctsan(Model[CtsanSettings, CtsanLearned]):
    learned_type = CtsanLearned
    state_type = CtsanState
    needs = ("nbm",)
    shard_by_example = True

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        nbm = upstream["nbm"]
        return self._length * self.config.cadence + nbm.model.lookback(nbm.upstream)

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        watched = {name for name, part in self.config.components.items() if inventory.signals & set(part.sensors)}
        failed = map(self.config.component_named, inventory.maintenance.filter(kind="failure")["component"])
        if watched.intersection(failed):
            return []
        return ["a recorded failure of a component that has sensors: see `sources.maintenance` and `components`"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        residuals = follow_residuals(upstream["nbm"], turbine, self.settings)
        mine = Mine(turbine, residuals, over_limit(upstream["nbm"], residuals), self.config, self.settings)
        episodes = list(mine.episodes())
        label, stride = mine.labels(episodes)
        wanted = (stride > 0) & (np.arange(len(turbine)) % np.maximum(stride, 1) == 0)
        windows = self.windows(turbine, residuals, wanted, label=label, stride=stride)
        return with_records(windows, episodes, self.config)

    def prepare(self, fit: Iterable[Examples]) -> CtsanLearned:
        names = ["", *self.config.components]
        moments, rows = Moments(len(self.signals) * self._channels), np.zeros(len(names))
        for examples in map(only_windows, fit):
            rows += np.bincount(examples["label"], examples["stride"], len(names))
            normal = examples.take(examples["label"] == 0)
            sample = normal.take(slice(None, None, len(normal) // WINDOWS_FOR_A_SCALE + 1))
            moments.add(known_mean(channels(sample), axis=1).reshape(-1, len(moments.count)))
        if not rows[1:].any():
            raise CannotTrain("a failure that left a trace in its component's sensors, before the held-out days")
        if not rows[0]:
            raise CannotTrain("normal running time: days that the maintenance records cover, away from any failure")
        labels = np.flatnonzero(rows)
        return CtsanLearned(
            classes=[names[label] for label in labels[1:]],
            labels=labels,
            shares=rows[labels] / rows.sum(),
            mean=moments.mean.reshape(-1, self._channels),
            spread=moments.spread.reshape(-1, self._channels),
        )

    def network(self, learned: CtsanLearned) -> torch.nn.Module:
        settings, signals, intervals = self.settings, len(self.signals), self._length // self.interval
        return AttentionNetwork(
            SignalConvolutions(signals, self._channels, self.interval, settings.filters),
            Attention(signals, settings.filters, settings.sigmoid) if settings.spatial_attention else Mean(),
            Attention(intervals, settings.filters, settings.sigmoid) if settings.temporal_attention else Mean(),
            len(learned.labels),
        )

    def batches(self, pool: Examples, learned: CtsanLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Draw the classes in fixed shares, and vary each window."""
        pool = pool.take((pool["outcome"] == 0) & np.isin(pool["label"], learned.labels))
        if not len(pool):
            return
        classes = learned.labels.searchsorted(pool["label"])
        chance = learned.drawn[classes] / np.bincount(classes)[classes]
        groups = self._own_signals(self.config.components if self.settings.swap_sensors else ())
        for chosen in rng.choice(len(pool), (-(-len(pool) // size), size), p=chance / chance.sum()):
            batch = self.batch(pool.take(chosen), learned)
            windows = jittered(batch["windows"], self.settings.jitter, rng)
            yield batch | {"windows": swapped(windows, groups, rng)}

    def batch(self, examples: Examples, learned: CtsanLearned) -> Batch:
        return {
            "windows": torch.from_numpy(learned.scale(channels(examples))),
            "classes": torch.from_numpy(learned.labels.searchsorted(examples["label"])),
        }

    loss = staticmethod(loss)

    def finish(
        self, fitted: Fitted[CtsanLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> CtsanLearned:
        found = remarks(chain(fit, held_out), fitted.learned.classes, self.config)
        return fitted.learned.model_copy(update={"remarks": found})

    def score(
        self, fitted: Fitted[CtsanLearned], turbine: Turbine, since: datetime, state: CtsanState | None
    ) -> DayResult:
        first, residuals = turbine.row_at(since), None
        stride = rows_in(self.settings.score_stride, turbine.cadence)
        if self.settings.inputs == "residuals":
            known = OffsetAndGain(**{name: np.array(one) for name, one in state.levels.items()}) if state else None
            needed = first + min(stride - self._length, 0)
            residuals = follow_residuals(fitted.upstream["nbm"], turbine, self.settings, known, needed, first)
            state = CtsanState(levels={name: values.tolist() for name, values in asdict(residuals.baselines).items()})

        wanted = np.zeros(len(turbine), bool)
        wanted[first + stride - 1 :: stride] = True
        examples = self.windows(turbine, residuals, wanted)
        return day_result(fitted, examples["time"], *self.diagnose(fitted, examples), state)

    def diagnose(self, fitted: Fitted[CtsanLearned], examples: Examples) -> tuple[np.ndarray, np.ndarray]:
        """Each window's probability of each faulty class, NaN if none of its sensors was read; and its weights."""
        learned, windows = fitted.learned, channels(examples)
        diagnosis = fitted.network(torch.from_numpy(learned.scale(windows)))
        probability = learned.probabilities(diagnosis.logits.numpy())
        read = ~np.isnan(windows[..., 0]).all(axis=1)
        return np.where(read @ self._own_signals(learned.classes).T, probability, np.nan), diagnosis.weights.numpy()

    def windows(
        self, turbine: Turbine, residuals: Residuals | None, wanted: np.ndarray, **columns: np.ndarray
    ) -> Examples:
        """A window for each wanted row in which the turbine produced, if enough of the window is known."""
        running = turbine.mode > Mode.STANDSTILL
        if residuals is None or self.settings.inputs == "raw":
            rows = np.where(running[:, None], turbine.values(self.signals), np.nan)
        else:
            rows = residuals.values
            columns |= {"offset": residuals.offset, "excess_gain": residuals.excess_gain}
            wanted = wanted & ~np.isnan(residuals.offset).all(axis=1)
        known = np.pad(np.cumsum(~np.isnan(rows).all(axis=1)), (self._length, 0))
        wanted = wanted & running & (known[self._length :] - known[: -self._length] >= FEWEST_SHARE * self._length)
        columns["time"] = turbine.time
        return cut_windows(rows, wanted, self._length, present=running, longest_gap=self._length, shortest=1, **columns)

    @property
    def signals(self) -> tuple[str, ...]:
        return self.config.sensors if self.settings.inputs == "residuals" else self.config.measurements

    def _own_signals(self, components: Iterable[str]) -> np.ndarray:
        """Which signals are each component's sensors, as a (components, signals) mask."""
        return np.array([np.isin(self.signals, self.config.components[name].sensors) for name in components])

    @property
    def _channels(self) -> int:
        return 2 if self.settings.inputs == "residuals" else 1

    @property
    def interval(self) -> int:
        return rows_in(self.settings.interval, self.config.cadence)

    @property
    def _length(self) -> int:
        return rows_in_whole(self.settings.window, self.settings.interval, self.config.cadence)
