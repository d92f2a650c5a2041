"""An ingest's write-ahead plan: what to merge, and the ledger to commit once that is done."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from itertools import product
from operator import add

from pydantic import Field

from windray.archive.index import Partition, month_beside
from windray.archive.indexing import update_index
from windray.archive.ledger import Entry, Ledger
from windray.archive.mends import Mend
from windray.archive.merge import Merger
from windray.archive.notices import Notices, report_merges
from windray.archive.partitions import TIME_COLUMN
from windray.archive.saves import Save
from windray.archive.set_aside import Displaced, SetAside
from windray.archive.staging import STAGING, Piece
from windray.archive.updates import Merged, Purge, Restore, Update
from windray.tables import Table, TurbineId
from windray.wording import some_of
from windray.workspace.layout import Document, Workspace
from windray.workspace.lock import confirm_lock

PLAN = "ingest/plan.json"
REVISIONS_KEPT = 200


class Plan(Document):
    """A change to the archive whose exports have all been read. Whichever run finds it carries it out."""

    id: str  # of the run that made it
    ledger: Ledger  # its index is as before the change
    signals: list[str]  # the configured ones
    partitions: list[Partition] = Field(default_factory=list)
    saves: list[Save] = Field(default_factory=list)
    pieces: list[Piece] = Field(default_factory=list)
    retired: list[int] = Field(default_factory=list)  # the exports that were renamed or compacted
    mends: list[Mend] = Field(default_factory=list)
    delta_tables: tuple[tuple[Table, str], ...] = ()
    reshape: bool = False
    rebuild: bool = False
    restore: Restore | None = None
    purge: Purge | None = None

    @classmethod
    def read(cls, workspace: Workspace) -> "Plan | None":
        return workspace.read_document(PLAN, cls)

    def write(self, workspace: Workspace) -> None:
        confirm_lock(workspace, self.id)
        workspace.write_document(PLAN, self, indent=None)

    def fed_by(self, entries: Sequence[Entry]) -> Iterator[tuple[Partition, int]]:
        """The partitions that these exports may have fed, each with the export's place among them."""
        months = frozenset(month for entry in entries for month in entry.months)
        within: dict[Partition, list[Partition]] = defaultdict(list)  # by month: of the fleet, a farm and a turbine
        for one in (*self.ledger.partitions(months), *self.ledger.hidden):
            for scope in {one._replace(farm="", turbine=""), one._replace(turbine=""), one}:
                within[scope].append(one)
        for place, entry in enumerate(entries):
            for month, turbine in product(entry.months, entry.scope or [TurbineId("", "")]):
                yield from ((one, place) for one in within.get(Partition(entry.table, *turbine, month), ()))

    def revisited(self) -> dict[Partition, list[Save]]:
        """For each partition, the saves that may have fed it before."""
        again, saves = [save for save in self.saves if save.previous], defaultdict(list)
        for partition, place in self.fed_by([save.previous or save.entry for save in again]):
            saves[partition].append(again[place])
        return saves

    def updates(self) -> list[Update]:
        numbered, pieces = {save.number: save for save in self.saves}, defaultdict(list)
        for piece in self.pieces:
            pieces[piece.partition].append(piece)
        revisited, existing = self.revisited(), set(self.ledger.partitions(self.months))
        history = {(table, month) for table, months in self.ledger.history.items() for month in months}
        history |= {(e.table, m) for n, e in self.ledger.exports.items() if n not in numbered for m in e.months}

        updates = []
        for partition in self.partitions:
            own = pieces.get(partition, [])
            numbers = sorted({*(piece.export for piece in own), *(save.number for save in revisited[partition])} - {-1})
            beside, has_history = _beside(partition, pieces), (partition.table, partition.month) in history
            updates.append(
                Update(partition, own, [numbered[n] for n in numbers], beside, partition in existing, has_history)
            )
        return updates

    @property
    def reread(self) -> frozenset[int]:
        """The exports that were read again though they are unchanged."""
        return frozenset(save.number for save in self.saves if save.is_same_file)

    @property
    def months(self) -> frozenset[str]:
        return frozenset(partition.month for partition in self.partitions)

    def merger(self, workspace: Workspace, run_id: str) -> Merger:
        ledger, months = self.ledger, self.months
        return Merger(
            workspace,
            run_id,
            self.id,
            {table: ledger.schema_of(table) for table in TIME_COLUMN},
            self.signals,
            {number: entry.origin for number, entry in ledger.exports.items() if entry.months & months},
            self.retired,
            ledger.listed_origins,
            [*ledger.removals.values(), *ledger.also_removed],
            self.mends,
            self.reread,
            self.delta_tables,
            self.rebuild,
            self.restore,
            self.purge,
        )

    def commit(self, workspace: Workspace, results: Sequence[Merged], notices: Notices) -> None:
        """Report what the merges did, write the ledger, and delete the plan."""
        confirm_lock(workspace, notices.id)
        merged = dict(zip(self.partitions, results, strict=True))
        report_merges(merged, self.saves, notices)
        self._list_set_aside(workspace, merged, notices)
        self._revise(results, is_resumed=notices.id != self.id)
        update_index(workspace, self.ledger, merged)
        self.ledger.write(workspace)
        workspace.delete([PLAN])
        workspace.delete_folder(STAGING)
        if self.restore and not any(one.trouble for one in results):
            for listed in (one for one in SetAside.all_in(workspace) if one.id == self.restore.run_id):
                listed.exports = {name: n for name, n in listed.exports.items() if name not in self.restore.exports}
                listed.write(workspace)

    def _list_set_aside(self, workspace: Workspace, merged: Mapping[Partition, Merged], notices: Notices) -> None:
        exports: dict[str, Displaced] = {}
        for name, rows in (pair for one in merged.values() for pair in one.set_aside.items()):
            exports[name] = exports[name] + rows if name in exports else rows
        if exports:
            partitions = [partition for partition, one in merged.items() if one.set_aside]
            SetAside(id=self.id, exports=exports, partitions=partitions).write(workspace)
            notices.count("rows set aside", sum(rows.rows for rows in exports.values()))
        if exports and not self.purge:
            names, total = sorted(exports), reduce(add, exports.values())
            why = "the restored rows overrule" if self.restore else "a later delivery has changed or withdrawn"
            why += ", or which have moved" * bool(self.mends)
            notices.warn(
                f"{some_of(names, 3)}: set aside {total}, which {why}. "
                f"`windray archive restore {self.id}` brings them back."
            )

    def _revise(self, results: Sequence[Merged], is_resumed: bool) -> None:
        ledger, changes = self.ledger, [one.changed_from for one in results if one.changed_from]
        if is_resumed:  # what the first attempt merged no longer shows as a change
            changes += [save.entry.span[0] for save in self.saves if save.entry.span]
            changes += [rows.first for one in results for rows in one.set_aside.values()]
            if self.mends or not self.saves:
                changes += [first for one in results for first, _ in (one.extents or {}).values()]
        if changes:
            ledger.revision += 1
            ledger.changed_from[ledger.revision] = min(changes)
            ledger.changed_from = dict(list(ledger.changed_from.items())[-REVISIONS_KEPT:])


def _beside(partition: Partition, pieces: Mapping[Partition, Sequence[Piece]]) -> dict[int, list[int]]:
    """By save, -1 and 1 if it holds this turbine on the day before and after this month."""
    beside = defaultdict(list)
    for side in (-1, 1) if partition.month else ():
        for piece in pieces.get(partition._replace(month=month_beside(partition.month, side)), ()):
            if piece.holds_first_day if side == 1 else piece.holds_last_day:
                beside[piece.export].append(side)
    return beside
