"""Trainings and sweeps reach an MLflow server, and a server that fails costs only a warning."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec
from urllib.request import Request, urlopen

import pytest

import windray
from tests.fleets import UNTIL, amend
from tests.pipelines.test_plugin_models import EXAMPLE
from tests.servers import SECRET, free_port, started, wait_for
from windray.config import load_config
from windray.pipelines import tracking
from windray.pipelines.run import Run
from windray.workspace.sweeps import Sweep, Trial

NBM = {"nbm": {"preset": "tiny", "epochs": 2, "steps": 20}}
KEYED = """
from example_tcn import Tcn

class Keyed(Tcn):
    class settings_type(Tcn.settings_type):
        api_key: str = ""
"""
needs_extra = pytest.mark.skipif(not find_spec("mlflow"), reason="The extra `mlflow` is not installed")


def track(config, **section):
    """Send the fleet's version. Returns the warnings."""
    run = Run("train", load_config(amend(config, mlflow=section or None)))
    run.id = windray.Fleet(config).models()["version"][0]
    tracking.track_versions(run, {"default": True})
    assert run.status == 0
    return " ".join(run.record.warnings)


def test_without_the_section_no_client_is_started_whatever_the_environment_says(config, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setattr(subprocess, "run", None)
    assert track(config) == ""


@pytest.mark.parametrize("url", ["mlruns", "sqlite:///a.db", f"http://me:{SECRET}@host", f"http://host?key={SECRET}"])
def test_only_a_server_without_a_secret_in_its_address_is_taken(config, url):
    with pytest.raises(windray.InputError, match=r"mlflow\.url: give a server's address") as refused:
        load_config(amend(config, mlflow=url))
    assert SECRET not in str(refused.value)


@needs_extra
def test_a_server_that_never_answers_costs_the_timeout(config):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        began = time.monotonic()
        warned = track(config, url=f"http://127.0.0.1:{silent.getsockname()[1]}", timeout="2s")
    assert "It took over 2 seconds" in warned
    assert time.monotonic() - began < 10


@needs_extra
def test_a_refusal_is_told_without_the_token_and_the_client_leaves_nothing_behind(config, tmp_path, monkeypatch):

    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(403, explain=self.headers["Authorization"])

    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", SECRET)
    Refusing.error_message_format = "%(explain)s"
    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        warned = track(config, url=f"http://127.0.0.1:{server.server_port}", timeout="1m")
        server.shutdown()
    assert "403" in warned
    assert "Bearer ***" in warned
    assert list(home.iterdir()) == []


@needs_extra
def test_mlflow_takes_the_senders_environment_as_an_order_to_send_no_telemetry(tmp_path):
    code = "from mlflow.telemetry import get_telemetry_client; assert get_telemetry_client() is None"
    # Only these variables, since MLflow also switches it off when it sees those of pytest or CI.
    subprocess.run([sys.executable, "-c", code], env=tracking.SENDERS_ENVIRONMENT | {"HOME": str(tmp_path)}, check=True)


def test_the_client_is_imported_with_its_telemetry_off(config, tmp_path, monkeypatch):
    (tmp_path / "mlflow.py").write_text("import os; raise ValueError('off: ' + os.environ['MLFLOW_DISABLE_TELEMETRY'])")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "false")
    assert "off: true" in track(config, url=f"http://127.0.0.1:{free_port()}")


def test_a_missing_extra_is_named(config, tmp_path, monkeypatch):
    (tmp_path / "mlflow.py").write_text("raise ModuleNotFoundError('mlflow')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "pip install '.[mlflow]'" in track(config, url=f"http://127.0.0.1:{free_port()}")


@pytest.mark.slow
def test_a_training_goes_live_although_the_server_is_down(config):
    amend(config, models=NBM, mlflow=(url := f"http://127.0.0.1:{free_port()}"))
    result = windray.Fleet(config).train(UNTIL, promote=True)
    assert (result.status, result.live) == (0, True)
    assert f"MLflow at {url} did not get" in result.warnings[-1]


class Server:
    """Reads a real server through its REST API."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"

    def ask(self, path, **body):
        content = json.dumps(body).encode() if body else None
        with urlopen(
            Request(f"{self.url}/api/2.0/mlflow/{path}", content, {"Content-Type": "application/json"})
        ) as got:
            return json.load(got)

    def is_up(self):
        with suppress(OSError):
            return self.ask("experiments/get?experiment_id=0")

    def runs(self, experiment):
        place = self.ask(f"experiments/get-by-name?experiment_name={experiment}")["experiment"]["experiment_id"]
        return [
            run["info"] | {part: {one["key"]: one["value"] for one in found} for part, found in run["data"].items()}
            for run in self.ask("runs/search", experiment_ids=[place])["runs"]
        ]

    def curve(self, run, name):
        points = self.ask(f"metrics/get-history?run_id={run['run_id']}&metric_key={name}&max_results=100")["metrics"]
        return sorted((point["step"], point["value"]) for point in points)


@pytest.fixture(scope="module")
def mlflow(tmp_path_factory):
    if not (program := os.environ.get("WINDRAY_TEST_MLFLOW")) or not find_spec("mlflow"):
        pytest.skip("Needs the extra, and in WINDRAY_TEST_MLFLOW the `mlflow` program of a venv that can serve")
    server = Server(folder := tmp_path_factory.mktemp("mlflow"))
    command = [
        program,
        "server",
        "--backend-store-uri",
        f"sqlite:///{folder}/db",
        "--workers",
        1,
        "--host",
        "127.0.0.1",
    ]
    environment = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    environment["MLFLOW_MODEL_CATALOG_URI"] = ""  # which the server would otherwise download
    with started([*command, "--port", server.port], cwd=folder, env=environment) as process:
        wait_for(lambda: server.is_up() or process.poll() is not None)
        assert process.poll() is None, "The server did not start"
        yield server


@pytest.mark.slow
def test_a_training_arrives_with_its_settings_losses_and_yardsticks_and_no_secret(config, mlflow):
    shutil.copy(EXAMPLE / "windray_example_plugins/tcn.py", config.parent / "example_tcn.py")
    (config.parent / "keyed.py").write_text(KEYED)
    models = NBM | {"keyed:Keyed": {"epochs": 1, "steps": 7, "api_key": SECRET}}
    amend(config, models=models, notify=f"json://127.0.0.1:1/{SECRET}", mlflow={"url": mlflow.url, "timeout": "1m"})
    result = (fleet := windray.Fleet(config)).train(UNTIL, promote=True)

    (run,) = mlflow.runs("windray")
    assert (run["run_name"], run["status"], run["tags"]["went_live"]) == (result.version, "FINISHED", "True")
    assert [run["params"][key] for key in ("nbm.steps", "keyed_Keyed.steps", "until")] == ["20", "7", "2025-02-24"]
    stored = json.loads((config.parent / f"workspace/models/{result.version}/manifest.json").read_text())["models"]
    assert mlflow.curve(run, "nbm.loss") == list(zip((1, 2), stored["nbm"]["losses"], strict=True))
    assert run["metrics"]["nbm.held_out_loss"] == stored["nbm"]["held_out_losses"][-1]
    assert fleet.models()["catches"][-1].startswith("{caught:.0f} of {planted:.0f} planted".format(**run["metrics"]))
    held = b"".join(path.read_bytes() for path in mlflow.folder.glob("db*"))
    assert result.version.encode() in held
    assert SECRET.encode() not in held


@pytest.mark.slow
def test_a_resumed_sweep_is_completed_and_not_repeated(config, mlflow):
    section = {"url": mlflow.url, "experiment": "sweeps", "timeout": "1m"}
    run = Run("tune", load_config(amend(config, models=NBM, mlflow=section)))
    first = Trial(settings={"learning_rate": 0.1}, losses=[0.5, 0.25, 0.3], run_id="")
    sweep = Sweep(model="nbm", name="abc", trials=[first, Trial(settings={}, losses=[], error="x", run_id="")])
    tracking.track_sweeps(run, {"default": sweep})
    sweep.trials.append(Trial(settings={"learning_rate": 0.2}, losses=[0.4], run_id="", planted=8, caught=6))
    first.planted, first.caught = 8, 5
    tracking.track_sweeps(run, {"default": sweep})

    assert run.record.warnings == []
    parent, *trials = sorted(mlflow.runs("sweeps"), key=lambda one: one["run_name"])
    assert parent["run_name"] == "nbm sweep abc"
    assert [one["tags"]["mlflow.parentRunId"] for one in trials] == [parent["run_id"]] * 3
    assert [one["status"] for one in trials] == ["FINISHED", "FAILED", "FINISHED"]
    assert [one["tags"]["best"] for one in trials] == ["False", "False", "True"]
    assert mlflow.curve(trials[0], "held_out_loss") == [(1, 0.5), (2, 0.25), (3, 0.3)]
    assert [trials[0]["metrics"][key] for key in ("lowest_held_out_loss", "caught", "planted")] == [0.25, 5, 8]
    assert (trials[0]["params"]["learning_rate"], trials[0]["params"]["steps"]) == ("0.1", "20")
