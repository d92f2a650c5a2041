"""The Ray cluster of a run. It is started or joined when first needed, so that bad input is told before then."""

import importlib
import logging
import os
import pickle
import signal
import socket
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urlsplit

from windray.errors import InputError, WindrayError
from windray.pipelines.distributed.embedded import embedded_ray

if TYPE_CHECKING:
    from ray.data import Dataset

Item = TypeVar("Item")
Result = TypeVar("Result")

BLOCKS_A_CPU = 4
ITEMS_A_BLOCK = 200  # at most, so that a large job gives an idle cluster a reason to grow
QUIET = {"RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.2", "RAY_DATA_DISABLE_PROGRESS_BARS": "1"}


@dataclass
class Cluster:
    address: str | None
    one_node: bool = False  # keep all work on the driver's node, for data that only it can see
    on_start: Callable[[], None] = lambda: None
    tasks_by_node: Counter[str] = field(default_factory=Counter)
    _running: ExitStack | None = None

    def start(self) -> None:
        if self._running is not None:
            return
        self._running = ExitStack()
        for name, value in QUIET.items():
            os.environ.setdefault(name, value)
        if not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            on_termination = signal.getsignal(signal.SIGTERM)
            self._running.enter_context(_joined(self.address) if self.address else embedded_ray())
            if not self.address:
                _wake_workers(self.cpus)
            signal.signal(signal.SIGTERM, on_termination)  # Ray's own handler would exit without a word
        _configure_ray_data()
        self.on_start()

    def stop(self) -> None:
        if self._running is not None:
            self._running.close()

    @property
    def placement(self) -> dict[str, Any]:
        """Options for each task and worker."""
        import ray

        return {"label_selector": {"ray.io/node-id": ray.get_runtime_context().get_node_id()}} if self.one_node else {}

    @property
    def cpus(self) -> int:
        self.start()
        import ray

        return max(1, int(ray.cluster_resources().get("CPU", 1)))

    def dataset(self, function: Callable[[Item], dict[str, Any]], items: Sequence[Item], blocks: int = 0) -> "Dataset":
        """A lazy Dataset with a row for each item, in order. Items are names: each task reads its own rows."""
        blocks = min(len(items), max(blocks, BLOCKS_A_CPU * self.cpus, len(items) // ITEMS_A_BLOCK))
        import pyarrow
        import ray

        cuts = [len(items) * block // blocks for block in range(blocks + 1)]
        tables = [pyarrow.table({"item": [pickle.dumps(item) for item in items[a:b]]}) for a, b in pairwise(cuts)]
        rows = partial(_rows, function)
        return ray.data.from_arrow(tables).map_batches(rows, batch_size=None, batch_format="pyarrow", **self.placement)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Each item's result, in order. Results come to the driver, so they must be summaries."""
        if not items:
            return
        with explained():
            dataset = self.dataset(partial(_packed, function), items)
            for block in blocks_of(dataset):
                for row in block.to_pylist():
                    self.tasks_by_node[row["node"]] += 1
                    yield unpacked(row["result"])


def blocks_of(dataset: "Dataset") -> Iterable[Any]:
    """Its Arrow tables, in order and without a copy."""
    return dataset.iter_batches(batch_size=None, batch_format="pyarrow", prefetch_batches=0)


def attempt(function: Callable[..., Any], *arguments: Any) -> bytes:
    """A worker's result, or its message for the user, as a value: Ray would wrap an exception in its own."""
    try:
        return pickle.dumps(function(*arguments))
    except WindrayError as error:
        return pickle.dumps(error)


def unpacked(result: bytes) -> Any:
    value = pickle.loads(result)
    if isinstance(value, WindrayError):
        raise value
    return value


def node_name() -> str:
    import ray

    return f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"


@contextmanager
def explained() -> Iterator[None]:
    """Tell a cluster's failure in one message. The worker's own last line is the cause."""
    try:
        yield
    except Exception as error:
        if not any(kind.__module__.startswith("ray.") for kind in type(error).__mro__):
            raise
        cause = next((line for line in reversed(str(error).splitlines()) if line.strip()), type(error).__name__)
        raise WindrayError(f"Ray could not finish the work: {cause.strip()}") from error


def _packed(function: Callable[[Any], Any], item: Any) -> dict[str, Any]:
    return {"result": attempt(function, item), "node": node_name()}


def _rows(function: Callable[[Any], dict[str, Any]], batch: Any) -> Any:
    import pyarrow

    return pyarrow.Table.from_pylist([function(pickle.loads(item)) for item in batch["item"].to_pylist()])


@contextmanager
def _joined(address: str) -> Iterator[None]:
    _check_address(address)
    import ray

    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.CRITICAL)
    except Exception as error:
        cause = str(error).strip().splitlines()[0]
        raise WindrayError(f"Cannot join the Ray cluster at {address}: {cause} Check the address and token.") from error
    try:
        yield
    finally:
        ray.shutdown()


def _check_address(address: str) -> None:
    """Ray would retry a dead address for many minutes."""
    if address == "auto":
        return
    try:
        parts = urlsplit(f"//{address}")
        if "://" in address or not parts.port:
            raise ValueError(address)
        socket.create_connection((parts.hostname, parts.port), timeout=4).close()
    except ValueError as error:
        raise InputError(
            f'"{address}" is not a Ray head. Give --address or RAY_ADDRESS as HOST:PORT, or use `ray job submit`.'
        ) from error
    except OSError as error:
        raise InputError(
            f"No Ray cluster answers at {address}. Start it, or drop --address and RAY_ADDRESS to run on this machine."
        ) from error


def _wake_workers(count: int) -> None:
    """Left alone, Ray Data's own actors take the workers that Ray has started, and the rest come one by one."""
    import ray

    wake = ray.remote(num_cpus=1)(lambda: importlib.import_module("ray.data").__name__)
    for _ in range(count):
        wake.remote()


def _configure_ray_data() -> None:
    import ray.data

    context = ray.data.DataContext.get_current()
    context.execution_options.preserve_order = True  # so that a seed repeats
    context.enable_progress_bars = context.print_on_execution_start = False
    with suppress(ImportError):  # each run begins with one task, until it looks again at what the cluster has
        from ray.data._internal.execution.resource_manager import ResourceManager

        ResourceManager.GLOBAL_LIMITS_UPDATE_INTERVAL_S = 0.05  # type: ignore[assignment]
    quieten_ray()


def quieten_ray() -> None:
    for name in ("ray", "ray.data", "ray.train", "ray.tune"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
