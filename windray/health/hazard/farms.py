"""The hazard stage's work on one farm, for a worker. It keeps no state: each run reads the log that it needs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.failures import Failure, or_failure
from windray.features.alarm_codes import code_counts, logged_days
from windray.features.outages import by_code, new_failures, rules_of, run_in
from windray.features.turbine import known_at
from windray.health.hazard.cases import FarmLog

Farm = Sequence[TurbineCoverage]
Unread = dict[str, str]  # why a turbine's log could not be read


@dataclass(frozen=True)
class Survey:
    """What the driver gets of a log."""

    outages: pl.DataFrame  # STOPPAGES
    first_codes: pl.DataFrame  # `by_code`
    codes: pl.DataFrame  # `code_counts`
    turbine_days: int

    @classmethod
    def joined(cls, parts: Sequence["Survey"]) -> "Survey":
        return cls(
            pl.concat(part.outages for part in parts),
            pl.concat(part.first_codes for part in parts).group_by("code").sum().sort("code"),
            pl.concat(part.codes for part in parts),
            sum(part.turbine_days for part in parts),
        )

    def labelling(self, loader: Loader, now: datetime) -> Loader:
        """The loader, with each outage among its records that no failure known at `now` stands for."""
        new = new_failures(self.outages, known_at(loader.maintenance, now), loader.config)
        return replace(loader, maintenance=pl.concat([loader.maintenance, new]).sort("start", maintain_order=True))


def by_farm(turbines: Iterable[TurbineCoverage]) -> list[Farm]:
    farms = defaultdict(list)
    for turbine in sorted(turbines):
        farms[turbine.id.farm].append(turbine)
    return list(farms.values())


def read_log(loader: Loader, farm: Farm, start: datetime, end: datetime) -> tuple[FarmLog, Unread]:
    """The log that decides a farm's stoppages from `start` up to `end`, and why any turbine's could not be read."""
    start -= run_in(rules_of(loader.config))
    read = [(one, or_failure(loader.records, one._replace(scada_months=[]), start, end)) for one in farm]
    good = [(one, records) for one, records in read if not isinstance(records, Failure)]
    alarms = pl.concat([tables.ALARMS.to_frame(), *(records.alarms for _, records in good)], rechunk=True)
    log = FarmLog.of({one.id: one.first for one, _ in good}, alarms, loader.config, end)
    return log, {str(one.id): records.why for one, records in read if isinstance(records, Failure)}


def survey_farm(loader: Loader, start: datetime, end: datetime, farm: Farm) -> tuple[Survey, Unread]:
    """The outages from `start` that were known at `end`, and the counts of each code."""
    log, unread = read_log(loader, farm, start, end)
    stoppages = log.stoppages.filter(pl.col("start") >= start)
    outages = stoppages.filter(kind="outage")
    return Survey(outages, by_code(stoppages), code_counts(log.alarms), logged_days(log.alarms)), unread
