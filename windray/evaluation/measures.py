"""A replay's alerts and probabilities against the failures that are known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel

from windray.alerts.lifecycle import Alerts
from windray.evaluation.care import Event, care
from windray.features.planted_faults import RAMP, PlantedFault
from windray.health.calibration import Calibration
from windray.health.risk_model import probabilities, risk_scores, weight_table
from windray.health.thresholds import episodes, explained
from windray.health.trace import Trace

TOO_LATE = 2  # a failure is caught if its component is flagged from 60 days to this many days before it
RELIABILITY_BINS = (0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)
Failures = dict[tuple[int, int], list[int]]
ROWS_AN_HOUR = 6  # CARE counts ten-minute rows


class AlertMeasures(BaseModel):
    budget: float
    failures: int
    caught: int
    median_lead_days: float | None
    false_alerts: int
    false_per_turbine_year: float
    share_of_days_flagged: float
    care: float | None
    planted: int
    planted_caught: int
    planted_median_lead_days: float | None


class Reliability(BaseModel):
    predicted: float
    observed: float
    days: int


class ProbabilityMeasures(BaseModel):
    brier: float | None = None
    brier_skill: float | None = None  # over always saying the replayed days' own base rate
    reliability: list[Reliability] = []


@dataclass(frozen=True)
class Draw:
    """The same days, with faults planted in them."""

    faults: Sequence[PlantedFault]
    trace: Trace


def risks_of(trace: Trace, calibration: Calibration) -> np.ndarray:
    risk_models = [calibration.risk_models[name] for name in trace.logbook.components]
    weights = weight_table(risk_models, calibration.scales.models)
    return np.where(trace.scored, risk_scores(trace.features, weights), np.nan)


def replay_alerts(trace: Trace, calibration: Calibration, budget: float) -> np.ndarray:
    """What the nightly job would have raised, as (days, turbines, components)."""
    settings = calibration.scales.settings
    alerts = Alerts(trace.logbook.turbines, trace.logbook.components, settings)
    threshold = calibration.false_peaks.threshold(budget, settings)
    raised = []
    for day, risks, measured in zip(trace.days, risks_of(trace, calibration), trace.measured, strict=True):
        alerts.step(day, risks, measured, threshold, trace.logbook.last_repair(day))
        raised.append(alerts.raised[:, :-1])
    return np.array(raised)


def measure_alerts(trace: Trace, calibration: Calibration, budget: float, draws: Sequence[Draw] = ()) -> AlertMeasures:
    flagged, failures = replay_alerts(trace, calibration, budget), trace.logbook.failure_days(trace.days[0], date.max)
    vouched, settings = trace.vouched, calibration.scales.settings
    false = sum(
        bool(vouched[opened]) and not explained(opened, failures.get((row, column), []), settings)
        for row, column in np.argwhere(flagged.any(axis=0)).tolist()
        for opened, _ in episodes(flagged[:, row, column], settings)
    )
    lead_times = [
        _lead_time(flagged[:, row, column], day - settings.true_before_days, day - TOO_LATE + 1, day)
        for (row, column), days in failures.items()
        for day in days
        if 0 <= day < len(trace.days)
    ]
    planted = [found for draw in draws for found in _planted_lead_times(draw, flagged, calibration, budget)]
    return AlertMeasures(
        budget=budget,
        failures=len(lead_times),
        caught=np.count_nonzero(lead_times),
        median_lead_days=_median(lead_times),
        false_alerts=false,
        false_per_turbine_year=false / max(trace.vouched_turbine_days, 1) * 365,
        share_of_days_flagged=flagged.any(axis=2).sum() / max(trace.scored.any(axis=2).sum(), 1),
        care=care(_events(trace, flagged.max(axis=2), failures, calibration)),
        planted=len(planted),
        planted_caught=np.count_nonzero(planted),
        planted_median_lead_days=_median(planted),
    )


def measure_probabilities(trace: Trace, calibration: Calibration, known_until: date) -> ProbabilityMeasures:
    """The Brier score and reliability of the listed components, on the days whose whole horizon the records cover."""
    risk_models = [calibration.risk_models[name] for name in trace.logbook.components]
    failed, known = trace.outcomes(calibration.horizon_days, known_until)
    cases = (trace.scored & known[:, None, None])[..., :-1]
    chances = probabilities(risks_of(trace, calibration), risk_models, calibration.scales.settings)[..., :-1]
    chances, failed = chances[cases], failed[..., :-1][cases]
    if not cases.any():
        return ProbabilityMeasures()
    brier, bins = np.mean((chances - failed) ** 2), np.digitize(chances, RELIABILITY_BINS)
    return ProbabilityMeasures(
        brier=brier,
        brier_skill=1 - brier / failed.var() if failed.var() else None,
        reliability=[
            Reliability(predicted=chances[own].mean(), observed=failed[own].mean(), days=own.sum())
            for own in (bins == number for number in np.unique(bins))
        ],
    )


def _lead_time(flagged: np.ndarray, first: int, end: int, event: int) -> int:
    """Days from the first flag between `first` and `end` to the event; 0 if there is none."""
    days = np.flatnonzero(flagged[max(first, 0) : max(end, 0)])
    return event - max(first, 0) - int(days[0]) if len(days) else 0


def _planted_lead_times(draw: Draw, untouched: np.ndarray, calibration: Calibration, budget: float) -> Iterator[int]:
    """Each planted fault's lead time: from the first flag during its ramp that the untouched rows do not have."""
    logbook, new = draw.trace.logbook, replay_alerts(draw.trace, calibration, budget) & ~untouched
    for fault in draw.faults:
        first = (fault.start.date() - draw.trace.days[0]).days
        flags = new[:, logbook.turbines.index(fault.turbine), logbook.components.index(fault.component)]
        yield _lead_time(flags, first, first + RAMP.days, first + RAMP.days)


def _events(trace: Trace, flagged: np.ndarray, failures: Failures, calibration: Calibration) -> list[Event]:
    """CARE's events. An anomaly is the two horizons before a failure; a normal event is as long, and near none."""
    horizon, settings = calibration.horizon_days, calibration.scales.settings
    rows = (trace.hours_running * ROWS_AN_HOUR).round().astype(int)
    events = []
    for turbine in range(flagged.shape[1]):
        failed = sorted({day for (row, _), days in failures.items() if row == turbine for day in days})
        spans = [(day - 2 * horizon, day, horizon) for day in failed if 0 < day < len(flagged)]
        for first in range(0, len(flagged) - horizon, 2 * horizon):
            if not any(first - settings.true_after_days <= day < first + 3 * horizon for day in failed):
                spans.append((first, first + 2 * horizon, 0))
        for first, end, window in spans:
            days = slice(max(first, 0), end)
            flags = np.repeat(flagged[days, turbine], rows[days, turbine])
            in_window = int(rows[max(end - window, 0) : end, turbine].sum())
            if len(flags) and (in_window or not window):
                events.append(Event(flags, in_window))
    return events


def _median(lead_times: Sequence[int]) -> float | None:
    caught = [days for days in lead_times if days]
    return float(np.median(caught)) if caught else None
