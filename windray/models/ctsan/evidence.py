"""A day's evidence, with the signals and moments that the network weighed (Su et al. 2024, section III-E)."""

from typing import Any

import numpy as np
import polars as pl

from windray.models.ctsan.data import CtsanLearned
from windray.models.evidence import details_frame, evidence_frame, time_series
from windray.models.interface import DayResult, Fitted, State
from windray.tables import TIME

DETAILS = pl.Schema({"time": TIME, "subject": pl.String(), "signal": pl.String(), "weight": pl.Float32()})


def day_result(
    fitted: Fitted[CtsanLearned], time: np.ndarray, probability: np.ndarray, weights: np.ndarray, state: State | None
) -> DayResult:
    """The evidence, and for each flagged component the (intervals, signals) weights of its most probable window."""
    model: Any = fitted.model
    details, notes, cadence = [DETAILS.to_frame()], {}, np.timedelta64(model.config.cadence)
    for column in np.flatnonzero((probability > model.settings.limit).any(axis=0)):
        subject, surest = fitted.learned.classes[column], np.nanargmax(probability[:, column])
        interval, signal = np.indices(weights.shape[1:]).reshape(2, -1)
        starts = time[surest] + cadence - (weights.shape[1] - interval) * model.interval * cadence
        columns = [
            time_series(starts),
            [subject] * len(signal),
            np.take(model.signals, signal),
            weights[surest].ravel(),
        ]
        details.append(details_frame(DETAILS, *columns))
        notes[subject] = f"it weighed {model.signals[weights[surest].sum(axis=0).argmax()]} most"
    evidence = evidence_frame(time, fitted.learned.classes, probability, model.settings.limit)
    return DayResult(evidence, state, pl.concat(details), notes)
