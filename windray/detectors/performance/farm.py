"""A lasting loss of the whole farm. Each turbine's alert takes one for weather, unless it is large."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Self

import numpy as np

from windray.detectors.performance.normal import Levels
from windray.production.books import Books
from windray.production.state import Arrays


@dataclass
class FarmLoss(Arrays):
    """A CUSUM on the farm's median level, against its last weeks. Each turbine keeps it for the days that it knows."""

    farm_level: np.ndarray  # in usual wind, and without what warm air costs
    farm_days: np.ndarray  # that the level rests on
    farm_cusum: np.ndarray
    # Since the CUSUM last stood at zero:
    farm_told: np.ndarray  # 1 from the day on which it reached the threshold, for as long as a loss is suspected
    farm_since: np.ndarray  # an ordinal
    farm_learned: np.ndarray  # by how much these days have moved the level
    farm_lost: np.ndarray
    farm_expected: np.ndarray

    @classmethod
    def empty(cls, turbines: int) -> Self:
        return cls(*np.zeros((len(fields(cls)), turbines)))

    def follow(self, books: Books, levels: Levels, own_level: np.ndarray, suspected: np.ndarray) -> None:
        """Step by a day, if two turbines show it that have no shortfall of their own."""
        settings, sound = books.settings, ~np.isnan(levels.level) & ~suspected
        if (accepted := settings.farm_normal_from) and accepted <= books.day:
            began_before = (self.farm_cusum > 0) & (self.farm_since <= accepted.toordinal())
            for field in fields(self):
                getattr(self, field.name)[began_before] = 0
        if sound.sum() < 2:
            return
        warmth = settings.warm_air * np.fmax(books.today["air"] - settings.warm_above, 0)
        today = np.quantile(((levels.level - own_level) / levels.steepness + warmth)[sound], 0.5, method="higher")
        steepness, energy, noise = (
            np.median(one[sound]) for one in (levels.steepness, levels.energy, levels.noise(settings))
        )
        short, weight, threshold = self.farm_level - today, 2 / noise**2, settings.farm_threshold
        step = weight * (np.minimum(short, 3 * settings.farm_allowance) - settings.farm_allowance)
        self.farm_since[self.farm_cusum == 0] = books.day.toordinal()
        self.farm_cusum += step * (self.farm_days >= settings.season_days)
        self.farm_cusum[:] = self.farm_cusum.clip(0, settings.ceiling * threshold)
        doubted = self.farm_cusum > settings.suspected_above * threshold
        self.farm_told[:] = doubted & ((self.farm_told > 0) | (self.farm_cusum >= threshold))

        self.farm_days[:] = np.minimum(self.farm_days + weight * ~doubted, settings.baseline_days)
        moved = np.where(doubted, -self.farm_learned, -short * np.minimum(weight / self.farm_days, 1))
        self.farm_level += moved
        self.farm_learned += moved
        self.farm_lost += energy * np.expm1(short * steepness)
        self.farm_expected += energy * np.exp(short * steepness)
        for sums in (self.farm_learned, self.farm_lost, self.farm_expected):
            sums[self.farm_cusum == 0] = 0

    def told(self, row: int) -> dict:
        """The reason and the facts of one turbine's finding."""
        percent, since = (
            100 * self.farm_lost[row] / self.farm_expected[row],
            date.fromordinal(int(self.farm_since[row])),
        )
        reason = (
            f"The whole farm's power has been {percent:.0f}% below normal for its wind since {since}: more than the "
            "weather usually does. Look for a changed setting, dirty blades or recalibrated anemometers"
        )
        return {"reason": reason, "value": round(100 - percent, 1), "normal": 100, "unit": "%", "since": since}
