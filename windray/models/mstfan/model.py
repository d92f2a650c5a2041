from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, compress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from windray.config import DAY
from windray.features.labels import healthy
from windray.features.turbine import Turbine, instant, rows_in
from windray.features.windows import Examples, cut_windows
from windray.models.interface import Batch, DayResult, Fitted, Inventory, Model, State
from windray.models.mstfan import preparing
from windray.models.mstfan.condition import condition_score, healthy_scores
from windray.models.mstfan.drifts import draw_drifts
from windray.models.mstfan.findings import Findings, causes_of
from windray.models.mstfan.learned import SHRINK, MstfanLearned
from windray.models.mstfan.levels import Levels, mended
from windray.models.mstfan.network import Aggregator, filled
from windray.models.mstfan.perception import Perception
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot
from windray.models.mstfan.steps import Steps, whole_step

WINDOWS_FOR_THE_THRESHOLD = 1000  # of a turbine's fitted days, and again of its held-out days
WINDOWS_AT_ONCE = 256
AFTER_A_REPAIR = 7 * DAY  # what the old level still counts for


class MstfanState(State, frozen=True):
    levels: Levels
    spot: Spot
    perception: Perception = Perception()
    causes: tuple[str, ...] = ()  # the signals behind the last score that passed the threshold


class Mstfan(Model[MstfanSettings, MstfanLearned]):
    """It reconstructs a window as the window less the network's output, so that output is the residual."""

    learned_type = MstfanLearned
    state_type = MstfanState

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return (self._steps(self.settings.window) + self._steps(max(preparing.THERMAL_MEMORY))) * self._step

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        watched = inventory.signals.intersection(self.config.sensors)
        return [] if watched else ["sensors to watch: list some that have data under `components`"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        operating, candidates = self.config.signals.operating, preparing.candidates(self.config)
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
        learned = preparing.choose_signals(fit, self.config, self.settings, self._step)
        return preparing.join_signals(preparing.fit_regression(learned, fit), fit, self.settings.neighbours)

    def network(self, learned: MstfanLearned, trained: bool = False) -> nn.Module:
        length = self._steps(self.settings.window)
        return Aggregator(torch.from_numpy(learned.adjacency), length, len(learned.watched), self.settings, trained)

    def network_to_load(self, learned: MstfanLearned) -> nn.Module:
        return self.network(learned, trained=True)

    def batches(self, pool: Examples, learned: MstfanLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        turbines = np.split(pool.rows, np.unique(pool["end"] - pool["own_end"])[1:])
        rows = [preparing.training_rows(learned, rows) for rows in turbines]
        drifts = draw_drifts(len(pool), learned.groups, learned.rising, self.settings.drifted_share, rng)
        wander = self.settings.wander * rng.standard_normal(drifts.shape, np.float32)
        columns = {**pool.columns, "drift": drifts / SHRINK, "wander": wander / SHRINK}
        return super().batches(replace(pool, rows=np.concatenate(rows), columns=columns), learned, size, rng)

    def batch(self, examples: Examples, learned: MstfanLearned) -> Batch:
        windows = torch.from_numpy(examples.windows())
        drift, watched = torch.from_numpy(examples["drift"])[:, None], windows[:, :, -len(learned.watched) :]
        watched += drift + torch.from_numpy(examples["wander"])[:, None]
        return {"known": ~watched.isnan(), "windows": filled(windows), "drift": drift}

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        """The distance of the reconstruction from the window as it was before the drift."""
        residuals = network(batch["windows"]).float()
        errors = functional.smooth_l1_loss(residuals, batch["drift"].expand_as(residuals), reduction="none")
        return (errors * batch["known"]).sum() / batch["known"].sum().clamp(min=1)

    def finish(
        self, fitted: Fitted[MstfanLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> MstfanLearned:
        """Follow each turbine's levels through its healthy days, and start SPOT from the scores that those days get."""
        learned, settings = fitted.learned, self.settings
        levels: dict[str, Levels] = {}
        residuals: dict[str, list[np.ndarray]] = {}
        attention = []
        for examples in chain(fit, held_out):
            key, departures = examples.turbine, learned.departures(examples.rows)
            levels.setdefault(key, Levels.unknown(len(learned.watched)))
            for day in np.split(departures, range(learned.day, len(departures), learned.day)):
                day[:], levels[key] = day - self._known(levels[key]), self._follow(levels[key], day, learned)
            sample = replace(examples, rows=learned.node_rows(examples.rows, departures))
            sample = sample.take(slice(None, None, -(-len(examples) // WINDOWS_FOR_THE_THRESHOLD)))
            residuals.setdefault(key, []).append(_residuals(fitted, sample))
            if settings.graph_layers:
                attention.append(fitted.network.attention(_tensor(sample.take(slice(None, None, 10)))).numpy())
        usual, scores = healthy_scores([np.concatenate(parts) for parts in residuals.values()])
        edges = learned.edges_with(np.mean(attention, axis=0)) if attention else learned.edges
        spot = Spot.calibrated(scores, settings.risk, settings.tail)
        return learned.model_copy(update={"levels": levels, "usual": usual, "spot": spot, "edges": edges})

    def score(
        self, fitted: Fitted[MstfanLearned], turbine: Turbine, since: datetime, state: MstfanState | None
    ) -> DayResult:
        findings, state = self.judge(fitted, turbine, since, state)
        return DayResult(findings.evidence(), state, findings.details(), findings.notes())

    def judge(
        self, fitted: Fitted[MstfanLearned], turbine: Turbine, since: datetime, state: MstfanState | None
    ) -> tuple[Findings, MstfanState]:
        """The day's steps are judged by the levels and the threshold that the day before left."""
        learned, settings = fitted.learned, self.settings
        assert learned.spot
        levels = learned.levels.get(turbine.id.key) or Levels.unknown(len(learned.watched))
        state = state or MstfanState(levels=levels, spot=learned.spot)
        names = [*self.config.signals.operating, *preparing.candidates(self.config)]
        steps = Steps.of(turbine, turbine.values(names), self._step)
        today = steps.normal & (steps.time >= instant(since))

        departures, moved = learned.departures(steps.rows), mended(turbine, since, learned.watched, self.config)
        levels = state.levels.loosened(moved, self._steps(AFTER_A_REPAIR))
        rows = learned.node_rows(steps.rows, departures - self._known(levels))
        judged = today & ~np.isnan(rows[:, -len(learned.watched) :]).all(axis=1)
        residuals = _residuals(fitted, self._windows(rows, judged)) / learned.usual

        score, trained = condition_score(residuals), learned.spot.threshold
        threshold = min(max(state.spot.threshold, trained), trained * settings.threshold_rise)
        exceeded = score >= threshold
        alarms, perception = state.perception.after(exceeded, self._steps(settings.voting_area), settings.voting_areas)
        causes, last = causes_of(residuals, exceeded, np.isin(learned.watched, state.causes))
        actual = steps.rows[judged][:, learned.watched_columns]
        findings = Findings(steps.time[judged], learned, actual, residuals, score, threshold, alarms, causes)
        return findings, MstfanState(
            levels=self._follow(levels, departures[today], learned),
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
        """A window is made whatever its gaps, since training has taught the network to read around them."""
        length = self._steps(self.settings.window)
        return cut_windows(rows, wanted, length, present=np.ones(len(rows), bool), longest_gap=0, shortest=1)

    def _known(self, levels: Levels) -> np.ndarray:
        return levels.settled(self._steps(self.settings.new_turbine))

    def _follow(self, levels: Levels, day: np.ndarray, learned: MstfanLearned) -> Levels:
        settled, memory = self._steps(self.settings.new_turbine), self._steps(self.settings.level_memory)
        return levels.after(day, learned.rising, settled, memory)


def _tensor(examples: Examples) -> Tensor:
    return filled(torch.from_numpy(examples.windows()))


def _residuals(fitted: Fitted[MstfanLearned], examples: Examples) -> np.ndarray:
    """Each window's last step less its reconstruction: (windows, watched) sigmas, NaN where the step is unknown."""
    last = examples.rows[examples["end"], -len(fitted.learned.watched) :]
    residuals = np.empty_like(last)
    for start in range(0, len(examples), WINDOWS_AT_ONCE):
        part = slice(start, start + WINDOWS_AT_ONCE)
        residuals[part] = SHRINK * fitted.network(_tensor(examples.take(part)))[:, -1].numpy()
    return np.where(np.isnan(last), np.nan, residuals)
