"""A private Ray for one run: on loopback, behind a token, calling no one, and gone afterwards."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

# Ray reads these when it is imported, and its processes inherit them.
PRIVATE = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # binds the node to loopback, on Linux too
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_TRAIN_ENABLE_PREEMPTION_WATCHER": "0",
    "RAY_AUTH_MODE": "token",
    "GLOO_SOCKET_IFNAME": "lo" if psutil.LINUX else "lo0",
}
ONE_THREAD_A_WORKER = {"POLARS_MAX_THREADS": "1"}
TOKEN = secrets.token_hex(32)  # one for all runs of a process, since Ray reads it only once


@contextmanager
def embedded_ray(logs: dict[str, Any]) -> Iterator[None]:
    scratch = Path(tempfile.mkdtemp(prefix="windray-", dir=_short_temporary_folder()))
    os.environ.update(PRIVATE)
    os.environ.setdefault("RAY_AUTH_TOKEN", TOKEN)
    import ray

    earlier, home = set(psutil.Process().children(recursive=True)), _home_that_names_no_cloud(scratch)
    try:
        with _environment({"HOME": str(home), "RAY_TMPDIR": str(scratch), **ONE_THREAD_A_WORKER}):
            ray.init(address="local", include_dashboard=False, **logs)
        yield
    finally:
        started = set(psutil.Process().children(recursive=True)) - earlier
        _kill(started, named="monitor.py")  # it takes a second over Ray's request to end
        ray.shutdown()
        _kill(started)
        shutil.rmtree(scratch, ignore_errors=True)


def _kill(processes: Iterable[psutil.Process], named: str = "") -> None:
    for process in processes:
        with suppress(psutil.Error):
            if named in " ".join(process.cmdline()):
                process.kill()


def _home_that_names_no_cloud(scratch: Path) -> Path:
    """The user's home, by links, plus the one file that stops Ray from asking the clouds' metadata addresses."""
    home = scratch / "home"
    home.mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    with suppress(OSError, RuntimeError):
        for entry in Path.home().iterdir():
            if entry.name not in ("ray_bootstrap_config.yaml", ".ray"):
                (home / entry.name).symlink_to(entry)
    return home


def _short_temporary_folder() -> str:
    """A folder with a short path: Ray keeps sockets there, whose paths may have about a hundred characters."""
    preferred = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    return preferred if len(preferred) <= 16 else "/tmp"


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})
