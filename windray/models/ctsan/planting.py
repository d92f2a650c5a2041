"""Planted faults in training windows, so that ctsan learns every component without one recorded failure.

nbm reads no sensor, so a fault adds to its residual as it does to the reading, and no prediction is made again.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from windray.config import Config
from windray.features.planted_faults import RAMP, TAUGHT, draw_fault
from windray.features.scaling import known_mean
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples
from windray.models.ctsan.data import RIDGE, Residuals
from windray.models.ctsan.settings import CtsanSettings
from windray.tables import TurbineId

FAULTS_A_COMPONENT = 200
RISING = [shape for shape in TAUGHT if shape != "falling"]
NOW = datetime(2000, 1, 1, tzinfo=UTC)  # any time will do: only a fault's age counts


def planting_rows(turbine: Turbine, residuals: Residuals, config: Config) -> np.ndarray:
    """What `PlantedFaults.changes` reads beside the residuals: each sensor's expected reading, then the load."""
    power = np.nan_to_num(turbine.signals[config.signals.power])
    rated = config.signals.rated_power or power.max(initial=1)
    return np.column_stack([residuals.expected, power / rated])


@dataclass(frozen=True)
class PlantedFaults:
    """One window of each of many faults, by (label, fault). Each fault's effect is linear in the load."""

    sensors: np.ndarray  # (labels, faults, sensors): which of them it moves
    idle: np.ndarray  # (labels, faults, rows): the share of its final size that it has at no load,
    loaded: np.ndarray  # and at rated power
    sigmas: tuple[float, float]  # the range of final sizes, since a component's sensors may read in any unit

    @classmethod
    def draw(cls, config: Config, settings: CtsanSettings, length: int) -> "PlantedFaults":
        rng, names, shape = np.random.default_rng(0), config.sensors, (1 + len(config.components), FAULTS_A_COMPONENT)
        time = instant(NOW) - np.arange(length, 0, -1) * np.timedelta64(config.cadence)
        sensors, effects = np.zeros((*shape, len(names)), bool), np.zeros((2, *shape, length), np.float32)
        for label, (component, part) in enumerate(config.components.items(), start=1):
            for index in range(FAULTS_A_COMPONENT if part.sensors else 0):
                start = NOW - RAMP * rng.uniform(settings.planted_from, 1)
                kind = "falling" if rng.random() < settings.falling_share else RISING[rng.integers(len(RISING))]
                fault = draw_fault(TurbineId("", ""), component, config, start, rng, kind)
                sensors[label, index] = [name in fault.sensors for name in names]
                effects[:, label, index] = [fault.effect(time, np.full(length, load)) for load in (0.0, 1.0)]
                effects[:, label, index] /= abs(fault.rise)
        return cls(sensors, effects[0], effects[1], settings.planted_sigmas)

    def changes(self, examples: Examples, labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What a random fault of each window's label adds to its (rows, sensors, channels)."""
        rows, sigma = examples.windows(), examples["sigma"]
        expected, load = rows[:, :, sigma.shape[1] : -1], np.nan_to_num(rows[:, :, -1]).clip(0, 1)
        drawn = labels, rng.integers(FAULTS_A_COMPONENT, size=len(labels))
        least, most = np.log(self.sigmas)
        own, size = self.sensors[drawn], np.exp(rng.uniform(least, most, (len(labels), 1)))
        sizes = own * size * sigma.mean(axis=1, where=own, keepdims=True) / sigma  # the same degrees on each sensor
        shares = (1 - load) * self.idle[drawn] + load * self.loaded[drawn]
        added = shares[:, :, None] * sizes[:, None].astype(np.float32)

        centred = np.nan_to_num(expected - known_mean(expected, axis=1)[:, None])
        gain = (added * centred).mean(axis=1) / ((centred**2).mean(axis=1) + RIDGE)
        gain *= rng.uniform(0, 2, (len(gain), 1))  # scoring takes it from the days before, which may show more or none
        return np.stack(np.broadcast_arrays(added, gain[:, None]), axis=-1)
