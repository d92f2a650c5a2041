"""One export, and the count of what reading it kept and lost."""

import io
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import BinaryIO, TypeVar

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from windray.errors import InputError
from windray.exports.delta import Snapshot, read_snapshot, table_folders
from windray.workspace.storage import Storage

Batch = TypeVar("Batch")
MARKED_MISSING = "marked as missing"  # why a cell was blanked, where the export itself says that it has no reading
DELETED = " less "  # in a fingerprint, before the checksum of the rows that a Delta table marks as deleted
LITTER_PREFIXES = (".", "~$", "readme", "license", "licence", "_success", "_committed", "_started")
LITTER_NAMES = ("thumbs.db", "_metadata", "_common_metadata")
LITTER_FOLDERS = ("__macosx", "_temporary", "_delta_log", ".ipynb_checkpoints", ".git")
LITTER_SUFFIXES = (
    *(".crc", ".md5", ".sha256", ".tmp", ".part", ".crdownload", ".bak", ".lock", ".swp"),
    *(".yaml", ".yml", ".toml", ".ini", ".md", ".rst", ".pdf", ".doc", ".docx", ".pptx", ".html"),
    *(".png", ".jpg", ".jpeg", ".svg", ".kmz", ".py", ".ipynb", ".sh"),
)


class AmbiguousError(InputError):
    """A file could be read in several ways. One of the `choices` for its source's `key` settles it."""

    def __init__(self, message: str, key: str = "", choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.key, self.choices = key, choices


@dataclass(frozen=True)
class Export:
    """A file to read. `name` is its path as messages and path patterns see it."""

    path: str
    name: str
    storage: Storage
    modified: float = 0  # seconds since 1970
    deleted: bytes = b""  # see `Snapshot`

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The file as a stream. That of a Delta table comes without the rows that its log marks as deleted."""
        with self.storage.open(self.path) as file:
            if not self.deleted:
                yield file
                return
            rows = pl.DataFrame(pq.ParquetFile(file, coerce_int96_timestamp_unit="us").read())
            is_deleted, kept = np.isin(np.arange(len(rows)), np.frombuffer(self.deleted, np.int32)), io.BytesIO()
            rows.filter(~is_deleted).write_parquet(kept, compression="uncompressed")
            kept.seek(0)
            yield kept


@dataclass
class Tally:
    """The counts from reading one export: rows seen, rows dropped and cells blanked by reason, and its columns.

    With `most_batches`, only the start of each table is read, and `is_sample` tells whether that left some out.
    """

    rows: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    blanked: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    columns: set[str] = field(default_factory=set)
    header: list[str] = field(default_factory=list)
    clearings: list[pl.DataFrame] = field(default_factory=list)  # off rows whose on row may lie in another export
    has_local_times: bool = False  # some stamp has no offset, and so takes the source's time zone
    most_batches: int | None = None
    is_sample: bool = False

    def limited(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """One table's batches: its first, and more while the export has some of `most_batches` left."""
        for number, batch in enumerate(batches):
            if self.most_batches is not None:
                if number and self.most_batches <= 0:
                    self.is_sample = True
                    return
                self.most_batches -= 1
            yield batch

    def drop(self, rows: pl.DataFrame, unwanted: pl.Expr | pl.Series, reason: str) -> pl.DataFrame:
        """The other rows, with the unwanted ones counted."""
        mask = (rows.select(unwanted).to_series() if isinstance(unwanted, pl.Expr) else unwanted).fill_null(False)
        if not mask.any():
            return rows
        self.dropped[reason] += int(mask.sum())
        return rows.filter(~mask)

    def blank(self, cells: pl.Series, reason: str) -> None:
        """Count the cells that are marked true."""
        if cells.any():
            self.blanked[reason] += int(cells.sum())

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)


@dataclass
class Listing:
    """What a path names: the exports with their fingerprints, and the Delta tables among them by name."""

    exports: list[tuple[Export, str]] = field(default_factory=list)
    tables: dict[str, str | None] = field(default_factory=dict)  # why each cannot be read, or None

    @classmethod
    def of(cls, storage: Storage, pattern: str, folder: str) -> "Listing":
        """`pattern` is a file's path, a folder or a glob. Names start at `folder`."""
        listing, files, current = cls(), storage.files(pattern, folder), Snapshot()
        tables = table_folders(storage, [file.path for file in files])
        for table in tables:
            name = f"{table}/".removeprefix(f"{folder}/")
            try:
                current |= read_snapshot(storage, table)
                listing.tables[name] = None
            except InputError as error:
                listing.tables[name] = str(error)
        if not current.keys() <= {file.path for file in files}:  # a commit may have come after the listing
            files = storage.files(pattern, folder)
        for file in files:
            name, deleted = file.path.removeprefix(f"{folder}/"), current.get(file.path, b"")
            is_in_table = any(file.path.startswith(f"{table}/") for table in tables)
            if file.path in current if is_in_table else (file.path == pattern or is_export(name)):
                fingerprint = f"{file.fingerprint}{DELETED}{zlib.crc32(deleted)}" if deleted else file.fingerprint
                listing.exports.append((Export(file.path, name, storage, file.modified, deleted), fingerprint))
        return listing


def exports_matching(storage: Storage, pattern: str, folder: str) -> list[tuple[Export, str]]:
    """Each export that a path names, with its fingerprint. A table that cannot be read is an error."""
    listing = Listing.of(storage, pattern, folder)
    if why := next(filter(None, listing.tables.values()), None):
        raise InputError(why)
    return listing.exports


def is_export(path: str) -> bool:
    """Whether a file may hold data. Readme files, lock files, Spark's markers and the like do not."""
    *folders, name = PurePosixPath(path.casefold()).parts
    return not (
        name.startswith(LITTER_PREFIXES)
        or name.endswith(LITTER_SUFFIXES)
        or name in LITTER_NAMES
        or any(folder in LITTER_FOLDERS for folder in folders)
    )
