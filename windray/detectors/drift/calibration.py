"""What the detector learns in training, and a model version stores."""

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
    correlations: list[list[float]] = []  # of the channels' z-scores. Empty stands for uncorrelated
    spreads: list[float]  # of one daily residual
    sigmas: list[tuple[float, float]]  # of the standardised deviation from each baseline
    offsets: dict[str, list[float]]  # each turbine's fixed baselines, or NaN
    # Where a level was called normal: for each channel, the ordinal of `as_if_undone` and the offset before it.
    former: dict[str, list[tuple[int, float]]] = {}
    usual_highs: dict[str, float] = {}  # the daily load and air temperature that training seldom passed
    offsets_from: date  # a repair from this day on ends a fixed baseline

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(channel.model for channel in self.channels if channel.model != READINGS))

    def offsets_of(self, turbines: Sequence[TurbineId]) -> np.ndarray:
        unknown = [np.nan] * len(self.channels)
        rows = [self.offsets.get(turbine.key, unknown) for turbine in turbines]
        return np.array(rows, np.float32).reshape(len(turbines), len(self.channels))


class RiskModel(BaseModel, frozen=True):
    """How one component's risk features become a risk score, and that a probability."""

    base: float  # the log-odds without any evidence
    weights: dict[str, tuple[float, float]]  # by model, for its two risk features
    slope: float = 1.0  # log-odds for a unit of risk score
    ceiling: float = 1.0  # scales the probability: not even the plainest fault always ends in a recorded failure
    failures: int = 0  # recorded on the held-out days
    calibrated: bool = False


class Calibration(BaseModel, frozen=True):
    scales: Scales
    horizon_days: int
    risk_models: dict[str, RiskModel]
    false_peaks: FalsePeaks
    gains: dict[str, float] = {}  # the days that each further model added to the lead time of planted faults
    skill: Skill | None = None
