"""Showing a fitted model one day. The model is handed nothing later, so it cannot look ahead."""

from datetime import date
from typing import Any

import torch

from windray.config import DAY
from windray.features.turbine import Turbine, midnight
from windray.models.interface import DayResult, Fitted, State


def score_day(fitted: Fitted[Any], turbine: Turbine, day: date, state: State | None) -> DayResult:
    since = midnight(day)
    visible = turbine.as_of(min(since + DAY, turbine.end), start=since - fitted.model.lookback(fitted.upstream))
    with torch.inference_mode():
        return fitted.model.score(fitted, visible, since, state)
