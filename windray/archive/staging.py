"""Exports' rows on their way into the archive.

A batch is cut by turbine and month and stored as one object, of which each merge fetches its own range of bytes.
So a fleet's export costs one write a batch, and its rows pass through neither the driver nor the object store.
"""

import io
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from windray.archive.ledger import Partition
from windray.archive.partitions import TIME_COLUMN
from windray.tables import Table
from windray.workspace.layout import Workspace

STAGING = "ingest/staging"
EXPORT = "windray.export"


class Piece(NamedTuple):
    partition: Partition
    name: str
    start: int
    end: int
    export: int = -1  # its number in the ledger, given once the whole export has been read

    @property
    def size(self) -> int:
        return self.end - self.start


def stage(workspace: Workspace, name: str, table: Table, batch: pl.DataFrame) -> tuple[list[Piece], pl.DataFrame]:
    """Store a batch. Returns its pieces, and for each turbine and month its `first` and `last` time."""
    time = pl.col(TIME_COLUMN[table])
    rows = batch.select("farm", "turbine", time, month=time.dt.truncate("1mo")).with_row_index("row")
    groups = rows.group_by("farm", "turbine", "month").agg("row", first=time.min(), last=time.max())
    groups = groups.with_columns(pl.col("month").dt.strftime("%Y-%m")).sort("farm", "turbine", "month")
    arrow = batch.to_arrow(compat_level=pl.CompatLevel.oldest())  # a slice of newer strings carries them all along
    if table == "maintenance":
        parts = [(Partition(table), len(batch))]
    else:
        arrow = arrow.take(groups["row"].explode().to_arrow())
        named = groups.select("farm", "turbine", "month", pl.col("row").list.len())
        parts = [(Partition(table, farm, turbine, month), length) for farm, turbine, month, length in named.iter_rows()]

    content, pieces, done = io.BytesIO(), [], 0
    for partition, length in parts:
        start = content.tell()
        content.write(_as_stream(arrow.slice(done, length)))
        pieces.append(Piece(partition, name, start, content.tell()))
        done += length
    workspace.write(f"{STAGING}/{name}", content.getvalue())
    return pieces, groups.drop("row")


def fetch(workspace: Workspace, pieces: Iterable[Piece]) -> dict[Piece, memoryview]:
    """Each piece's bytes. Those that lie side by side are fetched in one request."""
    runs: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda one: (one.name, one.start)):
        if runs and (runs[-1][-1].name, runs[-1][-1].end) == (piece.name, piece.start):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    fetched: dict[Piece, memoryview] = {}
    for run in runs:
        path, start = workspace.path(f"{STAGING}/{run[0].name}"), run[0].start
        content = memoryview(workspace.storage.read(path, start, run[-1].end))
        fetched |= {piece: content[piece.start - start : piece.end - start] for piece in run}
    return fetched


def rows_of(pieces: Mapping[Piece, memoryview]) -> pl.DataFrame:
    """Their rows, each with the number of its `EXPORT`."""
    parts = [pa.ipc.open_stream(content).read_all() for content in pieces.values()]
    exports = np.repeat(np.array([one.export for one in pieces], np.int32), [len(part) for part in parts])
    return pl.DataFrame(pa.concat_tables(parts).combine_chunks()).hstack([pl.Series(EXPORT, exports)])


def _as_stream(rows: pa.Table) -> pa.Buffer:
    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, rows.schema) as stream:
        stream.write_table(rows)
    return buffer.getvalue()
