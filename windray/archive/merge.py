"""Bringing partitions of the archive up to date, on a worker. Repeating a merge changes nothing."""

from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl

from windray.archive.frames import are_equal, exports_of, is_among, retyped
from windray.archive.ledger import LONG_AGO, Origin, Selection
from windray.archive.lists import newly_withdrawn
from windray.archive.mends import Mend
from windray.archive.pairing import MARKED_ALARMS, SERIES, paired, without_markers
from windray.archive.partitions import DAMAGED, DELIVERED, EXPORT, TIME_COLUMN, partition_path
from windray.archive.saves import Save, as_first_delivered, kept_after
from windray.archive.set_aside import Displaced, set_aside_path
from windray.archive.staging import ORIGIN, Piece, fetch, rows_of
from windray.archive.stored import ORIGINS_JSON, Stored, with_deliveries
from windray.archive.updates import Merged, Purge, Restore, Update
from windray.archive.winners import Contest
from windray.tables import Table, TurbineId
from windray.workspace.layout import Workspace
from windray.workspace.lock import confirm_lock
from windray.workspace.storage import REQUESTS_AT_ONCE


@dataclass(frozen=True)
class Merger:
    """Merges groups of updates. `plan_id` names the run that planned them, which is `run_id` unless that was killed."""

    workspace: Workspace
    run_id: str
    plan_id: str
    schemas: Mapping[Table, pl.Schema]
    signals: Sequence[str]
    current: Mapping[int, Origin]  # the exports that are still there
    retired: Sequence[int]  # those that have just been renamed or compacted
    listed_origins: Mapping[int, Origin]
    removals: Sequence[Selection]
    mends: Sequence[Mend]
    reread: frozenset[int]
    delta_tables: tuple[tuple[Table, str], ...]  # each keeps only the rows of its current files
    rebuild: bool
    restore: Restore | None
    purge: Purge | None

    def __call__(self, updates: Sequence[Update]) -> list[Merged]:
        confirm_lock(self.workspace, self.run_id)
        fetched = fetch(self.workspace, (piece for update in updates for piece in update.pieces))
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
            return list(threads.map(lambda update: _Merge(self, update, fetched).run(), updates))

    @cached_property
    def empty(self) -> dict[Table, pl.DataFrame]:
        """An empty frame of each table, in a merge's columns. Cached, since making one takes as long as a merge."""
        schemas = {**self.schemas, "alarms": MARKED_ALARMS}
        added = {EXPORT: pl.Int32(), DELIVERED: pl.Float64()}
        return {table: pl.Schema({**own, **added}).to_frame() for table, own in schemas.items()}


class _Merge:
    """One partition's merge. `rows` has each origin's own rows, under its number in `origins`.

    An export that is still there has its number in the ledger. Any other origin that is added gets one below zero.
    """

    def __init__(self, merger: Merger, update: Update, fetched: Mapping[Piece, memoryview]) -> None:
        self.merger, self.update, self.workspace, self.merged = merger, update, merger.workspace, Merged()
        self.partition, self.table = update.partition, update.partition.table
        self.time, self.schema = TIME_COLUMN[self.table], merger.schemas[self.table]
        self.empty = merger.empty[self.table]
        self.stored = stored = Stored.read(self.workspace, self.partition)
        read = {one: fetched[one] for one in update.pieces if one.export >= 0}
        self.moved = [rows_of({one: fetched[one]}) for one in update.pieces if one.export < 0]
        times = {save.number: save.modified for save in update.saves}
        self.new = self._fitted(with_deliveries(rows_of(read), times) if read else None)
        self.rows = self._fitted(stored.by_origin)
        self.origins = {save.number: save.entry.origin for save in update.saves}
        for number in exports_of(self.rows):
            known = merger.current.get(number) or stored.origins.get(number) or merger.listed_origins.get(number)
            self.origins[number] = known or Origin("", None, LONG_AGO)
        if stored.by_origin is None and stored.archived is not None:  # the twin is lost: keep every row
            ends = stored.archived[self.time].max() or LONG_AGO
            rows = stored.archived.with_columns(pl.lit(0.0).alias(DELIVERED))
            self.rows = self._from(Origin("", None, ends), rows)  # type: ignore[arg-type]
        self.before, self.contest = self.rows, Contest(self.table, self.origins, merger.current, merger.signals)
        self.taken: list[pl.DataFrame] = []  # rows that may have left `rows`

    def run(self) -> Merged:
        earlier_attempt = self._set_aside_before()
        is_lost = self.update.exists and self.stored.archived is None and self.stored.by_origin is None
        if is_lost and (earlier_attempt is None or self.update.pieces) and not self._start_anew():
            self._set_aside(without_markers(self.new))
            return self.merged
        self._move()
        self._take_saves()
        self._restore()
        purged = self._purge()
        if self.table == "maintenance":
            self._withdraw()
        resolved, is_shared = self.contest.resolved(self.rows)
        self.merged.duplicates = len(self.rows) - len(resolved)
        if is_shared and (needless := self.contest.is_needless(self.rows, resolved)).any():
            self.taken.append(self.rows.filter(needless))
            self.rows = self.rows.filter(~needless)
            resolved, is_shared = self.contest.resolved(self.rows)
        self._set_aside(purged.vstack(self._lost(resolved, is_shared)))
        if earlier_attempt is not None:
            self._count_set_aside(earlier_attempt)
        self._publish(resolved, is_shared)
        return self.merged

    def _start_anew(self) -> bool:
        """Report a missing or damaged partition, and return whether to make it again. Only a rebuild does."""
        path = partition_path(self.partition)
        if not self.merger.rebuild:
            self.merged.trouble = (
                f"{self.workspace.path(path)} is missing or damaged, so new rows for it are set aside. Restore it from "
                "a backup if some of its exports are gone, and run `windray ingest --rebuild`."
            )
        elif self.update.has_history:
            self.merged.trouble = (
                f"{self.workspace.path(path)} was missing or damaged, and now lacks the rows of exports that are gone."
            )
            if (content := self.workspace.read(path)) is not None:
                self.workspace.write(copy := partition_path(self.partition, DAMAGED), content)
                self.merged.trouble += f" The damaged file is kept as {copy}."
        return self.merger.rebuild

    def _move(self) -> None:
        """Take out the rows that a mend moves or a Delta table has dropped, and add those that a mend moves here."""
        mends = [mend for mend in self.merger.mends if mend.table == self.table]
        tables = tuple(name for table, name in self.merger.delta_tables if table == self.table)
        leaving = [n for n, origin in self.origins.items() if any(mend.concerns(origin) for mend in mends)]
        if leaving := leaving + [n for n in self.contest.gone() if self.origins[n].name.startswith(tables)]:
            self.taken.append(self._take(leaving))
        for rows in self.moved:
            for (described,), own in rows.partition_by(ORIGIN, as_dict=True).items():
                ((number, origin),) = ORIGINS_JSON.validate_json(str(described)).items()
                if number in self.merger.reread:  # its new reading replaces these rows
                    if any(save.number == number for save in self.update.saves):
                        self.rows = self.rows.vstack(self._fitted(own.with_columns(pl.lit(number).alias(EXPORT))))
                elif origin.restored or not origin.name.startswith(tables):
                    self.rows = self.rows.vstack(self._from(origin, own))

    def _take_saves(self) -> None:
        """Add the new rows, each in place of those that its export's earlier saves gave for the same days."""
        stored, added = exports_of(self.rows), self.new
        is_contested = len({origin.name for origin in self.origins.values()}) > 1
        if len(added) and (retired := [n for n in self.merger.retired if n in self.origins]):
            gone = self.before.filter(pl.col(EXPORT).is_in(retired))
            added = as_first_delivered(added, gone.vstack(self.contest.resolved(gone)[0].select(gone.columns)))
        for save in self.update.saves if stored else ():
            own = [n for n in stored if self.origins[n][:2] == save.entry.key[1:] and self.origins[n].is_save]
            if own:
                old, new = self._take(own), self.new.filter(pl.col(EXPORT) == save.number)
                if save.modified < old[DELIVERED].to_numpy().max() and not save.is_same_file:
                    self.merged.backdated.add(save.entry.name)
                if is_contested:
                    dated = as_first_delivered(new, old, self.contest.key if save.is_same_file else ())
                    added = added.filter(pl.col(EXPORT) != save.number).vstack(dated)
                if old.drop(DELIVERED).equals(new.head(len(old)).drop(DELIVERED)):  # a file that has only grown
                    continue
                kept = kept_after(old, new, save, self.merger.signals, self.update.beside.get(save.number, ()))
                self.taken += [] if kept is old else [old]
                self._keep(kept, save)
        self.rows = self.rows.vstack(added) if len(self.rows) else added

    def _keep(self, rows: pl.DataFrame, save: Save) -> None:
        """Keep rows of earlier saves. Those of the previous save get a new number."""
        outlived = rows[EXPORT] == save.number
        name = TurbineId(self.partition.farm, self.partition.turbine)
        if self.workspace.renamings.turbine(name) == name:  # an export is expected to drop a former name
            self.merged.outlived[save.number] = len(without_markers(rows.filter(outlived)))
        last = self._from((save.previous or save.entry).origin, rows.filter(outlived))
        self.rows = pl.concat([self.rows, rows.filter(~outlived), last])

    def _restore(self) -> None:
        if order := self.merger.restore:
            path = set_aside_path(order.run_id, self.partition)
            rows = self.workspace.frame_from(path, self.workspace.require(path))
            rows = rows.with_columns(pl.lit(order.at.timestamp()).alias(DELIVERED))
            for (name,), own in rows.partition_by(EXPORT, as_dict=True).items():
                origin = Origin(str(name), None, order.at, restored=True)
                if name in order.exports and origin not in self.origins.values():
                    self.rows = pl.concat([self.rows, self._from(origin, own)])

    def _purge(self) -> pl.DataFrame:
        if not (order := self.merger.purge):
            return self.empty
        own = [n for n, one in self.origins.items() if one.name == order.export and not one.withdrawn]
        earlier = [n for n in own if n not in self.merger.current]
        selections = order.selection.under_all_names(self.workspace.renamings)
        unwanted = pl.col(EXPORT).is_in(earlier) & pl.any_horizontal(one.selects(self.time) for one in selections)
        gone, self.rows = self.rows.filter(unwanted), self.rows.filter(~unwanted)
        return without_markers(gone)

    def _withdraw(self) -> None:
        """Note the records that a new version of their list under another name lacks. From then on they stay out."""
        lacking = newly_withdrawn(self.rows, self.origins, {origin.name for origin in self.merger.current.values()})
        for (number,), own in self.rows.filter(lacking).partition_by(EXPORT, as_dict=True).items():
            self.rows = self.rows.vstack(self._from(self.origins[number]._replace(withdrawn=True), own))

    def _lost(self, resolved: pl.DataFrame, is_shared: bool) -> pl.DataFrame:
        """The rows to set aside: those that the archive does not show whole, unless they were overruled before."""
        contest, cells = self.contest, [*self.contest.key, *self.contest.values]
        lost = contest.losing(pl.concat(self.taken), resolved) if self.taken else self.empty
        if is_shared and len(losers := contest.losing(self.rows, resolved)):
            is_old = is_among(losers, contest.losing(self.before, contest.resolved(self.before)[0]), cells)
            overruled = losers.filter(~is_old)
            lost = pl.concat([lost.filter(~is_among(lost, losers, cells)), overruled])
            if self.table == "scada" and not self.merger.restore:
                new_files = [save.number for save in self.update.saves if not save.previous]
                named = losers.filter(~is_old | losers[EXPORT].is_in(new_files))
                winners = named.select(self.time).join(resolved, self.time, maintain_order="left")
                names = ([self.origins[n].name for n in rows[EXPORT]] for rows in (winners, named))
                self.merged.overruled = Counter(pair for pair in zip(*names, strict=True) if pair[0] != pair[1])
        return lost

    def _publish(self, resolved: pl.DataFrame, is_shared: bool) -> None:
        visible = paired(resolved) if self.table == "alarms" else resolved
        if removed := [one.selects(self.time) for one in self.merger.removals if one.touches(self.partition)]:
            visible, names = visible.filter(~pl.any_horizontal(removed)), self.schema.names()
            covered = without_markers(self.new).filter(pl.any_horizontal(removed))
            self.merged.kept_out = int((~is_among(covered, self.before, names)).sum())
        awaits_end = SERIES in resolved and resolved[SERIES].count() > 0
        numbers = None if is_shared or awaits_end or len(visible) < len(resolved) else visible[EXPORT]

        before, after = self.stored.archived, visible[self.schema.names()]
        if self.stored.replace(after, numbers, self.rows, self.origins):
            self.merged.written, self.merged.changed_from = True, _first_difference(before, after, self.time)
        self.merged.growth = len(after) - (0 if before is None else len(before))
        self.merged.is_hidden = after.is_empty() and not self.rows.is_empty()
        own = after.partition_by("farm", "turbine") if self.table == "maintenance" else [after]
        self.merged.extents = {
            TurbineId(rows["farm"][0], rows["turbine"][0]): (rows[self.time][0], rows[self.time][-1])
            for rows in own
            if len(rows)
        }

    def _set_aside(self, rows: pl.DataFrame) -> None:
        """Store rows that leave, each with its export's name, before the partition is stored without them."""
        if len(rows):
            rows = self.contest.ranked(rows)
            names = pl.col(EXPORT).replace_strict({number: origin.name for number, origin in self.origins.items()})
            rows = rows.select(*(rows[name] for name in self.schema), names).unique(keep="last", maintain_order=True)
            self.workspace.write_frame(set_aside_path(self.merger.plan_id, self.partition), rows)
            self._count_set_aside(rows)

    def _set_aside_before(self) -> pl.DataFrame | None:
        """What an attempt at this plan that was killed had set aside."""
        is_resumed = self.merger.plan_id != self.merger.run_id
        return self.workspace.read_frame(set_aside_path(self.merger.plan_id, self.partition)) if is_resumed else None

    def _count_set_aside(self, rows: pl.DataFrame) -> None:
        counts = rows.group_by(EXPORT).agg(rows=pl.len(), first=pl.min(self.time), last=pl.max(self.time))
        self.merged.set_aside = {row.pop(EXPORT): Displaced(**row) for row in counts.iter_rows(named=True)}

    def _take(self, numbers: Sequence[int]) -> pl.DataFrame:
        """Take these origins' rows out of `rows`."""
        theirs = np.isin(self.rows[EXPORT].to_numpy(), numbers)
        taken, self.rows = self.rows.filter(theirs), self.rows.filter(~theirs)
        return taken

    def _from(self, origin: Origin, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows under a new number for this origin."""
        number = min([0, *self.origins]) - 1
        self.origins[number] = origin
        return self._fitted(rows.with_columns(pl.lit(number, pl.Int32).alias(EXPORT)))

    def _fitted(self, rows: pl.DataFrame | None) -> pl.DataFrame:
        return self.empty if rows is None else retyped(rows, self.empty)


def _first_difference(before: pl.DataFrame | None, after: pl.DataFrame, time: str) -> datetime | None:
    times = after[time]
    if before is not None and are_equal(before, after.head(len(before))):
        times = times[len(before) :]  # the usual night, which only adds rows at the end
    elif before is not None:
        both = pl.concat([retyped(before, after), after])
        times = both[time].filter(both.hash_rows().is_unique())
    return times.min()  # type: ignore[return-value]
