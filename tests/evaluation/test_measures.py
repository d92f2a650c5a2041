from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.scoring.test_scores import CONFIG
from windray import tables
from windray.evaluation.care import Event, care
from windray.evaluation.measures import Draw, measure_alerts, measure_probabilities
from windray.features.planted_faults import PlantedFault, draw_faults, plant_fault
from windray.features.turbine import midnight
from windray.health.calibration import Calibration, RiskModel, Scales
from windray.health.history import Channel
from windray.health.logbook import Logbook
from windray.health.thresholds import FalsePeaks
from windray.health.trace import Trace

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
    return Trace(DAYS, logbook, np.empty(0), features, *np.ones((2, 365, 1, 5), bool), np.full((365, 1), 24))


def test_alerts_are_counted_as_the_yardstick_defines():
    fault = PlantedFault(TURBINE, "GEARBOX", ("Oil",), midnight(DAYS[200]), 6)
    untouched = range(80, 100), range(150, 152), range(299, 300)
    draws = [Draw([fault], trace(*untouched, range(218, 228))), Draw([fault], trace(*untouched))]
    found = measure_alerts(trace(*untouched), CALIBRATION, 2, draws)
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


def test_a_planted_fault_grows_with_progress_and_load_in_whole_degrees_and_then_returns():
    times = [midnight(FIRST) + timedelta(days) for days in (-1, 14, 14, 27, 28)]
    scada = pl.DataFrame({"time": times, "P": [2000.0, 2000, 0, 1000, 2000], "Oil": [50.0] * 5})
    fault = PlantedFault(TURBINE, "GEARBOX", ("Oil",), midnight(FIRST), 12)
    assert plant_fault(scada, fault, "P", 2000)["Oil"].to_list() == [50, 56, 52, 58, 50]


def test_a_turbines_planted_faults_lie_apart_and_in_different_components():
    faults = draw_faults([TURBINE], CONFIG, FIRST, DAYS[99], seed=0)
    assert {fault.component: fault.rise for fault in faults} == {"GEARBOX": 6, "GENERATOR": 12, "HUB": 10}
    times = [time for fault in faults for time in (fault.start, fault.end)]
    assert times == sorted(times)
    assert times[-1] <= midnight(DAYS[100])
