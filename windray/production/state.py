"""What production remembers of each turbine from one night to the next. A warm-up rebuilds it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from windray.production.curves import BINS
from windray.tables import TurbineId


@dataclass
class Stop:
    """The stop that is going on."""

    since: np.ndarray  # seconds since 1970; 0 for none
    loss: np.ndarray
    alarm: np.ndarray  # text


@dataclass
class Baseline:
    """A turbine's normal. Levels are logarithms of the ratio of power to its curve."""

    level: np.ndarray  # beside its neighbours
    days: np.ndarray  # that the level rests on
    spread: np.ndarray  # of the level, on a day of endless wind
    season: np.ndarray  # the neighbours' level of late
    partial: np.ndarray  # its own of late, at partial load and from its normal
    exposure: np.ndarray  # (turbines, 2): the sums of a least-squares fit of its potential on the neighbours'
    wind_spread: np.ndarray  # of its daily potential about that fit


@dataclass
class Episode:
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


@dataclass
class Bins:
    """The power curve of late: sums that fade by the day."""

    hours: np.ndarray  # (turbines, bins)
    offset: np.ndarray  # energy above the curve of training


PARTS = {"stop": Stop, "baseline": Baseline, "episode": Episode, "bins": Bins}
WIDTHS = {"exposure": 2, "pitch": 2, "yaw": 2, "wind": 2, "hours": BINS, "offset": BINS}


@dataclass
class State:
    turbines: Sequence[TurbineId]
    stop: Stop
    baseline: Baseline
    episode: Episode
    bins: Bins

    @classmethod
    def empty(cls, turbines: Sequence[TurbineId]) -> "State":
        def zeros(name: str) -> np.ndarray:
            if name == "alarm":
                return np.full(len(turbines), "", object)
            return np.zeros((len(turbines), WIDTHS[name]) if name in WIDTHS else len(turbines))

        return cls(turbines, *(kind(*(zeros(one.name) for one in fields(kind))) for kind in PARTS.values()))

    def to_frame(self) -> pl.DataFrame:
        columns = {
            name: pl.Series(values.tolist(), dtype=pl.String) if values.dtype == object else values.copy()
            for name, values in self._arrays().items()
        }
        return names_of(self.turbines).hstack(pl.DataFrame(columns))

    def restore(self, stored: pl.DataFrame) -> None:
        found = stored.join(names_of(self.turbines).with_row_index("row"), TurbineId._fields)
        for name, values in self._arrays().items():
            values[found["row"].to_numpy()] = found[name].to_numpy()

    def _arrays(self) -> dict[str, np.ndarray]:
        return {f"{part}_{name}": values for part in PARTS for name, values in vars(getattr(self, part)).items()}


def names_of(turbines: Sequence[TurbineId]) -> pl.DataFrame:
    return pl.DataFrame(list(map(tuple, turbines)), dict.fromkeys(TurbineId._fields, pl.String), orient="row")
