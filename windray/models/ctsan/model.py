from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import chain, compress
from typing import Any

import numpy as np
import torch

from windray.config import DAY
from windray.errors import CannotTrain
from windray.features.scaling import Moments, known_mean
from windray.features.turbine import Mode, Turbine, rows_in, rows_in_whole
from windray.features.windows import Examples, chunks, cut_windows, trailing_sums
from windray.models.batching import Arrays, BatchedModel, Pending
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
from windray.models.ctsan.evidence import day_results
from windray.models.ctsan.mining import EpisodeMiner, only_windows, remarks, with_records
from windray.models.ctsan.network import Attention, AttentionNetwork, Mean, SignalConvolutions, loss
from windray.models.ctsan.planting import PlantedFaults, planting_rows
from windray.models.ctsan.settings import CtsanSettings
from windray.models.days import midnights
from windray.models.interface import Batch, Fitted, Inventory, State

FEWEST_SHARE = 1 / 3  # of a window's rows, for it to be scored
WINDOWS_FOR_A_SCALE = 500  # from each turbine


class CtsanState(State, frozen=True):
    levels: dict[str, list[float]]  # the fields of `OffsetAndGain`

    @classmethod
    def of(cls, baselines: OffsetAndGain) -> "CtsanState":
        return cls(levels={name: values.tolist() for name, values in vars(baselines).items()})


class Ctsan(BatchedModel[CtsanSettings, CtsanLearned]):
    state_type = CtsanState
    needs = ("nbm",)
    shard_by_example = True
    samples_held_out = True
    windows_at_once = 32

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        nbm = upstream["nbm"]
        return max(self._length - self._stride, 0) * self.config.cadence + nbm.model.lookback(nbm.upstream)

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        if self.settings.plants:
            return super().missing_inputs(inventory)
        watched = {name for name, part in self.config.components.items() if inventory.signals & set(part.sensors)}
        failed = map(self.config.component_named, inventory.maintenance.filter(kind="failure")["component"])
        if watched.intersection(failed):
            return []
        return ["a recorded failure of a component that has sensors: see `sources.maintenance` and `components`"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        residuals = follow_residuals(upstream["nbm"], turbine, self.settings)
        miner = EpisodeMiner(turbine, residuals, over_limit(upstream["nbm"], residuals), self.config, self.settings)
        episodes = list(miner.episodes())
        label, stride = miner.labels(episodes)
        wanted = (stride > 0) & (np.arange(len(turbine)) % np.maximum(stride, 1) == 0)
        windows = self.windows(turbine, residuals, wanted, label=label, stride=stride, sigma=residuals.sigma)
        if self.settings.plants:
            beside = np.pad(planting_rows(turbine, residuals, self.config), ((self._length - 1, 0), (0, 0)))
            windows = replace(windows, rows=np.hstack([windows.rows, beside], dtype=np.float32))
        return with_records(windows, episodes, self.config)

    def prepare(self, fit: Iterable[Examples]) -> CtsanLearned:
        names = ["", *self.config.components]
        moments, rows = Moments(len(self.signals) * self._channels), np.zeros(len(names))
        for examples in map(only_windows, fit):
            rows += np.bincount(examples["label"], examples["stride"], len(names))
            normal = examples.take(examples["label"] == 0)
            sample = normal.take(slice(None, None, len(normal) // WINDOWS_FOR_A_SCALE + 1))
            moments.add(known_mean(channels(sample), axis=1).reshape(-1, len(moments.count)))
        if not rows[0]:
            raise CannotTrain("normal running time: days that the maintenance records cover, away from any failure")
        shares, notes = rows / rows.sum(), []
        if self.settings.plants:
            read = self._own_signals(self.config.components) @ (moments.count[:: self._channels] > 0)
            shares[1:] = np.maximum(shares[1:], self.settings.least_share * read)
            if unrecorded := ", ".join(compress(names[1:], read & (rows[1:] == 0))):
                notes.append(f"It knows {unrecorded} from planted faults alone: no recorded failure left a trace.")
        if not shares[1:].any():
            raise CannotTrain("a failure that left a trace in its component's sensors, before the held-out days")
        labels = np.flatnonzero(shares)
        return CtsanLearned(
            classes=[names[label] for label in labels[1:]],
            labels=labels,
            shares=shares[labels] / shares.sum(),
            mean=moments.mean.reshape(-1, self._channels),
            spread=moments.spread.reshape(-1, self._channels),
            remarks=notes,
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
        """Draw the classes in fixed shares, each from recorded episodes and planted faults, and vary each window."""
        settings, pool = self.settings, only_windows(pool)
        members = [np.flatnonzero(pool["label"] == label) for label in learned.labels]
        counts = np.array(list(map(len, members)))
        plants = settings.plants and counts[0] > 0
        chance = learned.drawn * (plants | (counts > 0))
        groups = self._own_signals(self.config.components if settings.swap_sensors else ())
        for _ in range(-(-counts.sum() // size)):
            classes = rng.choice(len(chance), size, p=chance / chance.sum())
            planted = plants & (classes > 0) & ((counts[classes] == 0) | (rng.random(size) < settings.planted_share))
            drawn = pool.take(np.array([members[one][rng.integers(counts[one])] for one in classes * ~planted]))
            inputs = channels(drawn)
            if planted.any():
                inputs[planted] += self._planted_faults.changes(
                    drawn.take(planted), learned.labels[classes[planted]], rng
                )
            windows = jittered(torch.from_numpy(learned.scale(inputs)), settings.jitter, rng)
            yield {"windows": swapped(windows, groups, rng), "classes": torch.from_numpy(classes)}

    loss = staticmethod(loss)

    def finish(
        self, fitted: Fitted[CtsanLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> CtsanLearned:
        found = remarks(chain(fit, held_out), fitted.learned.classes, self.config)
        return fitted.learned.model_copy(update={"remarks": fitted.learned.remarks + found})

    def pending(
        self, fitted: Fitted[CtsanLearned], turbine: Turbine, since: datetime, state: CtsanState | None
    ) -> Pending:
        first, days, residuals, stride = turbine.row_at(since), midnights(turbine, since), None, self._stride
        states: Sequence[CtsanState | None] = [None] * len(days)
        if self.settings.inputs == "residuals":
            known = OffsetAndGain(**{name: np.array(one) for name, one in state.levels.items()}) if state else None
            needed = first + min(stride - self._length, 0)
            residuals = follow_residuals(fitted.upstream["nbm"], turbine, self.settings, known, needed, first)
            states = list(map(CtsanState.of, residuals.baselines))

        rows = np.arange(len(turbine)) - first
        wanted = (rows >= 0) & (rows % (DAY // turbine.cadence) % stride == stride - 1)
        examples = self.windows(turbine, residuals, wanted)
        return Pending(self.inputs(examples), partial(day_results, fitted, days, examples["time"], states))

    def inputs(self, examples: Examples) -> Iterator[Arrays]:
        return ([channels(part)] for part in chunks(examples, self.windows_at_once))

    def forward(self, fitted: Fitted[CtsanLearned], inputs: Arrays) -> Arrays:
        """Each window's probability of each faulty class, NaN if none of its sensors was read; and its weights."""
        learned, (windows,) = fitted.learned, inputs
        output = fitted.network(torch.from_numpy(learned.scale(windows)))
        read = ~np.isnan(windows[..., 0]).all(axis=1) @ self._own_signals(learned.classes).T
        return np.where(read, learned.probabilities(output.logits.numpy()), np.nan), output.weights.numpy()

    def windows(
        self, turbine: Turbine, residuals: Residuals | None, wanted: np.ndarray, **columns: np.ndarray
    ) -> Examples:
        """A window for each wanted row, if enough of it is known. Where windows overlap, none ends in a standstill."""
        running = turbine.mode > Mode.STANDSTILL
        if residuals is None or self.settings.inputs == "raw":
            rows = np.where(running[:, None], turbine.values(self.signals), np.nan)
        else:
            rows = residuals.values
            columns |= {"offset": residuals.offset, "excess_gain": residuals.excess_gain}
            wanted = wanted & ~np.isnan(residuals.offset).all(axis=1)
        known = trailing_sums(np.asarray(~np.isnan(rows).all(axis=1)), self._length)
        if self._stride < self._length:
            wanted = wanted & running
        wanted = wanted & (known >= FEWEST_SHARE * self._length)
        columns["time"] = turbine.time
        return cut_windows(rows, wanted, self._length, present=running, longest_gap=self._length, shortest=1, **columns)

    @cached_property
    def _planted_faults(self) -> PlantedFaults:
        return PlantedFaults.draw(self.config, self.settings, self._length)

    @property
    def signals(self) -> tuple[str, ...]:
        return self.config.sensors if self.settings.inputs == "residuals" else self.config.measurements

    def _own_signals(self, components: Iterable[str]) -> np.ndarray:
        """Which signals are each component's sensors, as a (components, signals) mask."""
        config, signals = self.config, self.signals
        parts = (config.components[config.component_named(name) or name] for name in components)
        return np.array([[signal in part.sensors for signal in signals] for part in parts])

    @property
    def _channels(self) -> int:
        return 2 if self.settings.inputs == "residuals" else 1

    @property
    def interval(self) -> int:
        return rows_in(self.settings.interval, self.config.cadence)

    @property
    def _stride(self) -> int:
        return rows_in(self.settings.score_stride, self.config.cadence)

    @property
    def _length(self) -> int:
        return rows_in_whole(self.settings.window, self.settings.interval, self.config.cadence)
