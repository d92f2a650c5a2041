"""From a budget of false alerts to the threshold that spends it."""

import numpy as np
from pydantic import BaseModel

from windray.health.settings import HealthSettings

Failures = dict[tuple[int, int], list[int]]  # day indexes, by turbine and component
RESOLUTION = 0.05


class FalsePeaks(BaseModel, frozen=True):
    """The thresholds at which the calibration days gave their first false alert, their second, and so on."""

    peaks: list[float]
    turbine_years: float

    def threshold(self, false_per_turbine_year: float, settings: HealthSettings) -> float:
        """The threshold that spends a budget: the fleet's own, drawn towards the usual one while history is short."""
        allowed = false_per_turbine_year * max(self.turbine_years, 1)  # a short history shows few peaks
        rank = max(allowed, settings.peaks_for_a_rank)
        peak = np.interp(rank, np.arange(1, len(self.peaks) + 2), [*self.peaks, 0])
        own = max(peak, settings.lowest_threshold) + settings.tail * float(np.log(rank / allowed))
        usual = settings.usual_threshold - settings.tail * float(np.log(false_per_turbine_year))
        share = settings.usual_threshold_years / max(self.turbine_years + settings.usual_threshold_years, 1e-9)
        return max(float(own + share * (usual - own)), settings.lowest_threshold)


def false_openings(flagged: np.ndarray, failures: Failures, settings: HealthSettings) -> np.ndarray:
    """The days of `flagged` (days, ..., turbines, components) on which an alert opens that no failure explains."""
    total = np.cumsum(flagged, axis=0, dtype=np.int16)
    lately = total.copy()
    lately[settings.joined_gap_days + 2 :] -= total[: -settings.joined_gap_days - 2]
    opens = flagged & (lately == 1)
    for (row, column), days in failures.items():
        for day in days:
            explained = slice(max(day - settings.true_before_days, 0), max(day + settings.true_after_days + 1, 0))
            opens[explained, ..., row, column] = False
    return opens


def false_peaks(risks: np.ndarray, failures: Failures, turbine_days: int, settings: HealthSettings) -> FalsePeaks:
    """Lower a threshold through `risks` (days, turbines, components), and note where each further false alert comes."""
    peaks: list[float] = []
    for threshold in np.arange(risks.max(initial=0), settings.lowest_threshold, -RESOLUTION).tolist():
        peaks += [round(threshold, 3)] * (
            int(false_openings(risks >= threshold, failures, settings).sum()) - len(peaks)
        )
    return FalsePeaks(peaks=peaks, turbine_years=turbine_days / 365)
