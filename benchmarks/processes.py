"""Timing a command as a whole process, Ray's start included, and watching its memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import psutil

WINDRAY = Path(sys.executable).with_name("windray")
EMPTY_RUN = """
import tempfile
from windray.pipelines.run import Run
from windray.simulate import fleet_config
with Run("benchmark", fleet_config(1).model_copy(update=dict(workspace=tempfile.mkdtemp()))).recorded() as run:
    run.engine = "ray"
    list(run.executor.map(lambda _: __import__("polars").__name__, range(run.executor.cpus)))
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float  # of all its processes together, each shared page counted once
    driver_gb: float  # the first process's highest resident size

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s, {self.peak_gb:.2f} GB in all, {self.driver_gb:.2f} GB in the driver"


def measure(*command: object) -> Cost:
    with tempfile.TemporaryFile() as said:
        started, peak, driver = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=said)
        looks = count()
        while True:
            with suppress(psutil.Error):
                driver = max(driver, process.memory_info().rss)
                if next(looks) % 40 == 0:  # it is slow to ask
                    family = (process, *process.children(recursive=True))
                    peak = max(peak, sum(one.memory_full_info().pss for one in family))
            with suppress(psutil.TimeoutExpired):
                if status := process.wait(0.05):
                    said.seek(0)
                    raise SystemExit(f"{said.read().decode()[-3000:]}{command} ended with status {status}")
                return Cost(time.perf_counter() - started, peak / 1e9, driver / 1e9)


def middle_of_three(run: Callable[[], Cost]) -> Cost:
    return sorted((run() for _ in range(3)), key=lambda cost: cost.seconds)[1]


def ray_start() -> Cost:
    """An empty run, whose workers only import polars."""
    return middle_of_three(lambda: measure(sys.executable, "-c", EMPTY_RUN))
