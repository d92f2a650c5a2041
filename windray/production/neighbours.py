"""One day's summaries as arrays over the fleet, and what each turbine's neighbours say of its wind."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np
import polars as pl

from windray.config.production import Production
from windray.production.state import Baseline
from windray.stats.medians import median_of_others
from windray.tables import TurbineId

PRIOR_HOURS = 1.0  # in the fit of exposure: what it counts for that a turbine has its neighbours' wind


class FleetDay:
    """Rows of `SUMMARY` in the order of the sorted turbines. `day[column]` is NaN where a turbine has no value."""

    def __init__(self, turbines: Sequence[TurbineId], summaries: pl.DataFrame) -> None:
        names = zip(summaries["farm"].to_list(), summaries["turbine"].to_list(), strict=True)
        place = {name: row for row, name in enumerate(names)}
        rows = np.array([place.get(turbine, -1) for turbine in turbines])
        self.seen, self._values = rows >= 0, {}
        for column in summaries.iter_columns():
            values = column.to_numpy()[rows[self.seen]]
            kind, none = {"O": (object, ""), "M": (values.dtype, "NaT")}.get(values.dtype.kind, (float, np.nan))
            self._values[column.name] = np.full((len(rows), *values.shape[1:]), none, kind)
            self._values[column.name][self.seen] = values
        sizes = [len(list(own)) for _, own in groupby(turbines, lambda turbine: turbine.farm)]
        self._farms = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    def __getitem__(self, column: str) -> np.ndarray:
        return self._values[column]

    def amount(self, column: str) -> np.ndarray:
        """Hours or energy, with 0 for none."""
        return np.where(np.isnan(values := self[column]), 0, values)

    def of_neighbours(self, values: np.ndarray, fewest: int = 1) -> np.ndarray:
        """The median over the other turbines of each one's farm; NaN where too few have a value."""
        return np.concatenate([median_of_others(values[farm], fewest, np.nan) for farm in self._farms])


def farm_potential(day: FleetDay, settings: Production) -> np.ndarray:
    """(turbines, hours): the neighbours' potential. One that stands in wind has no say, as its anemometer reads off."""
    standing, running = day.amount("standing_hours"), day.amount("running_hours")
    calm = np.where(day["standing_potential"] < settings.enough_wind, standing, 0)
    potential = running * day["running_potential"]
    potential = np.where(running > 0, potential, 0) + calm * day.amount("standing_potential")
    return day.of_neighbours(potential / np.where(running + calm > 0, running + calm, np.nan))


def implied_potential(farm: np.ndarray, baseline: Baseline) -> np.ndarray:
    """What a turbine could give when its neighbours could give this. Shelter counts for nothing in a calm or a gale."""
    exposure = baseline.exposure[:, :1] / (baseline.exposure[:, 1:] + PRIOR_HOURS)
    return farm + exposure.clip(-1, 1) * _steepness(farm)


def exposure_sums(farm: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A day's share of `Baseline.exposure`."""
    slope = np.where(np.isnan(own), np.nan, _steepness(farm))
    return np.stack([np.nansum(slope * (own - farm), axis=1), np.nansum(slope**2, axis=1)], axis=1)


def _steepness(potential: np.ndarray) -> np.ndarray:
    return potential * (1 - potential).clip(min=0)
