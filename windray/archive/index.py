"""The archive's index: which turbine-months exist, so that no run has to list them."""

from collections.abc import Collection, Iterable
from datetime import datetime
from functools import cache
from itertools import groupby
from typing import NamedTuple

from windray.tables import Table, TurbineId

LONGEST_SCOPE = 4


class Partition(NamedTuple):
    """One object of the archive. All maintenance records share one, whose farm, turbine and month are empty."""

    table: Table
    farm: str = ""
    turbine: str = ""
    month: str = ""


class Extent(NamedTuple):
    """One turbine's rows in one table: the first and last time, and the months that have any."""

    first: datetime
    last: datetime
    months: frozenset[str]


class IndexRow(NamedTuple):
    """An extent as it is stored. Its months are ranges, as in `2024-01/2025-06 2025-08/2025-08`."""

    farm: str
    turbine: str
    first: datetime
    last: datetime
    ranges: str

    @classmethod
    def of(cls, turbine: TurbineId, extent: Extent) -> "IndexRow":
        return cls(*turbine, extent.first, extent.last, as_ranges(extent.months))

    @property
    def extent(self) -> Extent:
        return Extent(self.first, self.last, months_in(self.ranges))


def scope_of(turbines: Collection[TurbineId]) -> list[TurbineId]:
    """Where an export has rows: its turbines if few, else its farms (with empty turbines) if few, else nothing."""
    farms = {TurbineId(farm, "") for farm, _ in turbines}
    return next((sorted(scope) for scope in (turbines, farms) if len(scope) <= LONGEST_SCOPE), [])


def as_ranges(months: Iterable[str]) -> str:
    runs = groupby(enumerate(sorted(months)), lambda pair: _ordinal(pair[1]) - pair[0])
    return " ".join(f"{run[0][1]}/{run[-1][1]}" for run in (list(group) for _, group in runs))


@cache
def months_in(ranges: str) -> frozenset[str]:
    ends = (map(_ordinal, run.split("/")) for run in ranges.split())
    return frozenset(_month(n) for first, last in ends for n in range(first, last + 1))


def month_beside(month: str, step: int) -> str:
    return _month(_ordinal(month) + step)


def _month(ordinal: int) -> str:
    return f"{ordinal // 12}-{ordinal % 12 + 1:02}"


def _ordinal(month: str) -> int:
    return int(month[:4]) * 12 + int(month[5:]) - 1
