"""A small temporal convolutional network that predicts each sensor from the last hours of the operating signals."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from windray.models import (
    Batch,
    DayResult,
    Duration,
    Examples,
    Fitted,
    Learned,
    Mode,
    Model,
    Moments,
    Settings,
    Turbine,
    cut_windows,
    evidence_frame,
    healthy_readings,
    rows_in,
)


class TcnSettings(Settings):
    window: Duration = timedelta(hours=6)
    channels: PositiveInt = 16
    limit_sigmas: PositiveFloat = 3.0  # a residual is flagged above so many standard deviations of the held-out ones


class TcnLearned(Learned):
    input_mean: np.ndarray
    input_spread: np.ndarray
    sensor_mean: np.ndarray
    sensor_spread: np.ndarray  # NaN for a sensor that had no readings, which then gets no evidence
    limit: np.ndarray | None = None


class Tcn(Model[TcnSettings, TcnLearned]):
    def lookback(self, upstream: Mapping[str, Fitted]) -> timedelta:
        return self.settings.window

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted]) -> Examples:
        actual = healthy_readings(turbine, self.config)
        return self._windows(turbine, ~np.isnan(actual).all(axis=1), actual=actual)

    def prepare(self, fit: Iterable[Examples]) -> TcnLearned:
        inputs, sensors = Moments(len(self.config.signals.operating)), Moments(len(self.config.sensors))
        for examples in fit:
            inputs.add(examples.rows)
            sensors.add(examples["actual"])
        spread = np.where(sensors.count > 0, sensors.spread, np.nan)
        return TcnLearned(
            input_mean=inputs.mean, input_spread=inputs.spread, sensor_mean=sensors.mean, sensor_spread=spread
        )

    def network(self, learned: TcnLearned) -> nn.Module:
        """Each convolution halves the window, whose length is a power of two, until one step is left."""
        layers, width = [], len(learned.input_mean)
        for _ in range(self._length.bit_length() - 1):
            layers += [nn.Conv1d(width, self.settings.channels, kernel_size=2, stride=2), nn.GELU()]
            width = self.settings.channels
        return nn.Sequential(*layers, nn.Flatten(), nn.Linear(width, len(learned.sensor_mean)))

    def batch(self, examples: Examples, learned: TcnLearned) -> Batch:
        inputs = np.nan_to_num((examples.windows() - learned.input_mean) / learned.input_spread)
        actual = (examples["actual"] - learned.sensor_mean) / learned.sensor_spread
        return {"inputs": torch.from_numpy(inputs).transpose(1, 2), "actual": torch.from_numpy(actual)}

    def loss(self, network: nn.Module, batch: Batch) -> Tensor:
        known = ~batch["actual"].isnan()
        errors = (network(batch["inputs"]) - batch["actual"].nan_to_num()) * known
        return errors.square().sum() / known.sum()

    def finish(self, fitted: Fitted[TcnLearned], fit: Iterable[Examples], held_out: Iterable[Examples]) -> TcnLearned:
        residuals = Moments(len(self.config.sensors))
        for examples in held_out:
            latest = examples.take(slice(-10_000, None))
            residuals.add(latest["actual"] - self._expected(fitted, latest))
        return fitted.learned.model_copy(update={"limit": self.settings.limit_sigmas * residuals.spread})

    def score(self, fitted: Fitted[TcnLearned], turbine: Turbine, since: datetime, state: None) -> DayResult:
        sensors, today = self.config.sensors, np.arange(len(turbine)) >= turbine.row_at(since)
        examples = self._windows(turbine, today, actual=turbine.values(sensors), time=turbine.time)
        time, actual, expected = examples["time"], examples["actual"], self._expected(fitted, examples)
        limit = fitted.learned.limit
        return DayResult(evidence_frame(time, sensors, actual - expected, limit, actual=actual, expected=expected))

    @property
    def _length(self) -> int:
        """The rows of a window: the largest power of two that fits the setting."""
        return 2 ** (rows_in(self.settings.window, self.config.cadence).bit_length() - 1)

    def _windows(self, turbine: Turbine, wanted: np.ndarray, **columns: np.ndarray) -> Examples:
        """A window that ends at each wanted row in which the turbine ran normally."""
        rows, present = turbine.values(self.config.signals.operating), turbine.mode != Mode.MISSING
        wanted = wanted & (turbine.mode == Mode.NORMAL)
        return cut_windows(rows, wanted, self._length, present=present, longest_gap=3, **columns)

    def _expected(self, fitted: Fitted[TcnLearned], examples: Examples) -> np.ndarray:
        scaled = fitted.network(self.batch(examples, fitted.learned)["inputs"]).numpy()
        return scaled * fitted.learned.sensor_spread + fitted.learned.sensor_mean
