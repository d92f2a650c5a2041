"""A day's forecasts as evidence, details and notes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.models.evidence import FINDINGS, evidence_frame
from windray.models.interface import DayResult

DETAILS = pl.Schema(
    {name: FINDINGS[name] for name in ("time", "subject", "horizon_minutes")}
    | {"probability": FINDINGS["value"], "limit": FINDINGS["limit"]}
)


def result(
    time: np.ndarray, faults: Sequence[str], probability: np.ndarray, limits: np.ndarray, minutes: np.ndarray, what: str
) -> DayResult:
    """A day's result, from (times, horizons, faults) probabilities. `what` words a horizon's event for a note.

    The evidence holds every horizon of the last forecast, and of each earlier one the horizon that stands highest
    against its limit. The details hold every horizon of each flagged fault's most alarming forecast.
    """
    height = probability / limits
    shown = np.arange(len(minutes))[:, None] == height.argmax(axis=1)[:, None]
    shown[-1:] = True
    values, ahead = np.where(shown, probability, np.nan).reshape(-1, len(faults)), np.tile(minutes, len(time))[:, None]
    times = np.repeat(time, len(minutes))
    evidence = evidence_frame(times, faults, values, np.tile(limits, (len(time), 1)), horizon_minutes=ahead)

    notes, curves = {}, []
    for fault in np.flatnonzero((probability > limits).any(axis=(0, 1))).tolist():
        row, horizon = np.unravel_index(height[:, :, fault].argmax(), height.shape[:2])
        moment, chances = time[row].item(), probability[row, :, fault]
        event = what.format(minutes[horizon], minutes[horizon] / 60)
        notes[faults[fault]] = f"at {moment:%H:%M} UTC it put the chance of {event} at {chances[horizon]:.0%}"
        curves += [(moment, faults[fault], *point) for point in zip(minutes, chances, limits[:, fault], strict=True)]
    return DayResult(evidence, details=pl.DataFrame(curves, DETAILS, orient="row") if curves else None, notes=notes)
