from datetime import UTC, date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.optimize import linprog

from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.clock import DAY, Clock
from windray.simulate.faults import draw_faults

END = datetime(2025, 6, 30, tzinfo=UTC)


@pytest.fixture(scope="module")
def faults(fleet):
    return pl.concat(turbine.faults for turbine in fleet)


@pytest.fixture(scope="module")
def without_faults():
    return list(simulate_fleet(12, 180, seed=0, fault_rate=0))


@pytest.mark.parametrize(
    ("component", "signals", "least", "most"),
    [
        ("GEARBOX", "Gear_Bear_Temp_Avg", 2, 12),
        ("GENERATOR", "Gen_Winding_Temp_Avg", 3, 18),
        ("MAIN_BEARING", "Main_BearFront_Temp_Avg", 1.5, 9),
        ("PITCH", "^Pitch_Motor.*$", 0.5, 3),
    ],
)
def test_a_fault_is_there_from_its_onset_and_grows(fleet, without_faults, component, signals, least, most):
    def rise(pair, start, end):
        rows = pair.filter(pl.col("time").is_between(start, end))
        return (rows["reading"] - rows["reading_right"]).median()

    checked = 0
    for turbine, twin in zip(fleet, without_faults, strict=True):
        ours, theirs = (
            one.scada.filter(Turbine_State="Run").select("time", reading=pl.sum_horizontal(pl.col(signals)))
            for one in (turbine, twin)
        )
        pair, days = ours.join(theirs, on="time"), timedelta(days=3)
        seen_whole = (pl.col("onset") > pair["time"][0] + days, pl.col("failure") < END)
        for onset, failure in turbine.faults.filter(*seen_whole, component=component)["onset", "failure"].iter_rows():
            before = rise(pair, onset - timedelta(days=2), onset)
            early, late = rise(pair, onset, onset + days) - before, rise(pair, failure - days, failure) - before
            assert least / 5 < early < late
            assert least < late < most
            checked += 1
    assert checked


def test_no_straight_line_parts_cracked_blades_from_sound_ones():
    faults = draw_faults(Clock(date(2025, 1, 1), 365 * 100, 600), np.random.default_rng(0), per_year=4)
    traces = np.array([list(fault.trace.values()) for fault in faults if fault.wear.cause.component == "BLADE"])
    line = linprog(np.zeros(5), A_ub=-traces, b_ub=-np.ones(len(traces)), bounds=(None, None))
    assert line.status == 2, "some weights are positive on every crack"


def test_faults_come_at_the_stated_rate_and_last_two_to_six_weeks():
    faults = draw_faults(Clock(date(2025, 1, 1), 365 * 500, 600), np.random.default_rng(0), per_year=4)
    assert len(faults) / 500 == pytest.approx(4, rel=0.05)
    assert all(13 < (fault.failure - fault.onset) / DAY < 43 for fault in faults)
    assert np.mean([fault.recorded for fault in faults]) == pytest.approx(0.85, abs=0.03)


def test_a_small_fleet_holds_recorded_failures_of_each_kind_and_faults_in_progress(faults):
    assert faults.filter("recorded")["component"].n_unique() == 6
    assert set(faults.filter(pl.col("failure") > END)["recorded"]) == {False}


def test_failure_records_are_the_recorded_faults(fleet, faults):
    records = pl.concat(turbine.maintenance for turbine in fleet).filter(kind="failure")
    recorded = faults.filter("recorded").select("turbine", "failure", "component", "fault")
    assert records.select("turbine", "start", "component", "fault").rows() == recorded.rows()


def test_detected_is_the_first_threshold_alarm_of_the_component(fleet, faults):
    config = fleet_config(180)
    warnings = pl.concat(turbine.alarms for turbine in fleet).filter(pl.col("code").str.starts_with("90"))
    for fault in faults.iter_rows(named=True):
        raised = warnings.filter(
            pl.col("code").is_in(list(config.components[fault["component"]].alarm_codes) or [""]),
            pl.col("start").is_between(fault["onset"], fault["failure"]),
            turbine=fault["turbine"],
        )
        assert raised["start"].min() == fault["detected"]
    assert 0 < faults["detected"].null_count() < faults.height


def test_a_failing_converter_trips_more_often(fleet, faults):
    trips = pl.concat(turbine.stoppages for turbine in fleet).filter(fault="converter trip")
    failing = faults.filter(component="CONVERTER")
    during = trips.join(failing, on="turbine").filter(pl.col("start").is_between("onset", "failure")).height
    failing_days = (failing["failure"] - failing["onset"]).sum().days
    assert during / failing_days > 10 * (trips.height - during) / (12 * 180 - failing_days)
