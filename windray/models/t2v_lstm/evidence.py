"""Forecasts as each day's evidence, details and notes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from windray.models.days import day_frames, day_slices
from windray.models.evidence import MODEL_EVIDENCE, evidence_frame
from windray.models.interface import DayResult

DETAILS = pl.Schema(
    {name: MODEL_EVIDENCE[name] for name in ("time", "subject", "horizon_minutes")}
    | {"probability": MODEL_EVIDENCE["value"], "limit": MODEL_EVIDENCE["limit"]}
)


@dataclass(frozen=True)
class Forecasts:
    time: np.ndarray
    faults: Sequence[str]
    limits: np.ndarray  # (horizons, faults)
    minutes: np.ndarray  # of each horizon
    event: str  # what a note says will come, with {minutes} or {hours}
    probability: np.ndarray  # (times, horizons, faults)

    def by_day(self, days: list[datetime]) -> Iterator[DayResult]:
        """Each day's result.

        The evidence holds every horizon of a day's last forecast, and of each earlier one the horizon with the
        highest ratio to its limit. The details hold every horizon of each flagged fault's highest forecast.
        """
        slices, (times, horizons, faults) = day_slices(self.time, days), self.probability.shape
        shown = np.arange(horizons)[:, None] == (self.probability / self.limits).argmax(axis=1)[:, None]
        shown[[day.stop - 1 for day in slices if day.stop > day.start]] = True
        evidence = evidence_frame(
            np.repeat(self.time, horizons),
            self.faults,
            np.where(shown, self.probability, np.nan).reshape(-1, faults),
            np.tile(self.limits, (times, 1)),
            horizon_minutes=np.tile(self.minutes, times)[:, None],
        )
        for rows, own in zip(slices, day_frames(evidence, days), strict=True):
            yield self._explained(own, self.time[rows], self.probability[rows])

    def _explained(self, evidence: pl.DataFrame, time: np.ndarray, probability: np.ndarray) -> DayResult:
        notes, curves = {}, []
        for fault in np.flatnonzero((probability > self.limits).any(axis=(0, 1))).tolist():
            height = probability[:, :, fault] / self.limits[:, fault]
            row, horizon = np.unravel_index(height.argmax(), height.shape)
            moment, chances, name = time[row].item(), probability[row, :, fault], self.faults[fault]
            event = self.event.format(minutes=self.minutes[horizon], hours=self.minutes[horizon] / 60)
            notes[name] = f"at {moment:%H:%M} UTC it put the chance of {event} at {chances[horizon]:.0%}"
            curves += [(moment, name, *one) for one in zip(self.minutes, chances, self.limits[:, fault], strict=True)]
        return DayResult(evidence, details=pl.DataFrame(curves, DETAILS, orient="row") if curves else None, notes=notes)
