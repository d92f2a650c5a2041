"""What a model version learned after its networks were fitted, about turning evidence into a probability."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from pydantic import BaseModel

from windray.detectors.drift.history import Channel
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.thresholds import FalsePeaks
from windray.detectors.replay import Skill
from windray.features.summaries import READINGS
from windray.tables import TurbineId


class Scales(BaseModel, frozen=True, ser_json_inf_nan="constants"):
    """What is ordinary for each channel on healthy days, and the settings that it was measured with."""

    settings: DriftSettings
    channels: list[Channel]
    falling: list[str] = []  # the sensors that a failing part lowers
    correlations: list[list[float]] = []  # of the channels' z-scores; without them nothing is whitened
    spreads: list[float]  # of one daily residual
    sigmas: list[tuple[float, float]]  # of the standardised deviation from each baseline
    offsets: dict[str, list[float]]  # each turbine's fixed baselines, or NaN
    offsets_from: date  # a later repair makes an offset void

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(channel.model for channel in self.channels if channel.model != READINGS))

    def offsets_of(self, turbines: Sequence[TurbineId]) -> np.ndarray:
        unknown = [np.nan] * len(self.channels)
        rows = [self.offsets.get(turbine.key, unknown) for turbine in turbines]
        return np.array(rows, np.float32).reshape(len(turbines), len(self.channels))


class RiskModel(BaseModel, frozen=True):
    """One component's risk score is each model's risk features times their weights, and raises its log-odds."""

    base: float
    weights: dict[str, tuple[float, float]]
    slope: float = 1.0  # log-odds for a unit of risk score
    ceiling: float = 1.0  # scales the probability: not even the plainest fault always ends in a recorded failure
    failures: int = 0  # the recorded failures behind it
    calibrated: bool = False


class Calibration(BaseModel, frozen=True):
    scales: Scales
    horizon_days: int
    risk_models: dict[str, RiskModel]
    false_peaks: FalsePeaks
    gains: dict[str, float] = {}  # the days that each further model added to the lead time of planted faults
    skill: Skill | None = None
