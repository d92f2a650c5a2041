"""The evidence, with the signals and moments that the network weighed (Su et al. 2024, section III-E)."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from windray.models.ctsan.data import CtsanLearned
from windray.models.days import day_frames, day_slices
from windray.models.evidence import evidence_frame, frame_of
from windray.models.interface import DayResult, Fitted, State
from windray.tables import TIME

DETAILS = pl.Schema({"time": TIME, "subject": pl.String(), "signal": pl.String(), "weight": pl.Float32()})
NO_DETAILS = DETAILS.to_frame()


def day_results(
    fitted: Fitted[CtsanLearned],
    days: list[datetime],
    time: np.ndarray,
    states: Sequence[State | None],
    probability: np.ndarray,
    weights: np.ndarray,
) -> Iterator[DayResult]:
    """Each day's result, from the (windows, classes) probabilities and (windows, intervals, signals) weights."""
    found = evidence_frame(time, fitted.learned.classes, probability, fitted.model.settings.limit)
    for day, evidence, state in zip(day_slices(time, days), day_frames(found, days), states, strict=True):
        yield DayResult(evidence, state, *_explained(fitted, time[day], probability[day], weights[day]))


def _explained(
    fitted: Fitted[CtsanLearned], time: np.ndarray, probability: np.ndarray, weights: np.ndarray
) -> tuple[pl.DataFrame, dict[str, str]]:
    """For each component that is flagged in a day's windows: the weights of the most probable one, and a note."""
    model: Any = fitted.model
    details, notes, cadence = [], {}, np.timedelta64(model.config.cadence)
    for column in np.flatnonzero((probability > model.settings.limit).any(axis=0)):
        subject, surest = fitted.learned.classes[column], np.nanargmax(probability[:, column])
        interval, signal = np.indices(weights.shape[1:]).reshape(2, -1)
        starts = time[surest] + cadence - (weights.shape[1] - interval) * model.interval * cadence
        columns = [starts, [subject] * len(signal), np.take(model.signals, signal), weights[surest].ravel()]
        details.append(frame_of(DETAILS, *columns))
        notes[subject] = f"it weighed {model.config.label(model.signals[weights[surest].sum(axis=0).argmax()])} most"
    return pl.concat(details) if details else NO_DETAILS, notes
