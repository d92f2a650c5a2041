"""Bringing one object of the archive up to date.

To take an export's rows out again, one must know whose each row is. Mostly every row has one export, and the object's
metadata says which. Where exports share rows, a twin under ingest/rows/ keeps each export's own.
"""

import io
import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from windray.archive.ledger import Partition
from windray.archive.partitions import TIME_COLUMN, partition_path
from windray.archive.staging import EXPORT, Piece, fetch, rows_of
from windray.tables import Table, conform
from windray.workspace.layout import DamagedError, Workspace, parquet_bytes
from windray.workspace.storage import REQUESTS_AT_ONCE

OWNERS = "windray.owners"  # a JSON list of [export, number of successive rows]
GROUP_BYTES, GROUP_LENGTH = 16 * 2**20, 25
SET_ASIDE = "ingest/damaged"
SAME_ROW: dict[Table, tuple[str, ...]] = {
    "scada": ("time",),
    "alarms": ("start", "code", "message"),
    "maintenance": ("start", "farm", "turbine", "component", "fault"),
}


class Update(NamedTuple):
    partition: Partition
    pieces: Sequence[Piece]
    kept: Sequence[int]  # the exports that fed it before, and were not read again


def in_groups(updates: Sequence[Update]) -> list[list[Update]]:
    """Group the updates into tasks: neighbours, whose pieces lie side by side, as many as a worker can hold."""
    groups: list[list[Update]] = []
    size = 0
    for update in updates:
        if not groups or size >= GROUP_BYTES or len(groups[-1]) >= GROUP_LENGTH:
            groups, size = [*groups, []], 0
        groups[-1].append(update)
        size += sum(piece.size for piece in update.pieces)
    return groups


@dataclass(frozen=True)
class Merged:
    written: bool = False
    changed_from: datetime | None = None  # the earliest row that is new, gone or different
    duplicates: int = 0
    trouble: str | None = None


@dataclass(frozen=True)
class _Stored:
    """What the workspace has of one partition. Either frame is None where it is missing or unreadable."""

    archived: pl.DataFrame | None
    owners: str | None
    by_export: pl.DataFrame | None

    @classmethod
    def read(cls, workspace: Workspace, path: str, twin: str) -> "_Stored":
        content = workspace.read(path)
        archived = _if_readable(workspace, path, content)
        owners = None if archived is None else pl.read_parquet_metadata(io.BytesIO(content or b"")).get(OWNERS)
        if archived is None or owners is None:
            return cls(archived, None, _if_readable(workspace, twin, workspace.read(twin)))
        exports, lengths = np.array(json.loads(owners), np.int32).reshape(-1, 2).T
        return cls(archived, owners, archived.hstack([pl.Series(EXPORT, np.repeat(exports, lengths))]))


@dataclass(frozen=True)
class Merger:
    workspace: Workspace
    precedence: Mapping[int, int]
    schemas: Mapping[Table, pl.Schema]
    rebuild: bool

    def __call__(self, updates: Sequence[Update]) -> list[Merged]:
        fetched = fetch(self.workspace, (piece for update in updates for piece in update.pieces))

        def merge(update: Update) -> Merged:
            return self._merge(update.partition, {one: fetched[one] for one in update.pieces}, update.kept)

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as threads:
            return list(threads.map(merge, updates))

    def _merge(self, partition: Partition, pieces: Mapping[Piece, memoryview], kept: Sequence[int]) -> Merged:
        """Join the new pieces to the rows that the `kept` exports gave before. Repeating it changes nothing."""
        path, twin = partition_path(partition), partition_path(partition, "ingest/rows")
        stored, trouble = _Stored.read(self.workspace, path, twin), None
        frames = []
        if kept and stored.by_export is not None:
            stays = np.isin(stored.by_export[EXPORT].to_numpy(), kept)
            frames.append(stored.by_export if stays.all() else stored.by_export.filter(stays))
        elif kept and stored.archived is not None:  # the twin is lost: keep every row, as the best export's own
            best = max(kept, key=self.precedence.__getitem__)
            frames.append(stored.archived.with_columns(pl.lit(best, pl.Int32).alias(EXPORT)))
        elif kept and not self.rebuild:
            mend = "Restore it from a backup if some of its exports are gone, and run `windray ingest --rebuild`."
            return Merged(trouble=f"{self.workspace.path(path)} is missing or damaged, and takes no new rows. {mend}")
        elif kept:
            trouble = self._set_aside(partition)
        frames += [rows_of(pieces)] if pieces else []

        marked = pl.Schema({**self.schemas[partition.table], EXPORT: pl.Int32()})
        rows = pl.concat([conform(frame, marked) for frame in frames] or [marked.to_frame()])
        resolved, owners = self._resolve(rows, SAME_ROW[partition.table])
        before = stored.archived
        if resolved.is_empty() and partition.table != "maintenance":
            self.workspace.delete([path, twin])
            return Merged(before is not None, _first_difference(before, resolved, partition.table), 0, trouble)

        if owners is None:
            self.workspace.write_frame(twin, rows)
        same = before is not None and before.schema == resolved.schema and before.equals(resolved)
        if not same or owners != stored.owners:
            self.workspace.write(path, parquet_bytes(resolved, {OWNERS: owners} if owners else {}))
        if owners is not None and stored.owners is None and stored.by_export is not None:
            self.workspace.delete([twin])
        changed_from = None if same else _first_difference(before, resolved, partition.table)
        return Merged(not same, changed_from, len(rows) - len(resolved), trouble)

    def _resolve(self, rows: pl.DataFrame, key: tuple[str, ...]) -> tuple[pl.DataFrame, str | None]:
        """Each row once, by time, and whose each is if none is shared. Cell by cell, the highest export wins."""
        times = rows[key[0]].to_numpy()
        if (times[1:] > times[:-1]).all():
            resolved = rows
        elif len(np.unique(times)) == len(rows):
            resolved = rows.sort(key[0])
        else:
            ranked = rows.sort(pl.col(EXPORT).replace_strict(self.precedence), maintain_order=True)
            resolved = ranked.group_by(key).agg(pl.all().last(ignore_nulls=True)).select(rows.columns).sort(key)
            if rows.n_unique([*key, EXPORT]) > len(resolved):
                return resolved.drop(EXPORT), None
        exports = resolved[EXPORT].to_numpy()
        firsts = np.flatnonzero(np.diff(exports, prepend=-1))
        owners = np.column_stack([exports[firsts], np.diff(firsts, append=len(exports))])
        return resolved.drop(EXPORT), json.dumps(owners.tolist())

    def _set_aside(self, partition: Partition) -> str:
        path, aside = partition_path(partition), partition_path(partition, SET_ASIDE)
        told = f"{self.workspace.path(path)} was missing or damaged, and now lacks the rows of exports that are gone."
        if (content := self.workspace.read(path)) is None:
            return told
        self.workspace.write(aside, content)
        return f"{told} The damaged file is kept as {aside}."


def _if_readable(workspace: Workspace, path: str, content: bytes | None) -> pl.DataFrame | None:
    try:
        return None if content is None else workspace.frame_from(path, content)
    except DamagedError:
        return None


def _first_difference(before: pl.DataFrame | None, after: pl.DataFrame, table: Table) -> datetime | None:
    times = after[TIME_COLUMN[table]]
    if before is not None and before.schema == after.schema and before.equals(after.head(len(before))):
        times = times[len(before) :]  # the usual night, which only adds rows at the end
    elif before is not None:
        both = pl.concat([conform(before, after.schema), after])
        times = both[TIME_COLUMN[table]].filter(both.hash_rows().is_unique())
    return times.min()  # type: ignore[return-value]
