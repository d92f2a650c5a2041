"""One day's summaries as arrays over a farm's turbines, and what each turbine's neighbours say of its wind."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.config.production import Production
from windray.stats.medians import median_of_others

PRIOR_HOURS = 1.0  # in the fit of exposure: what it counts for that a turbine has its neighbours' wind


class FarmDay:
    """One farm's rows of `SUMMARY`, in the order of its turbines. `day[column]` is NaN where one has no value."""

    def __init__(self, turbines: Sequence[str], summaries: pl.DataFrame) -> None:
        place = {name: row for row, name in enumerate(summaries["turbine"])}
        rows = np.array([place.get(turbine, -1) for turbine in turbines])
        self.seen, self._values = rows >= 0, {}
        for column in summaries.drop("alarms").iter_columns():
            if column.dtype == pl.List:
                column = column.list.to_array(len(column[0]) if len(column) else 1)
            values = column.to_numpy()[rows[self.seen]]
            kind, none = {"O": (object, ""), "M": (values.dtype, "NaT")}.get(values.dtype.kind, (float, np.nan))
            self._values[column.name] = np.full((len(rows), *values.shape[1:]), none, kind)
            self._values[column.name][self.seen] = values

    def __getitem__(self, column: str) -> np.ndarray:
        return self._values[column]

    def __setitem__(self, column: str, values: np.ndarray) -> None:
        self._values[column] = values

    def amount(self, column: str) -> np.ndarray:
        """Hours or energy, with 0 for none."""
        return np.where(np.isnan(values := self[column]), 0, values)

    def of_neighbours(self, values: np.ndarray, fewest: int = 1) -> np.ndarray:
        """The median over the farm's other turbines; NaN where too few have a value."""
        return median_of_others(values, fewest, np.nan)


def farm_potential(day: FarmDay, settings: Production) -> np.ndarray:
    """(turbines, hours): the neighbours' potential. One that stands in wind is left out: its anemometer errs."""
    standing, running = day.amount("standing_hours"), day.amount("running_hours")
    calm = np.where(day["standing_potential"] < settings.enough_wind, standing, 0)
    potential = running * day["running_potential"]
    potential = np.where(running > 0, potential, 0) + calm * day.amount("standing_potential")
    return day.of_neighbours(potential / np.where(running + calm > 0, running + calm, np.nan))


def row_potential(day: FarmDay, doubted: np.ndarray, settings: Production) -> np.ndarray:
    """(turbines, rows): `farm_potential`, row by row, and without the `doubted` calms."""
    potential = day["row_potential"]
    told = (day["row_power"] > settings.standing_below) | (potential < settings.enough_wind)
    return day.of_neighbours(np.where(told & ~doubted, potential, np.nan))


def implied_potential(farm: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """What each turbine could give when its neighbours could give `farm`.

    The wake correction, which `exposure` has the sums for, is zero at zero power and at rated power.
    """
    return farm + (exposure[:, :1] / (exposure[:, 1:] + PRIOR_HOURS)).clip(-1, 1) * _steepness(farm)


def wind_sums(today: FarmDay, implied: np.ndarray) -> np.ndarray:
    """(turbines, 2): the potential by its own wind and by its neighbours', over the hours that have both."""
    both = np.stack([today["running_potential"], implied], axis=1) * today.amount("running_hours")[:, None]
    return np.where(np.isnan(both).any(axis=1, keepdims=True), 0, both).sum(axis=2)


def exposure_sums(farm: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A day's share of `BooksState.exposure`."""
    slope = np.where(np.isnan(own), np.nan, _steepness(farm))
    return np.stack([np.nansum(slope * (own - farm), axis=1), np.nansum(slope**2, axis=1)], axis=1)


def _steepness(potential: np.ndarray) -> np.ndarray:
    return potential * (1 - potential).clip(min=0)
