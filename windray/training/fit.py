"""Several networks fitted one after another, with checkpoints. A lone process and each Train worker run this."""

import hashlib
import json
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import safetensors.torch
import torch
from torch import distributed, nn

from windray.errors import CannotTrain
from windray.failures import Failure, or_failure
from windray.features.blocks import ExampleStream
from windray.features.windows import Examples
from windray.models.interface import Model
from windray.models.serialising import tensors_to_bytes, weights_to_bytes
from windray.training.batches import training_batches
from windray.training.budget import Amount
from windray.training.loop import Epoch, FitError, Training
from windray.workspace.layout import folder_name
from windray.workspace.storage import StorageError

CHECKPOINT_SECONDS = 30.0

Files = dict[str, bytes]  # a checkpoint: each ended fit's weights and record, and the state of the one under way


@dataclass(frozen=True)
class FitTask:
    """All that one network's training takes."""

    model: Model[Any, Any]
    learned: Any
    examples: Sequence[pa.Table]
    amount: Amount = field(default_factory=Amount)


@dataclass(frozen=True)
class Trained:
    weights: bytes
    epochs: list[Epoch]
    ranks: list[dict[str, str]]  # each worker's node and device, and a digest of the weights that it ended with
    drawn: int  # examples, over all workers, each counted as often as it was drawn


@dataclass(frozen=True)
class Worker:
    """What differs between a lone process and one rank of Ray Train."""

    device: torch.device
    place: dict[str, str]  # for the record: its node and GPUs
    save: Callable[[Files], None]  # every rank calls it at the same step
    progress: Callable[[int], None]  # told the epochs done, over all networks
    distribute: Callable[[nn.Module], nn.Module] | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS


def fit_all(tasks: Mapping[str, FitTask], seed: int, worker: Worker, files: Files) -> Files:
    """Go on from the checkpoint `files` to the one in which every fit has ended."""
    done = 0
    for name, task in zip(map(folder_name, tasks), tasks.values(), strict=True):
        if f"{name}.weights" not in files:  # a fit that failed is tried again, since its code may have been mended
            try:
                files |= _fit(name, task, seed, worker, files, done)
            except Exception as error:
                alone = not distributed.is_initialized() or distributed.get_world_size() == 1
                if isinstance(error, StorageError) or not (alone or isinstance(error, CannotTrain | FitError)):
                    raise  # it is no fault of the model's, or the other ranks do not know of it
                failure = Failure.of(error)
                files[f"{name}.json"] = json.dumps({"error": failure.why, "lacks": failure.missing_input}).encode()
            files.pop(f"{name}.resume", None)
            worker.save(files)
        done += task.model.settings.epochs
    return files


def outcome(name: str, files: Files) -> Trained | Failure:
    name = folder_name(name)
    record = json.loads(files[f"{name}.json"])
    if "error" in record:
        return Failure(record["error"], record["lacks"])
    epochs = [Epoch(**one) for one in record["epochs"]]
    return Trained(files[f"{name}.weights"], epochs, record["ranks"], record["drawn"])


def _fit(name: str, task: FitTask, seed: int, worker: Worker, files: Files, done: int) -> Files:
    training, saved = Training(task.model, task.learned, seed, worker.device, task.amount), time.monotonic()
    if f"{name}.resume" in files:
        training.resume(safetensors.torch.load(files[f"{name}.resume"]))
    for epoch in training.epochs(*_own_examples(task, training.rank, training.ranks), worker.distribute):
        worker.progress(done + epoch.number)
        if training.of_all_ranks(time.monotonic() - saved > worker.checkpoint_seconds)[0]:
            worker.save(files | {f"{name}.resume": tensors_to_bytes(training.state())})
            saved = time.monotonic()

    weights = weights_to_bytes(training.best())
    place = worker.place | {"device": str(worker.device), "weights": hashlib.sha256(weights).hexdigest()[:16]}
    record = {
        "epochs": [asdict(epoch) for epoch in training.history],
        "ranks": training.of_all_ranks(place),
        "drawn": len(training.history) * training.budget.steps * training.budget.batch_size * training.ranks,
    }
    return {f"{name}.weights": weights, f"{name}.json": json.dumps(record).encode()}


def _own_examples(task: FitTask, rank: int, ranks: int) -> tuple[Iterable[Examples], Iterable[Examples]]:
    """A rank's fitted and held-out examples. One whose shard yields no batch draws from the whole fleet's."""
    if task.model.learns_from_pairs:
        return ExampleStream(task.examples, "fit"), ExampleStream(task.examples, "held_out")
    blocks, *share = (task.examples, rank, ranks) if task.model.shard_by_example else (task.examples[rank::ranks], 0, 1)
    fit, held_out = ExampleStream(blocks, "fit", *share), ExampleStream(blocks, "held_out", *share)
    if ranks > 1 and isinstance(
        or_failure(next, training_batches(task.model, task.learned, fit, 2, np.random.default_rng(0))), Failure
    ):
        fit = ExampleStream(task.examples, "fit")
    return fit, held_out
