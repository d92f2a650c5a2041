"""What the detector remembers of each turbine: its normal power, and the shortfall that may be building up."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import Self

import numpy as np
import polars as pl

from windray.production.curves import BINS, Curves
from windray.production.state import Arrays
from windray.tables import TurbineId


@dataclass
class Baseline(Arrays):
    """A turbine's normal. Levels are logarithms of the ratio of its power to its curve."""

    level: np.ndarray  # beside its neighbours
    known_days: np.ndarray  # that the level rests on
    spread: np.ndarray  # of the level, on an endless day in usual wind
    wind_spread: np.ndarray  # of its daily potential, about what the neighbours' implies
    highest: np.ndarray  # of its levels since it was new or accepted; NaN until the level is well known
    air: np.ndarray  # the recent air temperature, to which `season` belongs
    season: np.ndarray  # the neighbours' recent level, in usual wind
    partial: np.ndarray  # its own recent level at partial load, less its normal
    former_level: np.ndarray  # before its level was last called normal, for an undo
    called_normal: np.ndarray  # the day of that, and of the last work, as the ordinals that were last taken in
    worked: np.ndarray
    recent: np.ndarray  # (turbines, 2): fading sums of its daily level times the energy, and of the energy

    @classmethod
    def trained(cls, turbines: Sequence[TurbineId], curves: Curves) -> Self:
        own, settings = [curves.turbines.get(turbine.key) for turbine in turbines], curves.settings
        level, days = np.array([(one.level, 2 * settings.fewest_days) if one else (0, 0) for one in own], float).T
        spread, wind_spread, highest, air = (
            np.full(len(own), first) for first in (*settings.first_spreads, np.nan, np.nan)
        )
        zeros, never = np.zeros((3, len(own))), np.full((2, len(own)), date.min.toordinal())
        return cls(level, days, spread, wind_spread, highest, air, *zeros, *never, np.zeros((len(own), 2)))  # type: ignore[call-arg]


@dataclass
class Episode(Arrays):
    """Sums over the days since the CUSUM last stood at zero."""

    cusum: np.ndarray
    alerted: np.ndarray  # 1 from the day on which it reached the threshold, for as long as it is suspected
    since: np.ndarray  # an ordinal
    days: np.ndarray
    expected: np.ndarray
    lost: np.ndarray
    unbooked: np.ndarray  # the part of `lost` that the books do not have yet
    learned: np.ndarray  # by how much these days have moved the baseline's level
    capped: np.ndarray  # the part of `lost` at a set point
    cap_level: np.ndarray  # the latest
    cold: np.ndarray  # the part of `lost` in icing weather
    pitch: np.ndarray  # (turbines, 2): the weighted sum of the daily offsets, and the weights
    yaw: np.ndarray
    wind: np.ndarray  # (turbines, 2): its own potential, and what the neighbours' implies
    bin_lost: np.ndarray  # (turbines, wind bins): the energy that it lacked,
    bin_hours: np.ndarray  # and in how many hours

    @classmethod
    def empty(cls, turbines: int) -> Self:
        single = np.zeros((len(fields(cls)) - 5, turbines))
        return cls(*single, *np.zeros((3, turbines, 2)), *np.zeros((2, turbines, BINS)))


def go_on_from(
    earlier: pl.DataFrame, turbines: Sequence[str], baseline: Baseline, episode: Episode, farm: Arrays
) -> None:
    """Take back the state from before a warm-up, which may have learned a lasting shortfall as normal.

    The warm-up may have used other curves. Where both have seen the same last days, the difference between their
    recent levels converts a level from the old curve to the new one. Any other turbine goes on only if it is in alert.
    """
    old_baseline = replace(deepcopy(baseline), recent=np.zeros_like(baseline.recent)).restored(turbines, earlier)
    old_episode = Episode.empty(len(turbines)).restored(turbines, earlier)
    both = (baseline.recent[:, 1] > 0) & (old_baseline.recent[:, 1] > 0)
    now, then = (one.recent[both, 0] / one.recent[both, 1] for one in (baseline, old_baseline))
    old_baseline.level[both] += now - then
    old_baseline.highest[both] += now - then
    old_baseline.former_level[both] += now - then
    old_baseline.recent, rows = baseline.recent, both | (old_episode.alerted > 0)
    for new, kept in (
        (baseline, old_baseline),
        (episode, old_episode),
        (farm, deepcopy(farm).restored(turbines, earlier)),
    ):
        for name, values in vars(new).items():
            values[rows] = vars(kept)[name][rows]
