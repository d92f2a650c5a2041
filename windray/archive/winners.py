"""Which rows of a partition the archive shows, where several origins have given the same."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from windray.archive.frames import is_among
from windray.archive.ledger import Origin
from windray.archive.lists import already_withdrawn
from windray.archive.pairing import without_markers
from windray.archive.partitions import DELIVERED, EXPORT, TIME_COLUMN, collapsed
from windray.archive.saves import SAME_ROW
from windray.tables import Table


@dataclass(frozen=True)
class Contest:
    table: Table
    origins: Mapping[int, Origin]
    current: Mapping[int, Origin]  # the exports that are still there
    signals: Sequence[str]

    @property
    def key(self) -> tuple[str, ...]:
        return SAME_ROW[self.table]

    @property
    def values(self) -> Sequence[str]:
        """The cells whose loss counts. A signal that has left the config is no longer read, and so is not compared."""
        return self.signals if self.table == "scada" else ["end", "category" if self.table == "alarms" else "kind"]

    def gone(self) -> list[int]:
        """The origins that are deleted files or earlier saves."""
        return [n for n, origin in self.origins.items() if n not in self.current and origin.is_save]

    def ranked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows, with the winner last: a restored row, then the later delivery, the later end and the later path."""
        order = [n for *_, n in sorted((one.ends, one.name, one.sheet or "", n) for n, one in self.origins.items())]
        restored = pl.col(EXPORT).is_in([number for number, origin in self.origins.items() if origin.restored])
        place = pl.col(EXPORT).replace_strict(order, range(len(order)))
        return rows.sort(restored, DELIVERED, place, maintain_order=True)

    def resolved(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
        """Each row once, by time, and whether any origin's rows give way. An empty cell never wins."""
        standing = rows.filter(~already_withdrawn(rows, self.origins)) if self.table == "maintenance" else rows
        times = standing[TIME_COLUMN[self.table]].to_physical().to_numpy()
        if (times[1:] > times[:-1]).all():
            return standing, len(standing) < len(rows)
        if not standing[list(self.key)].is_duplicated().any():
            return standing.sort(self.key), len(standing) < len(rows)
        resolved = collapsed(self.ranked(standing), self.key).sort(self.key)
        if self.table == "maintenance":
            resolved = resolved.with_columns(pl.col("open") & pl.col("end").is_null())
        return resolved, rows.n_unique([*self.key, EXPORT]) > len(resolved)

    def is_needless(self, rows: pl.DataFrame, resolved: pl.DataFrame) -> pl.Series:
        """True for the rows of gone files that are withdrawn, or that a present file repeats, as after a compaction."""
        if not (is_gone := rows[EXPORT].is_in(self.gone())).any():
            return is_gone
        columns, (present, _) = rows.drop(EXPORT, DELIVERED).columns, self.resolved(rows.filter(~is_gone))
        present = present.filter(is_among(present, resolved, columns))
        # While some origin disagrees, the gone file's row may be what overrules it.
        is_agreed = self._is_repeated(rows, present, columns)
        needless = is_agreed & ~is_among(rows, rows.filter(~is_agreed), self.key)
        return is_gone & (needless | already_withdrawn(rows, self.origins) if self.table == "maintenance" else needless)

    def losing(self, rows: pl.DataFrame, resolved: pl.DataFrame) -> pl.DataFrame:
        """The rows that `resolved` lacks, or has a value of changed or emptied. Filling a cell loses nothing."""
        rows = collapsed(without_markers(rows), [*self.key, EXPORT])
        return rows.filter(~self._is_repeated(rows, resolved, self.values))

    def _is_repeated(self, rows: pl.DataFrame, resolved: pl.DataFrame, values: Collection[str]) -> pl.Series:
        theirs = rows.select(self.key).join(resolved, self.key, "left", nulls_equal=True, maintain_order="left")
        repeated = is_among(rows, resolved, self.key)
        for name in values:
            repeated &= rows[name].is_null() | rows[name].eq_missing(theirs[name])
        return repeated
