"""The example DAGs, under a real Airflow. WINDRAY_TEST_AIRFLOW names the `airflow` program of its own venv."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.fleets import ROOT, UNTIL, amend, copy_of

AIRFLOW = os.environ.get("WINDRAY_TEST_AIRFLOW")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not AIRFLOW, reason="WINDRAY_TEST_AIRFLOW names no Airflow")]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Airflow's folder, with its database and the DAGs, whose retries do not wait."""
    home = tmp_path_factory.mktemp("airflow")
    (home / "dags").mkdir()
    dags = (ROOT / "infra/airflow/windray_dags.py").read_text()
    (home / "dags/windray_dags.py").write_text(dags.replace("timedelta(minutes=15)", "timedelta(0)"))
    (home / "windray").write_text(f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m windray "$@"\n')
    (home / "windray").chmod(0o755)
    airflow(home, "db", "migrate").check_returncode()
    return home


@pytest.fixture
def config(trained_fleet, tmp_path):
    return copy_of(trained_fleet, tmp_path)


def airflow(home, *arguments, config=""):
    settings = {"AIRFLOW_HOME": home, "AIRFLOW__CORE__LOAD_EXAMPLES": False, "SCARF_ANALYTICS": "false"}
    settings |= {"DO_NOT_TRACK": 1, "WINDRAY": home / "windray", "WINDRAY_CONFIG": config, "PYTHONPATH": ""}
    environment = os.environ | {name: str(value) for name, value in settings.items()}
    return subprocess.run([AIRFLOW, *arguments], env=environment, cwd=home, timeout=600)


def run_dag(home, name, config, **params):
    """Each task's state and number of tries, and what each gave to XCom."""
    airflow(home, "dags", "test", name, "--conf", json.dumps(params), config=config)
    with closing(sqlite3.connect(home / "airflow.db")) as db:
        latest = "run_id = (SELECT run_id FROM dag_run ORDER BY id DESC LIMIT 1)"
        tasks = db.execute(f"SELECT task_id, state, try_number FROM task_instance WHERE {latest}").fetchall()
        given = db.execute(f"SELECT task_id, value FROM xcom WHERE key = 'return_value' AND {latest}").fetchall()
    return {task: (state, tries) for task, state, tries in tasks}, {task: json.loads(value) for task, value in given}


def test_a_training_and_a_night_give_their_results_to_xcom(home, config):
    amend(config, models={"nbm": {"preset": "tiny"}})
    tasks, xcom = run_dag(home, "windray_training", config, until=str(UNTIL))
    assert tasks == dict.fromkeys(("train", "check_failures"), ("success", 1))
    assert (config.parent / "workspace/models" / xcom["train"]["result"]["version"]).is_dir()

    tasks, xcom = run_dag(home, "windray_night", config, date=str(UNTIL))
    assert tasks == dict.fromkeys(("score", "report", "check_failures"), ("success", 1))
    assert xcom["score"]["result"]["day"] == "2025-02-24"
    assert xcom["report"]["result"]["path"].endswith("2025-02-24.html")


def test_a_night_that_published_with_failures_is_reported_and_fails_without_a_retry(home, config):
    (config.parent / "exports/scada/broken.parquet").write_text("no table")
    tasks, xcom = run_dag(home, "windray_night", config, date=str(UNTIL))
    assert tasks == {"score": ("success", 1), "report": ("success", 1), "check_failures": ("failed", 1)}
    assert xcom["score"]["status"] == 3


def test_a_wrong_config_is_not_retried(home, config):
    assert run_dag(home, "windray_night", amend(config, cadence="never"))[0]["score"] == ("failed", 1)


def test_a_night_that_was_killed_is_retried(home, config):
    (config.parent / "fatal.py").write_text("import os, signal\nos.kill(os.getpid(), signal.SIGKILL)\n")
    amend(config, detectors={"fatal:Fatal": {}})
    assert run_dag(home, "windray_night", config)[0]["score"] == ("failed", 3)
