"""Turbines' rows out of the archive, and cleaned: the first two steps of training, scoring and backtests alike."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl
import pyarrow as pa

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.partitions import read_rows
from windray.config import Config
from windray.failures import Failure, or_failure
from windray.features import blocks, cleaning
from windray.features.checks.changes import change_frame
from windray.features.cleaning import RUN_IN, Cleaned, Records
from windray.features.limits import CleaningLimits
from windray.features.planted_faults import PlantedFault, plant_fault
from windray.features.turbine import known_at
from windray.workspace.layout import Workspace
from windray.workspace.storage import REQUESTS_AT_ONCE

TABLES = ("scada", "alarms", "maintenance")


@dataclass(frozen=True)
class Loader:
    workspace: Workspace
    config: Config
    maintenance: pl.DataFrame  # the whole fleet's: it is small, and one object
    planted: Sequence[PlantedFault] = ()
    edited: pl.DataFrame | None = (
        None  # rows that stand in for each turbine's archived ones, from its first to its last
    )

    def records(self, coverage: TurbineCoverage, start: datetime, end: datetime) -> Records:
        turbine, span = coverage.id, (start, end)
        schema = tables.scada_schema(self.config.measurements, self.config.codes)
        scada = read_rows(self.workspace, "scada", turbine, coverage.scada_months, span, schema)
        if self.edited is not None and len(own := self.edited.filter(**turbine._asdict())):
            scada = _with_edits(scada, own).filter(pl.col("time").is_between(start, end, "left"))
        alarms = read_rows(self.workspace, "alarms", turbine, coverage.alarm_months, span, tables.ALARMS)
        maintenance = known_at(self.maintenance.filter(**turbine._asdict()), end)
        return Records(turbine, start, end, scada, alarms, maintenance)

    def read(self, groups: Sequence[Sequence[TurbineCoverage]], start: datetime, end: datetime) -> pa.Table:
        """A block of some neighbour groups' archived rows, from a little before the midnight `start` for cleaning."""
        start, coverages = start - RUN_IN, [one for group in groups for one in group]
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as readers:
            found = list(readers.map(lambda one: or_failure(self.records, one, start, end), coverages))
        empty = self.records(coverages[0]._replace(scada_months=[], alarm_months=[]), start, end)
        records = [empty if isinstance(one, Failure) else one for one in found]
        columns = {table: blocks.nest([getattr(one, table) for one in records]) for table in TABLES}
        span = {"start": [start] * len(found), "end": [end] * len(found)}
        numbers = [number for number, group in enumerate(groups) for _ in group]
        return blocks.turbine_block([one.id for one in coverages], found, group=numbers, **span, **columns)

    def cleaned(self, records: Records, limits: CleaningLimits) -> Cleaned:
        for fault in self.planted:
            if fault.turbine == records.id:
                scada = plant_fault(records.scada, fault, self.config.signals.power, limits.rated_power)
                records = replace(records, scada=scada)
        return cleaning.clean(records, self.config, limits)


def _with_edits(scada: pl.DataFrame, edited: pl.DataFrame) -> pl.DataFrame:
    """A signal that the edited rows lack keeps its archived readings."""
    rows = edited.join(scada.select("time", *set(scada.columns) - set(edited.columns)), "time", "left")
    kept = scada.filter(~pl.col("time").is_between(edited["time"][0], edited["time"][-1]))
    return pl.concat([kept, tables.conform(rows, scada.schema)]).sort("time")


def clean(loader: Loader, limits: CleaningLimits, block: pa.Table, count_from: datetime | None = None) -> pa.Table:
    """The step from archived rows to cleaned turbines. `flags` counts what was flagged from `count_from` on."""
    turbines, spans = blocks.turbine_ids(block), (block[name].to_pylist() for name in ("start", "end"))
    read = list(map(Records, turbines, *spans, *(blocks.unnest(block[table]) for table in TABLES)))
    outcomes = [
        Failure(failure) if failure else or_failure(loader.cleaned, records, limits)
        for records, failure in zip(read, block["failure"].to_pylist(), strict=True)
    ]
    cleaned = [
        loader.cleaned(replace(records, scada=records.scada.clear()), limits) if isinstance(one, Failure) else one
        for records, one in zip(read, outcomes, strict=True)
    ]
    counts = [one.counts(count_from).items() if count_from else () for one in cleaned]
    flags = pa.array([[(flag, rows) for (flag, _), rows in one] for one in counts], pa.map_(pa.string(), pa.int64()))
    columns = {name: block[name] for name in block.column_names if name not in ("scada", "end", *blocks.TURBINES.names)}
    columns |= blocks.cleaned_columns([one.turbine for one in cleaned])
    columns["changes"] = blocks.nest([change_frame(one.turbine.id, one.changes) for one in cleaned])
    return blocks.turbine_block(turbines, outcomes, **columns, flags=flags)
