"""Residuals on the EWMA chart, carried on from the night before."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from windray.features.scaling import known_mean
from windray.features.turbine import Turbine, rows_in
from windray.features.windows import bridge
from windray.models.baselines import follow
from windray.models.days import day_frames, day_slices, midnights
from windray.models.evidence import evidence_frame
from windray.models.interface import DayResult, Fitted, State
from windray.models.nbm.data import NbmLearned, Prediction
from windray.models.nbm.ewma import control_limit, ewma
from windray.models.nbm.settings import NbmSettings


class NbmState(State, frozen=True):
    chart: list[float]
    steps: list[int]
    new_level: list[float]  # the offset of a sensor that training never saw on this turbine,
    new_rows: list[int]  # and the rows behind it


def chart_days(
    fitted: Fitted[NbmLearned],
    turbine: Turbine,
    since: datetime,
    actual: np.ndarray,
    prediction: Prediction,
    state: NbmState | None,
) -> Iterator[DayResult]:
    """Chart the residuals of the turbine's (rows, sensors) from the midnight `since` on."""
    learned, settings, sensors = fitted.learned, fitted.model.settings, fitted.model.config.sensors
    none, time, days = [0] * len(sensors), turbine.time[turbine.row_at(since) :], midnights(turbine, since)
    state = state or NbmState(chart=learned.residual_mean.tolist(), steps=none, new_level=none, new_rows=none)
    parts, expected, offsets = day_slices(time, days), prediction.expected.copy(), []

    offset, rows = np.array(state.new_level), np.array(state.new_rows, float)
    unseen, enough = np.isnan(learned.correction(turbine.id.key)[0]), rows_in(settings.new_turbine, turbine.cadence)
    for day in parts:
        if (new := unseen & (rows < enough)).any():
            residuals = actual[day] - expected[day]
            added = new * (~np.isnan(residuals)).sum(axis=0)
            offset, rows = follow(offset, rows, known_mean(residuals, axis=0) - offset, added, np.inf)
        expected[day] += offset
        offsets.append({"new_level": offset.tolist(), "new_rows": rows.tolist()})

    chart = ewma(actual - expected, np.array(state.chart), settings.chart_weight)
    steps = np.cumsum(np.vstack([state.steps, ~np.isnan(chart)]), axis=0)
    latest = bridge(np.vstack([state.chart, chart]), len(chart))
    lower, limit = _limits(learned, settings, steps[1:])
    flagged = (chart > limit) | (chart < lower)
    found = evidence_frame(
        time, sensors, chart, limit, flagged=flagged, actual=actual, expected=expected, weight=prediction.weight
    )
    for day, evidence, learning in zip(parts, day_frames(found, days), offsets, strict=True):
        yield DayResult(evidence, NbmState(chart=latest[day.stop].tolist(), steps=steps[day.stop].tolist(), **learning))


def _limits(learned: NbmLearned, settings: NbmSettings, steps: np.ndarray) -> tuple[np.ndarray | float, np.ndarray]:
    """The chart's lower and upper limit after these steps. The paper's chart has no lower one."""
    mean = learned.residual_mean
    upper = control_limit(mean, learned.residual_sigma, steps, settings.chart_weight, settings.chart_width)
    if settings.limit == "formula":
        return -np.inf, upper
    return np.minimum(2 * mean - upper, learned.held_out_lower_limit), np.maximum(upper, learned.held_out_limit)
