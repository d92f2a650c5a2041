"""A turbine's rows from the archive, on a worker. Training, scoring and backtests all load through here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import polars as pl

from windray import tables
from windray.config import Config
from windray.evaluation.planting import PlantedFault, plant_fault
from windray.features.cleaning import RUN_IN, Cleaned, Records, clean
from windray.features.norms import Norms
from windray.features.turbine import known_at
from windray.workspace.archive import read_rows
from windray.workspace.layout import Workspace
from windray.workspace.ledger import Holding


@dataclass(frozen=True)
class Loader:
    workspace: Workspace
    config: Config
    maintenance: pl.DataFrame  # the whole fleet's: it is small, and one object
    planted: Sequence[PlantedFault] = ()

    def records(self, holding: Holding, start: datetime, end: datetime) -> Records:
        schema = tables.scada_schema(self.config.measurements, self.config.codes)
        scada = read_rows(self.workspace, "scada", holding.id, holding.scada_months, (start, end), schema)
        alarms = read_rows(self.workspace, "alarms", holding.id, holding.alarm_months, (start, end), tables.ALARMS)
        maintenance = known_at(self._maintenance_of.get(holding.id, self.maintenance.clear()), end)
        return Records(holding.id, start, end, scada, alarms, maintenance)

    def cleaned(self, holding: Holding, start: datetime, end: datetime, norms: Norms) -> Cleaned:
        """It begins a little before the midnight `start`, as cleaning needs."""
        records = self.records(holding, start - RUN_IN, end)
        for fault in self.planted:
            if fault.turbine == holding.id:
                records = replace(
                    records, scada=plant_fault(records.scada, fault, self.config.signals.power, norms.rated_power)
                )
        return clean(records, self.config, norms)

    @cached_property
    def _maintenance_of(self) -> dict[tuple[str, ...], pl.DataFrame]:
        return self.maintenance.partition_by("farm", "turbine", as_dict=True)
