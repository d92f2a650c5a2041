"""Every network through the real training loop on one device, from batches that were saved beforehand.

`--save` needs all of windray. The check itself needs only torch, torch-geometric, numpy and safetensors.
"""

import argparse
import copy
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import cycle, islice
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn.utils import parametrizations, parametrize

from windray.features.windows import Examples
from windray.models.device_windows import compact
from windray.training.batches import Batch
from windray.training.loop import Training, gpu_trouble

SAVED = Path(__file__).with_name("output") / "gpu"
WINDOWS = 64  # of a batch
PLACEHOLDER = [Examples({"row": np.zeros(1)})]


@dataclass
class Saved:
    """Stands in for a model: its untrained network, its loss, and some of its batches."""

    untrained: nn.Module
    weight_normed: list[str]
    loss: Callable[[nn.Module, Batch], Tensor]
    saved_batches: list[Batch]
    settings: SimpleNamespace

    def network(self, learned: None) -> nn.Module:
        network = copy.deepcopy(self.untrained)
        for place in self.weight_normed:
            parametrizations.weight_norm(network.get_submodule(place))
        return network

    def batches(self, *unused: Any) -> Iterator[Batch]:
        return iter(self.saved_batches)


def save(folder: Path, name: str, size: str, model: Any, learned: Any, parts: list[Examples]) -> None:
    loss = import_module(f"windray.models.{name}.network").loss
    if name == "gated_fusion":
        loss = partial(loss, wrong=model.settings.label_noise)
    drawn = model.batches(Examples.pooled(parts), learned, WINDOWS, np.random.default_rng(0))
    torch.manual_seed(0)
    network = model.network(learned)
    normed = [place for place, layer in network.named_modules() if parametrize.is_parametrized(layer)]
    for place in normed:  # torch cannot save such a layer whole
        parametrize.remove_parametrizations(network.get_submodule(place), "weight")._load_state_dict_pre_hooks.clear()
    saved = {
        "untrained": network,
        "weight_normed": normed,
        "loss": loss,
        "saved_batches": [*map(compact, islice(drawn, 2))],
    }
    folder.mkdir(parents=True, exist_ok=True)
    torch.save(saved, folder / f"{name}-{size}.pt")


def check(path: Path, device: torch.device, steps: int) -> tuple[float, float, float]:
    """The loss's relative distance from the CPU's, and windows a second in the real loop and in a bare one."""
    given = {"epochs": 2, "steps": steps, "batch_size": WINDOWS, "learning_rate": 1e-3, "weight_decay": 0.0}
    settings = SimpleNamespace(**given, anneal=True, patience=2, model_fields_set=set(given))
    model: Any = Saved(**torch.load(path, weights_only=False), settings=settings)

    whole, stopped, resumed = (Training(model, None, 0, device) for _ in range(3))
    next(stopped.epochs(PLACEHOLDER, PLACEHOLDER))
    state = safetensors.torch.save({name: one.cpu().contiguous().clone() for name, one in stopped.state().items()})
    resumed.resume(safetensors.torch.load(state))
    list(resumed.epochs(PLACEHOLDER, PLACEHOLDER))
    seconds = _seconds(lambda: list(whole.epochs(PLACEHOLDER, PLACEHOLDER)), device)
    if not math.isclose(whole.history[-1].loss, resumed.history[-1].loss, rel_tol=0.02):
        raise SystemExit(f"{path.stem}: resumed, it ends at {resumed.history[-1]}, and else at {whole.history[-1]}")

    best = min(epoch.held_out_loss for epoch in whole.history if epoch.held_out_loss is not None)
    with torch.no_grad():
        on_cpu = float(np.mean([model.loss(whole.best(), batch) for batch in model.saved_batches]))
        with torch.autocast("cpu", torch.bfloat16):  # it shows most faults of mixed precision without a GPU
            model.loss(whole.best(), model.saved_batches[0])
    if (distance := abs(best / on_cpu - 1)) > 0.05:
        raise SystemExit(f"{path.stem}: its loss is {best} on {device} and {on_cpu} on the CPU")
    windows = 2 * steps * WINDOWS
    return distance, windows / seconds, windows / _seconds(partial(_bare_loop, model, device, 2 * steps), device)


def _bare_loop(model: Saved, device: torch.device, steps: int) -> None:
    network = model.network(None).to(device)
    optimizer = torch.optim.AdamW(network.parameters(), fused=True)
    batches = [{name: one.to(device) for name, one in batch.items()} for batch in model.saved_batches]
    for batch in islice(cycle(batches), steps):
        optimizer.zero_grad()
        model.loss(network, batch).backward()
        optimizer.step()


def _seconds(work: Callable[[], object], device: torch.device) -> float:
    started = time.perf_counter()
    work()
    torch.zeros(1, device=device).item()  # waits for the device
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--save", action="store_true")
    parser.add_argument("--device", default="cuda", type=torch.device)
    parser.add_argument("--folder", default=SAVED, type=Path)
    parser.add_argument("--steps", default=100, type=int, help="an epoch")
    given = parser.parse_args()
    if given.save:
        from benchmarks.fits import prepare
        from windray.models.registry import MODELS

        for size, preset in {"default": None, "paper": "paper"}.items():
            for name, one in prepare(list(MODELS), preset, nbm_preset="tiny").items():
                save(given.folder, name, size, one.model, one.learned, one.parts[0])
        return
    if given.device.type == "cuda" and (trouble := gpu_trouble()):
        raise SystemExit(f"torch can use no GPU: {trouble}")
    if not (paths := sorted(given.folder.glob("*.pt"))):
        raise SystemExit(f"{given.folder} holds no batches. Make them with --save.")
    print("| Network | Loss against the CPU's | Windows a second | In a bare loop |\n" + "| --- " * 4 + "|")
    for path in paths:
        distance, real, bare = check(path, given.device, given.steps)
        print(f"| {path.stem} | {distance:.1e} | {real:,.0f} | {bare:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
