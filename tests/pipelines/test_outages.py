"""A fleet with an alarm log and nothing else, in which runs of pitch trips end in outages."""

import json
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

import windray
from tests.fleets import amend, copy_of, scores, small_fleet
from windray.config import load_config
from windray.workspace.layout import Workspace

START, UNTIL, DAYS = datetime(2025, 1, 1), date(2025, 5, 31), 190
RUN, SILENT = 160, 170  # the days on which two runs begin on T0, and farm B falls silent
QUICK = {"preset": "tiny", "epochs": 1, "steps": 20}


def day(number):
    return (START + timedelta(number)).date()


def alarms():
    rng, rows = np.random.default_rng(0), []

    def add(turbine, at, minutes, system, *codes):
        start = START + timedelta(at)
        rows.extend(
            ("AB"[turbine // 5], f"T{turbine}", start, start + timedelta(minutes=minutes), code, system)
            for code in codes
        )

    def run(turbine, first, system):
        for trip in range(8):
            add(turbine, first + 0.3 + trip / 2, 5, system, *(f"{system}{n}" for n in range(3)))
        add(turbine, first + 4.9, 300, system, f"{system}0")

    for turbine in range(6):
        for at in np.arange(0.1, SILENT if turbine == 5 else DAYS, 0.5):
            add(turbine, at, 200, "controller", "standby")
        for at in rng.uniform(0, 150, 25):
            add(turbine, at, 1, "yaw", "yaw error")
        for first in rng.choice(range(5 + turbine, 140, 9), 5, replace=False).tolist():
            run(turbine, first, "pitch" if rng.random() < 0.7 else "fire")
    run(0, RUN, "pitch")
    run(0, RUN + 0.1, "fire")
    return pl.DataFrame(rows, ["farm", "turbine", "start", "end", "code", "system"], orient="row")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    alarms().write_parquet(folder / "alarms.parquet")
    columns = {name: name for name in ("farm", "turbine", "start", "end", "code")}
    given = {
        "workspace": "workspace",
        "sources": {"alarms": {"path": "alarms.parquet", "category": "system", **columns}},
        "outages": {"routine_codes": ["standby"], "hazard": {"penalty": 3, "cause_penalty": 3}},
        "components": {name.upper(): {"alarm_categories": [name]} for name in ("pitch", "yaw")},
        "alerts": {"horizon": "7d"},
        "models": {"secnn": QUICK | {"skip_gram_epochs": 2}, "t2v_lstm": QUICK},
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump(given))
    for arguments in (["train", "--until", UNTIL], ["score", "--from", day(RUN - 1), "--to", day(RUN + 5)]):
        with pytest.raises(SystemExit) as ended:
            windray.main([*map(str, arguments), "-c", str(folder / "fleet.yaml")])
        assert ended.value.code == 0
    return folder / "fleet.yaml"


def test_a_run_of_trips_opens_an_alert_before_the_outage_and_says_why(trained):
    found = scores(trained).filter(date=day(RUN + 3))
    assert found.filter("alert").select("turbine", "component").rows() == [("T0", "PITCH"), ("T0", "turbine")]
    pitch, whole = found.filter("alert").iter_rows(named=True)
    assert pitch["reason"].startswith("Pitch tripped 6 times in 3 days, against ")
    assert "such runs ended in an outage" in pitch["reason"]
    assert "Alarms of no component tripped 6 times" in whole["reason"]
    assert pitch["calibrated"]
    assert whole["probability"] > pitch["probability"] > 0.3


def test_the_track_record_takes_its_outages_from_the_stops_as_engineers_have_classified_them(trained, tmp_path):
    config = copy_of(trained, tmp_path / "fleet")
    fleet, outage, standby = windray.Fleet(config), START + timedelta(RUN + 5), START + timedelta(RUN + 2.2)

    def outages():
        return fleet.track_record().failures.select("turbine", "component", "date").sort("date").rows()

    assert outages() == [("T0", "PITCH", day(RUN + 4))]
    fleet.reclassify("T0", outage, "scheduled maintenance", by="Ana")
    fleet.reclassify("T1", standby, "forced outage", component="YAW", by="Ana")
    assert outages() == [("T1", "YAW", day(RUN + 2))]
    fleet.score(day=day(RUN + 5))
    fleet.reclassify("T0", outage, None, by="Bo")
    assert outages() == [("T1", "YAW", day(RUN + 2)), ("T0", "PITCH", day(RUN + 4))]


def test_a_turbine_without_alarms_is_healthy_and_one_in_an_outage_stands(trained):
    found = scores(trained).filter(date=day(RUN + 4), component="turbine")
    assert found["status"].to_list() == ["stopped"] + ["ok"] * 5
    assert found["probability"][1:].max() < 0.2


def test_a_night_that_knows_nothing_later_gives_the_replays_scores(trained, cli, tmp_path):
    config, midnight = copy_of(trained, tmp_path), START + timedelta(RUN + 5)
    for name in ("archive", "ingest"):
        Workspace.of(load_config(config)).delete_folder(name)
    known = alarms().filter(pl.col("start") < midnight).with_columns(end=pl.when(pl.col("end") < midnight).then("end"))
    known.write_parquet(tmp_path / "alarms.parquet")
    cli("score", "-c", config, "--date", day(RUN + 4))
    assert_frame_equal(*(scores(one).filter(date=day(RUN + 4)) for one in (trained, config)), abs_tol=1e-5)


def test_a_silent_farm_is_a_dead_feed_and_has_no_probability(trained, cli, tmp_path):
    config = copy_of(trained, tmp_path)
    assert f"B, T5, on {day(SILENT + 2)}: The alarm feed is dead" in cli(
        "score", "-c", config, "--date", day(SILENT + 2), status=3
    )
    found = scores(config).filter(date=day(SILENT + 2))
    assert found.filter(farm="B").select("status", "probability").unique().rows() == [("no_data", None)]
    assert found.filter(farm="A")["status"].unique().to_list() == ["ok"]


def test_a_fleet_without_scada_has_no_power_curves(trained):
    assert not list(trained.parent.glob("workspace/models/*/curves.json"))


def test_a_backtest_measures_the_model_beside_the_baseline(trained, cli, tmp_path):
    config = copy_of(trained, tmp_path)
    said = cli("backtest", "-c", config, "--until", day(100), "--to", day(140), "--models", "t2v_lstm")
    (path,) = tmp_path.glob("workspace/backtests/*/outages-*.json")
    measured = json.loads(path.read_text())
    assert "The whole log holds 31 forced outages" in said
    assert measured["forecasters"]["windray"]["AUC"]["low"] > 0.7
    assert measured["true_alerts"] > 2 * measured["true_by_chance"]


@pytest.mark.slow
def test_a_component_that_only_the_log_watches_is_not_called_unwatched(cli, tmp_path):
    config = small_fleet(tmp_path, models={"nbm": {"preset": "tiny", "epochs": 1, "steps": 5}}, outages={})
    components = yaml.safe_load(config.read_text())["components"] | {"LOGGED": {"alarm_categories": ["yaw"]}}
    amend(config, components=components, alerts={"horizon": "7d"})
    cli("train", "-c", config, "--until", "2025-02-24")
    cli("score", "-c", config, "--date", "2025-02-24")
    logged = scores(config).filter(component="LOGGED")
    assert set(logged.select("status", "reason").rows()) == {("ok", "Nothing unusual.")}
    assert logged["probability"].is_not_null().all()


def test_a_challenger_goes_live_if_it_is_no_worse_on_the_days_that_neither_has_seen(trained, cli, tmp_path):
    config = amend(copy_of(trained, tmp_path), models={"t2v_lstm": QUICK, "secnn": QUICK | {"skip_gram_epochs": 1}})
    said = cli("train", "-c", config, "--until", UNTIL + timedelta(5))
    assert "Counting stoppages...\n" * 2 + "From 2025-06-05 to 2025-07-09 it is no worse than the live version" in said
    assert "It is now live" in said


def test_a_retraining_with_the_default_trial_and_horizon_is_judged_and_goes_live(cli, tmp_path):
    alarms().filter(pl.col("start") < day(SILENT)).write_parquet(tmp_path / "alarms.parquet")
    source = {"path": "alarms.parquet", **{name: name for name in ("farm", "turbine", "start", "end", "code")}}
    given = {"workspace": "w", "sources": {"alarms": source}, "outages": {"routine_codes": ["standby"]}, "models": []}
    (config := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(given))
    cli("train", "-c", config, "--until", day(130))
    said = cli("train", "-c", config)
    assert "stoppages...\nFrom 2025-06-06 to 2025-06-19 it is no worse than the live version.\nIt is now live" in said


def test_init_lists_the_commonest_and_the_longest_codes(cli, tmp_path):
    alarms().write_parquet(tmp_path / "alarms.parquet")
    commonest, longest = cli("init", tmp_path).split("The commonest codes")[1].split("The codes that stand longest")
    assert commonest.splitlines()[1].strip() == "standby: 2,240 times, 7,467 h, routine?"
    assert longest.splitlines()[2].strip().startswith("pitch0")
