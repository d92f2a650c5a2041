"""Showing a fitted model a day, or a range of days. The model is handed nothing later."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import torch

from windray.config import DAY
from windray.features.turbine import Turbine, midnight
from windray.models.evidence import MODEL_EVIDENCE
from windray.models.interface import DayResult, Fitted, State

OWNER_COLUMNS = ("farm", "turbine", "model", "model_version", "run_id")


@torch.inference_mode()
def score_turbines(
    fitted: Fitted[Any], turbines: Sequence[Turbine], first: date, last: date, states: Sequence[State | None]
) -> list[list[DayResult]]:
    """Each turbine's result for each day, as the nights would give them. A turbine may end within the last day."""
    shown = [visible(fitted, turbine, first, last) for turbine in turbines]
    found = list(map(list, fitted.model.score_turbines(fitted, shown, midnight(first), states)))
    if not type(fitted.model).__module__.startswith("windray."):  # the tests hold the built-in models to this
        for _, results in zip(turbines, found, strict=True):
            for number, result in enumerate(results):
                _refuse_malformed(result, first + number * DAY)
    return found


def _refuse_malformed(result: DayResult, day: date) -> None:
    """Raise now, while it costs only this model, for a result that would break the steps that all models share."""
    if not isinstance(result, DayResult) or getattr(result.evidence, "schema", None) != MODEL_EVIDENCE:
        raise TypeError("`score` must return a DayResult whose evidence is made by `evidence_frame`")
    if not (result.evidence["time"].dt.date() == day).all():
        raise ValueError("the evidence has times outside the scored day: leave out the rows before `since`")
    if result.evidence["value"].is_infinite().any():
        raise ValueError("the evidence has infinite values: give NaN for a row that cannot be scored")
    if not isinstance(result.state, State | None):
        raise TypeError("a result's state must be a windray.models.State, or None")
    if result.details is not None and (taken := set(result.details.columns) & set(OWNER_COLUMNS)):
        raise ValueError(f"windray adds the column {min(taken)} to the details: give yours another name")


def visible(fitted: Fitted[Any], turbine: Turbine, first: date, last: date) -> Turbine:
    """What the model may see to score these days: from its lookback before the first to the end of the last."""
    start = midnight(first) - fitted.model.lookback(fitted.upstream)
    return turbine.as_of(min(midnight(last) + DAY, turbine.end), start)
