"""Where a pipeline's work runs. This is the protocol and its one-process form; `distributed/` has the one on Ray."""

import socket
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import pyarrow as pa

from windray.config import Config
from windray.failures import Failure
from windray.workspace import checkpoints
from windray.workspace.layout import Workspace

if TYPE_CHECKING:
    from windray.training.fit import FitTask, Trained

Item = TypeVar("Item")
Result = TypeVar("Result")
Step = Callable[[pa.Table], pa.Table]  # a function or a partial of one, whose name Ray's plan shows
Blocks = Sequence[pa.Table]


@dataclass(frozen=True)
class Shards:
    """Where a plan begins: groups of turbines, and how one group is read into a block."""

    groups: Sequence[Any]
    read: Callable[[Any], pa.Table]


class Executor(Protocol):
    @property
    def cpus(self) -> int: ...

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Each item's result, in order. Results come to the driver, so they must be summaries."""

    def stream(self, name: str, source: Shards | Blocks, *steps: Step) -> Iterator[pa.Table]:
        """Each block after the steps, in order. They come to the driver, so the last step must summarise."""

    def keep(self, name: str, source: Shards | Blocks, *steps: Step) -> Blocks:
        """Each block after the steps, held where workers can read it again."""

    def workers(self) -> str:
        """What networks will be fitted on, in words. A request that can never be met is an error."""

    def fit(
        self, name: str, tasks: Mapping[str, "FitTask"], progress: Callable[[int], None]
    ) -> dict[str, "Trained | Failure"]:
        """Each network, or why there is none. A fit of the same name goes on from its last checkpoint."""


class LocalExecutor:
    """The same steps in a plain loop."""

    cpus = 1

    def __init__(self, config: Config) -> None:
        self.config, self.workspace = config, Workspace.of(config)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        return map(function, items)

    def stream(self, name: str, source: Shards | Blocks, *steps: Step) -> Iterator[pa.Table]:
        for block in map(source.read, source.groups) if isinstance(source, Shards) else source:
            yield reduce(lambda given, step: step(given), steps, block)

    def keep(self, name: str, source: Shards | Blocks, *steps: Step) -> Blocks:
        return list(self.stream(name, source, *steps))

    def workers(self) -> str:
        return "this process"

    def fit(
        self, name: str, tasks: Mapping[str, "FitTask"], progress: Callable[[int], None]
    ) -> dict[str, "Trained | Failure"]:
        from windray.training.fit import Worker, fit_all, outcome
        from windray.training.loop import device_for

        def save(files: Mapping[str, bytes]) -> None:
            checkpoints.write_files(self.workspace, name, files)

        worker = Worker(device_for(self.config.compute.gpus), {"node": socket.gethostname()}, save, progress)
        files = fit_all(tasks, self.config.training.seed, worker, checkpoints.read_files(self.workspace, name))
        return {model: outcome(model, files) for model in tasks}
