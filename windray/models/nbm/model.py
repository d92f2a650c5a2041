from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from windray.errors import CannotTrain
from windray.features.labels import healthy_readings
from windray.features.scaling import Moments, known_quantiles
from windray.features.turbine import Mode, Turbine, midnight, rows_in, rows_in_whole
from windray.features.windows import Examples, bridge, chunks, cut_windows
from windray.models.days import day_slices, midnights
from windray.models.device_windows import places
from windray.models.interface import Batch, DayResult, Fitted, RangeModel
from windray.models.nbm.data import NbmLearned, Prediction, fit_correction, log_errors
from windray.models.nbm.evidence import NbmState, chart_days
from windray.models.nbm.ewma import ewma
from windray.models.nbm.network import CnnGru, loss
from windray.models.nbm.settings import NbmSettings
from windray.stats.ridge import RidgeSums, with_constant
from windray.tables import TurbineId

FEWEST_ROWS = 100
ROWS_FOR_A_CORRECTION = 10_000
ROWS_FOR_A_LIMIT = 10_000
ERROR_PENALTY = 1e-3  # a row, in the ridge regression of the errors' size
WINDOWS_AT_ONCE = 1024
BRIDGED = timedelta(minutes=20)


class Nbm(RangeModel[NbmSettings, NbmLearned]):
    """Predicts each sensor from operating signals alone: given sensors too, it would predict the fault as well."""

    state_type = NbmState
    samples_held_out = True

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self._length * self.config.cadence + self.settings.longest_gap + BRIDGED

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        actual = healthy_readings(turbine, self.config)
        return self._windows(turbine, ~np.isnan(actual).all(axis=1), actual=actual)

    def prepare(self, fit: Iterable[Examples]) -> NbmLearned:
        inputs, sensors, rows = Moments(len(self.config.signals.operating)), Moments(len(self.config.sensors)), 0
        calmest = np.full(2, np.inf, np.float32)  # power and wind speed are the first operating signals
        for examples in fit:
            scored = examples.rows[examples["end"]]
            calmest = np.fmin(calmest, np.fmin.reduce(scored[:, :2]))
            inputs.add(scored)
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
        interval = rows_in(self.settings.interval, self.config.cadence)
        return CnnGru(inputs, sensors, interval, self.settings.channels, self.settings.hidden)

    def batches(self, pool: Examples, learned: NbmLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        for examples, batch in places(learned.scale_inputs(pool), size, rng):
            yield batch | {"actual": torch.from_numpy(learned.scale_sensors(examples["actual"]))}

    loss = staticmethod(loss)

    def finish(self, fitted: Fitted[NbmLearned], fit: Iterable[Examples], held_out: Iterable[Examples]) -> NbmLearned:
        """Fit each turbine's correction and the errors' size on the fitted days, then the limits on the held-out."""
        learned, own, errors = fitted.learned, {}, RidgeSums()
        for examples in fit:
            sample = learned.scale_inputs(examples).take(slice(None, None, -(-len(examples) // ROWS_FOR_A_CORRECTION)))
            features, predicted = _predict(fitted, sample)
            residuals, design = learned.scale_sensors(sample["actual"]) - predicted, with_constant(features)
            own[examples.turbine] = fit_correction(features, residuals)
            errors.add(design, log_errors(residuals - design @ own[examples.turbine]))
        turbines = {key: index for index, key in enumerate(own)}
        corrections = {"turbines": turbines, "levels": np.stack(list(own.values()))}
        error_slopes = errors.solve(ERROR_PENALTY * errors.rows.clip(min=1), constant=True)
        learned = learned.model_copy(update=corrections | {"error_slopes": error_slopes})

        fitted = replace(fitted, learned=learned)
        charts = self._healthy_charts(fitted, held_out)
        if np.isnan(charts[:, learned.sensors_used]).any():  # a short history may hold out no healthy day of a sensor
            charts = np.where(np.isnan(charts), self._healthy_charts(fitted, fit), charts)
        names = ("residual_mean", "residual_sigma", "held_out_lower_limit", "held_out_limit")
        return learned.model_copy(update=dict(zip(names, np.nan_to_num(charts), strict=True)))

    def score_turbines(
        self, fitted: Fitted[NbmLearned], turbines: Sequence[Turbine], since: datetime, states: Sequence[Any]
    ) -> Iterable[Iterator[DayResult]]:
        self._scored.clear()
        return super().score_turbines(fitted, turbines, since, states)

    def score_days(
        self, fitted: Fitted[NbmLearned], turbine: Turbine, since: datetime, state: NbmState | None
    ) -> Iterator[DayResult]:
        first = turbine.row_at(since)
        prediction = self.predict(fitted, turbine, first)
        self._scored[turbine.id] = fitted, self._cache_key(turbine, first), prediction
        own = Prediction(*(values[first:] for values in prediction))
        return chart_days(fitted, turbine, since, turbine.values(self.config.sensors)[first:], own, state)

    def expected(self, fitted: Fitted[NbmLearned], turbine: Turbine, first: int = 0) -> np.ndarray:
        """What each of `config.sensors` should read, (rows, sensors); NaN before `first`, or without a prediction."""
        return self.predict(fitted, turbine, first).expected

    def predict(self, fitted: Fitted[NbmLearned], turbine: Turbine, first: int = 0) -> Prediction:
        """The prediction for the rows from `first` on. The one made in the last scoring is reused, for ctsan."""
        if (
            (known := self._scored.get(turbine.id))
            and known[0] is fitted
            and known[1] == self._cache_key(turbine, first)
        ):
            return known[2]
        learned, rows = fitted.learned, np.arange(len(turbine))
        prediction = Prediction(*np.full((2, len(turbine), len(self.config.sensors)), np.nan, np.float32))
        windows = learned.scale_inputs(self._windows(turbine, rows >= first, row=rows))
        days = day_slices(turbine.time[windows["row"]], midnights(turbine, midnight(turbine.start.date())))
        # Each day is one batch. A network's rounding depends on the batch size, so a range then equals its nights.
        for examples in filter(len, map(windows.take, days)):
            features, predicted = _predict(fitted, examples)
            prediction.expected[examples["row"]] = learned.readings(turbine.id.key, features, predicted)
            prediction.weight[examples["row"]] = learned.weights(features, self.settings.error_power)
        return prediction

    @cached_property
    def _scored(self) -> dict[TurbineId, tuple[Fitted[NbmLearned], object, Prediction]]:
        """For each of the turbines that were scored last: by which model, from which inputs, and the prediction."""
        return {}

    def _cache_key(self, turbine: Turbine, first: int) -> object:
        """The key under which a prediction is reused: all that it depends on, apart from the model and the turbine."""
        return first, turbine.mode.tobytes(), turbine.values(self.config.signals.operating).tobytes()

    @property
    def _length(self) -> int:
        return rows_in_whole(self.settings.window, self.settings.interval, self.config.cadence)

    def _windows(self, turbine: Turbine, wanted: np.ndarray, **columns: np.ndarray) -> Examples:
        # A standstill enters as "not producing", without its readings. Many archives drop such rows, and a network
        # trained on those would first see the readings of a standstill when it scores.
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
        """Each sensor's residual mean and sigma, and the median turbine's low and high chart quantiles."""
        learned, sensors = fitted.learned, len(self.config.sensors)
        moments, peaks = Moments(sensors), [np.full(2 * sensors, np.nan)]
        quantiles = [1 - self.settings.limit_quantile, self.settings.limit_quantile]
        for examples in days:
            latest = learned.scale_inputs(examples).take(slice(-ROWS_FOR_A_LIMIT, None))
            residuals = latest["actual"] - learned.readings(examples.turbine, *_predict(fitted, latest))
            moments.add(residuals)
            chart = ewma(residuals, np.zeros(sensors), self.settings.chart_weight)
            peaks.append(known_quantiles(chart, quantiles, np.nan).ravel())
        charts = np.stack([moments.mean, moments.spread, *known_quantiles(np.array(peaks), 0.5, np.nan).reshape(2, -1)])
        return np.where(moments.count >= FEWEST_ROWS, charts, np.nan)


def _tensor(examples: Examples) -> Tensor:
    return torch.from_numpy(examples.windows()).nan_to_num_()


def _predict(fitted: Fitted[NbmLearned], examples: Examples) -> tuple[np.ndarray, np.ndarray]:
    """The network's last features for each window, and its prediction before any turbine's correction."""
    features = torch.cat([fitted.network.features(_tensor(part)) for part in chunks(examples, WINDOWS_AT_ONCE)])
    return features.numpy(), fitted.network.output(features).numpy()
