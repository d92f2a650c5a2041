"""The hazard stage's work on one farm, for a worker. It keeps no state: each run reads the log that it needs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime

import polars as pl

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.failures import Failure, or_failure
from windray.features.outages import rules_of, run_in
from windray.health.hazard.cases import FarmLog

Farm = Sequence[TurbineCoverage]


def by_farm(turbines: Iterable[TurbineCoverage]) -> list[Farm]:
    farms = defaultdict(list)
    for turbine in sorted(turbines):
        farms[turbine.id.farm].append(turbine)
    return list(farms.values())


def read_log(loader: Loader, farm: Farm, start: datetime, end: datetime) -> tuple[FarmLog, dict[str, str]]:
    """The log that decides a farm's stoppages from `start` up to `end`, and why any turbine's could not be read."""
    start -= run_in(rules_of(loader.config))
    read = [(one, or_failure(loader.records, one._replace(scada_months=[]), start, end)) for one in farm]
    good = [(one, records) for one, records in read if not isinstance(records, Failure)]
    alarms = pl.concat([tables.ALARMS.to_frame(), *(records.alarms for _, records in good)], rechunk=True)
    log = FarmLog.of({one.id: one.first for one, _ in good}, alarms, loader.config, end)
    return log, {str(one.id): records.why for one, records in read if isinstance(records, Failure)}
