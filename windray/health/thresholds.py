"""From a budget of false alerts to the threshold that spends it."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from windray.health.settings import HealthSettings


class FalsePeaks(BaseModel, frozen=True):
    """The highest risk score of each held-out episode that no failure explains, highest first."""

    peaks: list[float]
    turbine_years: float

    def threshold(self, false_per_turbine_year: float, settings: HealthSettings) -> float:
        # A short history shows few peaks, so it counts as at least a turbine-year.
        allowed = false_per_turbine_year * max(self.turbine_years, 1)
        rank = max(allowed, settings.peaks_for_a_rank)
        peak = np.interp(rank, np.arange(1, len(self.peaks) + 2), [*self.peaks, 0])
        return max(peak, settings.lowest_threshold) + settings.tail * float(np.log(rank / allowed))


def episodes(flagged: np.ndarray, settings: HealthSettings) -> Iterator[tuple[int, int]]:
    """The first and last index of each alert in one series of days."""
    days = np.flatnonzero(flagged)
    for run in np.split(days, np.flatnonzero(np.diff(days) > settings.joined_gap_days + 1) + 1):
        if len(run):
            yield int(run[0]), int(run[-1])


def explained(opened: int, failures: list[int], settings: HealthSettings) -> bool:
    return any(
        failure - settings.true_before_days <= opened <= failure + settings.true_after_days for failure in failures
    )


def false_peaks(
    risks: np.ndarray, failures: dict[tuple[int, int], list[int]], turbine_days: int, settings: HealthSettings
) -> FalsePeaks:
    """The unexplained peaks of `risks` (days, turbines, components). `failures` holds day indexes."""
    peaks = []
    for row, column in np.argwhere((risks > settings.lowest_threshold).any(axis=0)).tolist():
        series = risks[:, row, column]
        for first, last in episodes(series > settings.lowest_threshold, settings):
            # An episode that is still open when the history ends may yet prove true.
            if last < len(series) - 1 and not explained(first, failures.get((row, column), []), settings):
                peaks.append(round(float(series[first : last + 1].max()), 3))
    return FalsePeaks(peaks=sorted(peaks, reverse=True), turbine_years=turbine_days / 365)
