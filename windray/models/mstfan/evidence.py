"""The condition score, the signals behind it, the alarm, and each day's evidence, details and notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import polars as pl
from pydantic import Field

from windray.config import WHOLE_TURBINE, Config
from windray.errors import CannotTrain
from windray.features.scaling import known_quantiles
from windray.models.baselines import Baselines
from windray.models.days import day_frames, day_slices
from windray.models.evidence import evidence_frame, frame_of
from windray.models.interface import DayResult, State
from windray.models.mstfan.data import MstfanLearned
from windray.models.mstfan.delay_perception import Perception
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot
from windray.tables import TIME

FEWEST_SCORES = 100
HEAVIEST_TAIL = 1.5  # times the median turbine's
CAUSE_FROM = 0.5  # of the largest residual
# `subject` is the signal with the largest residual, and `share` its share of the squared score.
DETAILS = pl.Schema(
    {"time": TIME, "subject": pl.String(), "share": pl.Float32()}
    | {"score": pl.Float32(), "threshold": pl.Float32(), "alarm": pl.Boolean()}
)


class MstfanState(State, frozen=True):
    levels: Baselines
    neighbours: dict[str, Baselines] = Field(default_factory=dict)
    spot: Spot
    perception: Perception = Perception()
    causes: tuple[str, ...] = ()  # the signals behind the last score that passed the threshold


def condition_score(residuals: np.ndarray) -> np.ndarray:
    """Eq. 8 for each row of standardised (steps, signals) residuals. An unknown signal adds nothing."""
    return np.linalg.norm(np.nan_to_num(residuals), axis=1) / residuals.shape[1]


def healthy_scores(turbines: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each signal's scale and the condition scores, from each turbine's residuals on days without a recorded fault.

    A turbine whose tail is far heavier than the fleet's likely had a fault that nobody recorded, and gives no scores.
    """
    scored = [residuals[~np.isnan(residuals).all(axis=1)] for residuals in turbines]
    if (count := sum(map(len, scored))) < FEWEST_SCORES:
        raise CannotTrain(f"healthy running time: it has {count} scores for its threshold, and needs {FEWEST_SCORES}")
    usual = known_quantiles(np.abs(np.concatenate(scored)), 0.95).astype(np.float32)
    usual[usual == 0] = 1
    scores = [condition_score(residuals / usual) for residuals in scored if len(residuals)]
    tails = np.array([np.quantile(one, 0.99) for one in scores])
    light = tails <= HEAVIEST_TAIL * np.median(tails)
    return usual, np.concatenate([one for one, kept in zip(scores, light, strict=True) if kept])


def causes_of(residuals: np.ndarray, exceeded: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the signals blamed at each step, and at the last. A step below the threshold keeps the previous mask."""
    sizes = np.abs(np.nan_to_num(residuals))
    named = np.vstack([before, sizes >= CAUSE_FROM * sizes.max(axis=1, keepdims=True)])
    causes = named[np.maximum.accumulate(np.append(True, exceeded) * np.arange(len(named)))]
    return causes[1:], causes[-1]


@dataclass(frozen=True)
class ScoredSteps:
    """The network's results by step. Each array but `time` has a column a watched signal."""

    time: np.ndarray
    learned: MstfanLearned
    actual: np.ndarray
    expected: np.ndarray
    residuals: np.ndarray  # standardised

    @cached_property
    def score(self) -> np.ndarray:
        return condition_score(self.residuals)

    def evidence(self, thresholds: np.ndarray, alarms: np.ndarray, blamed: np.ndarray) -> pl.DataFrame:
        """The evidence. A signal's value is the score that it would give alone, so all share the threshold."""
        watched, none = self.learned.watched, np.full(len(self.time), np.nan)
        return evidence_frame(
            self.time,
            [*watched, WHOLE_TURBINE],
            np.column_stack([np.abs(self.residuals) / len(watched), self.score]),
            thresholds[:, None],
            flagged=np.column_stack([blamed, alarms]),
            actual=np.column_stack([self.actual, none]),
            expected=np.column_stack([self.expected, none]),
        )

    def details(self, thresholds: np.ndarray, alarms: np.ndarray) -> pl.DataFrame:
        squares = np.nan_to_num(self.residuals) ** 2
        top, total = squares.argmax(axis=1), np.maximum(squares.sum(axis=1), 1e-12)
        columns = [self.time, np.take(self.learned.watched, top), squares.max(axis=1) / total, self.score]
        return frame_of(DETAILS, *columns, thresholds, alarms)

    def notes(self, day: slice, alarms: np.ndarray, blamed: np.ndarray, config: Config) -> dict[str, str]:
        squares = (np.nan_to_num(self.residuals[day][alarms[day]]) ** 2).sum(axis=0)
        if not squares.any():
            return {}
        clauses = [
            f"{config.label(signal)} made {share:.0%} of its condition score"
            for signal, share in zip(self.learned.watched, squares / squares.sum(), strict=True)
        ]
        named = np.flatnonzero(blamed[day].any(axis=0))
        return {self.learned.watched[i]: clauses[i] for i in named} | {WHOLE_TURBINE: clauses[squares.argmax()]}


def day_results(
    steps: ScoredSteps,
    days: list[datetime],
    state: MstfanState,
    levels: Sequence[Mapping[str, Any]],
    settings: MstfanSettings,
    area: int,
    config: Config,
) -> Iterator[DayResult]:
    """Put the scores through SPOT and delay perception, a day at a time. `levels` are each day's state's baselines."""
    learned, score, parts, states = steps.learned, steps.score, day_slices(steps.time, days), []
    assert learned.spot
    thresholds, alarms, trained = np.zeros(len(score)), np.zeros(len(score), bool), learned.spot.threshold
    blamed, causes = np.zeros(steps.residuals.shape, bool), np.isin(learned.watched, state.causes)
    for day, baselines in zip(parts, levels, strict=True):
        thresholds[day] = threshold = min(max(state.spot.threshold, trained), trained * settings.threshold_rise)
        exceeded = score[day] >= threshold
        alarms[day], perception = state.perception.after(exceeded, area, settings.voting_areas)
        blamed[day], causes = causes_of(steps.residuals[day], exceeded, causes)
        spot = state.spot if alarms[day].any() else state.spot.after(score[day])
        state = MstfanState(
            **baselines, spot=spot, perception=perception, causes=tuple(compress(learned.watched, causes))
        )
        states.append(state)
    blamed &= alarms[:, None]
    evidence = day_frames(steps.evidence(thresholds, alarms, blamed), days)
    details = day_frames(steps.details(thresholds, alarms), days)
    return map(DayResult, evidence, states, details, (steps.notes(day, alarms, blamed, config) for day in parts))
