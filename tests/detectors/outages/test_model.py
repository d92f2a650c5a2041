from dataclasses import fields
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from sklearn.linear_model import LogisticRegression

from windray import Finding, tables
from windray.config import DAY, Config, parse_section
from windray.detectors.combine import Combined
from windray.detectors.outages.backtest import chance_by, clearly_worse
from windray.detectors.outages.cases import FarmLog, farm_cases
from windray.detectors.outages.counts import Counts
from windray.detectors.outages.logistic import Logistic, sigmoid
from windray.detectors.outages.model import alerting
from windray.detectors.outages.scoring import findings_of
from windray.features.turbine import instant, known_at
from windray.simulate import fleet_config

START = datetime(2025, 1, 1, tzinfo=UTC)
GIVEN = {
    "workspace": "w",
    "sources": {"alarms": {"path": "a", "turbine": "t", "start": "s", "end": "e", "code": "c"}},
    "outages": {"service_codes": "0", "most_turbines": 1, "after_service": "10m"},
    "components": {"PITCH": {"alarm_codes": ["1", "2"]}},
}
CONFIG = parse_section(Config, GIVEN, "test")


def log(turbines, codes, starts, minutes):
    start, end = (instant(START) + np.array(offset, "timedelta64[m]") for offset in (starts, np.add(starts, minutes)))
    rows = pl.DataFrame({"farm": "F", "turbine": turbines, "code": codes, "start": start, "end": end})
    return tables.conform(rows, tables.ALARMS).sort("start")


def cases(alarms, moments):
    turbines = {tables.TurbineId("F", name): START for name in "AB"}
    return farm_cases(
        FarmLog.of(turbines, alarms, CONFIG, moments[-1]), np.array([*map(instant, moments)]), CONFIG, ["3"], {}
    )


def test_an_outage_counts_half_after_a_half_life():
    found = np.expm1(cases(log(["A"], ["1"], [0], [180]), [START + 7 * DAY]).counts.turbine[0, :5])
    assert found == pytest.approx([0.5, 0.5 ** (7 / 90), 0.5**7, 0.5, 0.5 ** (7 / 60)], rel=1e-4)


def test_counts_over_many_days_equal_those_from_each_nights_own_log():
    rng = np.random.default_rng(0)
    near_midnight = 1440 * rng.integers(1, 15, 150) + rng.integers(-200, 100, 150)
    alarms = log(
        rng.choice(["A", "B"], 150), rng.choice(list("012344"), 150), near_midnight, rng.choice([1, 30, 200], 150)
    )
    midnights = [START + number * DAY for number in range(1, 16)]
    whole = cases(alarms, midnights)
    for midnight in midnights:
        night, replayed = (
            cases(known_at(alarms, midnight), [midnight]),
            whole.take((whole.rows["time"] == midnight).to_numpy()),
        )
        assert night.rows.equals(replayed.rows)
        for field in fields(Counts):
            np.testing.assert_allclose(*(getattr(one.counts, field.name) for one in (night, replayed)), atol=1e-5)


@pytest.mark.parametrize(
    ("words", "minute", "dead"),
    [
        ("Grid loss", 6000, [False, False, False, True]),  # it ends on day 8.2, and a day later the silence is too long
        ("Pitch fault", 6000, [True] * 4),
        ("Grid loss", 3000, [True] * 4),  # the farm ran on for two days after it began
    ],
)
def test_a_farm_is_silent_and_its_feed_alive_while_a_grid_loss_stands(words, minute, dead):
    hourly = log(["B"] * 101, ["3"] * 101, np.arange(101) * 60, 1)
    both = log(["A", "B"], ["9"] * 2, [minute] * 2, [11800 - minute] * 2)
    alarms = pl.concat([hourly, both.with_columns(message=pl.lit(words))])
    moments = [START + number * DAY for number in (6, 8, 9, 10)]
    assert cases(alarms.sort("start"), moments).rows["farm_silent"].to_list() == dead * 2
    assert [cases(known_at(alarms.sort("start"), one), [one]).rows["farm_silent"][0] for one in moments] == dead


def test_the_grid_alarm_of_one_turbine_does_not_excuse_a_silent_farm():
    hourly = log(["B"] * 100, ["3"] * 100, np.arange(100) * 60, 1)
    alarms = pl.concat([hourly, log(["A"], ["9"], [5940], [6000]).with_columns(message=pl.lit("Grid voltage fault"))])
    assert cases(alarms.sort("start"), [START + 6 * DAY]).rows["farm_silent"].all()


def test_a_component_that_never_tripped_alerts_only_as_its_turbines_likeliest_cause():
    found = cases(log(["A", "B"], ["1", "4"], [0, 0], [5, 5]), [START + DAY])  # PITCH on A, no component on B
    assert alerting(found, np.array([[0.3, 0.2], [0.3, 0.2]])).tolist() == [[0.3, 0], [0.3, 0.2]]


def test_the_regression_is_scikit_learns_and_an_added_input_can_only_add():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(2000, 2))
    inputs = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    came = rng.random(2000) < sigmoid(inputs @ [1, -1] - 2)
    assert Logistic.fit(inputs, came, 10).weights == pytest.approx(
        LogisticRegression(C=0.1).fit(inputs, came).coef_[0], abs=0.01
    )
    helpful, contrary = Logistic.fit(inputs, came, 10, added_to=np.full(2000, -2.0)).weights
    assert (helpful > 0.5, contrary) == (True, 0)


def combined(rows, config, *others):
    """The scores by component, from the hazard's rows for turbine A and from other detectors' findings."""
    usual = {"turbine": "A", "any": 0.3, "calibrated": True, "reason": None, "silent_since": None, "stopped_by": None}
    findings = [("outages", one) for row in rows for one in findings_of(usual | row, config)]
    conditions = pl.DataFrame({"turbine": ["A"], "status": "ok", "failure": None, "failed_detectors": None})
    day = Combined([*findings, *(("drift", one) for one in others)], conditions, list(config.components))
    return {row["component"]: row for row in day.rows({})}, day.verdicts([])


def test_with_scada_both_kinds_of_evidence_count():
    rows = [
        {"component": "GEARBOX", "probability": 0.2, "score": 1.5, "reason": "Gearbox tripped twice"},
        {"component": "turbine", "probability": 0.1, "score": 0.1},
    ]
    sensed = {"turbine": "A", "calm_probability": 0.01}
    hot = Finding(**sensed, component="GEARBOX", probability=0.51, score=0.5, reason="Its oil runs hot")
    scores, verdicts = combined(rows, fleet_config(10), hot, Finding(**sensed, probability=0.01, score=0.25))
    assert scores["GEARBOX"]["probability"] == pytest.approx(1 - 0.8 * 0.5)
    assert scores["turbine"]["probability"] == pytest.approx(1 - 0.7 * 0.5)
    assert {place: verdict.level for place, verdict in verdicts.items()} == {("A", "GEARBOX"): 1.5}
    assert scores["GEARBOX"]["notable"]
    assert (scores["GEARBOX"]["status"], scores["GEARBOX"]["reason"]) == (
        "ok",
        "Gearbox tripped twice. Its oil runs hot.",
    )


def test_a_chance_is_cut_to_the_days_whose_outcome_is_known():
    last, days = np.datetime64(100, "D").item(), np.array([60, 70, 85])
    assert chance_by(last, days, np.full(3, 0.36), 30 * DAY) == pytest.approx([0.36, 0.36, 0.2])  # 0.8² = 0.64


def test_a_version_is_clearly_worse_only_if_many_turbines_say_so():
    assert clearly_worse(np.full(9, 1.1), np.ones(9))
    assert not clearly_worse(np.append(np.ones(8), 50), np.ones(9))
