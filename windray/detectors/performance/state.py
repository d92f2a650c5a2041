"""What the detector remembers of each turbine: its normal power, and the shortfall that may be building up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from windray.production.curves import Curves
from windray.production.state import Arrays
from windray.tables import TurbineId


@dataclass
class Baseline(Arrays):
    """A turbine's normal. Levels are logarithms of the ratio of its power to its curve."""

    level: np.ndarray  # beside its neighbours
    known_days: np.ndarray  # that the level rests on
    spread: np.ndarray  # of the level, on a day with so much wind that chance plays no part
    season: np.ndarray  # the neighbours' recent level
    partial: np.ndarray  # its own recent level at partial load, less its normal
    wind_spread: np.ndarray  # of its daily potential, about what the neighbours' implies

    @classmethod
    def trained(cls, turbines: Sequence[TurbineId], curves: Curves) -> Self:
        own, settings = [curves.turbines.get(turbine.key) for turbine in turbines], curves.settings
        level, days = np.array([(one.level, 2 * settings.fewest_days) if one else (0, 0) for one in own], float).T
        spread, wind_spread = (np.full(len(own), first) for first in settings.first_spreads)
        return cls(level, days, spread, np.zeros(len(own)), np.zeros(len(own)), wind_spread)


@dataclass
class Episode(Arrays):
    """Sums over the days since the CUSUM last stood at zero."""

    cusum: np.ndarray
    since: np.ndarray  # an ordinal
    days: np.ndarray
    expected: np.ndarray
    lost: np.ndarray
    capped: np.ndarray  # the part of `lost` at a set point
    cap_level: np.ndarray  # the latest
    cold: np.ndarray  # the part of `lost` in icing weather
    pitch: np.ndarray  # (turbines, 2): the weighted sum of the daily offsets, and the weights
    yaw: np.ndarray
    wind: np.ndarray  # (turbines, 2): its own potential, and what the neighbours' implies

    @classmethod
    def empty(cls, turbines: int) -> Self:
        return cls(*np.zeros((len(fields(cls)) - 3, turbines)), *np.zeros((3, turbines, 2)))
