"""What the cluster's nodes can see and can give. What can never work is an error at once, not a wait."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import ray
from ray.util import placement_group, remove_placement_group

from windray.config import Compute, Config
from windray.errors import InputError
from windray.pipelines.distributed.cluster import Cluster
from windray.pipelines.progress import say


@dataclass(frozen=True)
class Workers:
    count: int
    use_gpu: bool

    def __str__(self) -> str:
        return f"{self.count} {'GPU' if self.use_gpu else 'CPU'} worker{'s' * (self.count > 1)}"


def check_shared_folders(cluster: Cluster, config: Config, marker: str) -> None:
    """Refuse a folder that some node cannot see. `marker` is a file of this run, which a namesake would lack."""
    nodes = [node for node in ray.nodes() if node["Alive"]]
    if len(nodes) == 1 or cluster.one_node:
        return
    sources = (*config.sources.scada, *config.sources.alarms, *config.sources.maintenance)
    folders = [
        next(parent for parent in Path(one.path).parents if parent.exists())
        for one in sources
        if one.path.startswith("/")
    ]
    needed = {str(folder): str(folder) for folder in folders}
    if config.workspace.startswith("/"):
        needed = {f"{config.workspace}/{marker}": config.workspace} | needed
    if not needed:
        return
    look = ray.remote(num_cpus=0)(_missing)
    asked = [look.options(label_selector={"ray.io/node-id": node["NodeID"]}).remote(list(needed)) for node in nodes]
    with cluster.explained():
        for node, missing in zip(nodes, ray.get(asked), strict=True):
            if missing:
                raise InputError(
                    f"The node {node['NodeManagerHostname']} ({node['NodeManagerAddress']}) cannot see "
                    f"{needed[missing[0]]}. Put it on S3 or Azure, or on a disk that every node mounts at this path."
                )


def training_workers(cluster: Cluster, compute: Compute) -> Workers:
    """By default one worker for each GPU that the cluster has now, or a single one on a CPU."""
    gpus = room_for(cluster, use_gpu=True)
    use_gpu = compute.gpus == "always" or (compute.gpus == "auto" and gpus > 0)
    workers = Workers(compute.workers or (max(1, gpus) if use_gpu else 1), use_gpu)
    if room_for(cluster, use_gpu) < workers.count and compute.wait_for_nodes and cluster.address:
        _wait_for_nodes(cluster, workers, compute.wait_for_nodes)
    if (room := room_for(cluster, use_gpu)) < workers.count:
        raise InputError(
            f"Training asks for {workers}, and the cluster has room for {room}. "
            "Lower compute.workers or change compute.gpus; if it scales up, raise compute.wait_for_nodes."
        )
    return workers


def room_for(cluster: Cluster, use_gpu: bool) -> int:
    here = ray.get_runtime_context().get_node_id()
    nodes = [node for node in ray.nodes() if node["Alive"] and (node["NodeID"] == here or not cluster.one_node)]
    kinds = ("CPU", "GPU") if use_gpu else ("CPU",)
    return sum(int(min(node["Resources"].get(kind, 0) for kind in kinds)) for node in nodes)


def _wait_for_nodes(cluster: Cluster, workers: Workers, patience: timedelta) -> None:
    """Ask the autoscaler for nodes, by a pending placement group that ends with this run."""
    say("Waiting for the cluster to scale up...")
    wanted = placement_group([{"CPU": 1, "GPU": int(workers.use_gpu)}] * workers.count)
    wanted.wait(patience.total_seconds())
    remove_placement_group(wanted)
    cluster.on_start()


def _missing(paths: Sequence[str]) -> list[str]:
    return [path for path in paths if not Path(path).exists()]
