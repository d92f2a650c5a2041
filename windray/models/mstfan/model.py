from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, compress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from windray.config import DAY
from windray.features.labels import healthy
from windray.features.turbine import Turbine, instant, rows_in
from windray.features.windows import Examples, chunks, cut_windows
from windray.models.baselines import Baselines, repairs
from windray.models.interface import Batch, DayResult, Fitted, Model, State, watchable
from windray.models.mstfan import selection
from windray.models.mstfan.data import SHRINK, MstfanLearned, Steps, draw_drifts, follow_day, whole_step
from windray.models.mstfan.delay_perception import Perception
from windray.models.mstfan.evidence import Findings, causes_of, condition_score, healthy_scores
from windray.models.mstfan.network import Aggregator, filled, loss
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot

WINDOWS_FOR_THE_THRESHOLD = 1000  # of a turbine's fitted days, and again of its held-out days
WINDOWS_AT_ONCE = 256
AFTER_A_REPAIR = 7 * DAY  # what the old baseline still counts for


class MstfanState(State, frozen=True):
    levels: Baselines
    spot: Spot
    perception: Perception = Perception()
    causes: tuple[str, ...] = ()  # the signals behind the last score that passed the threshold


class Mstfan(Model[MstfanSettings, MstfanLearned]):
    """Reconstructs a window of signals as the window less the network's output, which is thus the residual."""

    learned_type = MstfanLearned
    state_type = MstfanState

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return (self._steps(self.settings.window) + self._steps(max(selection.THERMAL_MEMORY))) * self._step

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        operating, candidates = self.config.signals.operating, watchable(self.config)
        values = turbine.values([*operating, *candidates])
        sound = {name: healthy(turbine, self.config, name) for name in (None, *self.config.components)}
        for column, signal in enumerate(candidates, start=len(operating)):
            for component in self.config.components_of(signal) or (None,):
                values[~sound[component], column] = np.nan
        steps = Steps.of(turbine, values, self._step)
        examples = self._windows(steps.rows, steps.normal & ~np.isnan(steps.rows[:, 1 + len(operating) :]).all(axis=1))
        # Pooling shifts `end` and leaves its copy, which lets `batches` part the turbines again.
        return replace(examples, columns={**examples.columns, "own_end": examples["end"]})

    def prepare(self, fit: Iterable[Examples]) -> MstfanLearned:
        learned = selection.choose_signals(fit, self.config, self.settings, self._step)
        return selection.join_signals(selection.fit_regression(learned, fit), fit, self.settings.neighbours)

    def network(self, learned: MstfanLearned, trained: bool = False) -> nn.Module:
        length = self._steps(self.settings.window)
        return Aggregator(torch.from_numpy(learned.adjacency), length, len(learned.watched), self.settings, trained)

    def network_to_load(self, learned: MstfanLearned) -> nn.Module:
        return self.network(learned, trained=True)

    def batches(self, pool: Examples, learned: MstfanLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        turbines = np.split(pool.rows, np.unique(pool["end"] - pool["own_end"])[1:])
        rows = [selection.training_rows(learned, rows) for rows in turbines]
        drifts = draw_drifts(len(pool), learned.groups, learned.rising, self.settings.drifted_share, rng)
        wander = self.settings.wander * rng.standard_normal(drifts.shape, np.float32)
        columns = {**pool.columns, "drift": drifts / SHRINK, "wander": wander / SHRINK}
        return super().batches(replace(pool, rows=np.concatenate(rows), columns=columns), learned, size, rng)

    def batch(self, examples: Examples, learned: MstfanLearned) -> Batch:
        windows = torch.from_numpy(examples.windows())
        drift, watched = torch.from_numpy(examples["drift"])[:, None], windows[:, :, -len(learned.watched) :]
        watched += drift + torch.from_numpy(examples["wander"])[:, None]
        return {"known": ~watched.isnan(), "windows": filled(windows), "drift": drift}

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
            key, unexplained = examples.turbine, learned.residuals(examples.rows)
            baselines.setdefault(key, _unknown(learned))
            for day in np.split(unexplained, range(learned.day, len(unexplained), learned.day)):
                day[:], baselines[key] = day - self._known(baselines[key]), self._follow(baselines[key], day, learned)
            sample = replace(examples, rows=learned.node_rows(examples.rows, unexplained))
            sample = sample.take(slice(None, None, -(-len(examples) // WINDOWS_FOR_THE_THRESHOLD)))
            residuals.setdefault(key, []).append(_residuals(fitted, sample))
            if settings.graph_layers:
                attention.append(fitted.network.attention(_tensor(sample.take(slice(None, None, 10)))).numpy())
        usual, scores = healthy_scores([np.concatenate(parts) for parts in residuals.values()])
        edges = learned.edges
        if attention:
            weights = np.mean(attention, axis=0)[learned.adjacency].astype(float).round(4).tolist()
            edges = [edge.model_copy(update={"attention": one}) for edge, one in zip(edges, weights, strict=True)]
        spot = Spot.calibrated(scores, settings.risk, settings.tail)
        return learned.model_copy(update={"levels": baselines, "usual": usual, "spot": spot, "edges": edges})

    def score(
        self, fitted: Fitted[MstfanLearned], turbine: Turbine, since: datetime, state: MstfanState | None
    ) -> DayResult:
        findings, state = self.findings(fitted, turbine, since, state)
        return DayResult(findings.evidence(), state, findings.details(), findings.notes())

    def findings(
        self, fitted: Fitted[MstfanLearned], turbine: Turbine, since: datetime, state: MstfanState | None
    ) -> tuple[Findings, MstfanState]:
        """Score the day's steps by the baselines and the threshold that the day before left."""
        learned, settings = fitted.learned, self.settings
        assert learned.spot
        baselines = learned.levels.get(turbine.id.key) or _unknown(learned)
        state = state or MstfanState(levels=baselines, spot=learned.spot)
        names = [*self.config.signals.operating, *watchable(self.config)]
        steps = Steps.of(turbine, turbine.values(names), self._step)
        today = steps.normal & (steps.time >= instant(since))

        unexplained, count = learned.residuals(steps.rows), state.levels.count
        moved = repairs(turbine, learned.watched, self.config, ["failure", "sensor"])[turbine.row_at(since) :]
        count = np.where(moved.any(axis=0), np.minimum(count, self._steps(AFTER_A_REPAIR)), count).tolist()
        baselines = Baselines(mean=state.levels.mean, count=count)
        rows = learned.node_rows(steps.rows, unexplained - self._known(baselines))
        scored = today & ~np.isnan(rows[:, -len(learned.watched) :]).all(axis=1)
        residuals = _residuals(fitted, self._windows(rows, scored)) / learned.usual

        score, trained = condition_score(residuals), learned.spot.threshold
        threshold = min(max(state.spot.threshold, trained), trained * settings.threshold_rise)
        exceeded = score >= threshold
        alarms, perception = state.perception.after(exceeded, self._steps(settings.voting_area), settings.voting_areas)
        causes, last = causes_of(residuals, exceeded, np.isin(learned.watched, state.causes))
        actual = steps.rows[scored][:, learned.watched_columns]
        findings = Findings(steps.time[scored], learned, actual, residuals, score, threshold, alarms, causes)
        return findings, MstfanState(
            levels=self._follow(baselines, unexplained[today], learned),
            spot=state.spot if alarms.any() else state.spot.after(score),
            perception=perception,
            causes=tuple(compress(learned.watched, last)),
        )

    @property
    def _step(self) -> timedelta:
        return whole_step(self.settings.step, self.config.cadence)

    def _steps(self, span: timedelta) -> int:
        return rows_in(span, self._step)

    def _windows(self, rows: np.ndarray, wanted: np.ndarray) -> Examples:
        """A window for each wanted step, whatever its gaps: training teaches the network to read around them."""
        length = self._steps(self.settings.window)
        return cut_windows(rows, wanted, length, present=np.ones(len(rows), bool), longest_gap=0, shortest=1)

    def _known(self, baselines: Baselines) -> np.ndarray:
        return baselines.settled(self._steps(self.settings.new_turbine)).astype(np.float32)

    def _follow(self, baselines: Baselines, day: np.ndarray, learned: MstfanLearned) -> Baselines:
        settled, memory = self._steps(self.settings.new_turbine), self._steps(self.settings.level_memory)
        return follow_day(baselines, day, learned.rising, settled, memory)


def _unknown(learned: MstfanLearned) -> Baselines:
    return Baselines(mean=[0] * len(learned.watched), count=[0] * len(learned.watched))


def _tensor(examples: Examples) -> Tensor:
    return filled(torch.from_numpy(examples.windows()))


def _residuals(fitted: Fitted[MstfanLearned], examples: Examples) -> np.ndarray:
    """Each window's last step less its reconstruction: (windows, watched) sigmas, NaN where the step is unknown."""
    last = examples.rows[examples["end"], -len(fitted.learned.watched) :]
    residuals = torch.cat([fitted.network(_tensor(part))[:, -1] for part in chunks(examples, WINDOWS_AT_ONCE)])
    return np.where(np.isnan(last), np.nan, SHRINK * residuals.numpy())
