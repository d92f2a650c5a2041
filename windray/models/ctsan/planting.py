"""Planted faults in training windows, so that ctsan learns every component without one recorded failure.

nbm reads no sensor, so a fault adds to its residual as it does to the reading, and no prediction is made again.
"""

from collections.abc import Sequence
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

RISING = [shape for shape in TAUGHT if shape != "falling"]
NOW = datetime(2000, 1, 1, tzinfo=UTC)  # any time will do: only a fault's age counts


def planting_rows(turbine: Turbine, residuals: Residuals, config: Config) -> np.ndarray:
    """What `planted_changes` reads beside the residuals: each sensor's expected reading, then the load."""
    power = np.nan_to_num(turbine.signals[config.signals.power])
    rated = config.signals.rated_power or power.max(initial=1)
    return np.column_stack([residuals.expected, power / rated])


def planted_changes(
    examples: Examples, components: Sequence[str], config: Config, settings: CtsanSettings, rng: np.random.Generator
) -> np.ndarray:
    """What a random fault of each window's component adds to its (rows, sensors, channels).

    Sizes are drawn in sigmas, since a component's sensors may read in any unit.
    """
    rows, sigma = examples.windows(), examples["sigma"]
    expected, load = rows[:, :, sigma.shape[1] : -1], rows[:, :, -1]
    time = instant(NOW) - np.arange(examples.length, 0, -1) * np.timedelta64(config.cadence)
    added = np.zeros_like(expected)
    for index, component in enumerate(components):
        start = NOW - RAMP * rng.uniform(settings.planted_from, 1)
        shape = "falling" if rng.random() < settings.falling_share else RISING[rng.integers(len(RISING))]
        fault = draw_fault(TurbineId("", ""), component, config, start, rng, shape)
        own = [config.sensors.index(sensor) for sensor in fault.sensors]
        size = np.exp(rng.uniform(*np.log(settings.planted_sigmas))) * sigma[index, own].mean() / abs(fault.rise)
        added[index][:, own] = size * fault.effect(time, load[index])[:, None] / sigma[index, own]

    centred = np.nan_to_num(expected - known_mean(expected, axis=1)[:, None])
    gain = (added * centred).mean(axis=1) / ((centred**2).mean(axis=1) + RIDGE)
    return np.stack(np.broadcast_arrays(added, gain[:, None]), axis=-1)
