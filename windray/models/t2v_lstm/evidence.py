"""A day's forecasts as evidence, details and notes, and the probability above which a fault is flagged."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.models.evidence import FINDINGS, evidence_frame
from windray.models.interface import DayResult

BINS = 100
DETAILS = pl.Schema(
    {name: FINDINGS[name] for name in ("time", "subject", "horizon_minutes")}
    | {"probability": FINDINGS["value"], "limit": FINDINGS["limit"]}
)


class Outcomes:
    """How often a fault came and did not come after each probability, gathered a turbine at a time."""

    def __init__(self, horizons: int, faults: int) -> None:
        self.counts = np.zeros((2, horizons, faults, BINS))

    def add(self, probability: np.ndarray, labels: np.ndarray) -> None:
        """Forecasts of (rows, horizons, faults), and the (rows, horizons) classes that came; negative if unknown."""
        _, horizons, faults, _ = self.counts.shape
        came = labels[:, :, None] == np.arange(1, faults + 1)
        bins = (probability * BINS).astype(int).clip(max=BINS - 1)
        cells = np.ravel_multi_index((came, np.arange(horizons)[:, None], np.arange(faults), bins), self.counts.shape)
        self.counts += np.bincount(cells[labels >= 0].ravel(), minlength=self.counts.size).reshape(self.counts.shape)

    def best_limits(self, lowest: float) -> np.ndarray:
        """(horizons, faults): the limit with the best F1, the middle one of several; a half if none finds a fault."""
        false, true = np.cumsum(self.counts[..., ::-1], axis=-1)[..., ::-1]
        limits = np.arange(BINS) / BINS
        f1 = 2 * true / np.maximum(true + false + true[..., :1], 1) * (limits >= lowest)
        best = f1 == f1.max(axis=-1, keepdims=True)
        middle = (np.cumsum(best, axis=-1) >= best.sum(axis=-1, keepdims=True) / 2).argmax(axis=-1)
        return np.where(f1.any(axis=-1), limits[middle], max(0.5, lowest)).astype(np.float32)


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
