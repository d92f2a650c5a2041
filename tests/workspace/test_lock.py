import subprocess
import sys
from datetime import UTC, datetime

import pytest

from windray.errors import WindrayError
from windray.workspace import lock
from windray.workspace.layout import Workspace
from windray.workspace.lock import Holder, Lock
from windray.workspace.storage import Storage


@pytest.fixture
def workspace(tmp_path):
    return Workspace(str(tmp_path), Storage())


def left_by(workspace, machine, pid):
    workspace.write_document(
        "locks/7.json", Holder(run_id="earlier", machine=machine, pid=pid, renewed=datetime.now(UTC))
    )


def test_a_second_run_is_refused_until_the_first_has_ended(workspace):
    with Lock(workspace, "first").held(print), pytest.raises(WindrayError, match="Run first is at work"):
        Lock(workspace, "second").held(print).__enter__()
    with Lock(workspace, "third").held(print):
        assert workspace.children("locks") == ["2.json"]


def test_the_lock_of_a_dead_process_is_taken_at_once(workspace):
    dead = subprocess.Popen([sys.executable, "-c", ""])
    dead.wait()
    left_by(workspace, lock._machine(), dead.pid)
    with Lock(workspace, "next").held(pytest.fail) as held:
        assert held.number == 8


def test_another_machines_lock_holds_while_it_is_renewed_and_lapses_when_it_is_not(workspace, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.3)
    left_by(workspace, "elsewhere", 1)
    with pytest.raises(WindrayError, match="Run earlier is at work"):
        Lock(workspace, "next").held(lambda _: left_by(workspace, "elsewhere", 1)).__enter__()
    with Lock(workspace, "next").held(print) as held:
        assert held.number == 8


def test_a_run_that_was_taken_for_dead_may_not_commit(workspace):
    with Lock(workspace, "stalled").held(print) as held:
        left_by(workspace, "elsewhere", 1)
        with pytest.raises(WindrayError, match="took over"):
            held.confirm()


@pytest.mark.parametrize("content", [b"", b'{"format": 1, "run_'])
def test_a_damaged_lock_lapses(workspace, monkeypatch, content):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.05)
    monkeypatch.setattr(lock, "LAPSE_SECONDS", 0.1)
    workspace.write("locks/7.json", content)
    with Lock(workspace, "next").held(print) as held:
        assert held.number == 8
