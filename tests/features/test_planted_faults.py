from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from windray.config import Config
from windray.features.planted_faults import (
    FIELD,
    TAUGHT,
    UNSEEN,
    PlantedFault,
    draw_fault,
    draw_faults,
    plant_fault,
    with_planted_repairs,
)
from windray.features.turbine import midnight
from windray.tables import MAINTENANCE, TurbineId

TURBINE, FIRST = TurbineId("F", "T"), date(2025, 1, 1)
CONFIG = Config(
    workspace="unused",
    sources={"scada": {"path": "unused", "turbine": "T", "time": "t"}},
    signals={"power": "P", "wind_speed": "V", "drivers": ["NacelleTemp"]},
    components={"GEARBOX": ["Oil"], "GENERATOR": ["Winding"], "HUB": ["Hub", "HubPressure"], "BLADE": None},
)
FAULT = PlantedFault(TURBINE, "GEARBOX", ("Oil",), midnight(FIRST), 12)
SCADA = pl.DataFrame(
    {"time": [midnight(FIRST) + timedelta(days) for days in (-1, 14, 14.1, 27, 28)], "P": [2000.0, 2000, 0, 1000, 2000]}
).with_columns(Oil=50.0, Winding=80.5, Hub=30.5, NacelleTemp=20.5)


@pytest.mark.parametrize(
    ("shape", "read"),
    [
        ("ramp", [50, 56, 52, 58, 50]),
        ("late_growth", [50, 52, 51, 58, 50]),
        ("step", [50, 57, 53, 55, 50]),
        ("load_gain", [50, 56, 50, 56, 50]),
        ("jump", [50, 74, 74, 74, 50]),
        ("phase_apart", [50, 62, 50, 56, 50]),
        ("outlasts_repair", [50, 61, 54, 58, 50]),
        ("oil_creep", [50, 68, 50, 59, 50]),
        ("long_step", [50, 62, 55, 58, 50]),
        ("farm_wide", [50, 62, 55, 66, 50]),
        ("offset", [50, 62, 62, 62, 50]),
        ("stuck", [50, 12, 12, 12, 50]),
    ],
)
def test_a_fault_follows_its_law_in_whole_degrees_and_then_returns(shape, read):
    assert plant_fault(SCADA, replace(FAULT, shape=shape), "P", 2000)["Oil"].to_list() == read


def test_swapped_sensors_give_each_others_readings():
    swapped = plant_fault(SCADA, replace(FAULT, shape="swap", sensors=("Oil", "Hub")), "P", 2000)
    assert swapped.select("Oil", "Hub").rows()[:2] == [(50, 30.5), (30.5, 50)]


def test_a_leak_warms_the_nacelle_and_the_other_temperatures():
    fault = draw_fault(TURBINE, "GENERATOR", CONFIG, midnight(FIRST), np.random.default_rng(0), "leak")
    warmed = plant_fault(SCADA, fault, "P", 2000).select("Winding", "NacelleTemp", "Hub").row(1)
    assert warmed == pytest.approx((86.5, 22, 31.1))


def test_what_falls_is_the_pressure_where_there_is_one():
    falling, warming = (
        draw_fault(TURBINE, "HUB", CONFIG, midnight(FIRST), np.random.default_rng(0), shape)
        for shape in ("falling", "ramp")
    )
    assert (falling.sensors, falling.rise, warming.sensors, warming.rise) == (("HubPressure",), -10, ("Hub",), 10)


def test_intermittent_heat_is_the_same_in_whichever_stretch_it_is_planted():
    fault, time = replace(FAULT, shape="intermittent"), np.arange("2025-01-01", "2025-01-29", dtype="datetime64[h]")
    whole = fault.effect(time, np.ones(len(time)))
    assert 0.2 < (whole > 0).mean() < 0.6
    assert fault.effect(time[300:], np.ones(len(time) - 300)).tolist() == whole[300:].tolist()


def test_a_turbines_faults_lie_apart_and_in_different_components():
    faults = draw_faults([TURBINE], CONFIG, FIRST, FIRST + timedelta(99), seed=0)
    assert {fault.component: fault.rise for fault in faults} == {"GEARBOX": 6, "GENERATOR": 12, "HUB": 10}
    times = [time for fault in faults for time in (fault.start, fault.end)]
    assert times == sorted(times)
    assert times[-1] <= midnight(FIRST + timedelta(100))


def test_with_room_for_one_fault_a_turbine_components_and_shapes_are_dealt_out_evenly():
    turbines = [TurbineId("F", str(number)) for number in range(6)]
    faults = draw_faults(turbines, CONFIG, FIRST, FIRST + timedelta(40), 1, TAUGHT)
    assert sorted(fault.component for fault in faults) == sorted(["GEARBOX", "GENERATOR", "HUB"] * 2)
    assert {fault.shape for fault in faults} == set(TAUGHT) - set(UNSEEN) == set(TAUGHT)


def test_bursts_last_under_an_hour_and_do_not_depend_on_the_stretch_or_on_power():
    fault, time = replace(FAULT, shape="bursts"), np.arange("2025-01-01", "2025-01-29", 10, dtype="datetime64[m]")
    whole = fault.effect(time, np.full(len(time), np.nan))
    assert set(whole) == {0, 72}
    assert set((whole > 0).reshape(28, -1).sum(axis=1)) == {0, 5}
    assert fault.effect(time[900:], np.ones(len(time) - 900)).tolist() == whole[900:].tolist()


def test_field_faults_go_to_parts_that_can_have_them():
    config = Config(
        workspace="unused",
        sources=CONFIG.sources,
        signals=CONFIG.signals,
        components={"GEARBOX": ["Shaft", "Oil", "OilPressure"], "GENERATOR": ["Phase1", "Phase2", "Phase3", "Brush"]},
    )
    faults = draw_faults([TurbineId("F", name) for name in "ABCDEF"], config, FIRST, FIRST + timedelta(99), 0, FIELD)
    sensors = {shape: {one.sensors for one in faults if one.shape == shape} for shape in FIELD}
    assert all(sensors.values())
    assert sensors["oil_creep"] == {("Oil",)}
    assert sensors["phase_apart"] <= {("Phase1",), ("Phase2",), ("Phase3",)}
    assert {one.duration.days for one in faults if one.shape == "long_step"} == {49}


def test_a_farm_wide_fault_is_the_same_on_all_turbines_of_a_farm():
    turbines = [TurbineId(farm, name) for farm in "FG" for name in "ABC"]
    faults = draw_faults(turbines, CONFIG, FIRST, FIRST + timedelta(40), 0, ["farm_wide"])
    assert [one.turbine for one in faults] == turbines
    assert len({(one.turbine.farm, one.component, one.sensors, one.start) for one in faults}) == 2


def test_a_repair_is_logged_half_way_through_the_fault_that_outlasts_it():
    records = with_planted_repairs(MAINTENANCE.to_frame(), [FAULT, replace(FAULT, shape="outlasts_repair")])
    assert records.select("component", "start", "kind").rows() == [("GEARBOX", midnight(date(2025, 1, 15)), "repair")]
