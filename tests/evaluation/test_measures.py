from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.scoring.test_scores import CONFIG
from windray import tables
from windray.detectors.drift.calibration import Calibration, RiskModel, Scales
from windray.detectors.drift.history import Channel
from windray.detectors.drift.thresholds import FalsePeaks
from windray.detectors.drift.trace import Draw, Trace
from windray.evaluation.care import Event, care
from windray.evaluation.measures import sweep
from windray.evaluation.probabilities import measure_probabilities
from windray.features.logbook import Logbook
from windray.features.planted_faults import PlantedFault
from windray.features.turbine import midnight

TURBINE, FIRST = tables.TurbineId("F", "T"), date(2025, 1, 1)
DAYS = [FIRST + timedelta(offset) for offset in range(365)]
CALIBRATION = Calibration(
    scales=Scales(channels=[Channel("nbm", "Oil", True)], spreads=[1], sigmas=[(1, 1)], offsets={}, offsets_from=FIRST),
    horizon_days=30,
    risk_models=dict.fromkeys([*CONFIG.components, "turbine"], RiskModel(base=-20, weights={"nbm": (1, 0)})),
    false_peaks=FalsePeaks(peaks=[], turbine_years=10),
)


def flags(first, last):
    return (np.arange(400) >= first) & (np.arange(400) <= last)


@pytest.mark.parametrize(
    ("anomaly", "normal", "score"),
    [
        ((250, 399), (0, 9), 0.897720),
        ((328, 399), (1, 0), 0.775339),
        ((329, 399), (1, 0), 0),
        ((0, 399), (0, 239), 0.4),
        ((0, 79), (1, 0), 0.6),
    ],
)
def test_care_gives_the_reference_values(anomaly, normal, score):
    assert care([Event(flags(*anomaly), window=200), Event(flags(*normal))]) == pytest.approx(score, abs=1e-6)


def trace(*strong, failures=(100, 300)):
    """The gearbox's evidence is overwhelming on these ranges of days, and nothing otherwise."""
    features = np.zeros((365, 1, 5, 1, 2))
    for days in strong:
        features[list(days), 0, 0, 0, 0] = 40
    records = [(*TURBINE, midnight(DAYS[day]), None, "GEARBOX", None, "failure") for day in failures]
    logbook = Logbook(pl.DataFrame(records, tables.MAINTENANCE, orient="row"), [TURBINE], CONFIG)
    logbook.covers = lambda first, last: True
    yes, nothing = np.ones((365, 1, 5), bool), np.empty(0)
    repairs = np.array([logbook.last_repair(day) for day in DAYS])
    return Trace(
        DAYS, logbook, features, *[nothing] * 3, yes, yes, ~yes, 1.0 * yes, 0.0 * yes, repairs, np.full((365, 1), 24)
    )


def test_alerts_are_counted_as_the_yardstick_defines():
    fault = PlantedFault(TURBINE, "GEARBOX", ("Oil",), midnight(DAYS[200]), 6)
    untouched = range(80, 100), range(150, 152), range(299, 300)
    draws = [Draw([fault], trace(*untouched, range(218, 228))), Draw([fault], trace(*untouched))]
    swept = sweep(trace(*untouched), draws, CALIBRATION, [3])
    found = swept.measures(swept.at_threshold(3), 2, 30)
    assert found.standing == 2
    assert (found.caught, found.failures, found.median_lead_days) == (1, 2, 20)
    assert (found.false_alerts, found.false_per_turbine_year) == (1, 1)
    assert found.share_of_days_flagged == (20 + 4 + 1) / 365
    assert (found.planted_caught, found.planted, found.planted_median_lead_days) == (1, 2, 10)


def test_foretelling_one_of_two_failures_exactly_has_half_the_skill():
    found = measure_probabilities(trace(range(70, 100)), CALIBRATION, DAYS[-1])
    cases = 335 * 4
    assert found.brier == pytest.approx(30 / cases, rel=0.01)
    assert found.brier_skill == pytest.approx(1 - 30 / (60 * (1 - 60 / cases)), rel=0.01)
    assert [one.days for one in found.reliability] == [cases - 30, 30]


def test_an_alert_that_always_stands_is_no_better_than_chance_and_a_timely_one_is():
    always, timely = (
        sweep(trace(*days), [], CALIBRATION, [3]) for days in ([range(365)], [range(95, 100), range(295, 300)])
    )
    always, timely = (one.measures(one.at_threshold(3), 2, 30) for one in (always, timely))
    assert always.standing == always.standing_by_chance == timely.standing == 2
    assert timely.standing_by_chance < 0.2


def test_detectors_are_matched_at_the_lowest_threshold_within_a_realised_rate():
    untouched = trace(failures=())
    untouched.features[[20, 120, 220], 0, 0, 0, 0] = 9, 7, 5
    swept = sweep(untouched, [], CALIBRATION, [4, 6, 8])
    assert 5 < swept.thresholds[swept.at_rate(2)] <= 7
    assert swept.skill(swept.at_rate(2)).false_per_turbine_year == 2
