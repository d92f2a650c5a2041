"""The simple rival: LightGBM for each sensor, on the operating signals and their recent history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from windray.config import Config
from windray.features.labels import healthy_readings
from windray.features.turbine import Mode, Turbine, rows_in
from windray.tables import TurbineId

BASELINE = "lightgbm"
LAGS = [timedelta(minutes=minutes) for minutes in (10, 20, 30)]
MEANS = [timedelta(hours=hours) for hours in (1, 3, 6, 12)]
FEWEST_ROWS = 100

Rows = tuple[np.ndarray, np.ndarray]  # features, and each sensor's reading: NaN where it is missing or in doubt


def features(turbine: Turbine, turbines: Sequence[TurbineId], config: Config) -> np.ndarray:
    """Which turbine it is, then each operating signal now, just before, and as means over up to twelve hours."""
    rows = pl.DataFrame(turbine.values(config.signals.operating), orient="row").fill_nan(None)
    past = [pl.all().shift(rows_in(lag, turbine.cadence)) for lag in LAGS]
    past += [pl.all().rolling_mean(rows_in(span, turbine.cadence), min_samples=1) for span in MEANS]
    number = turbines.index(turbine.id) if turbine.id in turbines else np.nan
    columns = (column.name.suffix(f"_{index}") for index, column in enumerate(past))
    return rows.select(pl.lit(number, pl.Float32).alias("turbine"), pl.all(), *columns).to_numpy()


def healthy_rows(turbine: Turbine, turbines: Sequence[TurbineId], config: Config, most: int) -> Rows:
    rows = np.flatnonzero(turbine.mode == Mode.NORMAL)
    rows = rows[:: max(1, -(-len(rows) // most))]
    return features(turbine, turbines, config)[rows], healthy_readings(turbine, config)[rows]


def fit_sensor(fit: Sequence[Rows], held_out: Sequence[Rows], sensor: int) -> str | None:
    """The trees as text, or None if the sensor has too few healthy rows."""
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
    settings = {"learning_rate": 0.1, "num_threads": 1, "verbose": -1, "seed": 0}
    stopping = lightgbm.early_stopping(20, verbose=False)
    return lightgbm.train(settings, data, 300, [check], callbacks=[stopping]).model_to_string()


@dataclass(frozen=True)
class Baseline:
    config: Config
    turbines: Sequence[TurbineId]
    trees: Mapping[str, str]

    def expected(self, turbine: Turbine, rows: np.ndarray) -> np.ndarray:
        """The predictions, as (rows, the sensors that have trees)."""
        import lightgbm

        inputs = features(turbine, self.turbines, self.config)[rows]
        boosters = (lightgbm.Booster(model_str=text) for text in self.trees.values())
        return np.column_stack([booster.predict(inputs, num_threads=1) for booster in boosters])

    def evidence(self, turbine: Turbine) -> pl.DataFrame:
        """Its residuals every half hour of normal running."""
        from windray.models.evidence import FINDINGS, evidence_frame

        due = np.arange(len(turbine)) % rows_in(timedelta(minutes=30), turbine.cadence) == 0
        rows = np.flatnonzero(due & (turbine.mode == Mode.NORMAL))
        if not len(rows):
            return FINDINGS.to_frame()
        actual, expected = turbine.values(list(self.trees))[rows], self.expected(turbine, rows)
        time = turbine.time[rows]
        return evidence_frame(time, list(self.trees), actual - expected, np.inf, actual=actual, expected=expected)
