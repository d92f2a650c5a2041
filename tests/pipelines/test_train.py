import json
import re
from datetime import timedelta

import polars as pl
import pytest
import yaml

from tests.fleets import LAST, UNTIL, amend, change_scada, last_record, scores, table
from windray.config import load_types
from windray.features.blocks import ExampleStream
from windray.features.turbine import midnight
from windray.models.registry import MODELS, build_model
from windray.models.sections import settings_of
from windray.pipelines.fitting import Fitting
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.pipelines.tune import Budget, measure_finalists
from windray.report.sweep import trial_table
from windray.training import budget
from windray.training.days import training_days
from windray.workspace.sweeps import Sweep, Trial

TINY = {"nbm": {"preset": "tiny"}}


def live(config):
    return json.loads((config.parent / "workspace/models/live.json").read_text())["version"]


def manifest(config, version):
    return json.loads((config.parent / f"workspace/models/{version}/manifest.json").read_text())


def files(config, *folders):
    paths = (path for folder in folders for path in (config.parent / "workspace" / folder).rglob("*"))
    return {path: path.read_bytes() for path in paths if path.is_file()}


def test_a_version_is_plain_files_and_leaves_no_checkpoint(config):
    assert {path.suffix for path in files(config, ".")} == {".json", ".parquet", ".safetensors"}
    assert files(config, "checkpoints") == {}
    told = manifest(config, live(config))
    assert told["until"] == str(UNTIL)
    assert told["models"]["nbm"]["held_out_losses"][-1] < told["models"]["nbm"]["held_out_losses"][0]


@pytest.mark.slow
def test_a_worse_version_stays_aside_until_promoted_and_open_alerts_survive_it(cli, config):
    first, eve = live(config), LAST - timedelta(1)
    rise = pl.when(pl.col("Timestamp") > midnight(UNTIL)).then(25).otherwise(0)
    change_scada(config, "T02", pl.col("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg") + rise)
    cli("score", "-c", config, "--from", UNTIL, "--to", eve)

    amend(config, models={"nbm": {"preset": "tiny", "epochs": 1, "steps": 1, "hidden": 1}})
    said = cli("train", "-c", config, "--until", UNTIL)
    assert "it is worse: it has lost mstfan" in said
    assert "its residuals are" in said
    assert re.search(rf"live  {first}  \d+ of \d+ planted faults.*\nnew ", said)
    second = last_record(config)["run_id"]
    assert live(config) == first

    assert f"live  {second}" in cli("models", "-c", config, "--promote", second)
    cli("score", "-c", config, "--date", LAST)
    alert = scores(config).filter(pl.col("date") >= eve, turbine="007", component="GEARBOX")
    assert alert["model_version"].to_list() == [first, second]
    assert alert["alert"].all()
    assert alert["alert_id"].n_unique() == 1

    cli("score", "-c", config, "--date", UNTIL)
    between = scores(config).filter(pl.col("date").is_between(UNTIL, LAST, "none"))
    assert set(between["model_version"]) == {first}, "days of another version stay as they were published"
    assert f"live  {first}" in cli("models", "-c", config, "--back")


def test_training_sees_nothing_after_its_day_and_an_equal_version_is_promoted(cli, config):
    first = live(config)
    for unit in ("T01", "T02"):
        later = pl.when(pl.col("Timestamp") >= midnight(UNTIL)).then(1.1).otherwise(1)
        change_scada(config, unit, pl.col(pl.Float32, pl.Float64) * later)
    assert "no worse than the live version" in cli("train", "-c", config, "--until", UNTIL)
    learned = [
        {
            path.relative_to(path.parents[1]).as_posix().removeprefix(version): content
            for path, content in files(config, f"models/{version}").items()
            if path.name != "manifest.json"
        }
        for version in (first, live(config))
    ]
    assert live(config) != first
    assert learned[0] == learned[1]


def test_without_alarms_or_records_it_fits_what_it_can_and_says_what_the_rest_lack(cli, config):
    sources = yaml.safe_load(config.read_text())["sources"]
    amend(
        config,
        workspace="bare",
        sources={"scada": sources["scada"]},
        models={name: {"preset": "tiny"} for name in MODELS},
    )
    said = cli("train", "-c", config)
    assert "with nbm, ctsan and mstfan." in said
    for name in ("secnn", "t2v_lstm", "gated_fusion"):
        assert f"{name} is left out: it lacks" in said


def test_too_short_an_archive_is_refused(cli, config):
    assert "Give a later --until" in cli("train", "-c", config, "--until", "2025-01-02", status=2)


def test_a_backtest_catches_planted_faults_and_leaves_production_alone(cli, config):
    before = files(config, "models", "scores", "evidence", "state", "archive")
    said = cli("backtest", "-c", amend(config, models=TINY), "--until", "2025-02-05", "--plant", "--draws", 1)
    assert files(config, "models", "scores", "evidence", "state", "archive") == before
    folder = f"backtests/{last_record(config)['run_id']}"
    results = json.loads((config.parent / "workspace" / folder / "results.json").read_text())
    assert [one["name"] for one in results["detectors"]] == [
        "windray",
        "nbm",
        "lightgbm",
        "ridge",
        "alarms",
        "nbm's own flags",
    ]
    whole = results["detectors"][0]["alerts"]["2.0"]
    assert whole["planted"] == 4
    assert whole["planted_caught"] >= 3
    assert "backtest.html" in said
    assert table(config, f"{folder}/conditions.parquet")["day"].max() == LAST


def test_a_large_fleet_is_fitted_on_whole_and_only_a_model_that_allows_it_is_checked_on_a_sample(config, monkeypatch):
    monkeypatch.setattr(budget, "HELD_OUT_TURBINE_DAYS", 14)  # of one turbine
    with Run("train", load_types(config), None).recorded() as run:
        with run.locked():
            ledger = ingest(run)
        fitting = Fitting(run, ledger, training_days(run.config, ledger, UNTIL))
        models = {name: build_model(name, settings_of(run.config, name), run.config) for name in ("nbm", "mstfan")}
        tasks = fitting.prepare(models)
    fit, held_out = (
        {name: len(list(ExampleStream(task.examples, part))) for name, task in tasks.items()}
        for part in ("fit", "held_out")
    )
    assert fit["nbm"] == fit["mstfan"] > 1
    assert held_out["nbm"] == 1 < held_out["mstfan"]


@pytest.mark.slow
def test_a_sweeps_winner_is_the_finalist_that_catches_most_whatever_its_loss(config):
    types = load_types(amend(config, models=TINY))
    deaf = Trial(settings={"epochs": 1, "steps": 1, "hidden": 1, "learning_rate": 1e-9}, losses=[0.1], run_id="")
    found = Sweep(model="nbm", name="sweep", trials=[deaf, Trial(settings={}, losses=[0.2], run_id="")])
    assert found.best is deaf
    with Run("tune", types, None).recorded() as run:
        with run.locked():
            ledger = ingest(run)
        measure_finalists(Fitting(run, ledger, training_days(run.config, ledger, UNTIL)), found, Budget(2))
    assert found.best is not deaf
    assert trial_table(found.resumed(run.workspace))["planted_caught"][0] == f"{found.best.caught} of {deaf.planted}"
