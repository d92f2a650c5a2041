"""Which sweep `tune` goes on with, and what later trainings take from it. The trials, which need Ray, are made up."""

import json
from datetime import timedelta

import polars as pl
import pytest

from tests.fleets import LAST, UNTIL, amend, last_record
from windray import Fleet
from windray.workspace.sweeps import Trial

NBM = {"preset": "tiny", "epochs": 1, "steps": 2}
BEST = {"learning_rate": 0.0123, "hidden": 5}


@pytest.fixture
def config(config):
    quick = {"detectors": dict.fromkeys(("drift", "limits", "peers"), False), "training": {"history": "14d"}}
    return amend(config, models={"nbm": NBM}, **quick)


@pytest.fixture
def tune(cli, config, monkeypatch):
    """Runs `tune` for one more trial, after which it is stopped unless the sweep is complete."""

    def add_trial(fitting, found, budget):
        found.trials.append(Trial(settings=BEST, losses=[0.5], run_id=fitting.id))
        found.write(fitting.workspace)
        if len(found.trials) < budget.trials:
            raise KeyboardInterrupt

    def no_fitting(run, *_):
        run.run, run.delete_checkpoints = run, lambda: None
        return run

    monkeypatch.setattr("windray.pipelines.tune._fitting", no_fitting)
    monkeypatch.setattr("windray.pipelines.tune._add_trials", add_trial)
    return lambda trials, status=0: cli("tune", "-c", config, "--finalists", 0, "--trials", trials, status=status)


def trained_with(config, until=None, **options):
    version = Fleet(config).train(until, promote=True, **options).version
    manifest = json.loads((config.parent / f"workspace/models/{version}/manifest.json").read_text())
    return {name: manifest["models"]["nbm"]["settings"][name] for name in BEST}


def test_every_training_takes_the_swept_settings_that_the_config_leaves_open(config, tune):
    tune(1)
    assert trained_with(config) == BEST
    amend(config, models={"nbm": NBM | {"hidden": 7}})
    assert trained_with(config) == BEST | {"hidden": 7}
    assert trained_with(config, tuned=True) == BEST


def test_a_sweep_names_the_settings_that_the_config_overrules(config, tune):
    amend(config, models={"nbm": NBM | {"hidden": 7}})
    assert "the config's own value wins for `hidden`." in tune(1)


def test_a_sweep_of_another_preset_is_not_used(config, tune):
    tune(1)
    amend(config, models={"nbm": NBM | {"preset": None}})
    assert trained_with(config)["learning_rate"] != BEST["learning_rate"]


def test_swept_settings_that_the_model_now_refuses_cost_a_training_only_a_warning(config, tune):
    tune(1)
    best = config.parent / "workspace/sweeps/nbm/best.json"
    best.write_text(best.read_text().replace("hidden", "gone"))
    assert trained_with(config)["learning_rate"] != BEST["learning_rate"]
    assert 'unknown key "gone"' in last_record(config)["warnings"][0]


def test_a_training_on_earlier_days_than_the_sweep_saw_does_not_use_it(config, tune):
    tune(1)
    assert trained_with(config, UNTIL)["learning_rate"] != BEST["learning_rate"]


def test_a_damaged_sweep_costs_a_training_only_a_warning(config, tune):
    tune(1)
    (config.parent / "workspace/sweeps/nbm/best.json").write_text("{")
    assert trained_with(config)["learning_rate"] != BEST["learning_rate"]
    assert "Tune it again" in last_record(config)["warnings"][0]


def deliver(config, days):
    """Each export grows by so many days."""
    for path in config.parent.glob("exports/scada/*.parquet"):
        rows = pl.read_parquet(path)
        new = rows.filter(pl.col("Timestamp").dt.date() > LAST - timedelta(days))
        pl.concat([rows, new.with_columns(pl.col("Timestamp") + timedelta(days))]).write_parquet(path)


def trials_by_sweep(config):
    paths = config.parent.glob("workspace/sweeps/nbm/*/sweep.json")
    return sorted(len(json.loads(path.read_text())["trials"]) for path in paths)


@pytest.mark.parametrize(("new_days", "trials"), [(2, [2]), (20, [1, 1])], ids=["recent", "stale"])
def test_new_exports_do_not_restart_a_sweep_that_was_stopped_lately(config, tune, new_days, trials):
    tune(3, status=1)
    deliver(config, new_days)
    tune(3, status=1)
    assert trials_by_sweep(config) == trials


def test_after_a_complete_sweep_new_exports_start_another(config, tune):
    tune(1)
    deliver(config, 2)
    tune(1)
    assert trials_by_sweep(config) == [1, 1]
