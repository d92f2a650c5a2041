"""Read what the workspace holds on a scored day."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import date
from functools import partial

import polars as pl

from windray import tables
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.errors import InputError
from windray.features.turbine import known_at, midnight
from windray.health.history import STORED
from windray.report.details import DRAWINGS
from windray.report.explanation import AlertData
from windray.report.ranking import TURBINE
from windray.workspace import results
from windray.workspace.layout import DamagedError, Workspace

DAYS_IN_HEAT_MAP = 30
DAYS_OF_EVIDENCE = 3
READS_AT_ONCE = 8
MEASURED = pl.Schema(
    {name: tables.EVIDENCE[name] for name in (*TURBINE, "time", "model", "subject", "actual", "expected")}
)


def scores_of(workspace: Workspace, day: date | None) -> pl.DataFrame:
    if (latest := results.last_scored(workspace)) is None:
        raise InputError(f"No day has been scored in {workspace.root} yet. Run `windray score` first.")
    if (scores := results.read_scores(workspace, day or latest[0])) is None:
        raise InputError(
            f"{day} has not been scored; the latest day that has is {latest[0]}. Run `windray score --date {day}`."
        )
    return scores


@dataclass
class DayReader:
    """Reads the tables behind a day's scores. What is lost or damaged is left out, and remarked on."""

    workspace: Workspace
    day: date
    remarks: set[str] = field(default_factory=set)

    def past_scores(self) -> pl.DataFrame:
        names = [results.scores_path(self.day - back * DAY) for back in range(DAYS_IN_HEAT_MAP)]
        with ThreadPoolExecutor(READS_AT_ONCE) as pool:
            return pl.concat(pool.map(partial(self._read, schema=tables.SCORES), names))

    def alert_data(self, past: pl.DataFrame, alerts: pl.DataFrame) -> AlertData:
        if alerts.is_empty():
            return AlertData(STORED.to_frame(), MEASURED.to_frame(), {}, tables.MAINTENANCE.to_frame())
        runs = dict(past.select("date", "run_id").unique().iter_rows())
        rows = partial(self._rows, runs, alerts)
        history = self._read(f"{results.state_folder(self.day)}/{runs[self.day]}-history.parquet", STORED)
        if history.is_empty():
            self.remarks.add("This day's residuals are no longer stored, so the charts of neighbours are missing.")
        evidence = rows(results.evidence_folder, DAYS_OF_EVIDENCE, MEASURED).drop_nulls()
        if not results.files_of(self.workspace, results.evidence_folder(self.day), runs[self.day]):
            self.remarks.add("This day's evidence is no longer stored. Scoring the day again brings it back.")
        stored = self.workspace.children("details")
        details = {
            model: rows(partial(results.details_folder, model), drawing.days, drawing.schema)
            for model, drawing in DRAWINGS.items()
            if model in stored
        }
        maintenance = known_at(read_maintenance(self.workspace), midnight(self.day) + DAY)
        return AlertData(history, evidence, details, maintenance)

    def _rows(
        self, runs: dict[date, str], alerts: pl.DataFrame, folder: Callable[[date], str], days: int, schema: pl.Schema
    ) -> pl.DataFrame:
        """The alerted turbines' rows of the last days, each day's from the run that its scores name."""

        def of_day(day: date) -> pl.DataFrame:
            names = results.files_of(self.workspace, folder(day), runs[day])
            frames = [self._read(name, schema).join(alerts, TURBINE, how="semi") for name in names]
            return pl.concat([schema.to_frame(), *frames]).with_columns(day=day)

        with ThreadPoolExecutor(READS_AT_ONCE) as pool:
            return pl.concat(pool.map(of_day, [day for day in sorted(runs) if (self.day - day).days < days]))

    def _read(self, name: str, schema: pl.Schema) -> pl.DataFrame:
        try:
            frame = self.workspace.read_frame(name, schema.names())
            return schema.to_frame() if frame is None else tables.conform(frame, schema)
        except (DamagedError, pl.exceptions.PolarsError):
            table = name.partition("/day=")[0]
            self.remarks.add(f"Some of {table}/ is damaged or in an unknown form, and is left out of this page.")
            return schema.to_frame()
