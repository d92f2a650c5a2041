"""Showing a fitted model a day, or a range of days. The model is handed nothing later."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import torch

from windray.config import DAY
from windray.features.turbine import Turbine, midnight
from windray.models.interface import DayResult, Fitted, State


@torch.inference_mode()
def score_day(fitted: Fitted[Any], turbine: Turbine, day: date, state: State | None) -> DayResult:
    return fitted.model.score(fitted, _visible(fitted, turbine, day, day), midnight(day), state)


def score_days(fitted: Fitted[Any], turbine: Turbine, first: date, last: date, state: State | None) -> list[DayResult]:
    """Each day's result, as the nights would give them one by one. The turbine may end within the last day."""
    return score_turbines(fitted, [turbine], first, last, [state])[0]


@torch.inference_mode()
def score_turbines(
    fitted: Fitted[Any], turbines: Sequence[Turbine], first: date, last: date, states: Sequence[State | None]
) -> list[list[DayResult]]:
    """What `score_days` gives for each turbine."""
    visible = [_visible(fitted, turbine, first, last) for turbine in turbines]
    return list(map(list, fitted.model.score_turbines(fitted, visible, midnight(first), states)))


def _visible(fitted: Fitted[Any], turbine: Turbine, first: date, last: date) -> Turbine:
    start = midnight(first) - fitted.model.lookback(fitted.upstream)
    return turbine.as_of(min(midnight(last) + DAY, turbine.end), start)
