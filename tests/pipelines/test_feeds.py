"""Rule 7: a changed or dead feed is named, fails the night, and is never scored as healthy."""

import json
from datetime import timedelta

import polars as pl
import pytest
import yaml

from tests.fleets import UNTIL, all_scored, amend, change_scada, last_record, remove_trimmed, stored_state, table
from windray.features.turbine import midnight

DAYS = [UNTIL + timedelta(offset) for offset in range(11)]
STAMP, POWER = pl.col("Timestamp"), "Grid_Power_Avg"
GEARBOX = ["Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg"]
NORTH_1, NORTH_7, NORTH_3, SOUTH_1 = ("North", "T01"), ("North", "007"), ("North", "T03"), ("South", "T01")


def change(config, unit, columns, how, first=1, end=10):
    during = STAMP.is_between(midnight(DAYS[first]), midnight(DAYS[end]), "left")
    change_scada(config, unit, pl.when(during).then(how(pl.col(columns))).otherwise(pl.col(columns)).name.keep())


def score(cli, config, first, last=None, status=0):
    return cli("score", "-c", config, "--from", DAYS[first], "--to", DAYS[last or first], status=status)


def rows(config, day, turbine, **where):
    return table(config, "scores").filter(date=DAYS[day], farm=turbine[0], turbine=turbine[1], **where)


def latest(config):
    return json.loads((config.parent / "workspace/latest.json").read_text())


def test_power_in_another_unit_a_new_status_word_and_a_larger_turbine_fail_every_night(cli, config):
    change(config, "T01", POWER, lambda power: power * 1000)
    change(config, "T02", POWER, lambda power: power / 1000)
    change(config, "T03", "Turbine_State", lambda state: state.replace("Run", "Running"))
    change(config, "T04", POWER, lambda power: power * 3.3 / 2)
    for day in (1, 2):
        score(cli, config, day, status=3)
        said = " ".join(last_record(config)["failures"].values())
        when = f"From {DAYS[1]} to {DAYS[2]}" if day == 2 else f"On {DAYS[1]}"
        assert f"{when}, on North/T01, {POWER} is far beyond rated power: likely W for kW" in said
        assert f"on North/007, {POWER} is a thousandth of the power curve: likely MW for kW" in said
        assert 'on North/T03, Turbine_State reads "Running"' in said
        assert f"on South/T01, {POWER}" in said
        assert "another type" in said
        found = table(config, "scores").filter(date=DAYS[day])
        assert found["probability"].is_null().all()
        assert set(found["status"]) == {"sensor_fault"}
        assert latest(config)["coverage"] == 0
    assert table(config, "production").filter(date=DAYS[2])["produced_mwh"].null_count() == 3


def test_fahrenheit_keeps_an_alert_open_and_stays_out_of_the_history(cli, config):
    change(config, "T02", GEARBOX, lambda heat: heat + 20)
    change(config, "T02", "^.*_Temp_Avg$", lambda heat: heat * 1.8 + 32, first=6)
    score(cli, config, 1, 5)  # a hot gearbox is no changed feed
    assert rows(config, 5, NORTH_7, component="GEARBOX")["alert"].item()

    assert "likely °F for °C" in score(cli, config, 6, 9, status=3)
    gearbox = rows(config, 9, NORTH_7, component="GEARBOX").row(0, named=True)
    assert (gearbox["alert"], gearbox["probability"], gearbox["status"]) == (True, None, "sensor_fault")
    assert all_scored(rows(config, 9, NORTH_3))
    history = stored_state(config, DAYS[9], "North")["state of drift"]
    levels = history.filter(farm="North", turbine="007", model="nbm", subject=GEARBOX[0])["levels"]
    assert levels.item().tail(5).is_nan().to_list() == [False, True, True, True, True]


def test_a_gearbox_without_readings_is_not_scored_until_it_is_listed_as_dead(cli, config):
    for unit in ("T01", "T02"):
        change_scada(config, unit, pl.when(STAMP < midnight(DAYS[1])).then(pl.col(GEARBOX)))
    said = score(cli, config, 1, status=3)
    assert "North/007 and North/T01" in said
    assert GEARBOX[0] in said
    assert "renamed" in said
    assert rows(config, 1, NORTH_1, component="GEARBOX").select("status", "probability").row(0) == ("no_data", None)
    assert rows(config, 1, NORTH_1, component="GENERATOR")["probability"].item() is not None
    assert "GEARBOX and BLADE could not be scored" in rows(config, 1, NORTH_1, component="turbine")["reason"].item()
    coverage = latest(config)["component_coverage"]
    assert (coverage["GEARBOX"], coverage["GENERATOR"]) == (0.5, 1)

    score(cli, amend(config, nightly={"dead_sensors": {"North/T01": GEARBOX, "North/007": GEARBOX}}), 1)
    assert rows(config, 1, NORTH_1, component="GEARBOX").select("status", "probability").row(0) == ("no_data", None)


def test_a_new_export_with_renamed_columns_and_watts_fails_until_the_config_mends_it(cli, config):
    path = config.parent / "exports/scada/F01_T01.parquet"
    later = pl.read_parquet(path).filter(STAMP >= midnight(DAYS[1]))
    change_scada(config, "T01", keep=STAMP < midnight(DAYS[1]))
    remove_trimmed(cli, config, "scada/F01_T01.parquet")
    renamed = {name: name.replace("Gear_", "Gbx_") for name in GEARBOX}
    later.rename(renamed).with_columns(pl.col(POWER) * 1000).write_parquet(config.parent / "later.parquet")
    sources = yaml.safe_load(config.read_text())["sources"]
    sources["scada"].append(sources["scada"][0] | {"path": "later.parquet"})
    amend(config, sources=sources)
    assert "likely W for kW" in score(cli, config, 1, status=3)
    assert "likely a renamed or dropped column" in score(cli, config, 2, status=3)

    mend = {"from": DAYS[1], "units": {POWER: "W"}, "columns": renamed}
    sources["scada"][1] |= {"units": {POWER: "kW"}, "changes": [mend]}
    score(cli, amend(config, sources=sources), 1, 2)
    assert all_scored(rows(config, 2, NORTH_1))


def test_a_day_of_one_row_is_not_covered(cli, config):
    for unit in ("T01", "T02", "T03", "T04"):
        change_scada(config, unit, keep=STAMP <= midnight(DAYS[1]))
        remove_trimmed(cli, config, f"scada/F01_{unit}.parquet")
    score(cli, config, 1, status=3)
    found = table(config, "scores").filter(date=DAYS[1])
    assert found["probability"].is_null().all()
    assert set(found["status"]) == {"no_data"}
    assert latest(config)["coverage"] == 0


def test_a_turbine_whose_sensors_all_fell_silent_has_no_probability(cli, config):
    change_scada(config, "T03", pl.when(STAMP < midnight(DAYS[1])).then(pl.col("^(Gear|Main|Gen_[WB]|Pitch_M).*$")))
    score(cli, config, 1, status=3)
    assert rows(config, 1, NORTH_3, component="turbine").select("status", "probability").row(0) == ("no_data", None)


def stand_still(config, unit, first, end, calm):
    change(config, unit, POWER, lambda power: power.clip(upper_bound=0) - 2, first, end)
    change(config, unit, ["Rotor_RPM_Avg", "Gen_RPM_Avg"], lambda speed: speed / 50, first, end)
    change(
        config, unit, "Turbine_State", lambda state: state.replace("Run", "Idle" if calm else "Overhaul"), first, end
    )
    change(config, unit, "Wind_Speed_Avg", lambda wind: wind / (8 if calm else 1), first, end)


def test_a_calm_and_a_planned_stop_fail_no_night_and_end_no_change(cli, config):
    for unit in ("T01", "T02", "T03", "T04"):
        stand_still(config, unit, 1, 2, calm=True)
        stand_still(config, unit, 3, 7, calm=unit != "T02")
    change(config, "T01", POWER, lambda power: power / 1000, first=2, end=7)
    score(cli, config, 1)
    assert latest(config)["coverage"] == 1

    score(cli, config, 2, 5, status=3)
    score(cli, config, 6, status=3)
    (said,) = last_record(config)["failures"].values()
    assert said.startswith(f"On {DAYS[2]}, on North/T01, {POWER} is a thousandth")
    assert rows(config, 6, NORTH_1)["probability"].is_null().all()
    assert table(config, "production").filter(date=DAYS[6])["produced_mwh"].null_count() == 1
    score(cli, config, 7)


def test_a_dead_alarm_feed_leaves_what_only_alarms_watch_without_a_probability(cli, config):
    log = config.parent / "exports/alarms.csv"
    alarms = pl.read_csv(log, infer_schema=False)
    alarms.filter((pl.col("Site") == "South") | (pl.col("TimeOn") < str(DAYS[1]))).write_csv(log)
    remove_trimmed(cli, config, "alarms.csv")
    score(cli, config, 1)
    score(cli, config, 2, 3, status=3)
    said = score(cli, config, 4, status=3)
    assert f"From {DAYS[1]} to {DAYS[4]}, on North/007, North/T01 and North/T03, the alarm log has no entry" in said
    assert rows(config, 4, NORTH_1, component="YAW").select("status", "probability").row(0) == ("no_data", None)
    assert rows(config, 4, NORTH_1, component="GENERATOR")["probability"].item() is not None
    assert latest(config)["component_coverage"]["YAW"] == 0.25


@pytest.mark.slow
def test_a_turbine_of_another_type_is_not_trained_on(cli, config):
    change_scada(config, "T04", pl.col(POWER) * 3.3 / 2)
    said = cli(
        "train", "-c", amend(config, models={"nbm": {"preset": "tiny"}}), "--until", UNTIL, "--promote", status=3
    )
    assert "South/T01 is not trained on" in said
    score(cli, config, 1, status=3)
    assert rows(config, 1, SOUTH_1)["probability"].is_null().all()
