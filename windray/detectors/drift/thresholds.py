"""From a budget of false alerts to the threshold that spends it."""

import numpy as np
from pydantic import BaseModel

from windray.detectors.drift.settings import DriftSettings
from windray.detectors.replay import YARDSTICK, Failures

RESOLUTION = 0.05


class FalsePeaks(BaseModel, frozen=True):
    """The thresholds at which the calibration days gave their first false alert, their second, and so on."""

    peaks: list[float]
    turbine_years: float

    def threshold(self, false_per_turbine_year: float, settings: DriftSettings) -> float:
        """The threshold that spends a budget. With little history, the fleet's own is averaged with the usual one."""
        allowed = false_per_turbine_year * max(self.turbine_years, 1)  # a short history shows few peaks
        rank = max(allowed, settings.peaks_for_a_rank)
        peak = np.interp(rank, np.arange(1, len(self.peaks) + 2), [*self.peaks, 0])
        own = max(peak, settings.lowest_threshold) + settings.tail * float(np.log(rank / allowed))
        usual = settings.usual_threshold - settings.tail * float(np.log(false_per_turbine_year))
        share = settings.usual_threshold_years / max(self.turbine_years + settings.usual_threshold_years, 1e-9)
        return max(float(own + share * (usual - own)), settings.lowest_threshold)


def false_peaks(risks: np.ndarray, failures: Failures, turbine_days: int, settings: DriftSettings) -> FalsePeaks:
    """Lower a threshold through `risks` (days, turbines, components), and note where each further false alert comes."""
    peaks: list[float] = []
    for threshold in np.arange(risks.max(initial=0), settings.lowest_threshold, -RESOLUTION).tolist():
        peaks += [round(threshold, 3)] * (
            int(YARDSTICK.false_openings(risks >= threshold, failures).sum()) - len(peaks)
        )
    return FalsePeaks(peaks=peaks, turbine_years=turbine_days / 365)
