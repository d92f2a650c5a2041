"""The Ray cluster of a run. It is started or joined when first needed, so that bad input is told before then."""

import logging
import os
import signal
import socket
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from windray.errors import InputError, WindrayError
from windray.pipelines.distributed.embedded import embedded_ray

QUIET = {"RAY_TRAIN_HEALTH_CHECK_INTERVAL_S": "0.2", "RAY_DATA_DISABLE_PROGRESS_BARS": "1"}


@dataclass
class Cluster:
    address: str | None
    one_node: bool = False  # keep all work on the driver's node, for data that only it can see
    on_start: Callable[[], None] = lambda: None
    tasks_by_node: Counter[str] = field(default_factory=Counter)
    logs: dict[str, str] = field(default_factory=dict)  # files for the run's folder
    running: ExitStack | None = None

    def start(self) -> None:
        if self.running is not None:
            return
        self.running = ExitStack()
        for name, value in QUIET.items():
            os.environ.setdefault(name, value)
        if not ("ray" in sys.modules and sys.modules["ray"].is_initialized()):
            on_termination, debug = signal.getsignal(signal.SIGTERM), bool(os.environ.get("WINDRAY_DEBUG"))
            logs = {"log_to_driver": debug, "logging_level": logging.INFO if debug else logging.CRITICAL}
            self.running.enter_context(_joined(self.address, logs) if self.address else embedded_ray(logs))
            if signal.getsignal(signal.SIGTERM) != on_termination:  # only in the main thread does Ray set its own
                signal.signal(signal.SIGTERM, on_termination)  # Ray's would exit without a word
        self.on_start()

    def stop(self) -> None:
        if self.running is not None:
            self.running.close()

    def log(self, name: str, text: str) -> None:
        self.logs[name] = f"{self.logs.get(name, '')}{text}\n"

    @property
    def placement(self) -> dict[str, Any]:
        """Options for each task and worker."""
        import ray

        return {"label_selector": {"ray.io/node-id": ray.get_runtime_context().get_node_id()}} if self.one_node else {}

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Tell a failure on the cluster in one message, and keep the worker's traceback for the run's folder."""
        try:
            yield
        except Exception as error:
            if not any(kind.__module__.startswith("ray.") for kind in type(error).__mro__):
                raise
            self.log("worker-traceback.txt", str(error))
            if isinstance(own := getattr(error, "cause", None), WindrayError):
                raise own from error
            cause = next((line for line in reversed(str(error).splitlines()) if line.strip()), type(error).__name__)
            if isinstance(own, Exception):  # Ray puts advice of its own after the worker's error
                cause = f"{type(own).__name__}: {own}"
            raise WindrayError(f"Ray could not finish the work: {cause.strip()}") from error


def node_name() -> str:
    import ray

    return f"{socket.gethostname()}/{ray.get_runtime_context().get_node_id()[:8]}"


def name_of(function: Callable[..., Any]) -> str:
    """The name that Ray shows for a function, a partial of one, or a callable object."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", type(inner).__name__)


def call(function: Callable[[Any], Any], item: Any) -> tuple[str, Any]:
    """A task: where it ran, and its result."""
    return node_name(), function(item)


def quieten_ray() -> None:
    for name in () if os.environ.get("WINDRAY_DEBUG") else ("ray", "ray.data", "ray.train", "ray.tune"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


@contextmanager
def _joined(address: str, logs: dict[str, Any]) -> Iterator[None]:
    _check_address(address)
    import ray

    try:
        ray.init(address=address, **logs)
    except Exception as error:
        cause = str(error).strip().splitlines()[0]
        raise WindrayError(f"Cannot join the Ray cluster at {address}: {cause} Check the address and token.") from error
    try:
        yield
    finally:
        ray.shutdown()


def _check_address(address: str) -> None:
    """Refuse a dead address, which Ray would retry for many minutes."""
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
