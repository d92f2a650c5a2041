"""The production table and the performance alert, as a night makes them."""

import shutil
from pathlib import Path

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from tests.fleets import amend, copy_of, stored_state, table
from tests.pipelines.test_feeds import DAYS, NORTH_1, NORTH_3, POWER, STAMP, change, rows, score
from windray.production.table import power_curves


def exported_mwh(config, unit, first, last):
    scada = pl.read_parquet(config.parent / f"exports/scada/F01_{unit}.parquet")
    return scada.filter(STAMP.dt.date().is_between(DAYS[first], DAYS[last]))[POWER].clip(0, 2100).sum() / 6000


def production(config):
    return table(config, "production").drop("run_id").sort("date", "farm", "turbine")


def test_a_derate_opens_an_alert_and_a_stop_is_told_alike_in_a_replay_and_night_by_night(cli, config, tmp_path):
    would_have = exported_mwh(config, "T03", 3, 4)
    change(config, "T01", POWER, lambda power: power * 0.8)
    change(config, "T03", POWER, lambda power: power.clip(upper_bound=-5), first=3)
    nightly = copy_of(config, tmp_path / "nightly")
    told = f"North/T03: It has stood still since {DAYS[3]}"
    assert told in score(cli, config, 1, 4)
    assert told in cli("score", "-c", config, "--as-of", f"{DAYS[4]}T18:00")
    score(cli, nightly, 1, 2)
    score(cli, nightly, 3, 4)
    assert_frame_equal(production(config), production(nightly), check_exact=True)

    assert rows(config, 1, NORTH_1, component="performance").is_empty()
    alert = rows(config, 4, NORTH_1, component="performance").row(0, named=True)
    assert alert["alert"]
    assert alert["alert_id"]
    assert alert["probability"] is None
    assert (
        f"below normal for its wind since {DAYS[2]}" in alert["reason"]
    )  # the first day is of frost, and passes for ice
    assert "MWh" in alert["reason"]
    assert rows(config, 4, NORTH_1, component="turbine")["alert"].item()

    stopped = production(config).filter(turbine="T03", date=DAYS[4]).row(0, named=True)
    assert (stopped["long_stop"], stopped["availability"], stopped["produced_mwh"]) == (True, 0, 0)
    assert stopped["stop_mwh"] == pytest.approx(would_have, rel=0.15)
    assert f"stood still since {DAYS[3]}" in rows(config, 4, NORTH_3, component="turbine")["reason"].item()

    curves = power_curves(stored_state(config, DAYS[4], "North")["production"], "T01").drop_nulls()
    assert 0.8 < curves["now_kw"].sum() / curves["then_kw"].sum() < 0.95


def test_a_wrong_rated_power_or_unit_gives_a_message_and_no_mwh(cli, config):
    signals = yaml.safe_load(config.read_text())["signals"]
    said = score(cli, amend(config, signals=signals | {"rated_power": 3300}), 1)
    assert "rated power is taken to be 3300" in said
    assert "no turbine is rated at 2000 MW" in score(
        cli, amend(config, signals=signals, production={"power_unit": "MW"}), 2
    )
    found = production(config).filter(pl.col("date") > DAYS[0])
    assert found.select(pl.col("^.*_mwh$").count()).sum_horizontal().item() == 0
    assert found["availability"].count() == 8


def test_a_version_of_format_1_keeps_the_books_from_its_first_night(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    config, day = tmp_path / "fleet.yaml", pl.read_parquet(tmp_path / "expected.parquet")["date"][0]
    cli("score", "-c", config, "--date", day)
    first = production(config)
    power = table(config, "archive/scada").filter(pl.col("time").dt.date() == day)[POWER]
    assert first["produced_mwh"].sum() == pytest.approx(power.clip(0, 2100).sum() / 6000, rel=0.02)
    cli("score", "-c", config, "--date", day)
    assert_frame_equal(production(config), first)


@pytest.mark.slow
def test_a_lost_production_state_is_warmed_up_again(cli, config):
    (state,) = (config.parent / f"workspace/state/day={DAYS[0]}").glob("*-North.parquet")
    state.unlink()
    shutil.rmtree(config.parent / "workspace/production")
    assert "after a warm-up from 2025-01-01" in score(cli, config, 1)
    assert production(config)["produced_mwh"][1] == pytest.approx(exported_mwh(config, "T01", 1, 1), rel=0.02)
