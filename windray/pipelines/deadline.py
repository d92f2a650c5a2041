"""A run's deadline, as the run itself sees it. `watchdog.py` is the process that keeps the time."""

import faulthandler
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Self

from windray.config.section import DAY, format_duration, parse_duration
from windray.errors import InputError, WindrayError

GRACE_SECONDS = 60.0  # for an interrupted run to end by itself, and as long again for the watchdog to report it


@dataclass(frozen=True)
class Deadline:
    """How long a command may take. It can end the whole process, so only a command sets one."""

    limit: timedelta
    metrics_file: str | None = None  # which the watchdog writes if the command cannot
    began: float = field(default_factory=time.monotonic)

    @classmethod
    def parse(cls, text: str, metrics_file: str | None) -> Self | None:
        if text == "none":
            return None
        try:
            limit = parse_duration(text)
        except ValueError as error:
            raise InputError(f"--deadline: {error}") from None
        if not timedelta(0) < limit <= 365 * DAY:
            raise InputError(f"--deadline is {text}. Give a time between 1s and 365d, or `none`.")
        return cls(limit, metrics_file)

    @property
    def seconds_left(self) -> float:
        return max(self.began + self.limit.total_seconds() - time.monotonic(), 0)

    @property
    def message(self) -> str:
        return (
            f"The run had not ended by its deadline of {format_duration(self.limit)}, and was stopped. What was "
            "published before stands. Run again, with a longer --deadline if it was only slow."
        )

    @contextmanager
    def watched(self, config: Path, run_id: str, night: bool) -> Iterator[None]:
        """Interrupt the block at the deadline, and end the process if the block still goes on."""
        orders = {"pid": os.getpid(), "seconds": self.seconds_left, "grace": GRACE_SECONDS, "why": self.message}
        orders |= {"config": str(config), "run_id": run_id, "night": night, "metrics_file": self.metrics_file}
        # It imports from where this process does. In a session of its own, it gets no Ctrl-C.
        command = [sys.executable, "-P", "-m", "windray.pipelines.watchdog", json.dumps(orders)]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment, start_new_session=True) as watchdog:
            # This timer needs no interpreter lock, and also ends a container's first process, which ignores SIGKILL.
            faulthandler.dump_traceback_later(self.seconds_left + 2 * GRACE_SECONDS, exit=True, file=2)
            try:
                yield
            finally:
                faulthandler.cancel_dump_traceback_later()
                watchdog.kill()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the watchdog's interruption into an error that says why."""
        try:
            yield
        except (KeyboardInterrupt, SystemExit) as interruption:  # while Ray starts, SIGTERM raises SystemExit
            if self.seconds_left:
                raise
            raise WindrayError(self.message) from interruption
