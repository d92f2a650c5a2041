"""nbm's windows, their scaling, each turbine's correction to the fleet's model, and the size of its errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import Field

from windray.features.scaling import known_mean
from windray.features.windows import Examples
from windray.models.interface import Learned
from windray.stats.medians import median
from windray.stats.ridge import RidgeSums, with_constant

CORRECTION_PENALTY = 30.0
ERROR_FLOOR = 0.2  # of the mean error; keeps the logarithm of a lucky row finite
LOG_ERROR_RANGE = (-1.0, 1.5)  # of a predicted error over the usual one, so that no one row dominates its day's mean


class Prediction(NamedTuple):
    """Two (rows, sensors) arrays, NaN where nbm has no prediction."""

    expected: np.ndarray
    weight: np.ndarray  # the residual's weight in its day's mean; 1 where the predicted error is the usual one


class NbmLearned(Learned, frozen=True):
    input_mean: np.ndarray
    input_spread: np.ndarray
    inputs_used: np.ndarray
    calmest: np.ndarray  # the least power and wind speed that it was fitted on
    sensor_mean: np.ndarray
    sensor_spread: np.ndarray
    sensors_used: np.ndarray
    turbines: dict[str, int] = Field(default_factory=dict)
    levels: np.ndarray = np.empty(0)  # the corrections: (turbines, 1 + the network's features, sensors)
    error_slopes: np.ndarray = np.empty(0)  # (1 + features, sensors), to `log_errors`
    residual_mean: np.ndarray = np.empty(0)
    residual_sigma: np.ndarray = np.empty(0)
    held_out_limit: np.ndarray = np.empty(0)
    held_out_lower_limit: np.ndarray = np.empty(0)

    def scale_inputs(self, examples: Examples) -> Examples:
        """The examples whose last row has every input, over scaled rows with a column that marks complete ones."""
        rows = ((examples.rows - self.input_mean) / self.input_spread)[:, self.inputs_used].clip(-6, 6)
        # Archives often omit light wind. A row with less power or wind than any in training is treated as a gap.
        complete = ~np.isnan(rows).any(axis=1) & ~(examples.rows[:, :2] < self.calmest).any(axis=1)
        rows = np.column_stack([rows, complete]) * complete[:, None]
        return replace(examples, rows=rows).take(complete[examples["end"]])

    def scale_sensors(self, actual: np.ndarray) -> np.ndarray:
        return (actual - self.sensor_mean) / self.sensor_spread

    def correction(self, turbine: str) -> np.ndarray:
        """The turbine's correction to the network's last layer; NaN for a sensor that training never saw on it."""
        known = turbine in self.turbines
        return self.levels[self.turbines[turbine]] if known else np.full_like(self.levels[0], np.nan)

    def readings(self, turbine: str, features: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """The network's output with this turbine's correction, in each sensor's unit."""
        correction = np.nan_to_num(self.correction(turbine))
        expected = (predicted + correction[0] + features @ correction[1:]) * self.sensor_spread + self.sensor_mean
        return np.where(self.sensors_used, expected, np.float32(np.nan))

    def weights(self, features: np.ndarray, power: float) -> np.ndarray:
        """Each row's weight, from (rows, features): (usual error / predicted error) ** power."""
        return np.exp(-power * (with_constant(features) @ self.error_slopes).clip(*LOG_ERROR_RANGE))


def log_errors(residuals: np.ndarray) -> np.ndarray:
    """The logarithm of each of one turbine's (rows, sensors) errors, minus its mean for that sensor."""
    sizes = np.abs(residuals)
    logarithms = np.log(sizes + ERROR_FLOOR * known_mean(sizes, axis=0) + 1e-9)
    return logarithms - known_mean(logarithms, axis=0)


def fit_correction(features: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """A ridge correction to the network's last layer, (1 + features, sensors). NaN for a sensor without readings."""
    design, weights = with_constant(features), None
    for _ in range(3):  # Huber's reweighting, so that an unrecorded fault has little effect on the correction
        correction = RidgeSums().add(design, residuals, weights).solve(CORRECTION_PENALTY, constant=True)
        errors = np.abs(residuals - design @ correction) + 1e-6
        weights = np.minimum(1, 2 * median(errors.T) / errors)
    return np.where(np.isnan(residuals).all(axis=0), np.nan, correction).astype(np.float32)
