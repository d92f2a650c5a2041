"""A turbine's baselines: slow running means of its residuals, which are subtracted from them. Also, its repairs."""

from collections.abc import Collection, Sequence

import numpy as np

from windray.config import Config
from windray.features.turbine import Turbine
from windray.models.interface import State


def follow(mean: np.ndarray, count: np.ndarray, pull: np.ndarray, added: np.ndarray, memory: float) -> np.ndarray:
    """A running mean and its count, after `added` more values of `mean + pull`. The count is capped at `memory`."""
    count = np.minimum(count + added, memory)
    return np.array([mean + np.nan_to_num(pull) * added / np.maximum(count, added).clip(min=1e-9), count])


class Baselines(State, frozen=True):
    """For each signal: its usual residual, and the count of steps or days behind that."""

    mean: list[float]
    count: list[float]

    @classmethod
    def unknown(cls, signals: int) -> "Baselines":
        return cls(mean=[0] * signals, count=[0] * signals)

    @classmethod
    def joined(cls, parts: Sequence["Baselines"]) -> "Baselines":
        return cls(mean=[x for part in parts for x in part.mean], count=[n for part in parts for n in part.count])

    def split(self, signals: int) -> list["Baselines"]:
        parts = (slice(start, start + signals) for start in range(0, len(self.mean), signals))
        return [Baselines(mean=self.mean[part], count=self.count[part]) for part in parts]

    def settled(self, count: float) -> np.ndarray:
        """The means whose count is at least `count`, and NaN for the rest."""
        return np.where(np.array(self.count) >= count, self.mean, np.nan)

    def loosened(self, signals: np.ndarray, count: float) -> "Baselines":
        """The baselines with these signals' counts capped at `count`, so that they adapt faster."""
        counts = np.array(self.count)
        counts[signals] = np.minimum(counts[signals], count)
        return Baselines(mean=self.mean, count=counts.tolist())

    def after(self, pull: np.ndarray, added: np.ndarray, memory: float) -> "Baselines":
        mean, count = follow(np.array(self.mean), np.array(self.count), pull, added, memory).tolist()
        return Baselines(mean=mean, count=count)


def repairs(turbine: Turbine, signals: Sequence[str], config: Config, kinds: Collection[str]) -> np.ndarray:
    """A (rows, signals) mask of where a maintenance record of these kinds starts or ends.

    A record marks its component's sensors. If that has none, it marks the signals that belong to no component.
    """
    marked = np.zeros((len(turbine), len(signals)), bool)
    for start, end, named, kind in turbine.maintenance["start", "end", "component", "kind"].iter_rows():
        for time in (start, end):
            if kind in kinds and time and turbine.start <= time < turbine.end:
                component = config.component_named(named)
                sensors = config.components[component].sensors if component else ()
                own = np.isin(signals, sensors) if sensors else ~np.isin(signals, config.sensors)
                marked[(time - turbine.start) // turbine.cadence] |= own
    return marked
