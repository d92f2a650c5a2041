"""The maintenance records that close alerts and show what they were worth."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

import polars as pl

from windray.archive.partitions import read_maintenance
from windray.config import WHOLE_TURBINE, Config
from windray.tables import PLACE, TurbineId
from windray.workspace.layout import DamagedError, Workspace

RECORDS = pl.Schema({**dict.fromkeys((*PLACE, "kind"), pl.String()), "date": pl.Date(), "end": pl.Date()})


def read_records(configs: Iterable[Config], types: Mapping[TurbineId, str]) -> pl.DataFrame:
    """In `RECORDS`, without routine service. A turbine's come from the log of the type that `types` gives it."""
    rows = []
    for config in configs:
        with suppress(DamagedError):  # the night names a damaged log, and the alerts must still be readable
            records = read_maintenance(Workspace.of(config)).filter(pl.col("kind") != "service")
            for farm, turbine, part, kind, start, end in records.select(*PLACE, "kind", "start", "end").iter_rows():
                if types.get(TurbineId(farm, turbine)) == config.type_name:
                    component = config.component_named(part) or WHOLE_TURBINE
                    rows.append((farm, turbine, component, kind, start.date(), (end or start).date()))
    return pl.DataFrame(rows, RECORDS, orient="row").unique().sort("date", *PLACE, "kind")
