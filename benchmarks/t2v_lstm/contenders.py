"""The forecasters. All have t2v_lstm's classes and inputs, and those that learn set their limits by its rule."""

from collections.abc import Iterable
from dataclasses import dataclass

import lightgbm
import numpy as np
from torch import Tensor, nn

from benchmarks.t2v_lstm.splits import Fleet
from windray.models import Examples, Fitted, Turbine
from windray.models.t2v_lstm.network import RowForecaster
from windray.models.t2v_lstm.rows.data import UNKNOWN, RowsLearned, Sequences, input_count, marks
from windray.models.t2v_lstm.rows.limits import Outcomes
from windray.models.t2v_lstm.rows.model import RowForm
from windray.testing.in_memory import fit_in_memory

TREE_HORIZONS = (1, 3, 6, 9, 12, 16, 21)  # LightGBM needs a model for each horizon and fault
QUIET_ROWS_KEPT = 0.1


@dataclass(frozen=True)
class Forecast:
    """For the measured rows of the scored turbines. A horizon that was not forecast is NaN."""

    probability: np.ndarray  # (rows, horizons, faults)
    limits: np.ndarray | float


class Prepared(RowForm):
    """t2v_lstm with its classes and inputs already chosen."""

    learned: RowsLearned

    def prepare(self, fit: Iterable[Examples]) -> RowsLearned:
        return self.learned


class LastOutput(nn.LSTM):
    def forward(self, windows: Tensor, gaps: Tensor) -> Tensor:  # type: ignore[override]
        return super().forward(windows)[0][:, -1]


class PlainLstm(Prepared):
    def network(self, learned: RowsLearned) -> RowForecaster:
        network = super().network(learned)
        network.encoder = LastOutput(input_count(learned), self.settings.hidden, batch_first=True)
        return network


def pooled(fitted: Fitted[RowsLearned], turbines: list[Turbine]) -> tuple[Sequences, np.ndarray]:
    """The turbines' logged days, and the rows of them that have data."""
    model = _model(fitted)
    line = Examples.pooled([model.extract(turbine, {}) for turbine in turbines])
    return model.sequences(line, fitted.learned), np.flatnonzero(line["measured"])


def network_forecast(fitted: Fitted[RowsLearned], parts: Fleet) -> Forecast:
    return Forecast(_model(fitted).forecast(fitted, *pooled(fitted, parts.scored)), fitted.learned.limits)


def variant(kind: type[Prepared], fitted: Fitted[RowsLearned], parts: Fleet, seed: int, **changes: float) -> Forecast:
    model = kind(fitted.model.settings.model_copy(update=changes), parts.config)
    model.learned = fitted.learned
    return network_forecast(fit_in_memory(model, parts.fit, parts.held_out, seed=seed), parts)


def same_as_now(fitted: Fitted[RowsLearned], parts: Fleet, column: str) -> Forecast:
    """The faults that the present row has `raised`, or only those left `standing` at its close, at every horizon."""
    sequences, rows = pooled(fitted, parts.scored)
    present = sequences.labels[rows, None] == np.arange(1, len(fitted.learned.faults) + 1)
    present &= marks(sequences.line, column, fitted.learned.faults)[rows]
    return Forecast(np.repeat(present[:, None], _model(fitted).horizons, axis=1).astype(np.float32), 0.5)


def trees(fitted: Fitted[RowsLearned], parts: Fleet, seed: int) -> Forecast:
    """Each model stops early on the held-out days. Rows far from any fault are thinned, and weigh that much more."""
    model, faults, rng = _model(fitted), len(fitted.learned.faults), np.random.default_rng(seed)
    tables = [_table(fitted, turbines) for turbines in (parts.fit, parts.held_out, parts.scored)]
    samples = []
    for features, labels in tables[:2]:
        chance = np.where((labels > 0).any(axis=1), 1, QUIET_ROWS_KEPT)
        kept = (rng.random(len(labels)) < chance) & (labels != UNKNOWN).all(axis=1)
        samples.append((features[kept], labels[kept], 1 / chance[kept]))

    settings = {"objective": "binary", "num_leaves": 15, "min_data_in_leaf": 40, "lambda_l2": 10, "max_bin": 63}
    settings |= {"feature_fraction": 0.5, "max_delta_step": 5, "num_threads": 1, "verbose": -1, "seed": seed}
    held_out, scored = (np.full((*labels.shape, faults), np.nan, np.float32) for _, labels in tables[1:])
    for horizon, fault in np.ndindex(model.horizons, faults):
        if horizon + 1 not in TREE_HORIZONS:
            continue
        data, check = (lightgbm.Dataset(x, y[:, horizon] == fault + 1, weight=weight) for x, y, weight in samples)
        booster = lightgbm.train(settings, data, 150, [check], callbacks=[lightgbm.early_stopping(10, verbose=False)])
        for forecast, (features, _) in zip((held_out, scored), tables[1:], strict=True):
            forecast[:, horizon, fault] = booster.predict(features, num_threads=1)

    outcomes = Outcomes(model.horizons, faults)
    outcomes.add(np.nan_to_num(held_out), tables[1][1])
    return Forecast(scored, outcomes.best_limits(model.settings.lowest_limit))


def _table(fitted: Fitted[RowsLearned], turbines: list[Turbine]) -> tuple[np.ndarray, np.ndarray]:
    """A window as its last step, and its means over the last three, the three before and the rest; and the labels."""
    model, (sequences, rows) = _model(fitted), pooled(fitted, turbines)
    windows, _ = sequences.windows(rows, model.settings.window // model.interval)
    parts = (windows[:, -1:], windows[:, -3:], windows[:, -6:-3], windows[:, :-6])
    return np.hstack([part.mean(axis=1) for part in parts]), sequences.ahead(rows, model.horizons)


def _model(fitted: Fitted[RowsLearned]) -> RowForm:
    assert isinstance(fitted.model, RowForm)
    return fitted.model
