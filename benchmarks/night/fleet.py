"""A simulated fleet on the eve of a night: an export for each day so far, and yesterday scored.

It borrows a trained version, since a night's cost hardly depends on what the models learned.
"""

import json
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
import yaml

from benchmarks.processes import WINDRAY, Cost, measure
from windray.config import DAY
from windray.simulate import write_fleet

TONIGHT = date(2025, 11, 29)  # late in a month, whose file is then nearly at its largest
BACKFILLED_TURBINES, BACKFILLED_DAYS = 100, 60
WITHOUT_WARM_UP = "import windray, windray.pipelines.scoring.days as days; days.WARM_UP *= 0; windray.main()"


@dataclass(frozen=True)
class Fleet:
    folder: Path

    @classmethod
    def made(cls, folder: Path, turbines: int, days: int, trained: Path) -> "Fleet":
        """A folder that already holds one is taken as it is."""
        fleet = cls(folder / f"{turbines}x{days}")
        if not fleet.eve.exists():
            shutil.rmtree(fleet.folder, ignore_errors=True)
            config = write_fleet(fleet.folder, turbines, days, seed=0, start=TONIGHT - (days - 1) * DAY)
            fleet._export_by_day(config)
            _borrow_models(trained / "workspace/models", fleet.folder / "workspace/models")
            measure(sys.executable, "-c", WITHOUT_WARM_UP, "score", "-c", config, "--date", TONIGHT - DAY)
            for table in ("scada", "alarms"):
                (fleet.folder / f"tonight.{table}").rename(fleet.export(table, TONIGHT))
            (fleet.folder / "workspace").rename(fleet.eve)
        return fleet

    @property
    def eve(self) -> Path:
        return self.folder / "eve"

    @property
    def config(self) -> Path:
        return self.folder / "fleet.yaml"

    @property
    def workspace(self) -> Path:
        return self.folder / "workspace"

    def export(self, table: str, day: date) -> Path:
        return self.folder / "exports" / table / f"{day}.{'parquet' if table == 'scada' else 'csv'}"

    def rewind(self) -> None:
        """Make a new copy of the eve's workspace. Its files are linked, as windray never writes into one."""
        shutil.rmtree(self.workspace, ignore_errors=True)
        shutil.copytree(self.eve, self.workspace, copy_function=os.link)

    def night(self, engine: str = "ray") -> Cost:
        return self._score(engine, "--date", TONIGHT)

    def backfill(self, days: int) -> Cost:
        return self._score("auto", "--from", TONIGHT - (days - 1) * DAY, "--to", TONIGHT)

    def _score(self, engine: str, *options: object) -> Cost:
        self.rewind()
        return measure("env", f"WINDRAY_ENGINE={engine}", WINDRAY, "score", "-c", self.config, *options)

    @contextmanager
    def amended(self, **sections: object) -> Iterator[Path]:
        path = self.folder / "amended.yaml"
        path.write_text(yaml.safe_dump(yaml.safe_load(self.config.read_text()) | sections, sort_keys=False))
        yield path
        path.unlink()

    def account(self) -> str:
        """Of the last night: its steps, how many turbines each model scored, and what it stored."""
        steps = json.loads(max(self.workspace.glob("runs/*/run.json")).read_text())["seconds"]
        evidence = pl.scan_parquet(self.workspace / f"evidence/day={TONIGHT}", hive_partitioning=False)
        scored = evidence.group_by("model").agg(pl.struct("farm", "turbine").n_unique()).sort("model").collect()
        sizes = {
            name: round(sum(path.stat().st_size for path in self.workspace.glob(pattern)) / 1e6, 2)
            for name, pattern in {
                "archive": "archive/**/*.parquet",
                "ledger": "ingest/ledger.json",
                **{table: f"{table}/**/day={TONIGHT}/*" for table in ("evidence", "details", "state", "scores")},
            }.items()
        }
        return f"  seconds {steps}\n  turbines with evidence {dict(scored.iter_rows())}\n  MB {sizes}"

    def _export_by_day(self, config: Path) -> None:
        """As a historian would write them. Tonight's are held back."""
        whole, exports = self.folder / "whole", self.folder / "exports"
        exports.rename(whole)
        for table in ("scada", "alarms"):
            (exports / table).mkdir(parents=True)
        (whole / "work_orders.csv").rename(exports / "work_orders.csv")
        scada = pl.read_parquet(whole / "scada").group_by(day=pl.col("Timestamp").dt.date())
        for (day,), rows in scada:
            rows.write_parquet(self.export("scada", day))
        alarms = pl.read_csv(whole / "alarms.csv", infer_schema=False).group_by(day=pl.col("TimeOn").str.head(10))
        for (day,), rows in alarms:
            rows.write_csv(self.export("alarms", day))
        shutil.rmtree(whole)
        for table in ("scada", "alarms"):
            self.export(table, TONIGHT).rename(self.folder / f"tonight.{table}")
        config.write_text(config.read_text().replace("exports/alarms.csv", "exports/alarms"))


def _borrow_models(source: Path, target: Path) -> None:
    """Two models pass over a turbine that they do not know for its first days. Here they must score it at once."""
    for path in shutil.copytree(source, target).glob("*/manifest.json"):
        manifest = json.loads(path.read_text())
        for name in ("mstfan", "gated_fusion"):
            manifest["models"][name]["settings"]["new_turbine"] = "2h"
        path.write_text(json.dumps(manifest))
