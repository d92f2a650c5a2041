"""The jobs on two real Ray nodes, of which the second cannot see the first's data. S3 is all that they share."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pytest
import torch

from tests.fleets import LAST, NAMES, UNTIL, all_scored, amend, copy_of, small_fleet
from tests.servers import BIN, ROOT, free_port, started, wait_for

pytestmark = pytest.mark.ray

TINY = {"nbm": {"preset": "tiny"}}


@dataclass
class TwoNodes:
    private: Path  # only the head sees this
    address: str
    environment: dict

    def submit(self, job, *options, works=True):
        command = [BIN / "ray", "job", "submit", "--", "python", f"jobs/{job}_fleet.py", *map(str, options)]
        ended = subprocess.run(command, env=self.environment, capture_output=True, text=True, timeout=600)
        assert (ended.returncode == 0) == works, ended.stdout + ended.stderr
        return ended.stdout


@pytest.fixture(scope="module")
def nodes(s3, tmp_path_factory):
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("hiding a folder from one node takes a mount namespace")
    private, home = tmp_path_factory.mktemp("private"), tmp_path_factory.mktemp("home")
    shutil.copytree(ROOT / "jobs", private / "jobs")
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    address, dashboard = f"127.0.0.1:{free_port()}", free_port()
    environment = os.environ | {
        "HOME": str(home),
        "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
        "POLARS_MAX_THREADS": "1",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_API_SERVER_ADDRESS": f"http://127.0.0.1:{dashboard}",
    }
    start = [BIN / "ray", "start", "--block", "--num-cpus=1", "--object-store-memory=500000000"]
    hidden = ["unshare", "--mount", "sh", "-c", f'mount -t tmpfs none {private} && exec "$@"', "sh"]

    def says(name):
        return lambda: "Ray runtime started" in (home / name).read_text()

    with (
        tempfile.TemporaryDirectory(dir="/tmp") as scratch,
        (home / "1").open("w") as one,
        (home / "2").open("w") as two,
    ):
        head = [
            "--head",
            f"--port={address[10:]}",
            f"--dashboard-port={dashboard}",
            f"--temp-dir={scratch}",
            "--num-gpus=0",
        ]
        second = [BIN / "python", Path(__file__).with_name("second_node.py"), address]
        options = {"env": environment | {"PYTHONUNBUFFERED": "1"}, "stderr": subprocess.STDOUT}
        with started([*start, *head], cwd=private, stdout=one, **options):
            wait_for(says("1"))
            with started([*hidden, *second], cwd=home, stdout=two, **options):
                wait_for(says("2"))
                yield TwoNodes(private, address, environment)


@pytest.fixture(scope="module")
def config(nodes, s3):
    path = small_fleet(nodes.private / "fleet", models=TINY, compute={"workers": 2, "gpus": "never"})
    s3.put(str(path.parent / "exports"), "wind/jobs/exports", recursive=True)
    path.write_text(path.read_text().replace("path: exports/", "path: s3://wind/jobs/exports/"))
    return amend(path, workspace="s3://wind/jobs/workspace", storage={"endpoint_url": s3.endpoint_url})


def stored(s3, name):
    return json.loads(s3.cat_file(f"wind/jobs/workspace/{name}"))


def last_record(s3):
    return json.loads(s3.cat_file(max(s3.glob("wind/jobs/workspace/runs/*/run.json"))))


def test_the_three_jobs_work_on_both_nodes(nodes, s3, config):
    assert "the best" in nodes.submit("tune", "-c", config, "--until", UNTIL, "--trials", 2, "--finalists", 0)
    (sweep,) = s3.glob("wind/jobs/workspace/sweeps/nbm/*/sweep.json")
    assert [len(trial["losses"]) > 0 for trial in json.loads(s3.cat_file(sweep))["trials"]] == [True, True]
    s3.rm("wind/jobs/workspace/sweeps", recursive=True)

    nodes.submit("train", "-c", config, "--until", UNTIL)
    assert len(last_record(s3)["tasks_by_node"]) == 2
    ranks = stored(s3, f"models/{stored(s3, 'models/live.json')['version']}/manifest.json")["models"]["nbm"]["ranks"]
    assert len({rank["node"] for rank in ranks}) == 2
    assert len({rank["weights"] for rank in ranks}) == 1

    nodes.submit("score", "-c", config, "--from", UNTIL, "--to", LAST)
    assert len(last_record(s3)["tasks_by_node"]) == 2
    scores = pl.read_parquet(s3.cat_file(f"wind/jobs/workspace/scores/day={LAST}/scores.parquet"))
    assert set(scores.select("farm", "turbine").iter_rows()) == set(NAMES.values())
    assert all_scored(scores)
    assert stored(s3, "latest.json")["day"] == str(LAST)


@pytest.mark.slow
def test_a_sweep_stops_poor_trials_beats_a_poor_start_and_resumes_after_its_driver_is_killed(nodes, s3, config):
    poor = {"preset": "tiny", "learning_rate": 1e-5, "epochs": 6, "steps": 25}
    amend(config, models={"nbm": poor}, compute={"gpus": "never"})

    def trials():
        return [
            one
            for path in s3.glob("wind/jobs/workspace/sweeps/nbm/*/sweep.json")
            for one in json.loads(s3.cat_file(path))["trials"]
        ]

    with started([BIN / "windray", "tune", "-c", config, "--address", nodes.address], env=nodes.environment) as driver:
        wait_for(lambda: len(trials()) >= 2 or driver.poll() is not None)
    before = trials()
    assert 2 <= len(before) < 8

    assert "the best" in nodes.submit("tune", "-c", config, "--model", "nbm", "--finalists", 1)
    after = trials()
    assert len(after) == 8
    assert all(trial["losses"] in [one["losses"] for one in after] for trial in before)
    assert sum(trial["planted"] is not None for trial in after) == 2
    assert any(trial["stopped_early"] and len(trial["losses"]) < 6 for trial in after)
    assert after[0]["settings"]["learning_rate"] == 1e-5
    assert min(min(trial["losses"]) for trial in after) < 0.5 * min(after[0]["losses"])
    assert len({trial["node"] for trial in after}) == 2


@pytest.mark.slow
def test_training_goes_to_the_node_with_the_gpu_and_takes_the_swept_settings(nodes, s3, config):
    amend(config, compute={})
    said = nodes.submit("train", "-c", config, "--until", UNTIL, "--tuned", "--promote")
    assert "on 1 GPU worker" in said
    assert torch.cuda.is_available() or "Install a CUDA build" in said
    model = stored(s3, f"models/{last_record(s3)['run_id']}/manifest.json")["models"]["nbm"]
    assert [rank["gpus"] for rank in model["ranks"]] == ["0"]
    assert stored(s3, "sweeps/nbm/best.json")["settings"].items() <= model["settings"].items()


@pytest.mark.slow
def test_a_workspace_that_one_node_cannot_see_is_an_error(nodes, config):
    local = amend(copy_of(config, nodes.private / "local"), workspace="workspace")
    assert f"cannot see {local.parent}/workspace" in nodes.submit("train", "-c", local, works=False).replace("\n", "")


@pytest.mark.slow
def test_without_a_config_the_job_says_so_and_trains_a_simulated_fleet_on_one_node(nodes):
    assert "runs on a simulated fleet" in nodes.submit("train", "--models", "nbm", "--until", "2025-01-20")
    (record,) = (nodes.private / "simulated-fleet/workspace/runs").glob("*/run.json")
    assert len(json.loads(record.read_text())["tasks_by_node"]) == 1
    assert "Cannot read the config" in nodes.submit("train", "-c", "missing.yaml", works=False)
