"""The process that keeps a run's deadline. A thread could not: native code may hold the interpreter's lock for good.

It imports little until it has to report a run.
"""

import json
import os
import select
import sys
import threading
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil

from windray.errors import WindrayError


def watch(pid: int, seconds: float, grace: float, **facts: Any) -> None:
    """Interrupt the run after `seconds`. If it does not end then, report it, and kill all that it started."""
    if _run_ends_within(seconds):
        return
    run = psutil.Process(pid)
    run.terminate()  # raises KeyboardInterrupt there once Python runs again, so a run that wakes up publishes nothing
    if _run_ends_within(grace):
        return
    processes = [one for one in (*run.children(recursive=True), run) if one.pid != os.getpid()]
    reporting = threading.Thread(target=_report, kwargs=facts, daemon=True)  # the storage may be what hangs
    reporting.start()
    _run_ends_within(2 * grace)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    reporting.join(60)


def _run_ends_within(seconds: float) -> bool:
    """The run holds the other end of stdin, and never writes to it."""
    return bool(select.select([sys.stdin], [], [], seconds)[0])


def _report(why: str, config: str, run_id: str, night: bool, metrics_file: str | None) -> None:
    """Do what a failing run does itself: complete its record, tell the targets of a night, and write the metrics."""
    from windray.config import load_types
    from windray.pipelines.alerts import failure_told
    from windray.pipelines.metrics import write_metrics
    from windray.pipelines.progress import say, shown
    from windray.pipelines.run_record import RunRecord
    from windray.workspace.layout import Workspace

    with shown(True):
        with suppress(WindrayError), failure_told(Path(config)) if night else nullcontext():
            with suppress(WindrayError):
                workspace = Workspace.of(next(iter(load_types(Path(config)).values())))
                record = workspace.read_document(f"runs/{run_id}/run.json", RunRecord)
                if record and not record.ended:
                    record.ended, record.status, record.error = datetime.now(UTC), WindrayError.status, why
                    record.store(workspace)
            raise WindrayError(why)
        if metrics_file:
            write_metrics(metrics_file, Path(config), WindrayError.status)
        say(f"Error: {why}")


if __name__ == "__main__":
    watch(**json.loads(sys.argv[1]))
