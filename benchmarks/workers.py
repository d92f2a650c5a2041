"""Each network on two Ray Train workers with unequal shards, beside one worker with three seeds.

Both are judged afterwards on the same held-out batches, since each rank checks only its own shard as it trains.
"""

from typing import Any

import click
import numpy as np
import torch
from torch import nn

from benchmarks.fits import prepare, run_on_ray
from windray.models import Examples, Model
from windray.models.registry import MODELS
from windray.models.serialising import network_from_bytes
from windray.training.batches import held_out_batches
from windray.training.fit import Trained
from windray.training.loop import Training

SHARDS, SEEDS = (slice(0, 9), slice(9, None)), range(3)


def held_out_loss(model: Model[Any, Any], learned: Any, network: nn.Module, held_out: list[Examples]) -> float:
    with torch.no_grad():
        batches = held_out_batches(model, learned, held_out, size=512, seed=0, steps=330)
        return float(np.mean([model.loss(network, one) for one in batches]))


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(MODELS)))
def main(names: tuple[str, ...]) -> None:
    torch.set_num_threads(1)
    prepared = prepare(names or list(MODELS))
    with run_on_ray(2) as run:
        outcomes = run.executor.fit("two", {name: one.task(SHARDS) for name, one in prepared.items()}, lambda _: None)

    print(
        "| Model | Weights alike | Two workers | One worker, three seeds | Against their mean |\n" + "| --- " * 5 + "|"
    )
    for name, one in prepared.items():
        model, learned, two, ones = one.model, one.learned, outcomes[name], []
        assert isinstance(two, Trained)
        for seed in SEEDS:
            training = Training(model, learned, seed)
            list(training.epochs(*one.parts))
            ones.append(held_out_loss(model, learned, training.best(), one.parts[1]))
        loss = held_out_loss(model, learned, network_from_bytes(model, learned, two.weights), one.parts[1])
        alike = len({rank["weights"] for rank in two.ranks}) == 1
        print(
            f"| {name} | {alike} | {loss:.4f} | {min(ones):.4f} to {max(ones):.4f} | {loss / np.mean(ones) - 1:+.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
