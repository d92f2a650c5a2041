"""S3 requests. Each is tried again here and nowhere else, since neither botocore nor s3fs retries every fault."""

import itertools
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, BinaryIO, TypeVar, cast

import s3fs
from botocore.exceptions import ClientError, ParamValidationError
from s3fs.utils import FileExpired

from windray.errors import InputError
from windray.workspace.storage import S3, AccessError, StorageError, StoredFile

Result = TypeVar("Result")

ATTEMPTS, PROBE_ATTEMPTS, REFUSED_ATTEMPTS = 7, 4, 3
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 0.5, 20.0
TIMEOUT_SECONDS, PROBE_TIMEOUT_SECONDS = 15.0, 3.0
STALE_TOKEN = ("ExpiredToken", "InvalidToken", "TokenRefreshRequired")


@dataclass(frozen=True)
class Server:
    endpoint_url: str | None

    def read(self, path: str, start: int | None, end: int | None) -> bytes:
        # With more concurrency, s3fs would first ask for the size.
        return self.request(path, lambda client: client.cat_file(path, start=start, end=end, max_concurrency=1))

    @contextmanager
    def open(self, path: str) -> Iterator[BinaryIO]:
        """An export as a stream. One that is refused while its folder is not, or that changes, is a bad file."""
        try:
            with self.request(path, lambda client: _Download(self, client, path)) as file:
                try:
                    yield cast(BinaryIO, file)
                finally:  # whatever the library that was reading has made of it
                    if file.failure:
                        raise file.failure
        except AccessError as error:
            self.check(path.rpartition("/")[0])
            raise InputError(str(error)) from error
        except FileExpired as error:
            raise InputError(f"{path} changed while it was being read. The next ingest reads it again.") from error

    def write(self, path: str, content: bytes, exclusive: bool) -> None:
        attempts = itertools.count()

        def put(client: Any) -> None:
            is_repeat = next(attempts) > 0
            try:
                client.pipe_file(path, content, mode="create" if exclusive else "overwrite")
            except OSError as error:
                if _code(error) not in ("PreconditionFailed", "412"):
                    raise
                if not is_repeat or self.read(path, None, None) != content:  # else an earlier attempt was stored
                    raise FileExistsError(path) from error

        self.request(path, put)

    def delete(self, path: str) -> None:
        with suppress(FileNotFoundError):
            self.request(path, lambda client: client.rm_file(path))

    def children(self, folder: str) -> list[str]:
        names = set()
        for page in self._pages(f"{folder}/", Delimiter="/"):
            names |= {one["Key"].rpartition("/")[2] for one in page.get("Contents", ())}
            names |= {one["Prefix"].rstrip("/").rpartition("/")[2] for one in page.get("CommonPrefixes", ())}
        return sorted(names - {""})

    def files(self, root: str) -> list[StoredFile]:
        """All files below a folder, or else the file of that name."""
        bucket = root.removeprefix(S3).partition("/")[0]

        def listed(page: dict[str, Any]) -> list[StoredFile]:
            objects = (one for one in page.get("Contents", ()) if not one["Key"].endswith("/"))
            return [
                StoredFile(f"{S3}{bucket}/{one['Key']}", one["Size"], f"{one['Size']}-{one.get('ETag', '')}")
                for one in objects
            ]

        below = [file for page in self._pages(f"{root.rstrip('/')}/") for file in listed(page)]
        return below or [file for file in listed(next(self._pages(root), {})) if file.path == root]

    def check(self, path: str) -> None:
        bucket, _, prefix = path.removeprefix(S3).partition("/")
        query = {"Bucket": bucket, "Prefix": f"{prefix}/".lstrip("/"), "MaxKeys": 1}
        try:
            self.request(path, lambda client: client.call_s3("list_objects_v2", **query), is_probe=True)
        except FileNotFoundError as error:
            raise InputError(f'There is no bucket "{bucket}" for {path}. Create it, or mend the path.') from error

    def filesystem(self) -> Any:
        """A filesystem that retries by itself, for libraries that make their own requests."""
        retries = {"mode": "standard", "total_max_attempts": _attempts()}
        options = {"use_listings_cache": False, "skip_instance_cache": True, "config_kwargs": {"retries": retries}}
        return s3fs.S3FileSystem(endpoint_url=self.endpoint_url, **options)

    def request(self, path: str, send: Callable[[Any], Result], is_probe: bool = False) -> Result:
        """Send a request until it is answered, with exponential back-off. A probe gives up sooner."""
        attempt = 0
        while True:
            attempt += 1
            try:
                return send(_client(self.endpoint_url, PROBE_TIMEOUT_SECONDS if is_probe else TIMEOUT_SECONDS))
            except (FileNotFoundError, FileExistsError, FileExpired, StorageError):
                raise
            except ParamValidationError as error:
                raise InputError(f"{path} is not a valid S3 path. Check the bucket's name.") from error
            except Exception as error:
                is_refused = isinstance(error, PermissionError)
                lacks_keys = _code(error) in STALE_TOKEN or any(
                    w in type(error).__name__ for w in ("Credential", "Token")
                )
                if is_refused or lacks_keys:
                    _client.cache_clear()  # a client keeps the credentials that it found, or their lack
                most = (
                    PROBE_ATTEMPTS if is_probe else REFUSED_ATTEMPTS if is_refused and not lacks_keys else _attempts()
                )
                if attempt >= most:
                    raise self._explained(path, error, is_refused or lacks_keys) from error
            time.sleep(min(FIRST_WAIT_SECONDS * 2 ** (attempt - 1), LONGEST_WAIT_SECONDS) * random.uniform(0.5, 1))

    def _pages(self, prefix: str, **query: Any) -> Iterator[dict[str, Any]]:
        """A listing, page by page, so that a fault costs one page. A missing bucket has none."""
        query["Bucket"], _, query["Prefix"] = prefix.removeprefix(S3).partition("/")
        with suppress(FileNotFoundError):
            while True:
                page = self.request(prefix, lambda client: client.call_s3("list_objects_v2", **query))
                yield page
                if not page.get("IsTruncated"):
                    return
                query["ContinuationToken"] = page["NextContinuationToken"]

    def _explained(self, path: str, error: Exception, is_access: bool) -> StorageError:
        server, cause = self.endpoint_url or "AWS S3", (str(error) or type(error).__name__).rstrip(".")
        if _code(error) == "RequestTimeTooSkewed":
            return AccessError(f"{server} refused access to {path}: {cause}. Set this machine's clock.")
        if is_access:
            return AccessError(
                f"{server} refused access to {path}: {cause}. "
                "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the bucket's policy."
            )
        return StorageError(f"{server} did not serve {path}: {cause}. Check the server and storage.endpoint_url.")


class _Download(s3fs.S3File):
    """A file whose every range is requested through the server's retries."""

    def __init__(self, server: Server, client: Any, path: str) -> None:
        self.server, self.url = server, path
        self.failure: Exception | None = None
        super().__init__(client, path.removeprefix(S3), block_size=client.default_block_size)

    def _fetch_range(self, start: int, end: int) -> bytes:
        def fetch(client: Any) -> bytes:
            self.fs = client
            return s3fs.S3File._fetch_range(self, start, end)

        try:
            return self.server.request(self.url, fetch)
        except (StorageError, FileExpired) as error:
            self.failure = error
            raise


@cache
def _client(endpoint_url: str | None, timeout: float) -> Any:
    config = {"retries": {"total_max_attempts": 1}, "connect_timeout": min(timeout, 5), "read_timeout": timeout}
    client = s3fs.S3FileSystem(
        endpoint_url=endpoint_url, use_listings_cache=False, skip_instance_cache=True, config_kwargs=config
    )
    client.retries = 1
    return client


def _attempts() -> int:
    return int(os.environ.get("AWS_MAX_ATTEMPTS", ATTEMPTS))


def _code(error: Exception) -> str | None:
    cause = error.__cause__ or error
    return cause.response.get("Error", {}).get("Code") if isinstance(cause, ClientError) else None
