from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from windray.config import DAY
from windray.features.labels import healthy
from windray.features.neighbours import LARGEST_GROUP, group_rows
from windray.features.turbine import Turbine, rows_in
from windray.features.windows import Examples, chunks, cut_windows
from windray.models.baselines import Baselines, repairs
from windray.models.batching import Arrays, BatchedModel, Pending
from windray.models.days import day_slices, midnights
from windray.models.device_windows import places
from windray.models.interface import Batch, DayResult, Fitted, watchable
from windray.models.mstfan import selection
from windray.models.mstfan.data import (
    SHRINK,
    MstfanLearned,
    Steps,
    draw_changes,
    follow_day,
    side_by_side,
    split_windows,
    whole_step,
)
from windray.models.mstfan.evidence import MstfanState, ScoredSteps, day_results, healthy_scores
from windray.models.mstfan.network import Aggregator, Gat, ScoringGat, filled, loss, soft_threshold, trainable_gat
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot

WINDOWS_FOR_THE_THRESHOLD = 1000  # of a turbine's fitted days, and again of its held-out days
AFTER_A_REPAIR = 7 * DAY  # the most history that a baseline keeps after a repair


class Mstfan(BatchedModel[MstfanSettings, MstfanLearned]):
    """Reconstructs a window of signals as the window less the network's output, which is thus the residual."""

    state_type = MstfanState
    windows_at_once = 64

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return (self._steps(self.settings.window) + self._steps(max(selection.THERMAL_MEMORY))) * self._step

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        operating, candidates = self.config.signals.operating, watchable(self.config)
        modes, values = self._group(turbine, self.settings.neighbour_turbines)
        sound = {name: healthy(turbine, self.config, name) for name in (None, *self.config.components)}
        for column, signal in enumerate(candidates, start=len(operating)):
            for component in self.config.components_of(signal) or (None,):
                values[0, ~sound[component], column] = np.nan
        steps = Steps.of(turbine, modes, values, self._step)
        wanted = steps.normal[0] & ~np.isnan(steps.rows[0, :, 1 + len(operating) :]).all(axis=1)
        places = LARGEST_GROUP if self.settings.neighbour_turbines else 1  # pooled turbines need rows of one width
        rows = np.pad(steps.rows, ((0, places - len(modes)), (0, 0), (0, 0)), constant_values=np.nan)
        examples = self._windows(side_by_side(rows), wanted)
        # Pooling shifts `end` and leaves its copy, so `batches` can separate the turbines again.
        return replace(examples, columns={**examples.columns, "own_end": examples["end"]})

    def prepare(self, fit: Iterable[Examples]) -> MstfanLearned:
        learned = selection.choose_signals(fit, self.config, self.settings, self._step)
        return selection.join_signals(selection.fit_regression(learned, fit), fit, self.settings.neighbours)

    def network(self, learned: MstfanLearned, gat: Gat = trainable_gat) -> nn.Module:
        adjacency, length = torch.from_numpy(learned.adjacency), self._steps(self.settings.window)
        return Aggregator(adjacency, length, len(learned.watched), learned.reads_neighbours, self.settings, gat)

    def network_to_load(self, learned: MstfanLearned) -> nn.Module:
        return self.network(learned, ScoringGat)

    def batches(self, pool: Examples, learned: MstfanLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        turbines = np.split(pool.rows, np.unique(pool["end"] - pool["own_end"])[1:])
        pool = replace(pool, rows=np.concatenate([selection.training_rows(learned, rows) for rows in turbines]))
        neighbours = (pool.rows.shape[1] - len(learned.nodes)) // len(learned.watched)
        for examples, batch in places(pool, size, rng):
            changes = draw_changes(len(examples), neighbours, learned, self.settings, rng)
            yield batch | {name: torch.from_numpy(values) for name, values in changes.items()}

    loss = staticmethod(loss)

    def finish(
        self, fitted: Fitted[MstfanLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> MstfanLearned:
        """Follow each turbine's baselines through its healthy days, and start SPOT from those days' scores."""
        learned, settings = fitted.learned, self.settings
        baselines: dict[str, Baselines] = {}
        residuals: dict[str, list[np.ndarray]] = {}
        attention = []
        for examples in chain(fit, held_out):
            key, group = examples.turbine, learned.by_turbine(examples.rows)
            unexplained = side_by_side(learned.residuals(group))
            baselines.setdefault(key, Baselines.unknown(unexplained.shape[1]))
            for day in np.split(unexplained, range(learned.day, len(unexplained), learned.day)):
                day[:], baselines[key] = day - self._known(baselines[key]), self._follow(baselines[key], day, learned)
            sample = replace(examples, rows=learned.node_rows(group[0], unexplained))
            sample = sample.take(slice(None, None, -(-len(examples) // WINDOWS_FOR_THE_THRESHOLD)))
            inputs = (split_windows(part, learned) for part in chunks(sample, self.windows_at_once))
            residuals.setdefault(key, []).append(self.outputs(fitted, inputs)[0])
            if settings.graph_layers:
                few = split_windows(sample.take(slice(None, None, 10)), learned)
                attention.append(fitted.network.attention(*_tensors(few)))
        usual, scores = healthy_scores([np.concatenate(parts) for parts in residuals.values()])
        edges = learned.edges
        if attention:
            weights = torch.stack(attention).mean(dim=0).numpy()[learned.adjacency].astype(float).round(4).tolist()
            edges = [edge.model_copy(update={"attention": one}) for edge, one in zip(edges, weights, strict=True)]
        spot = Spot.calibrated(scores, settings.risk, settings.tail)
        own = {key: group.split(len(learned.watched))[0] for key, group in baselines.items()}
        return learned.model_copy(update={"levels": own, "usual": usual, "spot": spot, "edges": edges})

    def pending(
        self, fitted: Fitted[MstfanLearned], turbine: Turbine, since: datetime, state: MstfanState | None
    ) -> Pending:
        """Score each day's steps by the baselines and the threshold that the day before left."""
        learned, days = fitted.learned, midnights(turbine, since)
        assert learned.spot
        watched, others = len(learned.watched), list(turbine.neighbours) if learned.reads_neighbours else []
        unknown = Baselines.unknown(watched)
        state = state or MstfanState(levels=learned.levels.get(turbine.id.key, unknown), spot=learned.spot)
        theirs = (state.neighbours.get(key) or learned.levels.get(key, unknown) for key in others)
        steps = Steps.of(turbine, *self._group(turbine, learned.reads_neighbours), self._step)

        windows, followed = self._centred(learned, turbine, steps, days, Baselines.joined([state.levels, *theirs]))
        scored = np.concatenate([day["step"] for day in windows])
        split = (group.split(watched) for group in followed)
        levels = [{"levels": own, "neighbours": dict(zip(others, rest, strict=True))} for own, *rest in split]

        def results(residuals: np.ndarray, whole: np.ndarray) -> Iterator[DayResult]:
            actual = steps.rows[0, scored][:, learned.watched_columns]
            expected = actual - whole * learned.sigma
            found = ScoredSteps(steps.time[scored], learned, actual, expected, residuals / learned.usual)
            area = self._steps(self.settings.voting_area)
            return day_results(found, days, state, levels, self.settings, area, self.config)

        return Pending((split_windows(day, learned) for day in windows), results)

    def forward(self, fitted: Fitted[MstfanLearned], inputs: Arrays) -> Arrays:
        """Each window's last step less its reconstruction, after the last activation and before it.

        Both are (windows, watched) sigmas, NaN where the step is unknown.
        """
        unknown = np.isnan(inputs[0][:, -1, -len(fitted.learned.watched) :])
        residuals = fitted.network(*_tensors(inputs))[:, -1]
        return [np.where(unknown, np.nan, SHRINK * one.numpy()) for one in (soft_threshold(residuals), residuals)]

    def _centred(
        self, learned: MstfanLearned, turbine: Turbine, steps: Steps, days: list[datetime], baselines: Baselines
    ) -> tuple[list[Examples], list[Baselines]]:
        """Each day's windows, less the group's baselines at its start; and the baselines after each day."""
        watched, length = len(learned.watched), self._steps(self.settings.window)
        residuals = learned.residuals(steps.rows)
        unexplained = side_by_side(residuals)
        normal = side_by_side(np.where(steps.normal[..., None], residuals, np.nan))
        moved = repairs(turbine, learned.watched, self.config, ["failure", "sensor"])
        absent = (LARGEST_GROUP - len(steps.rows)) * watched * learned.reads_neighbours  # a batch has one width
        windows, followed = [], []
        for day, rows in zip(day_slices(steps.time, days), day_slices(turbine.time, days), strict=True):
            baselines = baselines.loosened(np.flatnonzero(moved[rows].any(axis=0)), self._steps(AFTER_A_REPAIR))
            seen = np.arange(max(day.start - length + 1, 0), day.stop)
            centred = unexplained[seen] - self._known(baselines)
            scored = (seen >= day.start) & steps.normal[0, seen] & ~np.isnan(centred[:, :watched]).all(axis=1)
            centred = np.hstack([centred, np.full((len(seen), absent), np.nan, np.float32)])
            windows.append(self._windows(learned.node_rows(steps.rows[0, seen], centred), scored, step=seen))
            baselines = self._follow(baselines, normal[day], learned)
            followed.append(baselines)
        return windows, followed

    @property
    def _step(self) -> timedelta:
        return whole_step(self.settings.step, self.config.cadence)

    def _steps(self, span: timedelta) -> int:
        return rows_in(span, self._step)

    def _group(self, turbine: Turbine, with_neighbours: bool) -> tuple[np.ndarray, np.ndarray]:
        names = [*self.config.signals.operating, *watchable(self.config)]
        return group_rows(turbine if with_neighbours else replace(turbine, neighbours={}), names, self.config)

    def _windows(self, rows: np.ndarray, wanted: np.ndarray, **columns: np.ndarray) -> Examples:
        """A window for each wanted step, whatever its gaps: training teaches the network to read around them."""
        length = self._steps(self.settings.window)
        return cut_windows(rows, wanted, length, present=np.ones(len(rows), bool), longest_gap=0, shortest=1, **columns)

    def _known(self, baselines: Baselines) -> np.ndarray:
        return baselines.settled(self._steps(self.settings.new_turbine)).astype(np.float32)

    def _follow(self, baselines: Baselines, day: np.ndarray, learned: MstfanLearned) -> Baselines:
        settled, memory = self._steps(self.settings.new_turbine), self._steps(self.settings.level_memory)
        return follow_day(baselines, day, np.resize(learned.rising, day.shape[1]), settled, memory)


def _tensors(inputs: Arrays) -> tuple[Tensor, Tensor]:
    own, neighbours = map(torch.from_numpy, inputs)
    return filled(own), neighbours
