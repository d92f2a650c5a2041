"""Plans on Ray Data: a read task for each group of turbines, then a named `map_batches` for each step."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import pyarrow as pa
import ray
from ray.data import DataContext, Dataset, Datasource, ReadTask
from ray.data.block import BlockMetadata

from windray.pipelines.distributed.cluster import Cluster, name_of, quieten_ray
from windray.pipelines.executor import Blocks, Shards, Step
from windray.plugins import portable


class TurbinesDatasource(Datasource):
    """The archive, sharded by turbine. Each task reads its own rows, so nothing is shuffled."""

    def __init__(self, groups: Sequence[Any], read: Callable[[Any], pa.Table]) -> None:
        super().__init__()
        self.groups, self.read = groups, read

    def estimate_inmemory_data_size(self) -> None:
        return None

    def get_read_tasks(self, parallelism: int, *limits: Any, **options: Any) -> list[ReadTask]:
        return [
            ReadTask(partial(_read, self.read, group), BlockMetadata(len(group), None, None, None))
            for group in self.groups
        ]


@dataclass(frozen=True)
class StoredBlocks(Sequence[pa.Table]):
    """A materialised Dataset's blocks in the object store. Any worker can be handed them, and fetches what it reads."""

    references: list[Any]
    dataset: Dataset | None = None  # for further plans. Making it again from the references would fetch each block

    def __reduce__(self) -> tuple[type, tuple[list[Any]]]:
        return StoredBlocks, (self.references,)

    def __len__(self) -> int:
        return len(self.references)

    def __getitem__(self, chosen: Any) -> Any:
        references = self.references[chosen]
        return StoredBlocks(references) if isinstance(chosen, slice) else ray.get(references)


def plan(name: str, source: Shards | Blocks, steps: Sequence[Step], placement: dict[str, Any]) -> Dataset:
    """The lazy Dataset. Ray fuses its steps, so a block stays on the worker that read it."""
    context = DataContext.get_current()
    context.execution_options.preserve_order = True  # so that a seed repeats
    context.target_max_block_size = None  # a block is a shard, and stays whole
    context.raise_original_map_exception = True
    context.enable_progress_bars = context.print_on_execution_start = False
    quieten_ray()
    if isinstance(source, Shards):
        read, *steps = _stored([source.read, *steps])
        turbines = TurbinesDatasource(source.groups, read)
        dataset = ray.data.read_datasource(turbines, override_num_blocks=len(source.groups), **placement)
    else:
        assert isinstance(source, StoredBlocks)
        assert source.dataset is not None
        dataset, steps = source.dataset, _stored(steps)
    for step in steps:
        dataset = dataset.map_batches(step, batch_size=None, batch_format="pyarrow", **placement)
    dataset.set_name(name)
    return dataset


def references_of(dataset: Dataset, cluster: Cluster) -> Iterator[Any]:
    """Each block's reference, once it is made. The run's record gains where that was, and then Ray's statistics."""
    made_on = Counter[str]()
    for bundle in dataset.iter_internal_ref_bundles():
        made_on.update(one.node_id for one in bundle.metadata)
        yield from bundle.block_refs
    hosts = {node["NodeID"]: node["NodeManagerHostname"] for node in ray.nodes()}
    cluster.tasks_by_node.update({f"{hosts[node]}/{node[:8]}": count for node, count in made_on.items()})
    cluster.log("ray-data.txt", f"# {dataset.name}\n{dataset.stats()}")


def _stored(functions: Sequence[Callable[[Any], pa.Table]]) -> list[Callable[[Any], pa.Table]]:
    """Light stand-ins of the same names. The functions share a model version, which Ray Data would copy many times."""
    stored = ray.put(list(map(portable, functions)))

    def stand_in(place: int) -> Callable[[Any], pa.Table]:
        def call(given: Any) -> pa.Table:
            return _fetched(stored)[place](given)

        call.__name__ = name_of(functions[place])
        return call

    return list(map(stand_in, range(len(functions))))


@lru_cache(maxsize=1)
def _fetched(stored: Any) -> Sequence[Callable[[Any], pa.Table]]:
    """A plan's steps, which a worker unpickles once for all its steps and tasks."""
    return ray.get(stored)


def _read(read: Callable[[Any], pa.Table], group: Any) -> list[pa.Table]:
    return [read(group)]
