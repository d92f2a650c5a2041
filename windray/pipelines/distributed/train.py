"""Networks fitted by Ray Train. Several share one trainer, since starting its workers costs more than a small fit."""

import math
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from datetime import timedelta
from functools import partial
from pathlib import Path

import ray.train
import ray.train.torch
import torch
from ray.train import Checkpoint, CheckpointConfig, FailureConfig, Result, RunConfig, ScalingConfig
from ray.train.torch import TorchConfig, TorchTrainer
from torch.nn.parallel import DistributedDataParallel

from windray.config import Config
from windray.errors import InputError, WindrayError
from windray.failures import Failure
from windray.pipelines.distributed.cluster import Cluster, node_name, quieten_ray
from windray.pipelines.distributed.nodes import Workers, room_for, training_workers
from windray.plugins import portable
from windray.training import budget, fit
from windray.training.fit import Files, FitTask, Trained, Worker
from windray.training.loop import CPU, GPU_MEND, gpu_trouble
from windray.workspace import checkpoints
from windray.workspace.layout import Workspace

A_START = timedelta(minutes=1)  # how long Ray Train waits for its workers' CPUs and GPUs, before it tries again


def fit_networks(
    cluster: Cluster, config: Config, name: str, tasks: Mapping[str, FitTask], progress: Callable[[int], None]
) -> dict[str, Trained | Failure]:
    quieten_ray()
    workers = training_workers(cluster, config.compute)
    cuda = workers.use_gpu and _gpus_work(cluster, config)
    shares = {name: tasks}
    if _worth_two_trainers(cluster, config, workers, tasks):
        shares = {f"{name}/{half}": dict(list(tasks.items())[half::2]) for half in (0, 1)}
    trainers = {own: _trainer(cluster, config, own, share, workers, cuda) for own, share in shares.items()}
    with cluster.explained():
        results = _followed(trainers, Workspace.of(config), progress)
        files = {file: content for result in results for file, content in _files(result.checkpoint).items()}
    outcomes = {model: fit.outcome(model, files) for model in tasks}
    ranks = [rank for one in outcomes.values() if isinstance(one, Trained) for rank in one.ranks]
    cluster.tasks_by_node.update(rank["node"] for rank in ranks)
    return outcomes


def _worth_two_trainers(cluster: Cluster, config: Config, workers: Workers, tasks: Mapping[str, FitTask]) -> bool:
    """Whether a large fit has a second CPU for half of its networks. Each network ends the same either way."""
    is_large = len(tasks) > 1 and sum(task.amount.nbytes for task in tasks.values()) > budget.POOL_BYTES
    return is_large and not config.compute.workers and not workers.use_gpu and room_for(cluster, use_gpu=False) > 1


def _trainer(
    cluster: Cluster, config: Config, name: str, tasks: Mapping[str, FitTask], workers: Workers, cuda: bool
) -> TorchTrainer:
    workspace, retries = Workspace.of(config), config.compute.retries
    filesystem, path = workspace.storage.for_arrow(workspace.path(checkpoints.CHECKPOINTS))
    loop = portable(
        partial(_on_each_worker, tasks, config.training.seed, workspace, name, fit.CHECKPOINT_SECONDS, cuda)
    )
    starts = retries + math.ceil(config.compute.wait_for_nodes / A_START)  # by default, Ray would try for ever
    return TorchTrainer(
        lambda: loop(),
        torch_config=TorchConfig(backend="nccl" if cuda and torch.distributed.is_nccl_available() else "gloo"),
        scaling_config=ScalingConfig(
            num_workers=workers.count,
            use_gpu=workers.use_gpu,
            resources_per_worker={"CPU": 1, "GPU": int(workers.use_gpu)},
            **cluster.placement,
        ),
        run_config=RunConfig(
            name=name,
            storage_path=path,
            storage_filesystem=filesystem,
            checkpoint_config=CheckpointConfig(num_to_keep=1),
            failure_config=FailureConfig(max_failures=retries, controller_failure_limit=starts),  # type: ignore[call-arg]
        ),
    )


def _gpus_work(cluster: Cluster, config: Config) -> bool:
    """Ask a GPU node before the workers start, since NCCL would fail without naming the cause."""
    with cluster.explained():
        trouble = ray.get(ray.remote(num_gpus=1, **cluster.placement)(gpu_trouble).remote())
    if trouble and config.compute.gpus == "always":
        raise InputError(f"compute.gpus is `always`, and torch cannot use the cluster's GPUs: {trouble}. {GPU_MEND}")
    return not trouble


def _on_each_worker(
    tasks: Mapping[str, FitTask], seed: int, workspace: Workspace, name: str, seconds: float, cuda: bool
) -> None:
    def progress(epochs: int) -> None:
        if ray.train.get_context().get_world_rank() == 0:
            checkpoints.write_progress(workspace, name, epochs)

    device = ray.train.torch.get_device() if cuda else CPU
    place = {"node": node_name(), "gpus": ",".join(map(str, ray.get_gpu_ids()))}
    distribute = partial(DistributedDataParallel, device_ids=[device] if cuda else None)
    alone = ray.train.get_context().get_world_size() == 1
    worker = Worker(device, place, _report, progress, None if alone else distribute, seconds)
    fit.fit_all(tasks, seed, worker, _files(ray.train.get_checkpoint()))


def _report(files: Files) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        first = ray.train.get_context().get_world_rank() == 0
        ray.train.report({}, Checkpoint.from_directory(folder) if first else None)


def _files(checkpoint: Checkpoint | None) -> Files:
    if checkpoint is None:
        return {}
    with checkpoint.as_directory() as folder:
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _followed(
    trainers: Mapping[str, TorchTrainer], workspace: Workspace, update: Callable[[int], None]
) -> list[Result]:
    """Fit, and show the workers' progress. On the main thread, Ray Train would take Ctrl-C for itself and exit 0."""
    outcomes = [Future[Result]() for _ in trainers]

    def run(trainer: TorchTrainer, outcome: Future[Result]) -> None:
        try:
            outcome.set_result(trainer.fit())
        except BaseException as error:
            outcome.set_exception(error)

    for pair in zip(trainers.values(), outcomes, strict=True):
        threading.Thread(target=run, args=pair, daemon=True).start()
    while wait(outcomes, timeout=2).not_done:
        with suppress(WindrayError):
            update(sum(one.epochs for name in trainers if (one := checkpoints.read_progress(workspace, name))))
    causes = [type(getattr(one.exception(), "controller_failure", None)).__name__ for one in outcomes]
    if "WorkerGroupStartupTimeoutError" in causes:  # Ray does not export that class
        raise WindrayError(
            "Training's workers did not start: other work holds the cluster's CPUs or GPUs, or a node has gone. "
            "Train again later, or raise compute.wait_for_nodes."
        )
    return [outcome.result() for outcome in outcomes]
