from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor
from torch.nn import functional

from windray.features.scaling import Moments
from windray.features.turbine import Mode, Turbine, rows_in, rows_in_whole
from windray.features.windows import Examples, cut_windows
from windray.models.ctsan.explanations import DETAILS, heatmap, note
from windray.models.ctsan.learned import CtsanLearned, channels, window_means
from windray.models.ctsan.levels import Levels
from windray.models.ctsan.mining import Mine
from windray.models.ctsan.network import Attention, AttentionNetwork, Mean, SignalConvolutions
from windray.models.ctsan.remarks import only_windows, remarks, with_records
from windray.models.ctsan.residuals import Residuals, follow_residuals, over_limit
from windray.models.ctsan.settings import CtsanSettings
from windray.models.ctsan.variations import jittered, swapped
from windray.models.evidence import evidence_frame
from windray.models.interface import Batch, CannotTrain, DayResult, Fitted, Inventory, Model, State

FEWEST_SHARE = 1 / 3  # of a window's rows, for it to be judged
WINDOWS_FOR_A_SCALE = 500  # from each turbine


class CtsanState(State, frozen=True):
    levels: dict[str, list[float]]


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
            moments.add(window_means(channels(sample)).reshape(-1, len(moments.count)))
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
            remarks=[],
        )

    def network(self, learned: CtsanLearned) -> torch.nn.Module:
        settings, signals, intervals = self.settings, len(self.signals), self._length // self._interval
        return AttentionNetwork(
            SignalConvolutions(signals, self._channels, self._interval, settings.filters),
            Attention(signals, settings.filters, settings.sigmoid) if settings.spatial_attention else Mean(),
            Attention(intervals, settings.filters, settings.sigmoid) if settings.temporal_attention else Mean(),
            len(learned.labels),
        )

    def batches(self, pool: Examples, learned: CtsanLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """Classes are drawn in fixed shares, and each window is varied."""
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

    def loss(self, network: AttentionNetwork, batch: Batch) -> Tensor:
        return functional.cross_entropy(network(batch["windows"]).logits.float(), batch["classes"])  # eq. 13

    def finish(
        self, fitted: Fitted[CtsanLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> CtsanLearned:
        found = remarks(chain(fit, held_out), fitted.learned.classes, self.config)
        return fitted.learned.model_copy(update={"remarks": found})

    def score(
        self, fitted: Fitted[CtsanLearned], turbine: Turbine, since: datetime, state: CtsanState | None
    ) -> DayResult:
        learned, first, residuals = fitted.learned, turbine.row_at(since), None
        stride = rows_in(self.settings.score_stride, turbine.cadence)
        if self.settings.inputs == "residuals":
            levels = Levels(**{name: np.array(values) for name, values in state.levels.items()}) if state else None
            needed = first + min(stride - self._length, 0)
            residuals = follow_residuals(
                fitted.upstream["nbm"], turbine, self.settings, levels, first_needed=needed, first_followed=first
            )
            state = CtsanState(levels={name: values.tolist() for name, values in asdict(residuals.levels).items()})

        wanted = np.zeros(len(turbine), bool)
        wanted[first + stride - 1 :: stride] = True
        examples = self.windows(turbine, residuals, wanted)
        probability, weights = self.diagnose(fitted, examples)

        details, notes = [DETAILS.to_frame()], {}
        for column in np.flatnonzero((probability > self.settings.limit).any(axis=0)):
            subject, surest = learned.classes[column], np.nanargmax(probability[:, column])
            end = examples["time"][surest] + np.timedelta64(turbine.cadence)
            details.append(heatmap(subject, weights[surest], self.signals, end, self._interval * turbine.cadence))
            notes[subject] = note(weights[surest], self.signals)
        evidence = evidence_frame(examples["time"], learned.classes, probability, self.settings.limit)
        return DayResult(evidence, state, pl.concat(details), notes)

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
        return cut_windows(
            rows,
            wanted,
            self._length,
            present=running,
            longest_gap=self._length,
            shortest=1,
            time=turbine.time,
            **columns,
        )

    @property
    def signals(self) -> tuple[str, ...]:
        return self.config.sensors if self.settings.inputs == "residuals" else self.config.measurements

    def _own_signals(self, components: Iterable[str]) -> np.ndarray:
        """(components, signals): which signals are each component's sensors."""
        return np.array([np.isin(self.signals, self.config.components[name].sensors) for name in components])

    @property
    def _channels(self) -> int:
        return 2 if self.settings.inputs == "residuals" else 1

    @property
    def _interval(self) -> int:
        return rows_in(self.settings.interval, self.config.cadence)

    @property
    def _length(self) -> int:
        return rows_in_whole(self.settings.window, self.settings.interval, self.config.cadence)
