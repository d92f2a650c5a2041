"""The private Ray, as a process of its own and with none of the tests' precautions in its environment."""

import os
import re
import shutil
import signal
import subprocess
import uuid
from contextlib import suppress

import psutil
import pytest

from tests.fleets import last_record, small_fleet
from tests.servers import BIN, started, wait_for

pytestmark = pytest.mark.ray


@pytest.fixture
def environment(tmp_path):
    (tmp_path / "home").mkdir()
    return {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "home"),
        "STARTED_BY": uuid.uuid4().hex,
        "WINDRAY_ENGINE": "ray",
    }


def processes(environment):
    """All that the command started, orphans included. Ray's workers overwrite their environment with their title."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if (
                process.status() != psutil.STATUS_ZOMBIE
                and process.environ().get("STARTED_BY") == environment["STARTED_BY"]
            ):
                found += [process, *process.children(recursive=True)]
    return set(found)


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_it_calls_no_outside_address_is_quiet_and_leaves_nothing(tmp_path, environment):
    config, calls = small_fleet(tmp_path / "fleet"), tmp_path / "calls"
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-e",
        "trace=connect,sendto",
        "-e",
        "signal=none",
        "-s",
        "0",
        "-o",
        calls,
    ]
    ended = subprocess.run(
        [*trace, BIN / "windray", "ingest", "-c", config], env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert all(line.startswith(("Reading", "Merging", "  ", "Next: ")) for line in ended.stderr.splitlines()), (
        ended.stderr
    )
    addresses = set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls.read_text()))
    assert addresses
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    assert processes(environment) == set()
    assert list((tmp_path / "home").glob(".ray*")) == []


@pytest.mark.slow
def test_it_listens_on_loopback_only_and_ctrl_c_leaves_no_process(tmp_path, environment):
    config = small_fleet(tmp_path / "fleet")
    command = [BIN / "windray", "train", "-c", config]
    with started(command, env=environment, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        next(line for line in run.stderr if line.startswith("Fitting"))
        wait_for(lambda: any("RayTrainWorker" in name for name in titles(environment)))
        family = processes(environment)
        sockets = [one for one in psutil.net_connections() if one.pid in {process.pid for process in family}]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}

        os.killpg(run.pid, signal.SIGINT)
        said = run.stderr.read()
        assert run.wait() == 1
    assert "Traceback" not in said
    assert "Stopped." in said
    wait_for(lambda: not any(one.is_running() and one.status() != psutil.STATUS_ZOMBIE for one in family), 5)
    assert last_record(config)["status"] == 1
    assert not (config.parent / "workspace/models").exists()


def titles(environment):
    for process in processes(environment):
        with suppress(psutil.Error):
            yield " ".join(process.cmdline())
