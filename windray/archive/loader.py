"""A turbine's rows from the archive, on a worker. Training, scoring and backtests all load through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import polars as pl

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.partitions import read_rows
from windray.config import Config
from windray.features.cleaning import RUN_IN, Cleaned, Records, clean
from windray.features.limits import CleaningLimits
from windray.features.planted_faults import PlantedFault, plant_fault
from windray.features.turbine import known_at
from windray.workspace.layout import Workspace


@dataclass(frozen=True)
class Loader:
    workspace: Workspace
    config: Config
    maintenance: pl.DataFrame  # the whole fleet's: it is small, and one object
    planted: Sequence[PlantedFault] = ()

    def records(self, coverage: TurbineCoverage, start: datetime, end: datetime) -> Records:
        schema = tables.scada_schema(self.config.measurements, self.config.codes)
        scada = read_rows(self.workspace, "scada", coverage.id, coverage.scada_months, (start, end), schema)
        alarms = read_rows(self.workspace, "alarms", coverage.id, coverage.alarm_months, (start, end), tables.ALARMS)
        maintenance = known_at(self._maintenance_of.get(coverage.id, self.maintenance.clear()), end)
        return Records(coverage.id, start, end, scada, alarms, maintenance)

    def cleaned(self, coverage: TurbineCoverage, start: datetime, end: datetime, limits: CleaningLimits) -> Cleaned:
        """It begins a little before the midnight `start`, as cleaning needs."""
        records = self.records(coverage, start - RUN_IN, end)
        for fault in self.planted:
            if fault.turbine == coverage.id:
                records = replace(
                    records, scada=plant_fault(records.scada, fault, self.config.signals.power, limits.rated_power)
                )
        return clean(records, self.config, limits)

    @cached_property
    def _maintenance_of(self) -> dict[tuple[str, ...], pl.DataFrame]:
        return self.maintenance.partition_by("farm", "turbine", as_dict=True)
