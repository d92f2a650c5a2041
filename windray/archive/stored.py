"""One partition as it is stored, with the origin of each row.

Mostly every row has one origin, and the Parquet metadata says which. Where exports share rows, or some are kept out
of the archive, a twin under ingest/rows/ has each origin's own.
"""

import io
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from windray.archive.frames import are_equal, exports_of
from windray.archive.index import Partition
from windray.archive.ledger import Origin
from windray.archive.partitions import DELIVERED, EXPORT, partition_path
from windray.tables import FORMAT
from windray.workspace.layout import DamagedError, Workspace

OWNERS = "windray.owners"  # a JSON list of [number, count of successive rows]
ORIGINS = "windray.origins"  # a JSON object of each number's origin
TWINS = "ingest/rows"
ORIGINS_JSON = TypeAdapter(dict[int, Origin])


@dataclass(frozen=True)
class Stored:
    """What the workspace has of one partition. Either frame is None where it is missing or unreadable."""

    workspace: Workspace
    partition: Partition
    archived: pl.DataFrame | None
    owners: str | None
    by_origin: pl.DataFrame | None
    origins: dict[int, Origin]

    @classmethod
    def read(cls, workspace: Workspace, partition: Partition) -> "Stored":
        archived, metadata = read_with_metadata(workspace, partition_path(partition))
        if archived is None or (owners := metadata.get(OWNERS)) is None:
            owners, (rows, metadata) = None, read_with_metadata(workspace, partition_path(partition, TWINS))
        else:
            numbers, lengths = np.array(json.loads(owners), np.int32).reshape(-1, 2).T
            rows = archived.hstack([pl.Series(EXPORT, np.repeat(numbers, lengths))])
        origins = ORIGINS_JSON.validate_json(metadata.get(ORIGINS, "{}"))
        if rows is not None and DELIVERED not in rows:
            rows = with_deliveries(rows, {number: origin.delivered for number, origin in origins.items()})
        return cls(workspace, partition, archived, owners, rows, origins)

    def replace(
        self, archived: pl.DataFrame, numbers: pl.Series | None, rows: pl.DataFrame, origins: Mapping[int, Origin]
    ) -> bool:
        """Store the partition, and return whether the archive's rows have changed.

        `numbers` gives the origin of each archived row. Without them, `rows` are stored as the twin.
        """
        path, twin = partition_path(self.partition), partition_path(self.partition, TWINS)
        exports, times = rows[EXPORT].to_numpy(), rows[DELIVERED].to_numpy()
        own = {n: origins[n]._replace(delivered=float(times[exports == n].max())) for n in exports_of(rows)}
        described = {ORIGINS: ORIGINS_JSON.dump_json(own).decode()}
        owners = None if numbers is None else _run_lengths(numbers.to_numpy())
        if owners is None:
            self.workspace.write(twin, packed(rows, described))

        before = self.archived
        if archived.is_empty() and self.partition.table != "maintenance":
            same = before is None
            self.workspace.delete([path])
        else:
            same = before is not None and are_equal(before, archived)
            if not same or owners != self.owners:
                metadata = {OWNERS: owners} | described if owners else {}
                self.workspace.write(path, packed(archived, metadata))
        if owners is not None and self.owners is None and self.by_origin is not None:
            self.workspace.delete([twin])
        return not same


def with_deliveries(rows: pl.DataFrame, times: Mapping[int, float]) -> pl.DataFrame:
    """The rows, each with the time of its export as `DELIVERED`."""
    numbers, places = np.unique(rows[EXPORT].to_numpy(), return_inverse=True)
    return rows.hstack([pl.Series(DELIVERED, np.array([times.get(n, 0) for n in numbers.tolist()], float)[places])])


def read_with_metadata(workspace: Workspace, path: str) -> tuple[pl.DataFrame | None, dict[str, str]]:
    """A file's rows and windray's notes on them; None and none if it is missing or damaged."""
    with suppress(DamagedError):
        if (content := workspace.read(path)) is not None:
            rows, metadata = workspace.frame_from(path, content), pl.read_parquet_metadata(io.BytesIO(content))
            return rows, {key: metadata[key] for key in (OWNERS, ORIGINS) if key in metadata}
    return None, {}


def packed(rows: pl.DataFrame, metadata: Mapping[str, str]) -> bytes:
    """The rows as Parquet. Readings that repeat get a dictionary, and former 32-bit floats are split by byte."""
    encodings = {name: "DELTA_BINARY_PACKED" for name in ("time", "start") if name in rows}
    for name, values in ((one.name, one.to_numpy()) for one in rows if one.dtype == pl.Float64):
        if 3 * len(np.unique(values)) > len(values):
            encodings[name] = "PLAIN" if (values.view(np.uint64) & 2**29 - 1).any() else "BYTE_STREAM_SPLIT"
    table, content = rows.to_arrow(), io.BytesIO()
    with pq.ParquetWriter(
        content,
        table.schema,
        compression="zstd",
        compression_level=3,
        use_dictionary=[name for name in rows.columns if name not in encodings],
        column_encoding=encodings,
        write_statistics=[name for name in ("farm", "turbine", "time", "start") if name in rows],
        store_schema=False,
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"windray.format": str(FORMAT), **metadata})
    return content.getvalue()


def _run_lengths(numbers: np.ndarray) -> str:
    firsts = np.flatnonzero(np.diff(numbers, prepend=numbers[:1] - 1))
    return json.dumps(np.column_stack([numbers[firsts], np.diff(firsts, append=len(numbers))]).tolist())
