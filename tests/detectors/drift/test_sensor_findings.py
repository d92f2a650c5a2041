"""Telling a sensor from a part, and what is ranked first, on a made-up farm's daily readings."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

from tests.detectors.drift.nights import calibrate, score
from windray import tables
from windray.config import Config
from windray.detectors.drift.estimation import CalibrationDays
from windray.features.summaries import CONDITIONS, DAILY_MEANS, READINGS, Summaries
from windray.features.turbine import midnight

FIRST, TRAINED, LATER = date(2025, 1, 1), 49, 24
CONFIG = Config(
    workspace="unused",
    sources={"scada": {"path": "unused", "turbine": "T", "time": "t"}},
    signals={"power": "P", "wind_speed": "V", "ambient_temperature": "Air"},
    components={"GEARBOX": ["Oil", "Shaft"], "GENERATOR": ["Winding"], "HUB": ["Hub"], "BRAKE": ["Pressure"]},
    labels={"Oil": "Oil (°C)"},
)
OIL, SHAFT, WINDING, HUB, PRESSURE = range(5)
TURBINES = [tables.TurbineId("F", f"T{number}") for number in range(5)]
ONSET = TRAINED + 5


def day(number):
    return FIRST + timedelta(number)


class Farm:
    """Seven weeks of training, then some more. `actual` and `expected` are (turbines, sensors, days)."""

    def __init__(self):
        rng, days = np.random.default_rng(2), TRAINED + LATER
        self.load = rng.uniform(0.2, 0.9, days) + rng.normal(0, 0.02, (5, days))
        self.air = rng.normal(12, 3, days) + rng.normal(0, 0.3, (5, days))
        self.expected = np.array([45, 50, 75, 20, 180])[:, None] + (15 * self.load + 0.5 * self.air)[:, None]
        self.actual = self.expected + rng.normal(0, 1, self.expected.shape) * np.array([0.5, 0.5, 1, 0.1, 1])[:, None]
        self.records = []

    def summaries(self):
        series = [("nbm", name, (self.actual - self.expected)[:, n]) for n, name in enumerate(CONFIG.sensors)]
        series += [(READINGS, name, self.actual[:, n]) for n, name in enumerate(CONFIG.sensors)]
        series += [(READINGS, "P", self.load), (READINGS, "Air", self.air)]
        rows = [
            (*TURBINES[row], day(number), model, subject, model == "nbm", levels[row, number], None, 20, 0, None)
            for model, subject, levels in series
            for row, number in np.argwhere(~np.isnan(levels)).tolist()
        ]
        seen = [
            (*one, day(number), 24, 20, 20, [], None, [], []) for one in TURBINES for number in range(TRAINED + LATER)
        ]
        return Summaries(pl.DataFrame(rows, DAILY_MEANS, orient="row"), pl.DataFrame(seen, CONDITIONS, orient="row"))

    def scores(self, calibration=None):
        records = pl.DataFrame(self.records, tables.MAINTENANCE, orient="row")
        found = score(self.summaries(), day(TRAINED), calibration or healthy_calibration(), CONFIG, records)
        return found.filter(pl.col("component") != "turbine")

    def calibration(self):
        days = CalibrationDays(self.summaries().before(day(TRAINED)), day(14), day(37), day(TRAINED - 1))
        return calibrate(days, tables.MAINTENANCE.to_frame(), CONFIG, ["nbm"])

    def ramp(self, row, sensors, size, start=TRAINED):
        progress = ((np.arange(TRAINED + LATER) - start) / (TRAINED + LATER - start)).clip(0)
        self.actual[row, sensors] += size * progress * (0.4 + 0.6 * self.load[row])


@cache
def healthy_calibration():
    return Farm().calibration()


def last(scores, component, turbine="T0"):
    return scores.filter(turbine=turbine, component=component).row(-1, named=True)


def low_air(farm):
    farm.air[0, ONSET:] -= 15
    farm.expected[0, :, ONSET:] -= 7.5


def high_power(farm):
    farm.expected[0, :, ONSET:] += 8


def swap(farm):
    farm.actual[0, [OIL, WINDING], ONSET:] = farm.actual[0, [WINDING, OIL], ONSET:]


def offset(farm):
    farm.actual[0, OIL, ONSET:] -= 18


def stuck(farm):
    farm.actual[0, OIL, ONSET:] = 64


@pytest.mark.parametrize(
    ("fault", "words", "signal"),
    [
        (low_air, "too low since", "Air"),
        (high_power, "Nearly all sensors have read low since", None),
        (swap, "have given each other's readings since", "Oil"),
        (offset, "too low since", "Oil"),
        (stuck, "has not moved since about", "Oil"),
    ],
)
def test_a_sensors_fault_is_named_with_its_start_and_raises_no_part(fault, words, signal):
    fault(farm := Farm())
    scores = farm.scores()
    assert not scores["alert"].any()
    assert scores["probability"].max() < 0.1
    assert set(scores.filter(status="sensor_fault")["turbine"]) == {"T0"}
    told = last(scores, "GEARBOX")
    assert (told["status"], told["signal"]) == ("sensor_fault", signal)
    assert any(f"{words} {day(start)}" in told["reason"] for start in (ONSET - 1, ONSET))


def test_a_swap_outlasts_days_on_which_both_parts_are_as_warm():
    farm = Farm()
    for readings in (farm.actual, farm.expected):
        readings[:, WINDING, ONSET + 4 : ONSET + 7] -= 29
    swap(farm)
    scores = farm.scores()
    assert not scores["alert"].any()
    assert "each other's readings" in last(scores, "GEARBOX")["reason"]


def test_seven_weeks_of_history_find_a_ramp_and_give_its_facts():
    farm = Farm()
    farm.ramp(0, [OIL], 6)
    scores = farm.scores()
    assert set(scores.filter("alert").select("turbine", "component").iter_rows()) == {("T0", "GEARBOX")}
    assert set(scores["status"]) == {"ok"}
    told = last(scores, "GEARBOX")
    added = (farm.actual - Farm().actual)[0, OIL, -7:].mean()
    assert (told["signal"], told["unit"], told["deviation"]) == ("Oil", "°C", pytest.approx(added, abs=0.7))
    assert f"Oil runs {told['deviation']:.1f} °C above" in told["reason"]
    assert told["z_score"] > 3


def test_a_step_of_a_parts_two_sensors_is_the_parts():
    farm = Farm()
    farm.actual[0, [OIL, SHAFT], ONSET:] += 18
    told = last(farm.scores(), "GEARBOX")
    assert (told["status"], told["alert"]) == ("ok", True)


@pytest.mark.parametrize("size", [20, 40, 80])
def test_a_step_of_one_sensor_that_grows_with_the_load_is_the_parts_at_any_size(size):
    farm = Farm()
    farm.actual[0, WINDING, ONSET:] += size * (0.4 + 0.6 * farm.load[0, ONSET:])
    told = last(farm.scores(), "GENERATOR")
    assert (told["status"], told["alert"]) == ("ok", True)


def test_a_falling_pressure_alerts():
    farm = Farm()
    farm.ramp(0, [PRESSURE], -12)
    told = last(farm.scores(), "BRAKE")
    assert told["alert"]
    assert told["deviation"] < -5


def test_a_large_fall_of_a_parts_temperatures_alerts_too():
    farm = Farm()
    farm.ramp(0, [OIL, SHAFT], -12)
    told = last(farm.scores(), "GEARBOX")
    assert told["alert"]
    assert "below normal" in told["reason"]


def test_a_part_that_was_already_hot_in_training_is_likelier_to_fail():
    farm = Farm()
    farm.actual[0, WINDING] += 20
    farm.expected[0, WINDING] += 20
    scores = farm.scores(farm.calibration())
    told = last(scores, "GENERATOR")
    assert told["probability"] > 1.5 * last(scores, "GENERATOR", "T1")["probability"]


def test_many_degrees_rank_above_a_fraction_of_one_that_is_as_many_sigma():
    farm = Farm()
    farm.ramp(0, [HUB], 1.2)
    farm.ramp(1, [WINDING], 7)
    scores = farm.scores()
    small, large = last(scores, "HUB"), last(scores, "GENERATOR", "T1")
    assert small["z_score"] == pytest.approx(large["z_score"], rel=0.4)
    assert large["probability"] > 1.5 * small["probability"]


def test_a_part_that_comes_back_hot_from_its_repair_alerts_within_a_week():
    farm = Farm()
    farm.records.append((*TURBINES[0], midnight(day(ONSET)), None, "GEARBOX", None, "repair"))
    farm.actual[0, [OIL, SHAFT], ONSET:] += 20
    assert farm.scores().filter("alert", turbine="T0")["date"].min() <= day(ONSET + 7)


@pytest.mark.parametrize(("sensors", "words"), [(OIL, "check the sensor first"), (slice(4), "speed signals first")])
def test_a_sudden_rise_alerts_on_its_day_and_says_what_else_it_may_be(sensors, words):
    farm = Farm()
    farm.actual[0, sensors, ONSET:] += 25
    alerts = farm.scores().filter("alert", component="GEARBOX")
    assert alerts["date"].to_list() == [day(number) for number in range(ONSET, TRAINED + LATER)]
    assert words in alerts["reason"][-1]


def test_a_calm_does_not_close_the_alert_of_a_fault_that_needs_load():
    farm = Farm()
    farm.load[:, ONSET : ONSET + 2], farm.load[:, ONSET + 2 :] = 0.9, 0.2
    farm.actual[0, [OIL, SHAFT], ONSET : ONSET + 2] += 25
    assert last(farm.scores(), "GEARBOX")["alert"]


@pytest.mark.parametrize("seed", range(8))
def test_a_larger_faster_or_wider_fault_is_never_quieter(seed):
    """Rule 8, from a seeded fault that alerts: each way of making it worse keeps its alert and its first place."""
    rng = np.random.default_rng(seed)
    mild = {"size": rng.uniform(5, 14), "days": rng.integers(2, 9), "sensors": rng.integers(1, 3), "turbines": 1}
    worse = {"size": mild["size"] * rng.uniform(1.2, 6), "days": 1, "sensors": mild["sensors"] + rng.integers(1, 3)}

    def outcome(size, days, sensors, turbines):
        farm, progress = Farm(), ((np.arange(TRAINED + LATER) - ONSET + 1) / days).clip(0, 1)
        farm.actual[:turbines, :sensors] += size * progress
        scores = farm.scores()
        own = scores.filter(turbine="T0", component="GEARBOX")
        healthy = scores.filter(pl.col("turbine") >= f"T{turbines}", date=own["date"][-1])["probability"].max()
        assert own["alert"][-1]
        assert own["probability"][-1] > healthy
        return own.filter("alert")["date"][0], own["probability"][-1]

    opened, chance = outcome(**mild)
    for change in (*({key: value} for key, value in worse.items()), {"turbines": 2}):
        sooner, likelier = outcome(**mild | change)
        assert sooner <= opened + timedelta(1), change
        assert likelier >= 0.8 * chance, change
