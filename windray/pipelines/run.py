"""One run of one command: its config, workspace and executor, and the record that it leaves."""

import os
import secrets
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

from windray.archive.ledger import TurbineCoverage
from windray.config import Config
from windray.errors import InputError, WindrayError
from windray.failures import Failure, or_failure
from windray.pipelines.conversion import convert_if_older
from windray.pipelines.distributed.cluster import Cluster
from windray.pipelines.executor import Executor, LocalExecutor
from windray.pipelines.progress import progress, say
from windray.pipelines.remarks import Remarks
from windray.pipelines.renaming import remember_types, with_todays_names
from windray.pipelines.run_record import RunRecord, last_night
from windray.tables import TurbineId
from windray.wording import counted
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.placing import record_places
from windray.workspace.storage import StorageError

Item = TypeVar("Item")
Result = TypeVar("Result")

PARTLY_FAILED = 3
# What `compute.engine: auto` weighs, in seconds of one core.
RAY_START, A_TURBINE_DAY, AN_EXPORT_BYTE = 10.0, 0.02, 1 / 30e6


class Run:
    """`types` has the whole fleet's configs. `config` and `workspace` are one type's: see `each_type`."""

    def __init__(
        self,
        command: str,
        types: Config | Mapping[str, Config],
        address: str | None = None,
        one_node: bool = False,
        only: str | None = None,
        run_id: str | None = None,
    ) -> None:
        self.types = {types.type_name: types} if isinstance(types, Config) else dict(types)
        self.chosen = [only] if only else list(self.types)
        self.failed_types: dict[str, str] = {}
        self.type_of: dict[TurbineId, str] = {}  # the turbines of the types that have been ingested
        self.strangers: set[TurbineId] = set()  # in some type's alarms or records, and not in its SCADA rows
        self.groups: list[list[TurbineId]] = []  # of neighbours, in this run's type, once that is ingested
        self._remarks = Remarks()
        self._about = ""  # put before the messages of one of several types
        config = self.types[self.chosen[0]]
        self.id = run_id or new_run_id()
        self.config, self.workspace = config, Workspace.of(config)
        self.cluster = Cluster(address, one_node, self._on_start)
        self.engine = config.compute.engine if config.compute.engine != "auto" else _usual_engine(address)
        self.record = RunRecord(run_id=self.id, command=command, started=datetime.now(UTC))
        self.record.only_type = only if len(self.types) > 1 else None
        self.published = False

    @property
    def status(self) -> int:
        return PARTLY_FAILED if self.record.failures else 0

    @property
    def executor(self) -> Executor:
        """Ray if that was chosen, started on first use; otherwise this process."""
        if self.engine != "ray":
            return LocalExecutor(self.config)
        self.cluster.start()
        from windray.pipelines.distributed.executor import RayExecutor

        return RayExecutor(self.cluster, self.config)

    def expect(self, *, export_bytes: int = 0, turbine_days: int = 0, needs_ray: bool = False) -> None:
        """Say what work comes next. With `auto`, the run goes over to Ray once that would repay its start."""
        seconds = export_bytes * AN_EXPORT_BYTE + turbine_days * A_TURBINE_DAY
        if self.engine == "auto" and (needs_ray or seconds * (1 - 1 / (os.cpu_count() or 1)) > RAY_START):
            self.engine = "ray"

    @contextmanager
    def recorded(self) -> Iterator["Run"]:
        """The run itself. However it ends, the cluster is left and the record holds the true status."""
        self.workspace.storage.check(self.workspace.root)
        self.record.store(self.workspace)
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
            self._remarks.sum_up()
            self.record.ended, self.record.tasks_by_node = datetime.now(UTC), dict(self.cluster.tasks_by_node)
            with suppress(WindrayError):
                self.workspace.storage.check(self.workspace.root)
                for name, text in self.cluster.logs.items():
                    self.workspace.write(f"runs/{self.id}/{name}", text.encode())
                self.record.store(self.workspace)

    @contextmanager
    def locked(self) -> Iterator[Lock]:
        with Lock(self.workspace, self.id).held(say) as lock:
            convert_if_older(lock, self.map_turbines, self.warn)
            remember_types(self.types)
            self.rename(with_todays_names(self.types))
            if days := record_places(self.types):
                say(f"Gave the scores of {counted(days, 'day')} their type's new name.")
            yield lock

    def rename(self, types: Mapping[str, Config]) -> None:
        """Go on with these configs, which differ only in their labels, places and renamings."""
        self.types.update(types)
        self.config = self.types[self.config.type_name]
        self.workspace = Workspace.of(self.config)

    def each_type(self, work: Callable[["Run"], Result]) -> dict[str, Result]:
        """Call the work with a run for each chosen type. One type's failure costs only itself, unless all fail.

        A type's run has its own `config`, `workspace` and `groups`. It shares the id, record and cluster with this one.
        """
        results, errors, several = {}, [], len(self.chosen) > 1
        for name in self.chosen:
            own = copy(self)
            own.config, own.workspace = self.types[name], Workspace.of(self.types[name])
            if several:
                say(f"{name}:")
                own._about = f"{name}: "
            try:
                results[name] = work(own)
            except Exception as error:
                if not several or isinstance(error, StorageError):
                    raise
                errors.append(error)
                self.failed_types[name] = Failure.of(error).why
                own.fail("the whole type", self.failed_types[name])
            finally:
                self.engine, self.published = own.engine, own.published
                self.rename(own.types)
        if not results:
            raise errors[0]
        return results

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
                for result in self.executor.map(function, items):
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

    def in_groups(self, coverages: Sequence[TurbineCoverage]) -> list[list[TurbineCoverage]]:
        """These turbines by their groups of neighbours, which are the same whichever of a type's turbines are asked."""
        asked = {one.id: one for one in coverages}
        return list(filter(None, ([asked[name] for name in group if name in asked] for group in self.groups)))

    def count(self, what: str, number: int) -> None:
        self.record.counts[what] = self.record.counts.get(what, 0) + number

    def warn(self, message: str, what: str = "", cause: str = "") -> None:
        """A warning that may come for every file names `what` it is about, and its `cause` if the numbers differ."""
        if (message := self._about + message) not in self.record.warnings:
            self.record.warnings.append(message)
            self._remarks.add("Warning", message, what, cause)

    def warn_if_new(self, message: str) -> None:
        """Warn of something that stays true from night to night, unless the last night knew of it."""
        self.record.standing.append(self._about + message)
        if (last := last_night(self.workspace)) is None or self._about + message not in last.standing:
            self.warn(message)

    def fail(self, what: str, why: str) -> None:
        """One file, turbine, model or type has failed. The run goes on, and ends with status 3."""
        told = self._about + (why if what in why else f"{what}: {why}")
        if self._about + what not in self.record.failures:
            self.record.failures[self._about + what] = why
            self._remarks.add("Failed", told, what)

    @property
    def record_path(self) -> str:
        return f"runs/{self.id}/run.json"

    def _on_start(self) -> None:
        from windray.pipelines.distributed.executor import FOR_INGEST, FOR_PLANS, RayExecutor
        from windray.pipelines.distributed.nodes import check_shared_folders

        check_shared_folders(self.cluster, self.config, self.record_path)
        executor = RayExecutor(self.cluster, self.config)  # a night's few exports leave all but one worker idle
        executor.warm_up(FOR_PLANS if self.record.command == "score" else FOR_INGEST, executor.cpus - 1)


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{secrets.token_hex(3)}"


def _usual_engine(address: str | None) -> str:
    """The engine where the config leaves the choice open."""
    engine = "ray" if address else os.environ.get("WINDRAY_ENGINE") or "auto"
    if engine not in ("auto", "ray", "local"):
        raise InputError(f'WINDRAY_ENGINE is "{engine}". Set it to auto, ray or local.')
    return engine
