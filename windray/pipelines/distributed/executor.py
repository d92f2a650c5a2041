"""The Executor on Ray: tasks for files, Ray Data for turbines and Ray Train for networks."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pyarrow as pa
import ray

from windray.config import Config
from windray.failures import Failure
from windray.imports import import_all
from windray.pipelines.distributed.cluster import Cluster, call, name_of
from windray.pipelines.distributed.nodes import training_workers
from windray.pipelines.executor import Blocks, Item, Result, Shards, Step
from windray.plugins import portable

if TYPE_CHECKING:
    from windray.training.fit import FitTask, Trained

FOR_INGEST = ("windray.archive.merge",)
FOR_PLANS = (*FOR_INGEST, "ray.data", "windray.pipelines.scoring.shards", "windray.models.scoring")


@dataclass(frozen=True)
class RayExecutor:
    """Ray Data and Train are imported when first used, which an ingest never does."""

    cluster: Cluster
    config: Config

    @property
    def cpus(self) -> int:
        return max(1, int(ray.cluster_resources().get("CPU", 1)))

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        shared = ray.put(portable(function))
        task = ray.remote(call).options(name=name_of(function), **self.cluster.placement)
        with self.cluster.explained():
            for reference in [task.remote(shared, item) for item in items]:
                node, result = ray.get(reference)
                self.cluster.tasks_by_node[node] += 1
                yield result

    def stream(self, name: str, source: Shards | Blocks, *steps: Step) -> Iterator[pa.Table]:
        from windray.pipelines.distributed.data import plan, references_of

        with self.cluster.explained():
            yield from map(ray.get, references_of(plan(name, source, steps, self.cluster.placement), self.cluster))

    def keep(self, name: str, source: Shards | Blocks, *steps: Step) -> Blocks:
        if "ray.data" not in sys.modules:  # all workers are idle while the driver imports it
            self.warm_up(FOR_PLANS, self.cpus)
            import_all(["ray.data"])
        from windray.pipelines.distributed.data import StoredBlocks, plan, references_of

        with self.cluster.explained():
            dataset = plan(name, source, steps, self.cluster.placement).materialize()
            return StoredBlocks(list(references_of(dataset, self.cluster)), dataset)

    def workers(self) -> str:
        return str(training_workers(self.cluster, self.config.compute))

    def fit(
        self, name: str, tasks: Mapping[str, "FitTask"], progress: Callable[[int], None]
    ) -> dict[str, "Trained | Failure"]:
        from windray.pipelines.distributed.train import fit_networks

        return fit_networks(self.cluster, self.config, name, tasks, progress)

    def warm_up(self, modules: Sequence[str], workers: int) -> None:
        """Let workers that would be idle import what they will need. Nothing waits for them."""
        for _ in range(workers):
            ray.remote(import_all).options(**self.cluster.placement).remote(modules)
