"""One run of one command: its config, workspace and cluster, and the record that it leaves."""

import secrets
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from pydantic import Field

from windray import __version__
from windray.archive.ledger import TurbineCoverage
from windray.config import Config
from windray.errors import InputError, WindrayError
from windray.failures import Failure, or_failure
from windray.pipelines.distributed.cluster import Cluster
from windray.pipelines.distributed.nodes import check_shared_folders
from windray.pipelines.progress import progress, say
from windray.report.wording import counted
from windray.workspace.layout import Document, Workspace
from windray.workspace.lock import Lock

Item = TypeVar("Item")
Result = TypeVar("Result")

PARTLY_FAILED = 3
FAILURES_SAID = 20


class RunRecord(Document):
    run_id: str
    command: str
    windray: str = __version__
    started: datetime
    ended: datetime | None = None
    status: int | None = None  # the exit status; null while it runs, and if it was killed
    error: str | None = None
    traceback: str | None = None
    counts: dict[str, int] = Field(default_factory=dict)
    seconds: dict[str, float] = Field(default_factory=dict)
    tasks_by_node: dict[str, int] = Field(default_factory=dict)
    failures: dict[str, str] = Field(default_factory=dict)
    warnings: list[str] = Field(default_factory=list)


class Run:
    def __init__(self, command: str, config: Config, address: str | None = None, one_node: bool = False) -> None:
        started = datetime.now(UTC)
        self.id = f"{started:%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"
        self.config, self.workspace = config, Workspace.of(config)
        self.cluster = Cluster(address, one_node, lambda: check_shared_folders(self.cluster, config, self._record_path))
        self.record = RunRecord(run_id=self.id, command=command, started=started)
        self.published = False

    @property
    def status(self) -> int:
        return PARTLY_FAILED if self.record.failures else 0

    @contextmanager
    def recorded(self) -> Iterator["Run"]:
        """However it ends, the cluster is left and the record holds the true status."""
        self.workspace.storage.check(self.workspace.root)
        self.workspace.write_document(self._record_path, self.record)
        try:
            yield self
            self.record.status = self.status
        except BaseException as error:
            if self.published and isinstance(error, WindrayError):
                error.status = PARTLY_FAILED
            self.record.status = error.status if isinstance(error, WindrayError) else 1
            self.record.error = str(error) or type(error).__name__
            self.record.traceback = None if isinstance(error, InputError) else traceback.format_exc()
            raise
        finally:
            self.cluster.stop()
            self.record.ended, self.record.tasks_by_node = datetime.now(UTC), dict(self.cluster.tasks_by_node)
            with suppress(WindrayError):
                self.workspace.storage.check(self.workspace.root)
                self.workspace.write_document(self._record_path, self.record)

    @contextmanager
    def locked(self) -> Iterator[Lock]:
        with Lock(self.workspace, self.id).held(say) as lock:
            yield lock

    @contextmanager
    def step(self, name: str, label: str, total: int = 1) -> Iterator[Callable[[int], None]]:
        started = time.monotonic()
        with progress(label, total) as update:
            yield update
        self.record.seconds[name] = round(self.record.seconds.get(name, 0) + time.monotonic() - started, 2)

    def map(self, name: str, label: str, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        results: list[Result] = []
        if items:
            with self.step(name, label, len(items)) as update:
                for result in self.cluster.map(function, items):
                    results.append(result)
                    update(len(results))
        return results

    def map_turbines(
        self, name: str, doing: str, function: Callable[[TurbineCoverage], Result], coverages: Sequence[TurbineCoverage]
    ) -> list[tuple[TurbineCoverage, Result]]:
        """Each turbine with its result. One that fails is named, and left out."""
        label = f"{doing} {counted(len(coverages), 'turbine')}"
        outcomes = list(zip(coverages, self.map(name, label, partial(or_failure, function), coverages), strict=True))
        for coverage, outcome in outcomes:
            if isinstance(outcome, Failure):
                self.fail(str(coverage.id), outcome.why)
        return [(coverage, outcome) for coverage, outcome in outcomes if not isinstance(outcome, Failure)]

    def count(self, what: str, number: int) -> None:
        self.record.counts[what] = self.record.counts.get(what, 0) + number

    def warn(self, message: str) -> None:
        if message not in self.record.warnings:
            self.record.warnings.append(message)
            if len(self.record.warnings) <= FAILURES_SAID:
                say(f"Warning: {message}")

    def fail(self, what: str, why: str) -> None:
        """One file, turbine or model has failed. The run goes on, and ends with status 3."""
        if what not in self.record.failures:
            self.record.failures[what] = why
            if len(self.record.failures) <= FAILURES_SAID:
                say(f"Failed: {why if what in why else f'{what}: {why}'}")

    @property
    def _record_path(self) -> str:
        return f"runs/{self.id}/run.json"
