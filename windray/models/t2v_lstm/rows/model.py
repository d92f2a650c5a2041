"""t2v_lstm on rows: the chance that a fault's alarm begins in each of the next intervals."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d

from windray.config import DAY
from windray.errors import CannotTrain
from windray.features.turbine import Turbine, instant, rows_in
from windray.features.windows import Examples, chunks
from windray.models.batching import Arrays, BatchedModel, Pending
from windray.models.days import day_slices, midnights
from windray.models.interface import AN_ALARM_LOG, Batch, DayResult, Fitted, Inventory, Model
from windray.models.t2v_lstm.evidence import Forecasts
from windray.models.t2v_lstm.network import RowForecaster, Time2Vec, TimeLstm, loss
from windray.models.t2v_lstm.rows import data
from windray.models.t2v_lstm.rows.data import UNKNOWN, RowsLearned, Sequences, timeline
from windray.models.t2v_lstm.rows.elimination import learn_inputs
from windray.models.t2v_lstm.rows.faults import choose_faults
from windray.models.t2v_lstm.rows.limits import Outcomes
from windray.models.t2v_lstm.settings import T2vLstmSettings

HOUR = timedelta(hours=1)
WINDOWS_CUT_AT_ONCE = 1024
ROWS_FOR_LIMITS = 500_000


class RowForm(BatchedModel[T2vLstmSettings, RowsLearned]):
    """Forecasts fault alarms. Its examples are stretches of a timeline, cut into windows once faults are known."""

    samples_held_out = True
    windows_at_once = 128

    @property
    def interval(self) -> timedelta:
        """The length of one step, made up of whole rows."""
        return rows_in(self.settings.interval, self.config.cadence) * self.config.cadence

    @property
    def horizons(self) -> int:
        return self._rows(self.settings.horizon)

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        """Two baselines: a window reaches back one at most, and its first step's lags have one of their own."""
        return (2 * self._rows(self.settings.baseline) + data.LAGS) * self.interval

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        if not self.config.has_scada:
            return ["SCADA rows, which `form: rows` reads"]
        return [] if inventory.alarms else [AN_ALARM_LOG]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        line = timeline(turbine, self.config.measurements, self.interval)
        rows = data.logged(line, self._rows(self.settings.longest_silence))
        return data.stretches(line, data.spread_weeks(rows, self.settings.history, self.interval))

    def prepare(self, fit: Iterable[Examples]) -> RowsLearned:
        if not any(line["measured"].any() for line in fit):
            raise CannotTrain(
                "alarms beside SCADA rows in the fitted days. If the log begins in the held-out days, "
                "shorten `training.history` to the days that it covers"
            )
        faults, remarks = choose_faults(fit, self.config, self.settings, self.interval)
        learned = learn_inputs(fit, faults, self.config, self.settings, self._rows(self.settings.baseline))
        return learned.model_copy(update={"remarks": remarks + learned.remarks})

    def network(self, learned: RowsLearned) -> RowForecaster:
        settings, inputs = self.settings, data.input_count(learned)
        time = Time2Vec(settings.time_features, settings.time_activation)
        prior = torch.from_numpy(learned.shares * self.class_weights(learned))
        return RowForecaster(TimeLstm(inputs, settings.hidden, time), inputs, settings.hidden, self.horizons, prior)

    def class_weights(self, learned: RowsLearned) -> np.ndarray:
        return (learned.shares[0] / learned.shares) ** self.settings.class_weight

    def batches(self, pool: Examples, learned: RowsLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """An epoch of windows. Those with a fault ahead are drawn more often, and weigh that much less."""
        sequences = self.sequences(pool, learned)
        rows = np.flatnonzero(pool["measured"] & (pool["after"] > 0))
        if not len(rows):
            return
        class_weights, span = self.class_weights(learned), self.horizons + 1
        chance = maximum_filter1d(class_weights[sequences.labels], span, origin=-(span // 2)).astype(np.float64)
        for drawn in rng.choice(rows, (max(len(rows) // size, 1), size), p=chance[rows] / chance[rows].sum()):
            windows, gaps = self._windows(sequences, drawn)
            labels = sequences.ahead(drawn, self.horizons)
            weights = class_weights[labels] * (labels != UNKNOWN) / chance[drawn, None]
            weights = (weights / weights.sum()).astype(np.float32)
            arrays = {"windows": windows, "gaps": gaps, "labels": labels.clip(min=0), "weights": weights}
            yield {name: torch.from_numpy(values) for name, values in arrays.items()}

    loss = staticmethod(loss)

    def finish(self, fitted: Fitted[RowsLearned], fit: Iterable[Examples], held_out: Iterable[Examples]) -> RowsLearned:
        """Each fault's limit at each horizon, from the held-out days."""
        outcomes, seen = Outcomes(self.horizons, len(fitted.learned.faults)), 0
        for line in held_out:
            sequences, rows = self.sequences(line, fitted.learned), np.flatnonzero(line["measured"])
            outcomes.add(self.forecast(fitted, sequences, rows), sequences.ahead(rows, self.horizons))
            if (seen := seen + len(rows)) >= ROWS_FOR_LIMITS:
                break
        return fitted.learned.model_copy(update={"limits": outcomes.best_limits(self.settings.lowest_limit)})

    def score_turbines(
        self, fitted: Fitted[RowsLearned], turbines: Sequence[Turbine], since: datetime, states: Sequence[None]
    ) -> Iterable[Iterator[DayResult]]:
        # Each day's steps begin at its midnight. If they do not divide a day, each day needs a timeline of its own.
        if DAY % self.interval and any(turbine.end > since + DAY for turbine in turbines):
            return (Model.score_days(self, fitted, turbine, since, None) for turbine in turbines)
        return super().score_turbines(fitted, turbines, since, states)

    def pending(self, fitted: Fitted[RowsLearned], turbine: Turbine, since: datetime, state: None) -> Pending:
        """A forecast on each hour, and one from each day's last row that has data."""
        line, days = timeline(turbine, self.config.measurements, self.interval), midnights(turbine, since)
        time, wanted = instant(turbine.start) + np.arange(len(line)) * np.timedelta64(self.interval), []
        for day in day_slices(time, days):
            measured = np.flatnonzero(line["measured"][day])
            wanted.append(day.start + np.union1d(measured[measured % self._rows(HOUR) == 0], measured[-1:]))
        learned, rows, event = fitted.learned, np.concatenate(wanted), "its alarm {minutes} minutes later"
        minutes = np.round(np.arange(1, self.horizons + 1) * (self.interval / timedelta(minutes=1))).astype(int)
        forecasts = partial(Forecasts, time[rows], list(learned.faults), learned.limits, minutes, event)
        inputs = self._inputs(self.sequences(line, learned), rows)
        return Pending(inputs, lambda probability: forecasts(probability).by_day(days))

    def sequences(self, line: Examples, learned: RowsLearned) -> Sequences:
        return Sequences.of(line, learned, self._rows(self.settings.baseline))

    def forecast(self, fitted: Fitted[RowsLearned], sequences: Sequences, rows: np.ndarray) -> np.ndarray:
        """Probabilities of (rows, horizons, faults)."""
        return self.outputs(fitted, self._inputs(sequences, rows))[0]

    def forward(self, fitted: Fitted[RowsLearned], inputs: Arrays) -> Arrays:
        """Each fault's probability (eq. 29), after the class weights of training are divided out."""
        bias = torch.from_numpy(self.class_weights(fitted.learned)).log()[:, None]
        logits = fitted.network(*map(torch.from_numpy, inputs))
        return [(logits.transpose(1, 2) - bias).softmax(dim=1)[:, 1:].transpose(1, 2).numpy()]

    def _inputs(self, sequences: Sequences, rows: np.ndarray) -> Iterator[Arrays]:
        for part in chunks(Examples({"row": rows}), WINDOWS_CUT_AT_ONCE):
            yield self._windows(sequences, part["row"])

    def _windows(self, sequences: Sequences, rows: np.ndarray) -> Arrays:
        windows, gaps = sequences.windows(rows, self._rows(self.settings.window))
        return windows, gaps * (self.interval / HOUR)

    def _rows(self, span: timedelta) -> int:
        return rows_in(span, self.interval)
