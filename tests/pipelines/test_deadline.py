"""A run that hangs ends at its deadline, as a failed one does."""

import json
import subprocess
import sys
from datetime import timedelta

import psutil
import pytest

import windray
from tests.fleets import UNTIL, amend, last_record, scores
from tests.servers import started, wait_for
from windray.pipelines import deadline
from windray.pipelines.setup import Setup

NEXT = UNTIL + timedelta(1)
# The night scores its day, and hangs under the lock as it is about to publish it.
NIGHT = """
import ctypes, os, pathlib, subprocess, sys, time
import windray
from windray.pipelines import deadline, score

def in_python(run):
    time.sleep(600)

def in_native_code(run):
    pathlib.Path("worker").write_text(str(subprocess.Popen(["sleep", "600"]).pid))
    ctypes.PyDLL(None).system(b"exec sleep 600")  # holds the interpreter's lock, and goes on after a signal

def on_ray(run):
    import ray
    pathlib.Path("worker").write_text(str(ray.get(ray.remote(lambda: os.getpid()).remote())))
    list(run.executor.map(time.sleep, [600]))

deadline.GRACE_SECONDS = {grace}
score.{step} = lambda run, *_, **__: {hang}(run)
windray.main()
"""


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("hang", "step", "limit", "grace"),
    [
        ("in_python", "_score_type", "2s", 60),
        pytest.param("in_native_code", "_commit", "30s", 15, marks=pytest.mark.slow),
        pytest.param("on_ray", "_commit", "90s", 60, marks=[pytest.mark.slow, pytest.mark.ray]),
    ],
)
def test_a_hung_night_ends_says_why_and_frees_the_workspace(cli, config, hook, monkeypatch, hang, step, limit, grace):
    before, folder = scores(amend(config, notify=[{"url": hook.url}])), config.parent
    script = NIGHT.format(hang=hang, step=step, grace=grace)
    command = [sys.executable, "-c", script, "score", "--date", NEXT, "--deadline", limit, "--metrics-file", "a.prom"]
    with started(command, cwd=folder, stderr=subprocess.PIPE, text=True) as night:
        said = night.communicate(timeout=300)[1]
        if hang != "in_python":
            wait_for(lambda: has_ended(int((folder / "worker").read_text())), 10)

    why, record = f"had not ended by its deadline of {limit}", last_record(config)
    assert (night.returncode, why in said) == (1, True), said
    assert hang in (record["traceback"] or said)
    assert (record["status"], why in record["error"]) == (1, True)
    assert json.loads((folder / "workspace/last-night.json").read_text()) == record
    assert [why in message["message"] for message in hook.messages] == [True]
    assert "windray_night_status 1.0" in (folder / "a.prom").read_text()
    assert scores(config).equals(before)
    monkeypatch.setenv("WINDRAY_ENGINE", "local")
    assert "holds the lock" not in cli("ingest", "-c", config)


@pytest.mark.parametrize(
    ("words", "caller", "hours"),
    [
        ("score", "shell", 6),
        ("score", "job", 6),
        ("score --date 2025-03-01", "shell", 6),
        ("score --deadline none", "shell", None),
        ("score --from 2025-01-01", "job", None),
        ("train", "job", None),
        ("train --deadline 18h", "job", 18),
        ("score", "main", None),
        ("score", "Fleet", None),
    ],
)
def test_only_a_night_in_its_own_process_has_a_deadline_by_default(trained_fleet, monkeypatch, words, caller, hours):
    def running(setup, *_, **__):
        raise SystemExit(setup.deadline and setup.deadline.limit / timedelta(hours=1))

    command, *options = *words.split(), "-c", str(trained_fleet)
    monkeypatch.setattr(Setup, "running", running)
    monkeypatch.setattr(sys, "argv", ["windray", *([command] if caller == "shell" else []), *options])
    calls = {
        "shell": windray.main,
        "job": lambda: windray.job(command),
        "main": lambda: windray.main([command, *options]),
        "Fleet": lambda: windray.Fleet(trained_fleet).score(),
    }
    with pytest.raises(SystemExit) as ended:
        calls[caller]()
    assert ended.value.code == hours


def test_a_run_that_ends_in_time_leaves_no_watchdog(cli, config):
    before = set(psutil.Process().children())
    cli("ingest", "-c", config, "--deadline", "1h")
    assert set(psutil.Process().children()) <= before


def test_ctrl_c_before_the_deadline_is_not_blamed_on_it():
    with pytest.raises(KeyboardInterrupt), deadline.Deadline(timedelta(hours=1)).explained():
        raise KeyboardInterrupt
