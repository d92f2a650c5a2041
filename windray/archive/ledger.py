"""Which exports the archive was made from. It is also the archive's index, so that no run has to list it."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from typing import Literal, NamedTuple

import polars as pl
from pydantic import BaseModel, Field

from windray import tables
from windray.config import Config
from windray.tables import Table, TurbineId
from windray.workspace.layout import Document, Workspace

LEDGER = "ingest/ledger.json"


class Partition(NamedTuple):
    """One object of the archive. All maintenance records share one, whose farm, turbine and month are empty."""

    table: Table
    farm: str = ""
    turbine: str = ""
    month: str = ""


class Fed(BaseModel):
    """What one export gave each of some turbines. Most get the same, which keeps the ledger small."""

    farm: str
    turbines: list[str]
    first: datetime
    last: datetime
    months: list[str]


class Entry(BaseModel, frozen=True):
    """One export, as it was when last read. It stays when the file is deleted, as do its rows."""

    table: Table
    name: str
    sheet: str | None = None
    fingerprint: str
    settings: str
    superseded: bool = False  # its path now holds a later period
    names_farms: bool = False
    held: list[str] = Field(default_factory=list)  # the configured signals that it has
    farms_taken: dict[str, str | None] = Field(default_factory=dict)  # for rows that name none; None if refused
    fed: list[Fed] = Field(default_factory=list)
    rows: int = 0
    dropped: dict[str, int] = Field(default_factory=dict)
    blanked: dict[str, int] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)

    @property
    def span(self) -> tuple[datetime, datetime] | None:
        return (min(fed.first for fed in self.fed), max(fed.last for fed in self.fed)) if self.fed else None

    def follows(self, old: "Entry") -> bool:
        """Whether the file now holds a later period than it did, and is not a correction of the same one."""
        if self.fingerprint == old.fingerprint or old.span is None:
            return False
        if self.span is None:
            return True
        (first, last), (old_first, old_last) = self.span, old.span
        if self.table == "maintenance":
            return first > old_first and last > old_last
        return (first > old_first and last >= old_last) or (last > old_last and not old.months <= self.months)

    @property
    def partitions(self) -> set[Partition]:
        if self.table == "maintenance":
            return {Partition(self.table)}
        return {
            Partition(self.table, fed.farm, turbine, month)
            for fed in self.fed
            for turbine in fed.turbines
            for month in fed.months
        }

    @property
    def months(self) -> set[str]:
        return {""} if self.table == "maintenance" else {month for fed in self.fed for month in fed.months}


class Extent(NamedTuple):
    first: datetime
    last: datetime
    months: set[str]


class TurbineCoverage(NamedTuple):
    """What the archive holds of one turbine."""

    id: TurbineId
    first: datetime
    last: datetime
    scada_months: list[str]
    alarm_months: list[str]


class Ledger(Document):
    revision: int = 0
    signals: dict[str, Literal["number", "text"]] = Field(default_factory=dict)
    exports: dict[int, Entry] = Field(default_factory=dict)
    unreadable: dict[str, str] = Field(default_factory=dict)  # name -> the fingerprint and settings that failed
    changed_from: dict[int, datetime] = Field(default_factory=dict)  # revision -> the earliest row that it changed

    @classmethod
    def read(cls, workspace: Workspace) -> "Ledger":
        return workspace.read_document(LEDGER, cls) or cls()

    def write(self, workspace: Workspace) -> None:
        workspace.write_document(LEDGER, self, indent=None)

    def schema_of(self, table: Table) -> pl.Schema:
        if table != "scada":
            return tables.ALARMS if table == "alarms" else tables.MAINTENANCE
        numbers, texts = ([name for name, kind in self.signals.items() if kind == one] for one in ("number", "text"))
        return tables.scada_schema(numbers, texts)

    def keep_signals(self, config: Config) -> None:
        """Set the archive's signals: the configured ones, and those of exports that cannot be read again."""
        held = {signal for entry in self.exports.values() for signal in entry.held}
        self.signals = {name: kind for name, kind in self.signals.items() if name in held}
        self.signals |= dict.fromkeys(config.measurements, "number")
        self.signals |= dict.fromkeys(config.codes, "text")

    def numbers(self) -> dict[tuple[str, str, str | None], int]:
        """The number of the entry for each table, path and sheet."""
        return {(e.table, e.name, e.sheet): number for number, e in self.exports.items() if not e.superseded}

    def enter(self, entry: Entry, number: int | None) -> int:
        """Enter an export in place of its earlier reading, and return its number.

        A file that was overwritten with a later period is a new export, and the rows that it held before stay.
        """
        if number is not None and entry.follows(old := self.exports[number]):
            self.exports[number], number = old.model_copy(update={"superseded": True}), None
        number = len(self.exports) if number is None else number
        self.exports[number] = entry
        return number

    def owners(self) -> dict[str, list[str]]:
        """For each turbine id, the farms that have a turbine of that name."""
        farms = defaultdict(set)
        for farm, turbine in turbines_in(entry for entry in self.exports.values() if entry.names_farms):
            farms[turbine].add(farm)
        return {turbine: sorted(names) for turbine, names in farms.items()}

    def precedence(self) -> dict[int, int]:
        """Each export's rank. Where two disagree the higher wins: the one that ends later, then the later path."""
        ends = {number: (span[1], entry.name) for number, entry in self.exports.items() if (span := entry.span)}
        order = sorted(ends, key=lambda number: (*ends[number], self.exports[number].sheet or "", number))
        return {number: rank for rank, number in enumerate(order)}

    def coverages(self) -> list[TurbineCoverage]:
        """The known turbines: those with SCADA rows."""
        scada, alarms = self.extents("scada"), self.extents("alarms")
        return [
            TurbineCoverage(
                turbine, first, last, sorted(months), sorted(alarms[turbine][2]) if turbine in alarms else []
            )
            for turbine, (first, last, months) in sorted(scada.items())
        ]

    def strangers(self) -> list[TurbineId]:
        """Turbines that have alarms or maintenance records, and no SCADA rows."""
        entries = self.exports.values()
        return sorted(turbines_in(entries) - turbines_in(entry for entry in entries if entry.table == "scada"))

    def extents(self, table: Table) -> dict[TurbineId, Extent]:
        """Each turbine's first and last time, and its months. Night after night, the same turbines come together."""
        together = defaultdict(list)
        for entry in self.exports.values():
            for fed in entry.fed if entry.table == table else ():
                together[fed.farm, tuple(fed.turbines)].append(fed)
        spans: dict[TurbineId, Extent] = {}
        for (farm, names), parts in together.items():
            first, last = min(fed.first for fed in parts), max(fed.last for fed in parts)
            months = {month for fed in parts for month in fed.months}
            for turbine in (TurbineId(farm, name) for name in names):
                other = spans.get(turbine, (first, last, months))
                spans[turbine] = Extent(min(first, other[0]), max(last, other[1]), months | other[2])
        return spans


def turbines_in(entries: Iterable[Entry]) -> set[TurbineId]:
    together = {(fed.farm, tuple(fed.turbines)) for entry in entries for fed in entry.fed}
    return {TurbineId(farm, name) for farm, names in together for name in names}
