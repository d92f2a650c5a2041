"""Rules 1, 2, 4 and 5 for the scores."""

import itertools
import json
import shutil
from datetime import datetime, timedelta
from unittest import mock

import duckdb
import polars as pl
import pyarrow.dataset
import pytest
from polars.testing import assert_frame_equal

import windray
from tests.fleets import (
    LAST,
    NAMES,
    UNTIL,
    Killed,
    all_scored,
    amend,
    change_scada,
    copy_of,
    counted_evidence,
    dead_runs_hold_no_lock,
    killed_at,
    last_record,
    remove_trimmed,
    scores,
    stored_state,
    table,
)
from windray import tables
from windray.config import load_config
from windray.features.turbine import midnight
from windray.models.nbm.model import Nbm
from windray.models.secnn.model import Secnn
from windray.pipelines import score as pipeline
from windray.pipelines.run import Run
from windray.pipelines.scoring import days

DAYS = [UNTIL + timedelta(offset) for offset in range(10)]
OIL, STAMP = "Gear_Oil_Temp_Avg", pl.col("Timestamp")


def score(cli, config, first, last=None, status=0):
    return cli("score", "-c", config, "--from", DAYS[first], "--to", DAYS[last or first], status=status)


def warm(config, unit, day, degrees=15):
    rise = pl.when(STAMP >= midnight(DAYS[day])).then(degrees).otherwise(0)
    change_scada(config, unit, pl.col(OIL, "Gear_Bear_Temp_Avg") + rise)


def assert_same_results(one, other):
    assert_frame_equal(scores(one), scores(other), check_exact=True)
    assert_frame_equal(counted_evidence(one), counted_evidence(other), check_exact=True)


def test_every_turbine_and_component_has_its_row_in_every_reader(cli, config):
    score(cli, config, 1, 2)
    found, components = table(config, "scores"), [*load_config(config).components, "turbine"]
    keys = set(itertools.product(NAMES.values(), components, DAYS[:3]))
    assert {((f, t), c, d) for f, t, c, d in found.select("farm", "turbine", "component", "date").iter_rows()} == keys
    assert len(found) == len(keys)
    assert found.drop("day").schema == tables.SCORES
    assert not found["calibrated"].any()
    assert found.filter(status="ok")["probability"].is_between(0, 1, closed="none").all(ignore_nulls=False)
    highest = found.with_columns(highest=pl.col("probability").max().over("farm", "turbine", "date"))
    assert highest.filter(component="turbine").select(pl.col("probability") == pl.col("highest")).to_series().all()

    for name in ("scores", "evidence"):
        folder = config.parent / "workspace" / name
        arrow = pyarrow.dataset.dataset(folder, partitioning="hive").to_table(["farm", "turbine"])
        assert set(pl.from_arrow(arrow).iter_rows()) == set(NAMES.values())
        assert set(duckdb.sql(f"select farm, turbine from '{folder}/*/*.parquet'").fetchall()) == set(NAMES.values())
    latest = json.loads((config.parent / "workspace/latest.json").read_text())
    assert (latest["day"], latest["run_id"], latest["coverage"]) == (str(DAYS[2]), last_record(config)["run_id"], 1)


def test_a_drift_opens_one_alert_on_its_own_component(cli, config):
    warm(config, "T02", 1)
    assert "007" in score(cli, config, 1, 9)
    alerts = scores(config).filter("alert", pl.col("component") != "turbine")
    assert set(alerts.select("farm", "turbine", "component").iter_rows()) == {("North", "007", "GEARBOX")}
    assert alerts["alert_id"].n_unique() == 1
    assert alerts["date"].max() == DAYS[9]
    assert alerts["signal"][-1] == OIL


def test_changing_everything_after_a_day_leaves_its_scores(cli, config, tmp_path):
    changed, end = copy_of(config, tmp_path / "changed"), midnight(DAYS[3])
    for unit in NAMES:
        change_scada(changed, unit, pl.col(pl.Float32, pl.Float64) * pl.when(STAMP >= end).then(0.9).otherwise(1))
    scada = changed.parent / "exports/scada"
    pl.read_parquet(scada / "F01_T01.parquet").filter(STAMP >= end).with_columns(Unit=pl.lit("new")).write_parquet(
        scada / "new.parquet"
    )
    for fleet, closed in ((config, ""), (changed, f"{DAYS[4]} 12:00:00")):
        with (fleet.parent / "exports/work_orders.csv").open() as file:
            orders = pl.read_csv(file.read().encode(), infer_schema=False)
        repair = {
            "Site": "North",
            "Unit": "T01",
            "Opened": f"{DAYS[2]} 20:00:00",
            "Closed": closed,
            "System": "GEARBOX",
            "OrderType": "repair",
        }
        later = [repair | {"Opened": f"{DAYS[3]} 00:00:00", "Unit": "T03", "OrderType": "failure"}] if closed else []
        pl.concat([orders, pl.DataFrame([repair, *later])], how="diagonal").write_csv(
            fleet.parent / "exports/work_orders.csv"
        )
    alarms = pl.read_csv(changed.parent / "exports/alarms.csv", infer_schema=False)
    open_then = pl.when(pl.col("TimeOff") < str(DAYS[3])).then("TimeOff")
    alarms.filter(pl.col("TimeOn") < str(DAYS[3])).with_columns(open_then).write_csv(
        changed.parent / "exports/alarms.csv"
    )

    score(cli, config, 1, 2)
    score(cli, changed, 1, 5)
    assert_frame_equal(scores(config), scores(changed).filter(pl.col("date") <= DAYS[2]), check_exact=True)
    assert set(scores(changed).filter(turbine="new")["date"]) == set(DAYS[3:6])


def test_a_range_equals_its_nights_and_a_rerun_changes_only_the_run(cli, config, tmp_path):
    warm(config, "T02", 1)
    nightly = copy_of(config, tmp_path / "nightly")
    score(cli, config, 1, 6)
    for day in range(1, 7):
        score(cli, nightly, day)
    assert scores(config)["alert"].any()
    assert_same_results(config, nightly)

    first_run = last_record(config)["run_id"]
    score(cli, config, 3)
    assert_same_results(config, nightly)
    runs = dict(table(config, "scores").select("date", "run_id").iter_rows())
    assert runs[DAYS[2]] == runs[DAYS[4]] == first_run != runs[DAYS[3]]
    assert len(table(config, "evidence")) == len(counted_evidence(config))
    assert table(config, f"runs/{first_run}/scores")["date"].n_unique() == 6


def test_a_farm_that_joins_during_a_range_is_watched_from_its_first_day_as_on_its_nights(cli, config, tmp_path):
    scada = config.parent / "exports/scada"
    joined = pl.read_parquet(scada / "F01_T01.parquet").filter(STAMP >= midnight(DAYS[2]))
    joined.with_columns(Site=pl.lit("West")).write_parquet(scada / "new.parquet")
    nightly = copy_of(config, tmp_path / "nightly")
    score(cli, config, 1, 2)
    for day in (1, 2):
        score(cli, nightly, day)
    for day in DAYS[1:3]:
        ranged, alone = (
            json.loads(next(one.parent.glob(f"workspace/state/day={day}/*-day.json")).read_text())
            for one in (config, nightly)
        )
        assert ranged["digest"] == alone["digest"]
    assert stored_state(config, DAYS[2], "West")["state of quality"].filter(kind="heard")["seen"].to_list() == [DAYS[1]]


def test_neither_the_farms_that_share_a_worker_nor_the_days_scored_at_once_change_anything(cli, config, tmp_path):
    warm(config, "T02", 1)
    apart = copy_of(config, tmp_path / "apart")
    score(cli, config, 1, 6)
    with mock.patch.object(days, "TURBINES_A_PART", 1), mock.patch.object(pipeline, "DAYS_AT_ONCE", (4, 4)):
        score(cli, apart, 1, 6)
    assert_same_results(config, apart)
    assert_frame_equal(*(table(one, "production").drop("run_id") for one in (config, apart)))


def test_a_day_on_which_a_model_fails_costs_only_that_day_of_a_range(cli, config, monkeypatch):
    def failing(model, fitted, turbine, since, state):
        if since <= midnight(DAYS[2]) < turbine.end:
            raise ValueError("a bad day")
        return working(model, fitted, turbine, since, state)

    working = Nbm.score_days
    monkeypatch.setattr(Nbm, "score_days", failing)
    assert f"a bad day ({DAYS[2]})" in score(cli, config, 1, 4, status=3)
    assert set(table(config, "evidence").filter(model="nbm")["day"]) == set(DAYS[:5]) - {DAYS[2]}


def test_rescoring_a_day_with_changed_data_redoes_the_days_after_it(cli, config, tmp_path):
    fresh = copy_of(config, tmp_path / "fresh")
    score(cli, config, 1, 4)
    for fleet in (config, fresh):
        warm(fleet, "T03", 2)
    assert "scored again" in score(cli, config, 2)
    score(cli, fresh, 1, 4)
    assert_same_results(config, fresh)


def test_damaged_state_is_rebuilt_by_a_warm_up(cli, config, tmp_path):
    kept = copy_of(config, tmp_path / "kept")
    next(config.parent.glob("workspace/state/*/*-South.parquet")).write_text("damaged")
    for fleet in (config, kept):
        score(cli, fleet, 1)
    assert_frame_equal(scores(config).drop("reason"), scores(kept).drop("reason"), abs_tol=1e-3)


def test_a_turbine_that_joins_with_a_past_is_warmed_up_though_another_retires_that_night(cli, config):
    scada = config.parent / "exports/scada"
    pl.read_parquet(scada / "F01_T01.parquet").with_columns(Unit=pl.lit("new")).write_parquet(scada / "new.parquet")
    assert "after a warm-up from 2025-01-01" in score(cli, amend(config, retired=["South/T01"]), 1)
    assert scores(config).filter(turbine="new", component="GEARBOX")["reason"].item() == "Nothing unusual."
    assert f"{DAYS[2]} to {DAYS[2]}..." in score(cli, config, 2)


def test_a_night_that_is_killed_before_its_checks_is_not_announced(cli, config):
    with mock.patch.object(pipeline.nightly, "check_night", side_effect=Killed), pytest.raises(Killed):
        score(cli, config, 1)
    assert json.loads((config.parent / "workspace/latest.json").read_text())["day"] == str(DAYS[0])


def test_the_day_so_far_is_written_only_under_its_run(cli, config):
    workspace, noon = config.parent / "workspace", midnight(DAYS[1]) + timedelta(hours=12)
    before = {path for path in workspace.rglob("*") if path.is_file()}
    cli("score", "-c", config, "--as-of", f"{DAYS[1]}T13:04+01:00")
    added = {
        path.relative_to(workspace).parts[0] for path in workspace.rglob("*") if path.is_file() and path not in before
    }
    assert added == {"runs", "locks"}
    run = f"runs/{last_record(config)['run_id']}"
    assert set(table(config, f"{run}/scores")["as_of"]) == {noon}
    assert table(config, f"{run}/evidence")["time"].max() == noon - timedelta(minutes=10)


def test_a_stuck_sensor_a_silent_turbine_and_a_standstill_each_get_their_status(cli, config):
    later = STAMP >= midnight(DAYS[1])
    change_scada(config, "T01", pl.when(later).then(205).otherwise(OIL).alias(OIL))
    change_scada(config, "T02", keep=~later)
    remove_trimmed(cli, config, "scada/F01_T02.parquet")
    change_scada(config, "T03", pl.when(later).then(pl.lit("Stop")).otherwise("Turbine_State").alias("Turbine_State"))
    score(cli, config, 1, 5, status=3)
    gearboxes = scores(config).filter(date=DAYS[5], component="GEARBOX", farm="North")
    assert dict(gearboxes.select("turbine", "status").iter_rows()) == {
        "T01": "sensor_fault",
        "007": "no_data",
        "T03": "stopped",
    }
    assert gearboxes.filter(turbine="007")["probability"].item() is None
    assert not gearboxes["alert"].any()


def test_one_damaged_turbine_costs_only_itself(cli, config):
    (config.parent / "workspace/archive/scada/South/T01/2025-03.parquet").write_text("damaged")
    assert "South/T01" in score(cli, config, 1, 5, status=3)
    assert set(scores(config).filter(status="failed")["date"]) == {DAYS[5]}
    today = scores(config).filter(date=DAYS[5])
    assert set(today.filter(status="failed")["farm"]) == {"South"}
    assert today.filter(farm="South")["probability"].is_null().all()
    assert all_scored(today.filter(farm="North"))


def test_a_model_that_fails_tonight_is_named_and_left_out(cli, config, monkeypatch):
    monkeypatch.setattr(Secnn, "score_days", lambda *_: 1 / 0)
    assert "secnn on North/007" in score(cli, config, 1, status=3)
    today = scores(config).filter(date=DAYS[1], component="GEARBOX")
    assert all_scored(today)
    assert today["reason"].str.contains("secnn failed today").all()


def test_a_dead_feed_does_not_look_like_a_healthy_fleet(cli, config):
    assert "0 of 4 turbines have data" in cli("score", "-c", config, "--date", LAST + timedelta(1), status=3)


@pytest.fixture
def today_is(monkeypatch):
    def wind_clock(day):
        clock = type("Clock", (datetime,), {"now": staticmethod(lambda zone: midnight(DAYS[day]))})
        monkeypatch.setattr(pipeline, "datetime", clock)

    return wind_clock


def test_a_night_catches_up_on_missed_days_and_late_data(cli, config, tmp_path, today_is):
    punctual = copy_of(config, tmp_path / "punctual")
    score(cli, punctual, 1, 5)

    export = config.parent / "exports/scada/F01_T01.parquet"
    whole = export.read_bytes()
    change_scada(config, "T01", keep=STAMP < midnight(DAYS[3]))
    remove_trimmed(cli, config, "scada/F01_T01.parquet")
    today_is(5)
    cli("score", "-c", config, status=3)
    assert set(scores(config).filter(status="no_data")["date"]) == {DAYS[3], DAYS[4]}
    assert last_record(config)["counts"]["days scored"] == 4

    export.write_bytes(whole)
    today_is(6)
    cli("score", "-c", config)
    assert last_record(config)["counts"]["days scored"] == 3
    assert_same_results(config, punctual)


def test_old_evidence_goes_and_scores_stay_and_an_old_model_is_told(cli, config):
    amend(config, nightly={"keep_evidence": "1d", "old_model": "2d"})
    assert "3 days ago. Retrain" in score(cli, config, 1, 3)
    assert set(table(config, "evidence")["day"]) == set(DAYS[2:4])
    assert set(table(config, "scores")["day"]) == set(DAYS[:4])


def test_data_that_has_moved_away_from_the_model_is_told(cli, config):
    for unit in NAMES:
        warm(config, unit, 0, degrees=12)
    said = score(cli, config, 0, 9)
    assert "Across the fleet" in said
    assert OIL in said


@pytest.mark.parametrize("every", [5, pytest.param(1, marks=pytest.mark.slow)])
def test_a_killed_night_shows_the_old_day_or_the_new_and_its_rerun_completes(cli, config, tmp_path, every):
    score(cli, config, 1, 2)
    warm(config, "T02", 1)
    cli("ingest", "-c", config)
    undisturbed = copy_of(config, tmp_path / "undisturbed")
    score(cli, undisturbed, 1)
    outcomes = [
        [(scores(one).filter(date=day), counted_evidence(one).filter(day=day)) for one in (config, undisturbed)]
        for day in DAYS[1:3]
    ]

    for step in itertools.count(every - 1, every):
        victim = copy_of(config, tmp_path / "victim")
        with killed_at(step), pytest.raises((Killed, SystemExit)) as ended:
            windray.main(["score", "-c", str(victim), "--date", str(DAYS[1])])
        if ended.type is SystemExit:
            break
        for day, allowed in zip(DAYS[1:3], outcomes, strict=True):
            seen = scores(victim).filter(date=day), counted_evidence(victim).filter(day=day)
            assert any(seen[0].equals(told) and seen[1].equals(evidence) for told, evidence in allowed)
        with dead_runs_hold_no_lock():
            score(cli, victim, 1)
        assert_same_results(victim, undisturbed)
        shutil.rmtree(victim.parent)
    assert step > 20


def test_a_turbine_that_no_model_can_judge_does_not_count_as_covered(cli, config):
    for unit in NAMES:
        change_scada(config, unit, pl.when(STAMP < midnight(DAYS[1])).then(pl.col(load_config(config).sensors)))
    assert "4 of 4 turbines could not be scored" in score(cli, config, 2, status=3)
    assert json.loads((config.parent / "workspace/latest.json").read_text())["turbines_with_data"] == 0


def test_open_alerts_keep_their_names_when_the_state_is_lost_and_a_retired_turbine_is_left_out(cli, config):
    warm(config, "T02", 1)
    score(cli, config, 1, 7)
    shutil.rmtree(config.parent / "workspace/state")
    score(cli, amend(config, retired=["South/T01"]), 8)
    found = scores(config).filter(pl.col("date") >= DAYS[7])
    assert found.filter("alert", component="GEARBOX").group_by("alert_id").len()["len"].to_list() == [2]
    assert set(found.filter(date=DAYS[8])["farm"]) == {"North"}


def alerted(config):
    alerts = scores(config).filter("alert", pl.col("component") != "turbine")
    return set(alerts.select("turbine", "component").iter_rows())


def test_a_week_of_curtailment_opens_no_alert(cli, config):
    signals = load_config(config).signals
    held = pl.when(STAMP >= midnight(DAYS[1])).then(300.0).otherwise(signals.power_limit)
    change_scada(config, "T04", held.alias(signals.power_limit), pl.min_horizontal(signals.power, held))
    score(cli, config, 1, 9)
    assert last_record(config)["counts"]["rows curtailed"] > 300
    assert not scores(config).filter(farm="South")["alert"].any()


def test_a_drift_during_a_heat_wave_opens_an_alert_and_the_heat_alone_does_not(cli, config):
    fleet, during = load_config(config), STAMP >= midnight(DAYS[1])
    air, parts = pl.col(fleet.signals.ambient_temperature), pl.col([name for name in fleet.sensors if "Temp" in name])
    for unit in ("T01", "T02", "T03"):  # the parts warm more than the air explains
        change_scada(config, unit, air + 10 * during, parts + 16 * during)
    warm(config, "T02", 1)
    score(cli, config, 1, 9)
    assert alerted(config) == {("007", "GEARBOX")}


def test_of_two_nights_at_once_the_second_publishes_nothing(cli, config):
    with Run("score", load_config(config)).locked():
        assert "is at work" in score(cli, config, 1, status=1)
    assert set(scores(config)["date"]) == {DAYS[0]}


def test_a_day_that_the_version_was_trained_on_is_marked(cli, config):
    said = cli("score", "-c", config, "--from", UNTIL - timedelta(1), "--to", UNTIL)
    assert f"trained on the days before {UNTIL}" in said
    assert scores(config).select("date", "in_sample").unique().sort("date")["in_sample"].to_list() == [True, False]
