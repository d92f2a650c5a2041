"""An ingest's write-ahead plan: what to merge, and the ledger to commit once that is done."""

from collections import defaultdict
from collections.abc import Sequence

from windray.archive.ledger import Ledger, Partition
from windray.archive.merge import Merged, Merger, Update
from windray.archive.partitions import partition_path
from windray.archive.sources import Notices
from windray.archive.staging import STAGING, Piece
from windray.workspace.layout import Document, Workspace

PLAN = "ingest/plan.json"
REVISIONS_KEPT = 200


class Plan(Document):
    """An ingest whose exports have all been read. Whichever run finds it carries it out, and then deletes it."""

    ledger: Ledger
    reread: list[int]
    pieces: list[Piece]
    partitions: list[Partition]
    rebuild: bool

    @classmethod
    def read(cls, workspace: Workspace) -> "Plan | None":
        return workspace.read_document(PLAN, cls)

    def updates(self) -> list[Update]:
        pieces, kept, reread = defaultdict(list), defaultdict(list), set(self.reread)
        for piece in self.pieces:
            pieces[piece.partition].append(piece)
        months = {partition.month for partition in self.partitions}
        for number, entry in self.ledger.exports.items():
            if number not in reread and entry.months & months:
                for partition in entry.partitions:
                    kept[partition].append(number)
        return [Update(partition, pieces[partition], kept[partition]) for partition in self.partitions]

    def merger(self, workspace: Workspace) -> Merger:
        schemas = {table: self.ledger.schema_of(table) for table in {one.table for one in self.partitions}}
        return Merger(workspace, self.ledger.precedence(), schemas, self.rebuild)

    def commit(self, workspace: Workspace, merged: Sequence[Merged], notices: Notices, resumed: bool) -> None:
        """Count what the merges did, write the ledger, and delete the plan."""
        for partition, one in zip(self.partitions, merged, strict=True):
            if one.trouble:
                notices.fail(partition_path(partition), one.trouble)
        notices.count("archive files written", sum(one.written for one in merged))
        notices.count("duplicate rows in the months merged", sum(one.duplicates for one in merged))

        ledger, changes = self.ledger, [one.changed_from for one in merged if one.changed_from]
        if resumed:  # what the first attempt merged no longer shows as a change
            changes += [span[0] for number in self.reread if (span := ledger.exports[number].span)]
        if changes:
            ledger.revision += 1
            ledger.changed_from[ledger.revision] = min(changes)
            ledger.changed_from = dict(list(ledger.changed_from.items())[-REVISIONS_KEPT:])
        ledger.write(workspace)
        workspace.delete([PLAN])
        workspace.delete_folder(STAGING)
