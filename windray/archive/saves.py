"""The merge rule. Frames here are one partition's rows, each with its `EXPORT` and when it was `DELIVERED`.

1. Where files share a row, the later delivery wins. winners.py has this.
2. A new version of a file also replaces what the earlier one had for its turbines and days. lists.py has this for
   maintenance lists.
3. All other rows stay, unless a Delta table has dropped them. Whatever leaves the archive is set aside.
"""

from collections.abc import Collection

import polars as pl
from pydantic import BaseModel

from windray.archive.frames import is_among
from windray.archive.ledger import Entry
from windray.archive.lists import replaced_by_next_save
from windray.archive.pairing import MARKER
from windray.archive.partitions import DELIVERED, EXPORT, ROW_KEY, TIME_COLUMN
from windray.config import DAY
from windray.exports.export import DELETED
from windray.tables import Table

SAME_ROW: dict[Table, tuple[str, ...]] = {**ROW_KEY, "alarms": (*ROW_KEY["alarms"], MARKER)}


class Save(BaseModel, frozen=True):
    """An export as it has just been read, and as it was before."""

    number: int
    entry: Entry
    previous: Entry | None = None
    modified: float = 0  # the file's time
    reinterpreted: bool = False  # its settings, or its turbines' farms, have changed
    missing_signals: tuple[str, ...] = ()
    has_ends: bool = False  # an alarm log that tells when each alarm ended

    @property
    def is_same_file(self) -> bool:
        """Whether only its settings have changed, or the rows that a Delta table marks as deleted."""
        files = {entry.fingerprint.partition(DELETED)[0] for entry in (self.previous, self.entry) if entry}
        return self.previous is not None and len(files) == 1

    @property
    def may_be_corrected(self) -> bool:
        """Whether the rows that it no longer holds may have been mistakes, and not merely have rolled out of it.

        That is so of a file that ends no later than before, and of a maintenance list that is as long as before. A
        rolling alarm log ends no later after every quiet day, and so does not tell.
        """
        before, now = self.previous, self.entry
        if not (before and before.span and now.span) or now.table == "alarms":
            return False
        return now.span[1] <= before.span[1] or (now.table == "maintenance" and now.rows == before.rows)


def as_first_delivered(new: pl.DataFrame, old: pl.DataFrame, key: Collection[str] = ()) -> pl.DataFrame:
    """The new rows. One that is among the old keeps its time, so a growing or renamed file undoes no correction.

    Rows are compared by `key` or, without one, by all their cells.
    """
    cells = pl.col(key) if key else pl.exclude(EXPORT, DELIVERED)
    known = old.select(DELIVERED, row=old.select(cells).hash_rows()).group_by("row").max()
    times = new.select(cells).hash_rows().replace_strict(known["row"], known[DELIVERED], default=new[DELIVERED])
    return new.with_columns(times.alias(DELIVERED))


def kept_after(
    old: pl.DataFrame, new: pl.DataFrame, save: Save, signals: Collection[str], beside: Collection[int] = ()
) -> pl.DataFrame:
    """The rows of an export's earlier saves that stay.

    `beside` has -1 if the save holds this turbine on the day before this month, and 1 if on the day after it.
    """
    table, is_last_save = save.entry.table, pl.col(EXPORT) == save.number
    time = TIME_COLUMN[table]
    if save.is_same_file:
        return old.filter(~is_last_save)
    if table == "maintenance":
        covered = replaced_by_next_save(old, new, is_last_save)
    elif not save.reinterpreted and (new.is_empty() or old[time].max() < new[time].min()):  # type: ignore[operator]
        return old  # the usual night of a daily file
    else:
        covered = _within_days(old, new, save, beside)
        if save.reinterpreted and save.entry.span:  # the last save's rows may lie under other names or times
            covered |= is_last_save & pl.col(time).is_between(*save.entry.span)
    replaced = old.select(covered.fill_null(False) | is_among(old, new, SAME_ROW[table])).to_series()
    if not (missing := save.missing_signals):
        return old.filter(~replaced)
    emptied = pl.when(False).then(pl.col([name for name in signals if name not in missing])).name.keep()
    rest = old.filter(replaced, pl.any_horizontal(pl.col(missing).is_not_null())).with_columns(emptied)
    return pl.concat([old.filter(~replaced), rest])


def _within_days(old: pl.DataFrame, new: pl.DataFrame, save: Save, beside: Collection[int]) -> pl.Expr:
    """True where a row lies on a day that the new rows hold.

    A day between two such days counts whole. Any other may have been cut where the export begins or ends, and counts
    from its first row to its last. An alarm that outlasts its day may be repeated by later exports, and holds no day.
    """
    time = pl.col(TIME_COLUMN[save.entry.table])
    end, day = pl.col("end") if save.has_ends else time, pl.col("day")
    days = new.filter(holds_its_day(save.entry.table, save.has_ends)).group_by(day=time.dt.truncate("1d"))
    spans = days.agg(first=end.min(), last=time.max())
    before = (day - DAY).is_in(day.implode()) | ((day.dt.day() == 1) & (-1 in beside))
    after = (day + DAY).is_in(day.implode()) | (((day + DAY).dt.day() == 1) & (1 in beside))
    spans = old.select(time.alias("time"), day=time.dt.truncate("1d")).join(
        spans.with_columns(whole=before & after), "day", how="left", maintain_order="left"
    )
    return pl.lit(spans.select(pl.col("whole") | pl.col("time").is_between("first", "last")).to_series())


def holds_its_day(table: Table, has_ends: bool) -> pl.Expr:
    """True for the rows that show that an export holds their day."""
    if table != "alarms":
        return pl.col(TIME_COLUMN[table]).is_not_null()
    return pl.col(MARKER).is_null() & ((pl.col("end").dt.date() == pl.col("start").dt.date()) if has_ends else True)
