"""A first run on old data works as typed, a dead feed still fails, and a cause is said once."""

import json
import shutil
from datetime import UTC, datetime

import polars as pl
import pytest

from tests.fleets import LAST, UNTIL, amend, change_scada, copy_of, last_record, scores, small_fleet
from windray.config import DAY, load_types
from windray.features.turbine import midnight
from windray.pipelines import first_run, progress, score


@pytest.fixture
def config(trained_fleet, tmp_path, short_warm_up):
    return copy_of(trained_fleet, tmp_path)


@pytest.fixture
def unscored(config):
    for name in ("scores", "state", "evidence", "findings", "production", "register"):
        shutil.rmtree(config.parent / "workspace" / name)
    (config.parent / "workspace/latest.json").unlink()
    return config


@pytest.fixture
def now_is(monkeypatch):
    def wind_clock(time):
        for module in (score, first_run):
            monkeypatch.setattr(module, "datetime", type("Clock", (datetime,), {"now": staticmethod(lambda _: time)}))

    return wind_clock


def days(config):
    return scores(config)["date"].min(), scores(config)["date"].max()


def test_a_bare_score_ends_on_the_last_days_with_data_and_only_a_later_night_fails(cli, unscored, now_is):
    said = cli("score", "-c", unscored)
    assert f"Its last days are scored instead, up to {LAST}." in said
    assert said.endswith(f"Next: `windray report -c {unscored}`.\n")
    assert days(unscored) == (UNTIL, LAST)  # none that training saw
    before = scores(unscored)
    cli("score", "-c", unscored)
    assert scores(unscored).equals(before)
    assert last_record(unscored)["counts"]["days scored"] == 1

    now_is(datetime.now(UTC) + DAY)
    assert f"Failed: The feed ends on {LAST}" in cli("score", "-c", unscored, status=3)
    assert f"{LAST}.html\nNext: `windray serve -c {unscored}`." in cli("report", "-c", unscored)


def test_a_feed_that_goes_live_after_the_first_look_and_then_stops_fails_every_night(cli, unscored, now_is, tmp_path):
    exports = unscored.parent / "exports/scada"
    shutil.copytree(exports, tmp_path / "whole")
    for unit in ("T01", "T02", "T03", "T04"):
        change_scada(unscored, unit, keep=pl.col("Timestamp") < midnight(UNTIL + DAY))
    cli("archive", "remove", "-c", unscored, "--from", UNTIL + DAY, "--table", "scada")
    now_is(midnight(LAST))
    cli("score", "-c", unscored)
    assert days(unscored) == (UNTIL, UNTIL)

    shutil.copytree(tmp_path / "whole", exports, dirs_exist_ok=True)
    cli("archive", "restore", "-c", unscored, removal(unscored))
    now_is(midnight(LAST + DAY))
    assert "Next:" not in cli("score", "-c", unscored) + cli("report", "-c", unscored)  # a routine night
    for late in (1, 2, 90):
        now_is(midnight(LAST + DAY) + late * DAY)
        said = cli("score", "-c", unscored, status=3)
        assert said.count(f"0 of 4 turbines have data for {LAST + late * DAY}") == 1


def removal(config):
    records = (json.loads(path.read_text()) for path in config.parent.glob("workspace/runs/*/run.json"))
    return next(record["run_id"] for record in records if record["command"] == "archive remove")


def test_old_days_that_were_scored_by_name_are_not_hidden_by_an_empty_yesterday(cli, config):
    assert f"The feed ends on {LAST}" in cli("score", "-c", config, status=3)
    assert days(config) == (UNTIL, LAST)


def test_the_messages_lead_away_from_scoring_the_days_of_training(cli, tmp_path):
    config = small_fleet(tmp_path, models={"nbm": {"preset": "tiny"}})
    until = f"--until {LAST - 15 * DAY}"  # a quarter of the 64 days is kept
    assert f"Next: `windray check -c {config}`." in cli("ingest", "-c", config)
    assert f"Next: `windray train {until} -c {config}`." in cli("check", "-c", config)


def test_a_training_on_all_days_offers_a_fair_try_and_score_does_not_repeat_it(cli, unscored):
    (manifest,) = unscored.parent.glob("workspace/models/*/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"until": str(LAST + DAY)}))
    said, until = first_run.next_step(load_types(unscored), "train", "", True), f"--until {LAST - 15 * DAY}"
    assert f"`windray train {until} --promote`" in said
    assert f"`windray backtest {until}`" in said
    assert cli("score", "-c", unscored).endswith(f"Next: `windray report -c {unscored}`.\n")
    assert days(unscored) == (LAST - 27 * DAY, LAST)


def test_a_version_that_is_not_live_is_named_for_promotion(config):
    (live,) = config.parent.glob("workspace/models/*/manifest.json")
    newer = shutil.copytree(live.parent, live.parent.with_name("newer")) / live.name
    newer.write_text(json.dumps(json.loads(live.read_text()) | {"version": "newer", "created": "2999-01-01T00:00Z"}))
    assert "`windray models --promote newer`" in first_run.next_step(load_types(config), "train", "", True)


def test_a_column_that_all_exports_lost_is_said_once_and_recorded_for_each(cli, config):
    for path in config.parent.glob("exports/scada/*"):
        pl.read_parquet(path).rename({"Timestamp": "When"}).write_parquet(path)
    said = cli("ingest", "-c", config, status=3)
    assert said.count('has no column "Timestamp"') == 1
    assert "3 more messages like the one on exports/scada/F01_T01.parquet, on exports/scada/F01_T02.parquet" in said
    assert len(last_record(config)["failures"]) == 4


def test_a_damaged_archive_is_said_once_and_not_blamed_on_the_feed(cli, config):
    for path in config.parent.glob("workspace/archive/scada/**/*.parquet"):
        path.write_text("no table")
    said = cli("score", "-c", config, "--date", UNTIL + DAY, status=3)
    assert (said.count("is damaged"), said.count("Check the feed")) == (1, 0)


def test_missing_files_and_an_unusable_workspace_are_said_once(cli, config):
    shutil.rmtree(config.parent / "exports/scada")
    assert cli("ingest", "-c", config).count("No export lies at") == 1
    said = cli("score", "-c", amend(config, workspace="fleet.yaml"), status=2)
    assert len(said.splitlines()) == 1
    assert "Check the path and its rights" in said


def test_the_steps_within_a_step_get_no_line_of_their_own(capsys):
    with progress.shown(True):
        for name in ("drift", "peers"):
            with progress.progress(f"Fitting {name}", 1), progress.progress("Scoring", 1):
                pass
    assert capsys.readouterr().err == "Fitting drift...\nFitting peers...\n"


def test_a_log_is_told_the_time_left_at_the_pace_so_far(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": staticmethod(lambda: clock[0])}))
    with progress.shown(True), progress.progress("Fitting", 10) as update:
        for done in (2, 8):
            clock[0] = done * 30.0
            update(done)
    assert capsys.readouterr().err == "Fitting...\n  2 of 10, about 4 min left\n  8 of 10, about 60 s left\n"
