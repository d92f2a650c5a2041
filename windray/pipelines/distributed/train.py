"""Networks fitted by Ray Train. Several share one trainer, since starting its workers costs more than a small fit."""

import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ray.train
import ray.train.torch
import torch
from ray.data import Dataset
from ray.train import Checkpoint, CheckpointConfig, FailureConfig, Result, RunConfig, ScalingConfig
from ray.train.collective import broadcast_from_rank_zero
from ray.train.torch import TorchConfig, TorchTrainer

from windray.errors import WindrayError
from windray.failures import describe
from windray.models.interface import CannotTrain, Model
from windray.models.serialising import weights_to_bytes
from windray.pipelines.distributed.cluster import explained, node_name, quieten_ray
from windray.pipelines.distributed.nodes import Workers
from windray.pipelines.examples import Stream
from windray.pipelines.run import Run
from windray.training.loop import CPU, Epoch, Training
from windray.workspace import checkpoints
from windray.workspace.layout import Workspace

CHECKPOINT_SECONDS = 30.0


@dataclass(frozen=True)
class Course:
    """All that one network's training takes."""

    model: Model[Any, Any]
    learned: Any
    examples: Dataset


@dataclass(frozen=True)
class Trained:
    weights: bytes
    epochs: list[Epoch]
    ranks: list[dict[str, str]]  # each worker's node and device, and a digest of the weights that it ended with


def fit_networks(
    run: Run, courses: Mapping[str, Course], workers: Workers, name: str
) -> dict[str, Trained | Exception]:
    """Each network, or why it has none. A run of the same name goes on from its last checkpoint."""
    quieten_ray()
    shards = {model: course.examples.split(workers.count) for model, course in courses.items()}
    filesystem, path = run.workspace.storage.for_arrow(run.workspace.path(checkpoints.CHECKPOINTS))
    loop = partial(_train_all, courses, shards, run.config.training.seed, run.workspace, name, CHECKPOINT_SECONDS)
    trainer = TorchTrainer(
        lambda: loop(),
        torch_config=TorchConfig(
            backend="nccl" if workers.use_gpu and torch.distributed.is_nccl_available() else "gloo"
        ),
        scaling_config=ScalingConfig(
            num_workers=workers.count,
            use_gpu=workers.use_gpu,
            resources_per_worker={"CPU": 1, "GPU": int(workers.use_gpu)},
            **run.cluster.placement,
        ),
        run_config=RunConfig(
            name=name,
            storage_path=path,
            storage_filesystem=filesystem,
            checkpoint_config=CheckpointConfig(num_to_keep=1),
            failure_config=FailureConfig(max_failures=run.config.compute.retries),
        ),
    )
    where = f"{workers.count} {'GPU' if workers.use_gpu else 'CPU'} worker{'s' * (workers.count > 1)}"
    epochs = sum(course.model.settings.epochs for course in courses.values())
    with run.step("fit", f"Fitting {', '.join(courses)} on {where}", epochs) as update:
        checkpoints.write_progress(run.workspace, name, 0)
        with explained():
            files = _files(_followed(trainer, run.workspace, name, update).checkpoint)

    outcomes: dict[str, Trained | Exception] = {}
    for model in courses:
        told = json.loads(files[f"{model}.json"])
        if "error" in told:
            outcomes[model] = (CannotTrain if told["lacks"] else WindrayError)(told["error"])
            continue
        outcomes[model] = Trained(files[f"{model}.weights"], [Epoch(**one) for one in told["epochs"]], told["ranks"])
        run.cluster.tasks_by_node.update(rank["node"] for rank in told["ranks"])
        if workers.use_gpu and any(rank["device"] == "cpu" for rank in told["ranks"]):
            run.warn("Ray has GPUs that this build of torch cannot use, so training ran on CPUs. Install a CUDA build.")
    return outcomes


def _train_all(
    courses: Mapping[str, Course],
    shards: Mapping[str, Sequence[Dataset]],
    seed: int,
    workspace: Workspace,
    run_name: str,
    checkpoint_seconds: float,
) -> None:
    """The function that each Train worker runs."""
    context, files = ray.train.get_context(), _files(ray.train.get_checkpoint())
    rank, saved, done = context.get_world_rank(), time.monotonic(), 0
    device = ray.train.torch.get_device() if torch.cuda.is_available() else CPU
    distribute = partial(ray.train.torch.prepare_model, move_to_device=device)
    for name, course in courses.items():
        if f"{name}.json" not in files:
            fit, held_out = _own_streams(course, shards[name], rank)
            training = Training(course.model, course.learned, seed, device)
            if f"{name}.resume" in files:
                training.resume(files[f"{name}.resume"])
            try:
                for epoch in training.epochs(fit, held_out, distribute):
                    if rank == 0:
                        checkpoints.write_progress(workspace, run_name, done + epoch.number)
                    if _agreed(time.monotonic() - saved > checkpoint_seconds):
                        _report(files | {f"{name}.resume": training.checkpoint()}, {"model": name, **asdict(epoch)})
                        saved = time.monotonic()
                files |= _finished(name, training)
            except (CannotTrain, ArithmeticError, LookupError, ValueError) as error:
                if context.get_world_size() > 1 and not isinstance(error, CannotTrain):
                    raise  # the other ranks would wait for this one
                lacks = isinstance(error, CannotTrain)
                files[f"{name}.json"] = json.dumps(
                    {"error": str(error) if lacks else describe(error), "lacks": lacks}
                ).encode()
            files.pop(f"{name}.resume", None)
            _report(files, {"model": name})
        done += course.model.settings.epochs


def _own_streams(course: Course, shards: Sequence[Dataset], rank: int) -> tuple[Stream, Stream]:
    """A rank's fitted and held-out examples. One whose shard has nothing to fit draws from the whole fleet's."""
    share = (course.examples, rank, len(shards)) if course.model.shard_by_example else (shards[rank], 0, 1)
    fit, held_out = Stream(share[0], "fit", *share[1:]), Stream(share[0], "held_out", *share[1:])
    return (fit if any(True for _ in fit) else Stream(course.examples, "fit")), held_out


def _finished(name: str, training: Training) -> dict[str, bytes]:
    weights = weights_to_bytes(training.best())
    place = {"node": node_name(), "device": str(training.device), "gpus": ",".join(map(str, ray.get_gpu_ids()))}
    ranks = [place | {"weights": hashlib.sha256(weights).hexdigest()[:16]}]
    if training.ranks > 1:
        mine, ranks = ranks[0], ranks * training.ranks
        torch.distributed.all_gather_object(ranks, mine)
    told = {"epochs": [asdict(epoch) for epoch in training.history], "ranks": ranks}
    return {f"{name}.weights": weights, f"{name}.json": json.dumps(told).encode()}


def _agreed(due: bool) -> bool:
    """Every rank must report at the same step, so rank 0's clock decides."""
    return broadcast_from_rank_zero(due) if ray.train.get_context().get_world_size() > 1 else due


def _report(files: Mapping[str, bytes], metrics: dict[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        first = ray.train.get_context().get_world_rank() == 0
        ray.train.report(metrics, Checkpoint.from_directory(folder) if first else None)


def _files(checkpoint: Checkpoint | None) -> dict[str, bytes]:
    if checkpoint is None:
        return {}
    with checkpoint.as_directory() as folder:
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _followed(trainer: TorchTrainer, workspace: Workspace, name: str, update: Callable[[int], None]) -> Result:
    """Fit, and show the workers' progress. On the main thread, Ray Train would take Ctrl-C for itself and exit 0."""
    outcome: Future[Result] = Future()

    def fit() -> None:
        try:
            outcome.set_result(trainer.fit())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=fit, daemon=True).start()
    while not wait([outcome], timeout=2).done:
        with suppress(WindrayError):
            if progress := checkpoints.read_progress(workspace, name):
                update(progress.epochs)
    return outcome.result()
