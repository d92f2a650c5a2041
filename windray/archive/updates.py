"""The input and the result of a merge, which pass between the driver and a worker."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from windray.archive.index import Partition
from windray.archive.ledger import Selection
from windray.archive.saves import Save
from windray.archive.set_aside import Displaced
from windray.archive.staging import Piece
from windray.tables import TurbineId

GROUP_BYTES, GROUP_LENGTH = 16 * 2**20, 25


class Update(NamedTuple):
    """The work on one partition."""

    partition: Partition
    pieces: Sequence[Piece]
    saves: Sequence[Save]  # those that feed it now, or may have before
    beside: Mapping[int, Sequence[int]]  # by save: -1 and 1 if it holds the day before and after this month
    exists: bool  # by the index
    has_history: bool  # it may have rows that this ingest does not read


class Restore(NamedTuple):
    """An order to bring back the rows of these exports that a run set aside."""

    run_id: str
    exports: list[str]
    at: datetime


class Purge(NamedTuple):
    """An order to set aside those of the selected rows that an export gave and no longer holds."""

    export: str
    selection: Selection


@dataclass
class Merged:
    """What a merge did."""

    written: bool = False
    changed_from: datetime | None = None  # the earliest row that is new, gone or different
    extents: dict[TurbineId, tuple[datetime, datetime]] | None = None  # None if it was left as it is
    is_hidden: bool = False
    growth: int = 0  # in rows
    duplicates: int = 0
    overruled: Counter[tuple[str, str]] = field(default_factory=Counter)  # rows, by the winning export and the losing
    outlived: dict[int, int] = field(default_factory=dict)  # by save: rows that stay, though it no longer holds them
    backdated: set[str] = field(default_factory=set)  # the exports that are older than the saves that they replace
    kept_out: int = 0  # new rows that a removal covers
    set_aside: dict[str, Displaced] = field(default_factory=dict)
    trouble: str | None = None


def in_groups(updates: Sequence[Update]) -> list[list[Update]]:
    """Group the updates into tasks: neighbours, whose pieces lie side by side, as many as a worker can hold."""
    groups: list[list[Update]] = []
    size = 0
    for update in updates:
        if not groups or size >= GROUP_BYTES or len(groups[-1]) >= GROUP_LENGTH:
            groups.append([])
            size = 0
        groups[-1].append(update)
        size += sum(piece.size for piece in update.pieces)
    return groups
