"""The simple rivals: LightGBM for each sensor, and a ridge fit for each turbine, on the operating signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.labels import healthy_readings
from windray.features.turbine import Mode, Turbine, rows_in
from windray.stats.ridge import RidgeSums, with_constant
from windray.tables import TurbineId

if TYPE_CHECKING:
    from lightgbm import Booster

LIGHTGBM, RIDGE = BASELINES = "lightgbm", "ridge"
LAGS = [timedelta(minutes=minutes) for minutes in (10, 20, 30)]
MEANS = [timedelta(hours=hours) for hours in (1, 3, 6, 12)]
SCORED_EVERY = timedelta(minutes=30)
FEWEST_ROWS = 100
RIDGE_PENALTY = 10.0

Rows = tuple[np.ndarray, np.ndarray]  # features, and each sensor's reading: NaN where it is missing or in doubt


def features(turbine: Turbine, turbines: Sequence[TurbineId], config: Config) -> np.ndarray:
    """Which turbine it is, then each operating signal now, just before, and as means over up to twelve hours.

    A standstill's readings are masked, as they are for `nbm`: many archives drop them, so training never met them.
    """
    values = turbine.values(config.signals.operating)
    values[turbine.mode == Mode.STANDSTILL] = np.nan
    rows = pl.DataFrame(values, orient="row").fill_nan(None)
    rows = rows.with_columns(squared=pl.first() ** 2, producing=pl.first().is_not_null().cast(pl.Float32))
    past = [pl.all().shift(rows_in(lag, turbine.cadence)).fill_null(pl.all()) for lag in LAGS]
    past += [pl.all().rolling_mean(rows_in(span, turbine.cadence), min_samples=1) for span in MEANS]
    number = turbines.index(turbine.id) if turbine.id in turbines else np.nan
    columns = (column.name.suffix(f"_{index}") for index, column in enumerate(past))
    return rows.select(pl.lit(number, pl.Float32).alias("turbine"), pl.all(), *columns).to_numpy()


def healthy_rows(turbine: Turbine, turbines: Sequence[TurbineId], config: Config, most: int) -> Rows:
    rows = np.flatnonzero(turbine.mode == Mode.NORMAL)
    rows = rows[:: max(1, -(-len(rows) // most))]
    return features(turbine, turbines, config)[rows], healthy_readings(turbine, config)[rows]


def fit_sensor(fit: Sequence[Rows], held_out: Sequence[Rows], sensor: int) -> str | None:
    """LightGBM's trees as text, or None if the sensor has too few healthy rows."""
    import lightgbm

    def known(parts: Sequence[Rows]) -> Rows:
        inputs = np.concatenate([one[0] for one in parts])
        readings = np.concatenate([one[1][:, sensor] for one in parts])
        return inputs[~np.isnan(readings)], readings[~np.isnan(readings)]

    rows, checks = known(fit), known(held_out)
    if len(rows[1]) < FEWEST_ROWS:
        return None
    data = lightgbm.Dataset(*rows, categorical_feature=[0])
    check = lightgbm.Dataset(*(checks if len(checks[1]) else rows), reference=data)
    settings = {"learning_rate": 0.15, "max_bin": 63, "num_threads": 1, "verbose": -1, "seed": 0}
    stopping = lightgbm.early_stopping(20, verbose=False)
    return lightgbm.train(settings, data, 200, [check], callbacks=[stopping]).model_to_string()


@dataclass(frozen=True)
class Baseline:
    """LightGBM's trees for each sensor, which all turbines share."""

    config: Config
    turbines: Sequence[TurbineId]
    trees: Mapping[str, str]

    def expected(self, turbine: Turbine, rows: np.ndarray) -> np.ndarray:
        """The predictions, as (rows, the sensors that have trees)."""
        inputs = features(turbine, self.turbines, self.config)[rows]
        return np.column_stack([_booster(text).predict(inputs, num_threads=1) for text in self.trees.values()])

    def evidence(self, turbine: Turbine) -> pl.DataFrame:
        return _evidence(turbine, list(self.trees), self)


@dataclass(frozen=True)
class Ridge:
    """A linear fit of each sensor on each turbine, from the same features."""

    config: Config
    fits: Mapping[TurbineId, tuple[np.ndarray, np.ndarray, np.ndarray]]  # the features' means and spreads, the weights

    @classmethod
    def fit(cls, config: Config, samples: Mapping[TurbineId, Rows]) -> "Ridge":
        fits = {}
        for turbine, (inputs, readings) in samples.items():
            if len(inputs) >= FEWEST_ROWS:
                known = np.ma.masked_invalid(inputs.astype(float))
                scale = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
                sums = RidgeSums().add(_design(inputs, *scale), readings)
                weights = sums.solve(RIDGE_PENALTY, constant=True)
                fits[turbine] = *scale, np.where(sums.rows.T >= FEWEST_ROWS, weights, np.nan)
        return cls(config, fits)

    def expected(self, turbine: Turbine, rows: np.ndarray) -> np.ndarray:
        """The predictions, as (rows, sensors); NaN on a turbine that it was not fitted on."""
        if turbine.id not in self.fits:
            return np.full((len(rows), len(self.config.sensors)), np.nan)
        mean, spread, weights = self.fits[turbine.id]
        return _design(features(turbine, (), self.config)[rows], mean, spread) @ weights

    def evidence(self, turbine: Turbine) -> pl.DataFrame:
        return _evidence(turbine, self.config.sensors, self)


def _design(inputs: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return with_constant(np.nan_to_num((inputs - mean) / np.where(spread > 0, spread, np.inf)))


@cache
def _booster(trees: str) -> "Booster":
    import lightgbm

    return lightgbm.Booster(model_str=trees)


def _evidence(turbine: Turbine, sensors: Sequence[str], baseline: Baseline | Ridge) -> pl.DataFrame:
    """A baseline's residuals every half hour of normal running."""
    from windray.models.evidence import MODEL_EVIDENCE, evidence_frame

    due = np.arange(len(turbine)) % rows_in(SCORED_EVERY, turbine.cadence) == 0
    if not len(rows := np.flatnonzero(due & (turbine.mode == Mode.NORMAL))):
        return MODEL_EVIDENCE.to_frame()
    actual, expected = turbine.values(sensors)[rows], baseline.expected(turbine, rows)
    return evidence_frame(turbine.time[rows], sensors, actual - expected, np.inf, actual=actual, expected=expected)
