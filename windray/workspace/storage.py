"""Files by their full path, in a folder or at an fsspec address. No module above this one knows which it is."""

import fnmatch
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from windray.config.section import AZURE_SCHEMES, is_address
from windray.errors import InputError
from windray.workspace.stored_files import REQUESTS_AT_ONCE as REQUESTS_AT_ONCE
from windray.workspace.stored_files import StorageError as StorageError
from windray.workspace.stored_files import StoredFile as StoredFile

if TYPE_CHECKING:
    from windray.workspace.remote import Remote


@dataclass(frozen=True)
class Storage:
    """Reads and writes files. It is passed to every worker, and each opens its own connection."""

    endpoint_url: str | None = None

    def read(self, path: str, start: int | None = None, end: int | None = None) -> bytes:
        """The file's bytes, or those from `start` up to `end`. Raises FileNotFoundError."""
        if remote := self._remote(path):
            return remote.read(path, start, end)
        with _explained(path), Path(path).open("rb") as file:
            file.seek(start or 0)
            return file.read(-1 if end is None else end - (start or 0))

    @contextmanager
    def open(self, path: str) -> Iterator[BinaryIO]:
        """An export as a seekable binary stream."""
        if remote := self._remote(path):
            with remote.open(path) as file:
                yield file
        else:
            with _explained(path), Path(path).open("rb") as file:
                yield file

    def write(self, path: str, content: bytes | memoryview, scratch: str, *, exclusive: bool = False) -> None:
        """Make the file appear whole or not at all. With `exclusive`, raise FileExistsError if it is there.

        A local file is first written in `scratch`, so that no table's folder ever holds an unfinished one.
        """
        if remote := self._remote(path):
            remote.write(path, bytes(content), exclusive)
            return
        with _explained(path):
            draft = Path(scratch, uuid.uuid4().hex)
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                (_create if exclusive else os.replace)(draft, Path(path))
            finally:
                draft.unlink(missing_ok=True)

    def delete(self, paths: Iterable[str]) -> None:
        for path in paths:
            with _explained(path):
                if remote := self._remote(path):
                    remote.delete(path)
                else:
                    Path(path).unlink(missing_ok=True)

    def delete_folder(self, folder: str) -> None:
        if remote := self._remote(folder):
            remote.delete_folder(folder)
        else:
            shutil.rmtree(folder, ignore_errors=True)

    def replace_folder(self, source: str, target: str) -> None:
        """Move a folder's files over another's. A local folder is swapped at once, and others file by file."""
        if remote := self._remote(source):

            def copy(file: StoredFile) -> None:
                remote.write(target + file.path.removeprefix(source), self.read(file.path), exclusive=False)

            with ThreadPoolExecutor(4 * REQUESTS_AT_ONCE) as threads:
                list(threads.map(copy, remote.files(source)))
            self.delete_folder(source)
            return
        with _explained(target):
            shutil.rmtree(replaced := f"{source}.replaced", ignore_errors=True)
            with suppress(FileNotFoundError):
                Path(target).rename(replaced)
            Path(source).rename(target)
            shutil.rmtree(replaced, ignore_errors=True)

    def children(self, folder: str) -> list[str]:
        """The names of the files and folders directly in a folder, sorted; none if it does not exist."""
        if remote := self._remote(folder):
            return remote.children(folder)
        with _explained(folder), suppress(FileNotFoundError):
            return sorted(child.name for child in Path(folder).iterdir())
        return []

    def files(self, pattern: str, start: str = "") -> list[StoredFile]:
        """The files that a path names, sorted: one file, all below a folder, or a glob's matches and all below them.

        Brackets and stars in `start`, a folder that the pattern may lie in, are taken as they stand.
        """
        parts = pattern.split("/")
        literal = len(os.path.commonpath([start, pattern]).split("/")) if start and pattern.startswith("/") else 0
        wild = (index for index, part in enumerate(parts) if index >= literal and set(part) & set("*?["))
        depth = next(wild, len(parts))
        root = "/".join(parts[:depth])
        with _explained(pattern):
            found = remote.files(root) if (remote := self._remote(root)) else _below_locally(root, parts[depth:])
            matches = [file for file in found if _matches(file.path.split("/")[depth:], parts[depth:])]
        return sorted(matches, key=lambda file: file.path)

    def check(self, path: str) -> None:
        """Fail at once on wrong keys, a dead server or a missing bucket, where other calls would retry."""
        if remote := self._remote(path):
            remote.check(path)

    def filesystem(self, path: str) -> tuple[Any, str]:
        """An fsspec filesystem and the path within it. It can be pickled, and carries no credentials."""
        import fsspec

        remote = self._remote(path)
        return (remote.filesystem(), remote.inner(path)) if remote else (fsspec.filesystem("file"), path)

    def for_arrow(self, path: str) -> tuple[Any, str]:
        """A pyarrow filesystem and the path within it, for libraries that read or write on their own."""
        from pyarrow import fs

        from windray.workspace.arrow_objects import ObjectsHandler

        filesystem, inner = self.filesystem(path)
        return fs.PyFileSystem(ObjectsHandler(filesystem)) if is_address(path) else fs.LocalFileSystem(), inner

    def reader_options(self, path: str) -> dict[str, str]:
        """The `storage_options` with which polars and deltalake reach a path. They may hold a key: store none."""
        return remote.reader_options() if (remote := self._remote(path)) else {}

    def _remote(self, path: str) -> "Remote | None":
        """The server of an address; None for a local path, which imports no driver."""
        if not is_address(path):
            return None
        from windray.workspace.remote import Remote, require_driver

        scheme, origin = path.partition(":")[0], "/".join(path.split("/")[:3])
        require_driver("abfs" if scheme in AZURE_SCHEMES else scheme)
        if scheme == "s3":
            from windray.workspace.s3 import S3

            return S3(origin, self.endpoint_url)
        if scheme in AZURE_SCHEMES:
            from windray.workspace.azure import Azure

            return Azure(origin)
        return Remote(origin)


def _create(draft: Path, path: Path) -> None:
    """Give the draft a name that no file has yet. Without hard links, as on SMB and FUSE, it is empty for a moment."""
    try:
        os.link(draft, path)
    except OSError:
        path.touch(exist_ok=False)
        draft.replace(path)


@contextmanager
def _explained(path: str) -> Iterator[None]:
    """Turn a disk's errors into messages for the user."""
    try:
        yield
    except (FileNotFoundError, FileExistsError):
        raise
    except (PermissionError, NotADirectoryError, IsADirectoryError) as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Check the path and its rights.") from error
    except OSError as error:
        if not error.errno:  # a library's complaint about the content
            raise
        raise StorageError(f"Cannot use {path}: {error.strerror}. Check the disk, and run again.") from error


def _below_locally(root: str, pattern: list[str]) -> Iterator[StoredFile]:
    path = Path(root or "/")
    if path.is_file():
        status = path.stat()
        yield StoredFile(root, status.st_size, f"{status.st_size}-{status.st_mtime_ns}", status.st_mtime)
    elif path.is_dir():
        narrows = bool(pattern) and pattern[0] != "**"
        for child in path.iterdir():
            if not narrows or _fits(child.name, pattern[0]):
                yield from _below_locally(str(child), pattern[1:] if narrows else pattern)


def _fits(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


def _matches(names: list[str], pattern: list[str]) -> bool:
    if not pattern:
        return True
    if pattern[0] == "**":
        return any(_matches(names[skipped:], pattern[1:]) for skipped in range(len(names)))
    return bool(names) and _fits(names[0], pattern[0]) and _matches(names[1:], pattern[1:])
