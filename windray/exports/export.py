"""One export, and the count of what reading it kept and lost."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import TypeVar

import polars as pl

from windray.errors import InputError
from windray.workspace.storage import Storage

Batch = TypeVar("Batch")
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


def exports_matching(storage: Storage, pattern: str, folder: str) -> list[tuple[Export, str]]:
    """Each export that a file's path, a folder or a glob names, with its fingerprint. Names start at `folder`."""
    found = []
    for file in storage.files(pattern, folder):
        name = file.path.removeprefix(f"{folder}/")
        if file.path == pattern or is_export(name):
            found.append((Export(file.path, name, storage), file.fingerprint))
    return found


def is_export(path: str) -> bool:
    """Whether a file may hold data. Readme files, lock files, Spark's markers and the like do not."""
    *folders, name = PurePosixPath(path.casefold()).parts
    return not (
        name.startswith(LITTER_PREFIXES)
        or name.endswith(LITTER_SUFFIXES)
        or name in LITTER_NAMES
        or any(folder in LITTER_FOLDERS for folder in folders)
    )
