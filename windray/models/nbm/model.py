from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from windray.features.labels import healthy_readings
from windray.features.scaling import Moments
from windray.features.turbine import Mode, Turbine, rows_in, rows_in_whole
from windray.features.windows import Examples, bridge, cut_windows
from windray.models.evidence import evidence_frame
from windray.models.interface import Batch, CannotTrain, DayResult, Fitted, Inventory, Model, State
from windray.models.nbm.chart import control_limit, ewma
from windray.models.nbm.learned import NbmLearned
from windray.models.nbm.levels import fit_level
from windray.models.nbm.network import CnnGru
from windray.models.nbm.settings import NbmSettings

FEWEST_ROWS = 100
ROWS_FOR_A_LEVEL = 10_000
ROWS_FOR_A_LIMIT = 10_000
WINDOWS_AT_ONCE = 1024
BRIDGED = timedelta(minutes=20)


class NbmState(State, frozen=True):
    chart: list[float]
    steps: list[int]
    new_level: list[float]  # for a sensor that training never saw on this turbine: its mean residual so far,
    new_rows: list[int]  # and the rows behind that


class Nbm(Model[NbmSettings, NbmLearned]):
    """It reads operating signals only: given a sensor's own past or its sibling, it would follow the fault."""

    learned_type = NbmLearned
    state_type = NbmState

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self._length * self.config.cadence + self.settings.longest_gap + BRIDGED

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        watched = inventory.signals.intersection(self.config.sensors)
        return [] if watched else ["sensors to watch: list some that have data under `components`"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        actual = healthy_readings(turbine, self.config)
        return self._windows(turbine, ~np.isnan(actual).all(axis=1), actual=actual)

    def prepare(self, fit: Iterable[Examples]) -> NbmLearned:
        inputs, sensors, rows = Moments(len(self.config.signals.operating)), Moments(len(self.config.sensors)), 0
        calmest = np.full(2, np.inf, np.float32)  # power and wind speed are the first operating signals
        for examples in fit:
            judged = examples.rows[examples["end"]]
            calmest = np.fmin(calmest, np.fmin.reduce(judged[:, :2]))
            inputs.add(judged)
            sensors.add(examples["actual"])
            rows += len(examples)
        if sensors.count.max(initial=0) < FEWEST_ROWS:
            raise CannotTrain(f"healthy running time: it has {rows} rows away from failures, and needs {FEWEST_ROWS}")
        return NbmLearned(
            input_mean=inputs.mean,
            input_spread=inputs.spread,
            inputs_used=inputs.count > rows / 2,
            calmest=calmest,
            sensor_mean=sensors.mean,
            sensor_spread=sensors.spread,
            sensors_used=sensors.count >= FEWEST_ROWS,
        )

    def network(self, learned: NbmLearned) -> CnnGru:
        inputs, sensors = int(learned.inputs_used.sum()) + 1, len(learned.sensor_mean)
        return CnnGru(inputs, sensors, self._interval, self.settings.channels, self.settings.hidden)

    def batches(self, pool: Examples, learned: NbmLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        return super().batches(learned.scale_inputs(pool), learned, size, rng)

    def batch(self, examples: Examples, learned: NbmLearned) -> Batch:
        return {"windows": _tensor(examples), "actual": torch.from_numpy(learned.scale_sensors(examples["actual"]))}

    def loss(self, network: CnnGru, batch: Batch) -> Tensor:
        known = ~batch["actual"].isnan()
        expected = network(batch["windows"]).float()
        errors = functional.smooth_l1_loss(expected, batch["actual"].nan_to_num(), reduction="none", beta=0.1)
        return (errors * known).sum() / known.sum().clamp(min=1)

    def finish(self, fitted: Fitted[NbmLearned], fit: Iterable[Examples], held_out: Iterable[Examples]) -> NbmLearned:
        """Each turbine's level from its fitted days, then the chart's limits from the held-out days."""
        learned, levels = fitted.learned, {}
        for examples in fit:
            sample = learned.scale_inputs(examples).take(slice(None, None, -(-len(examples) // ROWS_FOR_A_LEVEL)))
            features, predicted = _predict(fitted, sample)
            levels[examples.turbine] = fit_level(features, learned.scale_sensors(sample["actual"]) - predicted)
        turbines = {key: index for index, key in enumerate(levels)}
        learned = learned.model_copy(update={"turbines": turbines, "levels": np.stack(list(levels.values()))})

        fitted = replace(fitted, learned=learned)
        charts = self._healthy_charts(fitted, held_out)
        if np.isnan(charts[:, learned.sensors_used]).any():  # a short history may hold out no healthy day of a sensor
            charts = np.where(np.isnan(charts), self._healthy_charts(fitted, fit), charts)
        mean, sigma, limit = np.nan_to_num(charts)
        return learned.model_copy(update={"residual_mean": mean, "residual_sigma": sigma, "held_out_limit": limit})

    def score(self, fitted: Fitted[NbmLearned], turbine: Turbine, since: datetime, state: NbmState | None) -> DayResult:
        learned, settings, sensors = fitted.learned, self.settings, self.config.sensors
        first, none = turbine.row_at(since), [0] * len(sensors)
        state = state or NbmState(chart=learned.residual_mean.tolist(), steps=none, new_level=none, new_rows=none)
        actual, expected = turbine.values(sensors)[first:], self.expected(fitted, turbine, first)[first:]
        new_level, new_rows = self._new_levels(actual - expected, state, learned.level(turbine.id.key)[0])
        expected += new_level

        chart, end = ewma(actual - expected, np.array(state.chart), settings.chart_weight)
        steps = np.cumsum(np.vstack([state.steps, ~np.isnan(chart)]), axis=0)
        limit = control_limit(
            learned.residual_mean, learned.residual_sigma, steps[1:], settings.chart_weight, settings.chart_width
        )
        if settings.limit == "held_out":
            limit = np.maximum(limit, learned.held_out_limit)
        return DayResult(
            evidence_frame(turbine.time[first:], sensors, chart, limit, actual=actual, expected=expected),
            NbmState(
                chart=end.tolist(), steps=steps[-1].tolist(), new_level=new_level.tolist(), new_rows=new_rows.tolist()
            ),
        )

    def expected(self, fitted: Fitted[NbmLearned], turbine: Turbine, first: int = 0) -> np.ndarray:
        """What each of `config.sensors` should read, (rows, sensors); NaN before `first`, or where it cannot say."""
        rows = np.arange(len(turbine))
        examples = fitted.learned.scale_inputs(self._windows(turbine, rows >= first, row=rows))
        expected = np.full((len(turbine), len(self.config.sensors)), np.nan, np.float32)
        expected[examples["row"]] = fitted.learned.readings(turbine.id.key, *_predict(fitted, examples))
        return expected

    @property
    def _interval(self) -> int:
        return rows_in(self.settings.interval, self.config.cadence)

    @property
    def _length(self) -> int:
        return rows_in_whole(self.settings.window, self.settings.interval, self.config.cadence)

    def _windows(self, turbine: Turbine, wanted: np.ndarray, **columns: np.ndarray) -> Examples:
        # A standstill enters as "not producing", without its readings. Many archives drop such rows, and a network
        # trained on those would meet a feathered blade for the first time on the night that it scores.
        rows = bridge(turbine.values(self.config.signals.operating), rows_in(BRIDGED, turbine.cadence))
        rows[turbine.mode == Mode.STANDSTILL] = np.nan
        return cut_windows(
            rows,
            wanted & (turbine.mode == Mode.NORMAL),
            self._length,
            present=turbine.mode != Mode.MISSING,
            longest_gap=rows_in(self.settings.longest_gap, turbine.cadence),
            shortest=min(rows_in(self.settings.settle, turbine.cadence), self._length),
            **columns,
        )

    def _healthy_charts(self, fitted: Fitted[NbmLearned], days: Iterable[Examples]) -> np.ndarray:
        """For each sensor: the residual's mean and sigma, and a high quantile of the median turbine's chart."""
        learned, sensors = fitted.learned, len(self.config.sensors)
        moments, peaks = Moments(sensors), [np.full(sensors, np.nan)]
        for examples in days:
            latest = learned.scale_inputs(examples).take(slice(-ROWS_FOR_A_LIMIT, None))
            residuals = latest["actual"] - learned.readings(examples.turbine, *_predict(fitted, latest))
            moments.add(residuals)
            chart, _ = ewma(residuals, np.zeros(sensors), self.settings.chart_weight)
            peaks.append(_quantiles(chart, self.settings.limit_quantile))
        charts = np.stack([moments.mean, moments.spread, _quantiles(np.array(peaks), 0.5)])
        return np.where(moments.count >= FEWEST_ROWS, charts, np.nan)

    def _new_levels(self, residuals: np.ndarray, state: NbmState, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        level, rows = np.array(state.new_level), np.array(state.new_rows)
        learning = np.isnan(known) & (rows < rows_in(self.settings.new_turbine, self.config.cadence))
        added = np.where(learning, (~np.isnan(residuals)).sum(axis=0), 0)
        total = level * rows + np.nansum(residuals, axis=0)
        return np.where(added > 0, total / np.maximum(rows + added, 1), level), rows + added


def _tensor(examples: Examples) -> Tensor:
    return torch.from_numpy(examples.windows()).nan_to_num_()


def _predict(fitted: Fitted[NbmLearned], examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """The network's last features for each window, and what it makes of them for the fleet's average turbine."""
    parts = [torch.empty(0, fitted.network.output.in_features)]
    for start in range(0, len(examples), WINDOWS_AT_ONCE):
        parts.append(fitted.network.features(_tensor(examples.take(slice(start, start + WINDOWS_AT_ONCE)))))
    features = torch.cat(parts)
    return features.numpy(), fitted.network.output(features).numpy()


def _quantiles(values: np.ndarray, quantile: float) -> np.ndarray:
    columns = (column[~np.isnan(column)] for column in values.T)
    return np.array([np.quantile(column, quantile) if len(column) else np.nan for column in columns])
