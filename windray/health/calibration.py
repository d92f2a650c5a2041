"""What a model version learned on its held-out days about turning evidence into a probability."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from pydantic import BaseModel

from windray.health.budget import FalsePeaks
from windray.health.history import Channel
from windray.tables import TurbineId


class Scales(BaseModel, frozen=True, ser_json_inf_nan="constants"):
    """What is ordinary for each channel on healthy days."""

    channels: list[Channel]
    spreads: list[float]  # of one day's level
    units: list[tuple[float, float]]  # of each view's score
    anchors: dict[str, list[float]]  # each turbine's levels at training; NaN where it had too few healthy days
    anchored_from: date  # a later repair makes an anchor void

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(channel.model for channel in self.channels))

    def anchors_of(self, turbines: Sequence[TurbineId]) -> np.ndarray:
        unknown = [np.nan] * len(self.channels)
        rows = [self.anchors.get(turbine.key, unknown) for turbine in turbines]
        return np.array(rows, np.float32).reshape(len(turbines), len(self.channels))


class Odds(BaseModel, frozen=True):
    """One component's log-odds of failure: `base`, plus each model's strength in each view times its weight."""

    base: float
    weights: dict[str, tuple[float, float]]
    ceiling: float = 1.0  # scales the probability: not even the plainest fault always ends in a recorded failure
    failures: int = 0  # the recorded failures behind it
    calibrated: bool = False


class Calibration(BaseModel, frozen=True):
    scales: Scales
    horizon_days: int
    odds: dict[str, Odds]
    false_peaks: FalsePeaks
