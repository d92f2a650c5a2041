"""Files by their full path, in a folder or on S3. No other module knows which of the two it is."""

import fnmatch
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from windray.errors import InputError, WindrayError

S3 = "s3://"
REQUESTS_AT_ONCE = 4  # of one worker, so that it has work to do while it waits for the storage


class StorageError(WindrayError):
    """The storage did not answer, also after retries. Unlike a bad file, this ends the run."""


@dataclass(frozen=True)
class StoredFile:
    path: str
    size: int
    fingerprint: str


@dataclass(frozen=True)
class Storage:
    """Reads and writes files. It is passed to every worker, and each opens its own connection."""

    endpoint_url: str | None = None

    def read(self, path: str, start: int | None = None, end: int | None = None) -> bytes:
        """The file's bytes, or those from `start` up to `end`. Raises FileNotFoundError."""
        with self._explained(path):
            if path.startswith(S3):
                return self._s3.cat_file(path, start=start, end=end, max_concurrency=1)  # or it first asks the size
            with Path(path).open("rb") as file:
                file.seek(start or 0)
                return file.read(-1 if end is None else end - (start or 0))

    @contextmanager
    def open(self, path: str) -> Iterator[BinaryIO]:
        """A seekable binary stream."""
        with self._explained(path), self._s3.open(path) if path.startswith(S3) else Path(path).open("rb") as file:
            yield file

    def write(self, path: str, content: bytes, scratch: str, *, exclusive: bool = False) -> None:
        """Make the file appear whole or not at all. With `exclusive`, raise FileExistsError if it is there.

        A local file is first written in `scratch`, so that no table's folder ever holds an unfinished one.
        """
        with self._explained(path):
            if path.startswith(S3):
                self._s3.pipe_file(path, content, mode="create" if exclusive else "overwrite")
                return
            draft = Path(scratch, uuid.uuid4().hex)
            draft.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                Path(path).parent.mkdir(parents=True, exist_ok=True)
                (os.link if exclusive else os.replace)(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    def delete(self, paths: Iterable[str]) -> None:
        for path in paths:
            with self._explained(path), suppress(FileNotFoundError):
                self._s3.rm_file(path) if path.startswith(S3) else Path(path).unlink()

    def delete_folder(self, folder: str) -> None:
        if folder.startswith(S3):
            self.delete(file.path for file in self.files(folder))
        else:
            shutil.rmtree(folder, ignore_errors=True)

    def replace_folder(self, source: str, target: str) -> None:
        """Move a folder's files over another's. A local folder is swapped at once; S3 can only copy them one by one."""
        with self._explained(target):
            if source.startswith(S3):
                for file in self.files(source, source):
                    self.write(target + file.path.removeprefix(source), self.read(file.path), "")
                self.delete_folder(source)
                return
            shutil.rmtree(replaced := f"{source}.replaced", ignore_errors=True)
            with suppress(FileNotFoundError):
                Path(target).rename(replaced)
            Path(source).rename(target)
            shutil.rmtree(replaced, ignore_errors=True)

    def children(self, folder: str) -> list[str]:
        """The names of the files and folders directly in a folder, sorted; none if it does not exist."""
        with self._explained(folder), suppress(FileNotFoundError):
            if folder.startswith(S3):
                return sorted(path.rstrip("/").rpartition("/")[2] for path in self._s3.ls(folder, detail=False))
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
        with self._explained(pattern):
            found = self._below_on_s3(root) if root.startswith(S3) else _below_locally(root, parts[depth:])
            matches = [file for file in found if _matches(file.path.split("/")[depth:], parts[depth:])]
        return sorted(matches, key=lambda file: file.path)

    def check(self, path: str) -> None:
        """Fail at once on wrong keys, a dead server or a missing bucket, where other calls would retry."""
        if path.startswith(S3):
            bucket, _, prefix = path.removeprefix(S3).partition("/")
            try:
                with self._explained(path):
                    probe = _connect(self.endpoint_url, patient=False)
                    probe.call_s3("list_objects_v2", Bucket=bucket, Prefix=f"{prefix}/".lstrip("/"), MaxKeys=1)
            except FileNotFoundError as error:
                raise InputError(f'There is no bucket "{bucket}" for {path}. Create it, or mend the path.') from error

    def for_arrow(self, path: str) -> tuple[Any, str]:
        """A pyarrow filesystem and the path within it, for libraries that write on their own."""
        from pyarrow import fs

        if path.startswith(S3):
            return fs.PyFileSystem(fs.FSSpecHandler(self._s3)), path.removeprefix(S3)
        return fs.LocalFileSystem(), path

    @property
    def _s3(self) -> Any:
        return _connect(self.endpoint_url, patient=True)

    def _below_on_s3(self, root: str) -> Iterator[StoredFile]:
        for path, info in self._s3.find(root, detail=True).items():
            if info["type"] == "file" and not path.endswith("/"):
                yield StoredFile(S3 + path, info["size"], f"{info['size']}-{info.get('ETag', '')}")

    @contextmanager
    def _explained(self, path: str) -> Iterator[None]:
        """Turn the storage's own errors into messages for the user."""
        try:
            yield
        except (FileNotFoundError, FileExistsError):
            raise
        except Exception as error:
            origin = type(error.__cause__ or error).__module__.partition(".")[0]
            if "PreconditionFailed" in str(error.__cause__ or error):  # s3fs knows this only in AWS's own wording
                raise FileExistsError(path) from error
            if path.startswith(S3) and origin in ("botocore", "aiobotocore", "aiohttp"):
                raise self._s3_error(path, error) from error
            if isinstance(error, PermissionError | NotADirectoryError | IsADirectoryError):
                raise InputError(f"Cannot use {path}: {error.strerror}. Check the path and its rights.") from error
            if isinstance(error, OSError) and error.errno:
                raise StorageError(f"Cannot use {path}: {error.strerror}. Check the disk, and run again.") from error
            raise

    def _s3_error(self, path: str, error: Exception) -> WindrayError:
        server = self.endpoint_url or "AWS S3"
        if isinstance(error, PermissionError) or "Credential" in type(error).__name__:
            return InputError(
                f"{server} refused access to {path}: {str(error).rstrip('.')}. "
                "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the bucket's policy."
            )
        return StorageError(f"{server} did not serve {path}: {error}. Check the server and storage.endpoint_url.")


@cache
def _connect(endpoint_url: str | None, patient: bool) -> Any:
    import s3fs

    attempts = int(os.environ.get("AWS_MAX_ATTEMPTS", 7)) if patient else 2
    timeouts = {} if patient else {"connect_timeout": 3, "read_timeout": 5}
    filesystem = s3fs.S3FileSystem(
        endpoint_url=endpoint_url,
        use_listings_cache=False,
        skip_instance_cache=True,
        config_kwargs={"retries": {"mode": "standard", "total_max_attempts": attempts}, **timeouts},
    )
    filesystem.retries = 1  # botocore retries, with back-off; s3fs would multiply its attempts
    return filesystem


def _below_locally(root: str, pattern: list[str]) -> Iterator[StoredFile]:
    path = Path(root or "/")
    if path.is_file():
        status = path.stat()
        yield StoredFile(root, status.st_size, f"{status.st_size}-{status.st_mtime_ns}")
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
