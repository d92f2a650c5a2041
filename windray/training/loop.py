"""The one training loop. It runs alike in a single process and as one rank of many, on torch and numpy alone."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from itertools import islice, repeat
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor, distributed, nn

from windray.errors import CannotTrain, InputError, WindrayError
from windray.features.windows import Examples
from windray.training.batches import Batch, held_out_batches, one_ahead, training_batches
from windray.training.budget import Amount, Budget
from windray.training.precision import with_float32_recurrence

if TYPE_CHECKING:
    from windray.models.interface import Model

CPU = torch.device("cpu")
GPU_MEND = "Install a CUDA build of torch that fits the driver, or set compute.gpus: never."


def gpu_trouble() -> str | None:
    """Why torch cannot compute on this machine's GPU, or None if it can."""
    try:
        torch.ones(2, device="cuda").sum().item()
    except Exception as error:  # a CPU build, no driver, too old a driver and too old a GPU each raise another kind
        return str(error).strip().splitlines()[0].rstrip(".")
    return None


def device_for(gpus: str) -> torch.device:
    """The device of a lone process, by `compute.gpus`."""
    trouble = "it is not wanted" if gpus == "never" else gpu_trouble()
    if trouble and gpus == "always":
        raise InputError(f"compute.gpus is `always`, and torch can use no GPU: {trouble}. {GPU_MEND}")
    return CPU if trouble else torch.device("cuda")


class FitError(WindrayError):
    """A model broke on some rank. Every rank raises this at the same step, so all can go on to the next model."""


@dataclass(frozen=True)
class Epoch:
    """An epoch's losses, as means over all ranks. Where no example was held out, `held_out_loss` is None."""

    number: int
    loss: float
    held_out_loss: float | None


class Objective(nn.Module):
    """A network and its loss as one module, so that DDP sees one forward pass however the loss uses the network."""

    def __init__(self, model: "Model[Any, Any]", network: nn.Module) -> None:
        super().__init__()
        self.network = network
        self.loss = model.loss
        self.error: Exception | None = None

    def forward(self, batch: Batch) -> Tensor:
        """The loss. After an error it is NaN: the other ranks wait in `backward`, so this one must get there too."""
        if self.error is None:
            try:
                return self.loss(self.network, batch)
            except Exception as error:
                self.error = error
        return torch.stack([weight.sum() for weight in self.parameters() if weight.requires_grad]).sum() * math.nan

    def guarded(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The batches, and empty ones after an error in making them."""
        try:
            yield from batches
        except Exception as error:
            self.error = error
            yield from repeat({})


class Training:
    """One network's training: iterate over `epochs`, then take `best`."""

    def __init__(
        self,
        model: "Model[Any, Any]",
        learned: Any,
        seed: int,
        device: torch.device = CPU,
        amount: Amount | None = None,
    ) -> None:
        self.model, self.learned, self.seed, self.device = model, learned, seed, device
        self.rank, self.ranks = (
            (distributed.get_rank(), distributed.get_world_size()) if distributed.is_initialized() else (0, 1)
        )
        self.budget = Budget.of(model, amount or Amount(), self.ranks)
        torch.manual_seed(seed)
        self.network = self._on_all_ranks(lambda: with_float32_recurrence(model.network(learned)).to(device))
        self.objective = Objective(model, self.network)
        self.optimizer = torch.optim.AdamW(
            [weight for weight in self.network.parameters() if weight.requires_grad],
            lr=model.settings.learning_rate,
            weight_decay=model.settings.weight_decay,
            fused=device.type in ("cpu", "cuda"),
        )
        self.history: list[Epoch] = []
        self._best: dict[str, Tensor] = {}

    def epochs(
        self,
        fit: Iterable[Examples],
        held_out: Iterable[Examples],
        distribute: Callable[[nn.Module], nn.Module] | None = None,
    ) -> Iterator[Epoch]:
        model, settings, budget = self.model, self.model.settings, self.budget
        if self.finished:
            return
        rng, size = np.random.default_rng([self.seed, self.rank]), budget.batch_size
        stream = self.objective.guarded(training_batches(model, self.learned, fit, size, rng, budget.steps_a_pool))
        # A resumed run passes over the batches that it has had, and so ends where an undisturbed one would.
        batches = self._prefetched(islice(stream, len(self.history) * budget.steps, None))
        checks = self._on_all_ranks(
            lambda: held_out_batches(model, self.learned, held_out, settings.batch_size, self.seed, budget.steps)
        )
        objective = distribute(self.objective) if distribute else self.objective

        while not self.finished:
            first = len(self.history) * budget.steps
            torch.manual_seed(hash((self.seed, self.rank, first)) % 2**31)
            self.objective.train()
            losses = [self.step(objective, batch, first + n) for n, batch in enumerate(islice(batches, budget.steps))]
            loss, held_out_loss = self._mean(losses), self._check(checks)
            self._raise_any(self.objective.error)
            if loss is None or not math.isfinite(loss):
                raise CannotTrain(f"a learning rate that it can bear: at {settings.learning_rate:g} its loss diverged")
            self.history.append(Epoch(len(self.history) + 1, loss, held_out_loss))
            if self._best_epoch == len(self.history):
                self._best = {name: value.detach().cpu().clone() for name, value in self.network.state_dict().items()}
            yield self.history[-1]

    def step(self, objective: nn.Module, batch: Batch, number: int) -> Tensor:
        settings = self.model.settings
        if settings.anneal:
            share = (1 + math.cos(math.pi * number / (settings.epochs * self.budget.steps))) / 2
            self.optimizer.param_groups[0]["lr"] = settings.learning_rate * share
        with self._precision():
            loss = objective(batch)
        self.optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(self.optimizer.param_groups[0]["params"], 1.0, foreach=True)
        self.optimizer.step()
        return loss.detach()

    @property
    def finished(self) -> bool:
        done, settings = len(self.history), self.model.settings
        stalled = done >= self.budget.first_pass and done - self._best_epoch >= settings.patience
        return done >= settings.epochs or stalled

    def best(self) -> nn.Module:
        """The network as it was after the epoch with the lowest held-out loss, ready to score."""
        self.network.load_state_dict(self._best)
        return self.network.cpu().eval().requires_grad_(False)

    def state(self) -> dict[str, Tensor]:
        """All that `resume` needs."""
        parts = {"now": self.network.state_dict(), "best": self._best}
        parts |= {f"adam{index}": state for index, state in self.optimizer.state_dict()["state"].items()}
        tensors = {f"{part}/{name}": value for part, values in parts.items() for name, value in values.items()}
        history = json.dumps([asdict(epoch) for epoch in self.history]).encode()
        return tensors | {"run/history": torch.tensor(list(history), dtype=torch.uint8)}

    def resume(self, state: dict[str, Tensor]) -> None:
        parts: dict[str, dict[str, Tensor]] = {}
        for key, value in state.items():
            part, _, name = key.partition("/")
            parts.setdefault(part, {})[name] = value
        self.network.load_state_dict(parts.pop("now"))
        self._best = parts.pop("best")
        self.history = [Epoch(**epoch) for epoch in json.loads(bytes(parts.pop("run")["history"].tolist()))]
        moments = {int(part.removeprefix("adam")): values for part, values in parts.items()}
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})

    @property
    def _best_epoch(self) -> int:
        checked = [(epoch.held_out_loss, epoch.number) for epoch in self.history if epoch.held_out_loss is not None]
        return min(checked)[1] if checked else len(self.history)

    def of_all_ranks(self, own: Any) -> list[Any]:
        gathered = [own] * self.ranks
        if self.ranks > 1:
            distributed.all_gather_object(gathered, own)
        return gathered

    def _on_all_ranks(self, work: Callable[[], Any]) -> Any:
        """The work's result. If it fails on one rank, every rank raises."""
        try:
            result = work()
        except Exception as error:
            self._raise_any(error)
        self._raise_any(None)
        return result

    def _raise_any(self, own: Exception | None) -> None:
        if own and self.ranks == 1:
            raise own
        for kind, message in filter(None, self.of_all_ranks(own and (type(own).__name__, str(own)))):
            raise CannotTrain(message) if kind == CannotTrain.__name__ else FitError(f"{kind}: {message}")

    def _check(self, batches: list[Batch]) -> float | None:
        if self.ranks > 1:
            for buffer in self.network.buffers():
                distributed.broadcast(buffer, src=0)
        self.objective.eval()
        with torch.no_grad(), self._precision():
            return self._mean([self.objective(batch) for batch in self._prefetched(batches)])

    def _mean(self, losses: list[Tensor]) -> float | None:
        totals = torch.tensor([0.0, len(losses)], device=self.device)
        totals[0] = torch.stack(losses).float().sum() if losses else 0
        if self.ranks > 1:
            distributed.all_reduce(totals)
        return float(totals[0] / totals[1]) if totals[1] else None

    def _precision(self) -> torch.autocast:
        """bfloat16 on a GPU that has it. Its range is that of float32, so the loss needs no scaling."""
        mixed = self.device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
        return torch.autocast("cuda" if mixed else "cpu", torch.bfloat16, enabled=mixed)

    def _prefetched(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """On a GPU, copy from pinned memory without waiting."""
        if self.device.type != "cuda":
            yield from batches
            return
        yield from one_ahead(batches, lambda value: value.pin_memory().to(self.device, non_blocking=True))
