"""Showing a fitted model a day, or a range of days. The model is handed nothing later."""

from datetime import date
from typing import Any

import torch

from windray.config import DAY
from windray.features.turbine import Turbine, midnight
from windray.models.interface import DayResult, Fitted, State


@torch.inference_mode()
def score_day(fitted: Fitted[Any], turbine: Turbine, day: date, state: State | None) -> DayResult:
    return fitted.model.score(fitted, _visible(fitted, turbine, day, day), midnight(day), state)


@torch.inference_mode()
def score_days(fitted: Fitted[Any], turbine: Turbine, first: date, last: date, state: State | None) -> list[DayResult]:
    """Each day's result, as the nights would give them one by one. The turbine may end within the last day."""
    return list(fitted.model.score_days(fitted, _visible(fitted, turbine, first, last), midnight(first), state))


def _visible(fitted: Fitted[Any], turbine: Turbine, first: date, last: date) -> Turbine:
    start = midnight(first) - fitted.model.lookback(fitted.upstream)
    return turbine.as_of(min(midnight(last) + DAY, turbine.end), start)
