"""This checkout beside another, by turns: a night of 300, a backfill of 60 days, and an ingest of two rows.

Each simulates its own fleets, and scores with a version of the default sizes that it has briefly trained itself.
"""

import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.night.fleet import BACKFILLED_DAYS, BACKFILLED_TURBINES, TONIGHT, Fleet
from benchmarks.processes import Cost, measure
from windray.config import DAY

TRAIN = """
import sys, pathlib, yaml, windray
from windray.models.registry import MODELS
from windray.simulate import write_fleet
config = write_fleet(pathlib.Path(sys.argv[1]), 10, 180, seed=0)
brief = {name: {"epochs": 2, "steps": 60} for name in MODELS}
config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | {"models": brief}, sort_keys=False))
windray.main(["train", "-c", str(config)])
"""
MAKE = """
import sys, pathlib
from benchmarks.night.fleet import Fleet
Fleet.made(pathlib.Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), pathlib.Path(sys.argv[1], "trained"))
"""
TWO_ROWS = """\
workspace: workspace
sources: {scada: [{path: rows.csv, turbine: Unit, time: Time}]}
signals: {power: Power, wind_speed: Wind}
"""


@dataclass(frozen=True)
class Checkout:
    code: Path
    folder: Path  # where its fleets are made, and kept

    def python(self, *arguments: object, engine: str = "ray") -> Cost:
        environment = ("env", "-C", self.code, f"PYTHONPATH={self.code}", f"WINDRAY_ENGINE={engine}")
        return measure(*environment, sys.executable, *arguments)

    def fleet(self, turbines: int, days: int) -> Fleet:
        if not (self.folder / "trained/workspace/models/live.json").exists():
            self.python("-c", TRAIN, self.folder / "trained", engine="auto")
        if not (fleet := Fleet(self.folder / f"{turbines}x{days}")).eve.exists():
            self.python("-c", MAKE, self.folder, turbines, days, engine="auto")
        fleet.rewind()
        return fleet

    def night(self, engine: str = "ray") -> Cost:
        config = self.fleet(300, TONIGHT.day).config
        return self.python("-m", "windray", "score", "-c", config, "--date", TONIGHT, engine=engine)

    def night_on_the_default_engine(self) -> Cost:
        return self.night("auto")

    def backfill(self) -> Cost:
        days = "--from", TONIGHT - (BACKFILLED_DAYS - 1) * DAY, "--to", TONIGHT
        config = self.fleet(BACKFILLED_TURBINES, BACKFILLED_DAYS).config
        return self.python("-m", "windray", "score", "-c", config, *days)

    def two_rows(self) -> Cost:
        shutil.rmtree(folder := self.folder / "two-rows", ignore_errors=True)
        folder.mkdir(parents=True)
        (folder / "fleet.yaml").write_text(TWO_ROWS)
        (folder / "rows.csv").write_text(
            "Unit,Time,Power,Wind\nT1,2025-01-01 00:00,900,8\nT1,2025-01-01 00:10,950,8.2\n"
        )
        return self.python("-m", "windray", "ingest", "-c", folder / "fleet.yaml", engine="auto")


def compare(work: Callable[[Checkout], Cost], this: Checkout, other: Checkout, rounds: int) -> None:
    ratios = []
    for _ in range(rounds):
        theirs, ours = work(other), work(this)
        print(f"  other {theirs}\n  this  {ours}", flush=True)
        ratios.append(theirs.seconds / ours.seconds)
    print(f"{work.__name__}: {median(ratios):.2f} times as fast ({min(ratios):.2f} to {max(ratios):.2f})", flush=True)
