"""A model from outside windray: beside the config or installed, sound or broken, in one process and on Ray."""

import json
import shutil
import subprocess
import sys
from datetime import timedelta

import polars as pl
import pytest

from tests.fleets import (
    UNTIL,
    all_scored,
    amend,
    change_scada,
    copy_of,
    counted_evidence,
    last_record,
    scores,
    small_fleet,
)
from tests.servers import ROOT
from windray import plugins
from windray.config import load_config
from windray.models import version
from windray.models.sections import model_settings
from windray.pipelines.distributed.cluster import Cluster

EXAMPLE = ROOT / "examples/plugins"
BRIEF = {"epochs": 2, "steps": 40, "learning_rate": 0.01}
NBM = {"nbm": {"preset": "tiny", "epochs": 1, "steps": 20}}
# It imports a second file, as a plug-in beside the config may.
MY_NETS = """
import os
from dataclasses import replace
import polars as pl
from example_tcn import Tcn as Example

class Tcn(Example):
    def score(self, fitted, turbine, *given):
        details = pl.DataFrame({"why": ["heat" if turbine.id.turbine == "007" else None]})
        return replace(super().score(fitted, turbine, *given), details=details)

class BadValidator(Example):
    class settings_type(Example.settings_type):
        def model_post_init(self, context):
            raise KeyError("no validator")

class Follower(Example):
    needs = ("my_nets:Tcn",)

class Circular(Example):
    needs = ("my_nets:Circular",)

def breaking(method):
    def broken(self, *given):
        if os.environ.get("BROKEN") != "no":
            raise RuntimeError(f"no {method}")
        return getattr(Example, method)(self, *given)
    return type(method, (Example,), {method: broken})

METHODS = "__init__ missing_inputs extract prepare network batch loss finish network_to_load lookback score"
for method in METHODS.split():
    globals()[method] = breaking(method)

class Malformed(Example):
    def score(self, *given):
        result = super().score(*given)
        return result if os.environ.get("BROKEN") == "no" else replace(result, evidence=result.evidence.drop("time"))
"""


def forget_plugins():
    """What a new process would have forgotten."""
    for name in [name for name in sys.modules if name.startswith(("my_nets", "example_tcn", "windray_example"))]:
        del sys.modules[name]
    version._loaded.clear()


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(plugins, "_SOURCES", plugins._Sources())
    yield
    forget_plugins()


@pytest.fixture(scope="module")
def untrained(tmp_path_factory):
    config = small_fleet(tmp_path_factory.mktemp("untrained"), compute={"gpus": "never"})
    shutil.copy(EXAMPLE / "windray_example_plugins/tcn.py", config.parent / "example_tcn.py")
    (config.parent / "my_nets.py").write_text(MY_NETS)
    return config


@pytest.fixture
def config(untrained, tmp_path):
    return copy_of(untrained, tmp_path / "fleet")


def models_with_evidence(config, day=UNTIL):
    return set(counted_evidence(config).filter(day=day)["model"])


@pytest.mark.slow
def test_alone_it_raises_an_alert_and_is_backtested_and_gone_back_to(cli, config):
    amend(config, models=NBM | {"my_nets:Tcn": BRIEF})
    assert "with my_nets:Tcn." in cli("train", "-c", config, "--until", UNTIL, "--models", "my_nets:Tcn")
    said = cli("backtest", "-c", config, "--until", UNTIL, "--models", "my_nets:Tcn")
    assert "my_nets:Tcn" in said
    cli("train", "-c", amend(config, models=NBM), "--until", UNTIL, "--promote")
    cli("models", "-c", config, "--back")

    forget_plugins()
    sys.path.remove(str(config.parent))  # the config no longer names it: only the version does
    rise = 25 * (pl.col("Timestamp").dt.date() >= UNTIL)
    change_scada(config, "T02", pl.col("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg") + rise)
    for _ in range(2):
        cli("score", "-c", config, "--from", UNTIL, "--to", UNTIL + timedelta(8))
    assert models_with_evidence(config) == {"my_nets:Tcn"}
    assert scores(config).filter(turbine="007", component="GEARBOX")["alert"].any()
    cli("report", "-c", config)
    workspace = config.parent / "workspace"
    assert len(list(workspace.glob(f"details/my_nets~3ATcn/day={UNTIL}/*"))) == 1
    assert [path for path in workspace.rglob("*") if ":" in path.name] == []


@pytest.mark.parametrize(
    ("models", "said"),
    [
        ({"my_nets:Tcn": {"chanels": 3}}, 'models.my_nets:Tcn: unknown key "chanels". Did you mean "channels"?'),
        ({"my_nets:Tcn": {"channels": 0}}, "greater than 0"),
        ({"my_nets:Tcn": {"preset": "tiny"}}, "Its presets: none"),
        ({"tcn": {}}, 'there is no model "tcn"'),
    ],
)
def test_wrong_settings_are_a_config_error(cli, config, models, said):
    assert said in cli("train", "-c", amend(config, models=models), status=2)


@pytest.mark.slow
def test_one_that_breaks_in_training_costs_only_itself(cli, config):
    (config.parent / "my_nets_exit.py").write_text("raise SystemExit('no licence')")
    methods = ["__init__", "missing_inputs", "prepare", "network", "batch", "loss", "finish", "network_to_load"]
    why = {f"my_nets:{method}": f"no {method}" for method in [*methods, "lookback"]}
    why |= {"my_nets_exit:A": "no licence", "my_nets_gone:A": "Install its package", "my_nets:pl": "not a subclass"}
    why |= {"my_nets:BadValidator": "no validator"}
    others = ["my_nets:Follower", "my_nets:Circular", "my_nets:extract", "my_nets:score"]
    amend(config, models={name: {"epochs": 1, "steps": 2} for name in [*others, *why]} | NBM)
    said = cli("train", "-c", config, "--until", UNTIL, status=3)
    assert "with nbm, my_nets:score, my_nets:Tcn and my_nets:Follower." in said
    assert "my_nets:Circular is left out: it lacks a fitted my_nets:Circular" in said
    failures = last_record(config)["failures"]
    assert [name for name, cause in why.items() if cause not in failures[name]] == []
    assert "no extract" in failures["my_nets:extract on North/007"]
    assert "no score" in failures["my_nets:score on North/007"]


def test_a_fit_that_failed_is_tried_again_once_it_is_mended(cli, config, monkeypatch):
    amend(config, models={"my_nets:loss": BRIEF})
    assert "no loss" in cli("train", "-c", config, status=3)
    monkeypatch.setenv("BROKEN", "no")
    assert "It is now live" in cli("train", "-c", config)


@pytest.mark.slow
def test_one_that_breaks_in_loading_or_scoring_costs_only_itself(cli, config, monkeypatch):
    broken = ["my_nets:network_to_load", "my_nets:lookback", "my_nets:score", "my_nets:Malformed"]
    monkeypatch.setenv("BROKEN", "no")
    cli("train", "-c", amend(config, models=NBM | dict.fromkeys(broken, BRIEF)), "--until", UNTIL)
    monkeypatch.delenv("BROKEN")
    forget_plugins()
    cli("score", "-c", config, "--date", UNTIL, status=3)
    assert {what.partition(" on ")[0] for what in last_record(config)["failures"]} == set(broken)
    assert models_with_evidence(config) == {"nbm"}
    gearboxes = scores(config).filter(component="GEARBOX")
    assert all_scored(gearboxes)
    assert gearboxes["reason"].str.contains("my_nets:lookback.* failed today").all()


@pytest.mark.slow
def test_installed_it_is_found_by_its_entry_point_and_uninstalled_it_costs_only_itself(cli, config, tmp_path):
    source, site = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", site, source], check=True)
    own_tests = [sys.executable, "-m", "pytest", "--quiet", "-p", "no:cacheprovider", source]
    subprocess.run(own_tests, check=True, cwd=ROOT)
    sys.path.append(str(site))
    assert 'Did you mean "tcn"?' in cli("train", "-c", config, "--models", "tcnn", status=2)
    assert "with nbm and tcn." in cli("train", "-c", amend(config, models={"tcn": BRIEF} | NBM), "--until", UNTIL)
    cli("score", "-c", config, "--date", UNTIL)
    assert models_with_evidence(config) == {"nbm", "tcn"}

    shutil.rmtree(site)
    forget_plugins()
    assert "Install its package again" in cli("score", "-c", config, "--date", UNTIL + timedelta(1), status=3)
    assert list(last_record(config)["failures"]) == ["tcn"]
    assert models_with_evidence(config, UNTIL + timedelta(1)) == {"nbm"}


@pytest.mark.ray
@pytest.mark.slow
def test_ray_workers_that_cannot_see_its_files_tune_train_and_score_it(cli, config):
    amend(config, models={"my_nets:Tcn": BRIEF})
    (cluster := Cluster(None)).start()  # before the plug-in is loaded
    try:
        model_settings(load_config(config))
        for file in config.parent.glob("*.py"):  # now only the driver has them, as if workers were on another node
            file.unlink()
        cli("tune", "-c", config, "--model", "my_nets:Tcn", "--trials", 2, "--finalists", 0)
        cli("train", "-c", config, "--until", UNTIL, "--tuned")
        cli("score", "-c", config, "--date", UNTIL)
    finally:
        cluster.stop()
    (sweep,) = config.parent.glob("workspace/sweeps/my_nets~3ATcn/*/sweep.json")
    assert [bool(trial["losses"]) for trial in json.loads(sweep.read_text())["trials"]] == [True, True]
    assert last_record(config)["tasks_by_node"]
    assert models_with_evidence(config) == {"my_nets:Tcn"}
