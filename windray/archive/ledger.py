"""The ledger: which exports have been read, and what the archive holds.

It has a line for each turbine and for each export that is still there. Whose each row is, the archive's own files say.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal, NamedTuple

import polars as pl
from pydantic import BaseModel, Field, SerializerFunctionWrapHandler, model_serializer

from windray import tables
from windray.archive.index import Extent, IndexRow, Partition, months_in
from windray.config import Config
from windray.config.renamings import Renamings
from windray.tables import Table, TurbineId
from windray.workspace.layout import Document, Workspace

LEDGER = "ingest/ledger.json"
LONG_AGO = datetime(1900, 1, 1, tzinfo=UTC)


class Origin(NamedTuple):
    """The export that some rows came from, as it was then."""

    name: str
    sheet: str | None
    ends: datetime
    restored: bool = False  # the rows were set aside and brought back; `ends` is when
    delivered: float = 0  # of its latest row, in a file that has no column for it
    withdrawn: bool = False  # the rows only note which records a new version has withdrawn from this list

    @property
    def is_save(self) -> bool:
        """Whether the rows are there because the export gave them."""
        return not (self.restored or self.withdrawn)


class Placing(BaseModel, frozen=True):
    """The settings of a source that decide a row's time and turbine, and that can be applied to stored rows."""

    timezone: str = "UTC"
    interval_ending: timedelta = timedelta(0)
    aliases: dict[str, str] = Field(default_factory=dict)
    has_offsets: bool = False  # the stamps state their own time zone

    def aliases_since(self, old: "Placing") -> dict[str, str]:
        """The new aliases. One that has changed cannot be undone, since the rows no longer have their own names."""
        return {name: turbine for name, turbine in self.aliases.items() if name not in old.aliases}

    def is_rezoned_since(self, old: "Placing") -> bool:
        return self.timezone != old.timezone and not (self.has_offsets or old.has_offsets)

    def moves_rows_of(self, old: "Placing") -> bool:
        is_shifted = self.is_rezoned_since(old) or self.interval_ending != old.interval_ending
        return is_shifted or bool(self.aliases_since(old))


class Entry(BaseModel, frozen=True):
    """One export, as it was when last read."""

    table: Table
    name: str
    sheet: str | None = None
    fingerprint: str
    settings: str
    span: tuple[datetime, datetime] | None = None  # of its rows
    ranges: str = ""  # its months
    scope: list[TurbineId] = Field(default_factory=list)  # see `scope_of`
    rows: int = 0
    dropped: dict[str, int] = Field(default_factory=dict)
    blanked: dict[str, int] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)

    @model_serializer(mode="wrap")
    def _without_empty_fields(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if value}

    @property
    def key(self) -> tuple[str, str, str | None]:
        return self.table, self.name, self.sheet

    @property
    def months(self) -> frozenset[str]:
        return frozenset([""]) if self.table == "maintenance" else months_in(self.ranges)

    @property
    def origin(self) -> Origin:
        return Origin(self.name, self.sheet, self.span[1] if self.span else LONG_AGO)


class SourceRecord(BaseModel):
    """What the exports that were read with one source's settings have held between them."""

    signals: set[str] = Field(default_factory=set)
    turbines: set[TurbineId] = Field(default_factory=set)  # only of a source that says which farm each stands on
    farms_taken: dict[str, str | None] = Field(default_factory=dict)  # for rows that name none; None if refused
    has_history: bool = False  # the archive may have rows of it that cannot be read again


class Selection(BaseModel, frozen=True):
    """Rows by table, farm, turbine and day (UTC, both ends included). What is None or empty selects all."""

    tables: tuple[Table, ...] = ()
    farm: str | None = None
    turbines: tuple[str, ...] = ()
    first: date | None = None
    last: date | None = None
    of_all_names: bool = False  # made after a renaming. Without days, an earlier one may have taken out a stray name

    def has_turbine(self, farm: str, turbine: str) -> bool:
        return self.farm in (None, farm) and (not self.turbines or turbine in self.turbines)

    def touches(self, partition: Partition) -> bool:
        table, farm, turbine, month = partition
        if self.tables and table not in self.tables:
            return False
        in_months = str(self.first or date.min)[:7] <= month <= str(self.last or date.max)[:7]
        return table == "maintenance" or (in_months and self.has_turbine(farm, turbine))

    def selects(self, time: str) -> pl.Expr:
        """True for its rows, in a partition that it touches."""
        days = pl.col(time).dt.date().is_between(self.first or date.min, self.last or date.max)
        farms = pl.col("farm") == self.farm if self.farm else pl.lit(True)
        return days & farms & (pl.col("turbine").is_in(self.turbines) if self.turbines else pl.lit(True))

    def under_all_names(self, renamings: Renamings) -> list["Selection"]:
        """The same days under each name of its farm or turbines."""
        if self.farm is None:
            return [self]
        farm = renamings.farm(self.farm)
        turbines = [renamings.turbine(TurbineId(farm, name)) for name in self.turbines]
        others = [(name.farm, (name.turbine,)) for one in turbines for name in renamings.names_of(one)]
        places = others if turbines else [(name, ()) for name in renamings.farm_names(farm)]
        return [self.model_copy(update={"farm": farm, "turbines": turbines}) for farm, turbines in places]

    def __str__(self) -> str:
        farm = None if self.turbines and self.farm == tables.DEFAULT_FARM else self.farm
        parts = {"of": ", ".join(self.turbines), "on farm": farm, "from": self.first, "to": self.last}
        narrowed = (f"{word} {value}" for word, value in parts.items() if value)
        return " ".join([f"{' and '.join(self.tables) or 'all'} rows", *narrowed])


class TurbineCoverage(NamedTuple):
    """What the archive holds of one turbine."""

    id: TurbineId
    first: datetime
    last: datetime
    scada_months: list[str]
    alarm_months: list[str]


class Ledger(Document):
    revision: int = 0
    changed_from: dict[int, datetime] = Field(default_factory=dict)  # revision -> the earliest row that it changed
    signals: dict[str, Literal["number", "text"]] = Field(default_factory=dict)
    index: dict[Table, list[IndexRow]] = Field(default_factory=dict)
    hidden: set[Partition] = Field(default_factory=set)  # these have rows under ingest/rows/, and none in the archive
    history: dict[Table, set[str]] = Field(default_factory=dict)  # the months with rows that cannot be read again
    removals: dict[str, Selection] = Field(default_factory=dict)  # by the id of the run that made each
    also_removed: list[Selection] = Field(default_factory=list)  # `removed_under_other_names`, as last merged
    sources: dict[str, SourceRecord] = Field(default_factory=dict)  # by the digest of their settings
    placings: dict[str, Placing] = Field(default_factory=dict)  # by a source's table, path and sheet
    exports: dict[int, Entry] = Field(default_factory=dict)
    next_number: int = 0
    unreadable: dict[str, str] = Field(default_factory=dict)  # name -> the fingerprint and settings that failed
    listed_origins: dict[int, Origin] = Field(default_factory=dict)  # for the files that hold only their numbers
    renamings: Renamings = Field(default=Renamings(), exclude=True)  # the index has the exports' own names

    @classmethod
    def read(cls, workspace: Workspace) -> "Ledger":
        ledger = workspace.read_document(LEDGER, cls) or cls()
        ledger.renamings = workspace.renamings
        return ledger

    def write(self, workspace: Workspace) -> None:
        workspace.write_document(LEDGER, self, indent=None)

    def schema_of(self, table: Table) -> pl.Schema:
        if table != "scada":
            return tables.ALARMS if table == "alarms" else tables.ARCHIVED_MAINTENANCE
        numbers, texts = ([name for name, kind in self.signals.items() if kind == one] for one in ("number", "text"))
        return tables.scada_schema(numbers, texts)

    def held(self) -> set[str]:
        """The signals that some export has had."""
        return {signal for source in self.sources.values() for signal in source.signals}

    def keep_signals(self, config: Config) -> None:
        """Set the archive's signals: the configured ones, and those of exports that cannot be read again."""
        held = self.held()
        self.signals = {name: kind for name, kind in self.signals.items() if name in held}
        self.signals |= dict.fromkeys(config.measurements, "number")
        self.signals |= dict.fromkeys(config.codes, "text")

    def keep_history(self, entry: Entry) -> None:
        """Note that this export's rows may be the only copy."""
        self.sources[entry.settings].has_history = True
        self.history.setdefault(entry.table, set()).update(entry.months)

    def retire(self, number: int) -> Entry:
        """Forget an export that is gone."""
        self.keep_history(entry := self.exports.pop(number))
        return entry

    def removed_under_other_names(self) -> list[Selection]:
        """The removals that follow their turbines, under those turbines' other names."""
        following = [one for one in self.removals.values() if one.first or one.last or one.of_all_names]
        spelled = {other: None for one in following for other in one.under_all_names(self.renamings)}
        return [one for one in spelled if one not in following] if self.renamings else []

    def owners(self) -> dict[str, list[str]]:
        """For each turbine id, the farms that have a turbine of that name."""
        farms = defaultdict(set)
        for known in {self.renamings.turbine(one) for source in self.sources.values() for one in source.turbines}:
            for turbine, farm in {one.turbine: one.farm for one in self.renamings.names_of(known)}.items():
                farms[turbine].add(farm)
        return {turbine: sorted(names) for turbine, names in farms.items()}

    def stored_extents(self, table: Table) -> dict[TurbineId, Extent]:
        """By the names under which the rows are stored."""
        return {TurbineId(row.farm, row.turbine): row.extent for row in self.index.get(table, ())}

    def extents(self, table: Table) -> dict[TurbineId, Extent]:
        """By today's names."""
        found: dict[TurbineId, Extent] = {}
        for stored, own in self.stored_extents(table).items():
            if other := found.get(turbine := self.renamings.turbine(stored)):
                own = Extent(min(own.first, other.first), max(own.last, other.last), own.months | other.months)
            found[turbine] = own
        return found

    def partitions(self, months: frozenset[str] | None = None) -> Iterator[Partition]:
        """The archive's objects: all, or those of some months and the maintenance records."""
        for table, rows in self.index.items():
            if table == "maintenance":
                yield Partition(table)
            for row in rows:
                own = months_in(row.ranges)
                yield from (
                    Partition(table, row.farm, row.turbine, m) for m in (own if months is None else own & months)
                )

    def coverages(self) -> list[TurbineCoverage]:
        """The known turbines: those with SCADA rows or, in a fleet that has no signals, with alarms."""
        scada, alarms = self.extents("scada"), self.extents("alarms")

        def months(extent: Extent | None) -> list[str]:
            return sorted(extent.months) if extent else []

        return [
            TurbineCoverage(turbine, first, last, months(scada.get(turbine)), months(alarms.get(turbine)))
            for turbine, (first, last, _) in sorted((scada if self.signals else alarms).items())
        ]

    def turbines(self) -> set[TurbineId]:
        """The known turbines' ids."""
        return set(self.extents("scada" if self.signals else "alarms"))

    def strangers(self) -> list[TurbineId]:
        """Turbines that have alarms or maintenance records, and are not known."""
        return sorted({*self.extents("alarms"), *self.extents("maintenance")} - self.turbines())
