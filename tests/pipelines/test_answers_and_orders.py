"""Work orders, answers and silent turbines, through the exports and nights of a small fleet."""

from datetime import timedelta
from unittest import mock

import polars as pl
import pytest
import yaml

from tests.fleets import UNTIL, amend, change_scada
from windray import Fleet
from windray.detectors import drift
from windray.features.turbine import midnight

DAYS = [UNTIL + timedelta(offset) for offset in range(10)]
HEAT = pl.col("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg") + 15 * (pl.col("Timestamp") >= midnight(DAYS[1]))


def with_list(config, text, **keys):
    """A further maintenance list, beside the fleet's own."""
    (config.parent / "list.csv").write_text(text)
    sources = yaml.safe_load(config.read_text())["sources"]
    names = {"farm": "farm", "turbine": "turbine", "start": "start", "component": "part", "fault": "text"}
    sources["maintenance"].append({"path": "list.csv", **names, **keys})
    return Fleet(amend(config, sources=sources))


def gearbox(fleet, day):
    return fleet.scores(day, day, "North", "007").filter(component="GEARBOX").row(0, named=True)


@pytest.fixture
def name(config):
    change_scada(config, "T02", HEAT)
    Fleet(config).score(DAYS[1], DAYS[5])
    return gearbox(Fleet(config), DAYS[5])["alert_id"]


@pytest.mark.parametrize(
    ("text", "end", "shown"),
    [
        ("Change the bearing", "", f"Change the bearing, open since {DAYS[6]}"),
        ("Change the bearing", "2025-04-06", f"Change the bearing, {DAYS[6]} to 2025-04-06"),
        ("Routine oil sample", None, None),
    ],
)
def test_an_order_that_has_not_ended_and_routine_work_change_no_score(config, name, text, end, shown):
    Fleet(config).answer(name, "confirm")
    Fleet(config).score(DAYS[6], DAYS[7])
    before = gearbox(Fleet(config), DAYS[7])
    row = f"farm,turbine,part,start,text,end\nNorth,007,Gearbox,{DAYS[6]},{text},{end or ''}\n"
    fleet = with_list(config, row, **({} if end is None else {"end": "end"}))
    fleet.score(DAYS[6], DAYS[7])
    after, alert = gearbox(fleet, DAYS[7]), fleet.alert(name).alert
    assert (after["reason"], alert["state"], alert["logged_order"]) == (before["reason"], "confirmed", shown)
    assert after["probability"] == pytest.approx(before["probability"], abs=1e-5)
    assert fleet.track_record().caught == bool(end)  # an open order is no failure yet, and the sample is none


def test_a_part_that_is_closed_while_hot_comes_back_and_the_fault_is_a_label_in_training(config, name):
    fleet = Fleet(config)
    fleet.answer(name, "close", outcome="fault found")
    fleet.score(DAYS[6], DAYS[8])  # the day between is calm
    assert "still hot after the work" in gearbox(fleet, DAYS[8])["reason"]
    fleet.answer(gearbox(fleet, DAYS[8])["alert_id"], "dismiss")
    with mock.patch.object(drift, "fit_calibration", side_effect=drift.fit_calibration) as calibrate:
        fleet.train(DAYS[9], models="nbm", promote=True)
    labels = calibrate.call_args.args[0].maintenance.filter(kind="failure", turbine="007")
    assert labels.select("component", "start").rows() == [("GEARBOX", midnight(DAYS[6]))]
    fleet.score(day=DAYS[9])
    row = gearbox(fleet, DAYS[9])
    assert (row["alert"], row["chronic"], row["deviation"]) == (False, True, pytest.approx(15, abs=3))


def test_a_turbine_that_sends_nothing_fails_the_night_from_its_second_day_and_is_told(config, hook):
    change_scada(config, "T03", keep=~pl.col("Timestamp").is_between(midnight(DAYS[1]), midnight(DAYS[3]), "left"))
    fleet = Fleet(amend(config, notify=hook.url))
    fleet.ingest()
    fleet.remove(start=DAYS[1], export="exports/scada/F01_T03.parquet")
    assert [fleet.score(day=day).status for day in DAYS[1:4]] == [0, 3, 0]
    assert sum("North/T03: Nothing has watched it for 2 days" in one["message"] for one in hook.messages) == 1


@pytest.mark.parametrize("nights", [[(1, 1), (2, 2), (3, 3), (4, 4)], [(1, 8)]], ids=["nightly", "caught up"])
def test_a_stop_of_46_hours_from_one_in_the_morning_is_told_once(config, hook, nights):
    start = midnight(DAYS[1]) + timedelta(hours=1)
    stands = pl.col("Timestamp").is_between(start, start + timedelta(hours=46), "left")
    still = {"Grid_Power_Avg": 0, "Rotor_RPM_Avg": 0, "Turbine_State": "Fault"}
    change_scada(
        config, "T03", *(pl.when(stands).then(pl.lit(to)).otherwise(name).alias(name) for name, to in still.items())
    )
    fleet = Fleet(amend(config, notify=[{"url": hook.url, "events": ["stopped"]}]))
    for first, last in nights:
        fleet.score(DAYS[first], DAYS[last])
    (message,) = hook.messages
    assert "North/T03" in message["message"]
    assert f"{DAYS[1]} 01:00" in message["message"]
