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
from windray.pipelines.distributed.nodes import training_workers
from windray.plugins import portable
from windray.training import fit
from windray.training.fit import Files, FitTask, Trained, Worker
from windray.training.loop import CPU, GPU_MEND, gpu_trouble
from windray.workspace import checkpoints
from windray.workspace.layout import Workspace

A_START = timedelta(minutes=1)  # how long Ray Train waits for its workers' CPUs and GPUs, before it tries again


def fit_networks(
    cluster: Cluster, config: Config, name: str, tasks: Mapping[str, FitTask], progress: Callable[[int], None]
) -> dict[str, Trained | Failure]:
    quieten_ray()
    workspace, workers = Workspace.of(config), training_workers(cluster, config.compute)
    filesystem, path = workspace.storage.for_arrow(workspace.path(checkpoints.CHECKPOINTS))
    cuda = workers.use_gpu and _gpus_work(cluster, config)
    loop = partial(_on_each_worker, tasks, config.training.seed, workspace, name, fit.CHECKPOINT_SECONDS, cuda)
    on_each_worker, retries = portable(loop), config.compute.retries
    starts = retries + math.ceil(config.compute.wait_for_nodes / A_START)  # by default, Ray would try for ever
    trainer = TorchTrainer(
        lambda: on_each_worker(),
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
            failure_config=FailureConfig(max_failures=retries, controller_failure_limit=starts),
        ),
    )
    with cluster.explained():
        files = _files(_followed(trainer, workspace, name, progress).checkpoint)
    outcomes = {model: fit.outcome(model, files) for model in tasks}
    ranks = [rank for one in outcomes.values() if isinstance(one, Trained) for rank in one.ranks]
    cluster.tasks_by_node.update(rank["node"] for rank in ranks)
    return outcomes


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


def _followed(trainer: TorchTrainer, workspace: Workspace, name: str, update: Callable[[int], None]) -> Result:
    """Fit, and show the workers' progress. On the main thread, Ray Train would take Ctrl-C for itself and exit 0."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(trainer.fit())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    while not wait([outcome], timeout=2).done:
        with suppress(WindrayError):
            if progress := checkpoints.read_progress(workspace, name):
                update(progress.epochs)
    if type(getattr(outcome.exception(), "controller_failure", None)).__name__ == "WorkerGroupStartupTimeoutError":
        raise WindrayError(
            "Training's workers did not start: other work holds the cluster's CPUs or GPUs, or a node has gone. "
            "Train again later, or raise compute.wait_for_nodes."
        )
    return outcome.result()
