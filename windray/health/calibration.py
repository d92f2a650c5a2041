"""What a model version learned on its held-out days about turning evidence into a probability."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from pydantic import BaseModel, Field

from windray.health.history import Channel
from windray.health.settings import HealthSettings
from windray.health.thresholds import FalsePeaks
from windray.tables import TurbineId


# An alias is a field's name in calibration.json.
class Scales(BaseModel, frozen=True, populate_by_name=True, serialize_by_alias=True, ser_json_inf_nan="constants"):
    """What is ordinary for each channel on healthy days, and the settings that it was measured with."""

    settings: HealthSettings = HealthSettings()  # format 1 stored none
    channels: list[Channel]
    spreads: list[float]  # of one daily residual
    sigmas: list[tuple[float, float]] = Field(alias="units")  # of the standardised deviation from each baseline
    offsets: dict[str, list[float]] = Field(alias="anchors")  # each turbine's fixed baselines, or NaN
    offsets_from: date = Field(alias="anchored_from")  # a later repair makes an offset void

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(channel.model for channel in self.channels))

    def offsets_of(self, turbines: Sequence[TurbineId]) -> np.ndarray:
        unknown = [np.nan] * len(self.channels)
        rows = [self.offsets.get(turbine.key, unknown) for turbine in turbines]
        return np.array(rows, np.float32).reshape(len(turbines), len(self.channels))


class RiskModel(BaseModel, frozen=True):
    """One component's log-odds of failure: `base`, plus each model's risk features times their weights."""

    base: float
    weights: dict[str, tuple[float, float]]
    ceiling: float = 1.0  # scales the probability: not even the plainest fault always ends in a recorded failure
    failures: int = 0  # the recorded failures behind it
    calibrated: bool = False


class Calibration(BaseModel, frozen=True, populate_by_name=True, serialize_by_alias=True):
    scales: Scales
    horizon_days: int
    risk_models: dict[str, RiskModel] = Field(alias="odds")
    false_peaks: FalsePeaks
