"""A day's residuals on the EWMA chart, carried on from the night before."""

import numpy as np

from windray.features.scaling import known_mean
from windray.features.turbine import Turbine, rows_in
from windray.models.baselines import follow
from windray.models.evidence import evidence_frame
from windray.models.interface import DayResult, Fitted, State
from windray.models.nbm.data import NbmLearned
from windray.models.nbm.ewma import control_limit, ewma


class NbmState(State, frozen=True):
    chart: list[float]
    steps: list[int]
    new_level: list[float]  # the offset of a sensor that training never saw on this turbine,
    new_rows: list[int]  # and the rows behind it


def chart_day(
    fitted: Fitted[NbmLearned], turbine: Turbine, actual: np.ndarray, expected: np.ndarray, state: NbmState | None
) -> DayResult:
    """Chart the residuals of the turbine's last (rows, sensors)."""
    learned, settings, sensors = fitted.learned, fitted.model.settings, fitted.model.config.sensors
    none = [0] * len(sensors)
    state = state or NbmState(chart=learned.residual_mean.tolist(), steps=none, new_level=none, new_rows=none)

    offset, rows = np.array(state.new_level), np.array(state.new_rows)
    new = np.isnan(learned.correction(turbine.id.key)[0]) & (rows < rows_in(settings.new_turbine, turbine.cadence))
    added = new * (~np.isnan(actual - expected)).sum(axis=0)
    offset, rows = follow(offset, rows, known_mean(actual - expected, axis=0) - offset, added, np.inf)
    expected = (expected + offset).astype(np.float32)

    chart, end = ewma(actual - expected, np.array(state.chart), settings.chart_weight)
    steps = np.cumsum(np.vstack([state.steps, ~np.isnan(chart)]), axis=0)
    mean, sigma = learned.residual_mean, learned.residual_sigma
    limit = control_limit(mean, sigma, steps[1:], settings.chart_weight, settings.chart_width)
    if settings.limit == "held_out":
        limit = np.maximum(limit, learned.held_out_limit)
    time = turbine.time[len(turbine) - len(actual) :]
    state = NbmState(chart=end.tolist(), steps=steps[-1].tolist(), new_level=offset.tolist(), new_rows=rows.tolist())
    return DayResult(evidence_frame(time, sensors, chart, limit, actual=actual, expected=expected), state)
