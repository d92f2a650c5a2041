"""One farm's alarm log out of the archive, with its stoppages and forced outages."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import polars as pl

from windray import tables
from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.config import Config
from windray.failures import Failure, or_failure
from windray.features.alarm_codes import code_counts, logged_days
from windray.features.alarms import rules_of
from windray.features.outages import by_code, farm_stoppages, new_failures, run_in, standing_alarms
from windray.features.turbine import known_at
from windray.tables import TurbineId

Unread = dict[str, str]  # why a turbine's log could not be read


@dataclass(frozen=True)
class FarmLog:
    """A farm's alarms, and its stoppages as they were known at `now`."""

    turbines: Mapping[TurbineId, datetime]  # each one's first time in the archive
    alarms: pl.DataFrame
    standing: pl.DataFrame
    stoppages: pl.DataFrame

    @classmethod
    def of(
        cls, turbines: Mapping[TurbineId, datetime], alarms: pl.DataFrame, config: Config, now: datetime
    ) -> "FarmLog":
        standing = standing_alarms(alarms, config, now)
        return cls(turbines, alarms, standing, farm_stoppages(standing, config))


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


def by_farm(turbines: Iterable[TurbineCoverage]) -> list[list[TurbineCoverage]]:
    farms = defaultdict(list)
    for turbine in sorted(turbines):
        farms[turbine.id.farm].append(turbine)
    return list(farms.values())


def read_log(loader: Loader, farm: Sequence[TurbineCoverage], start: datetime, end: datetime) -> tuple[FarmLog, Unread]:
    """The log that decides a farm's stoppages from `start` up to `end`, and why any turbine's could not be read."""
    start -= run_in(rules_of(loader.config))
    read = [(one, or_failure(loader.records, one._replace(scada_months=[]), start, end)) for one in farm]
    good = [(one, records) for one, records in read if not isinstance(records, Failure)]
    alarms = pl.concat([tables.ALARMS.to_frame(), *(records.alarms for _, records in good)], rechunk=True)
    log = FarmLog.of({one.id: one.first for one, _ in good}, alarms, loader.config, end)
    return log, {str(one.id): records.why for one, records in read if isinstance(records, Failure)}


def survey_farm(
    loader: Loader, start: datetime, end: datetime, farm: Sequence[TurbineCoverage]
) -> tuple[Survey, Unread]:
    """The outages from `start` that were known at `end`, and the counts of each code."""
    log, unread = read_log(loader, farm, start, end)
    stoppages = log.stoppages.filter(pl.col("start") >= start)
    outages = stoppages.filter(kind="outage")
    return Survey(outages, by_code(stoppages), code_counts(log.alarms), logged_days(log.alarms)), unread
