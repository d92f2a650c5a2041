"""From a worker's shard of turbines to an endless stream of batches."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from windray.errors import CannotTrain
from windray.features.windows import Examples
from windray.models.device_windows import compact
from windray.training import budget

if TYPE_CHECKING:
    from windray.features.turbine import Turbine
    from windray.models.interface import Fitted, Model

Batch = dict[str, torch.Tensor]


def examples_of(model: "Model[Any, Any]", turbine: "Turbine", upstream: Mapping[str, "Fitted[Any]"]) -> Examples:
    with torch.no_grad():
        return replace(model.extract(turbine, upstream), turbine=turbine.id.key)


def pools(turbines: Iterable[Examples]) -> Iterator[tuple[Examples, bool]]:
    """As many turbines at a time as fit the memory allowed, and whether that is all of them."""
    parts: list[Examples] = []
    whole = True
    for examples in turbines:
        if sum(part.nbytes for part in parts) > budget.POOL_BYTES:
            yield Examples.pooled(parts), False
            parts, whole = [], False
        parts.append(examples)
    if parts:
        yield Examples.pooled(parts), whole


def training_batches(
    model: "Model[Any, Any]",
    learned: Any,
    turbines: Iterable[Examples],
    size: int,
    rng: np.random.Generator,
    steps_a_pool: int | None = None,
) -> Iterator[Batch]:
    """Shuffled batches without end, so that every rank can take the same number of steps however large its shard is."""
    kept: list[tuple[Examples, bool]] = []
    while True:
        made = 0
        for pool, whole in kept or pools(turbines):
            kept = [(pool, whole)] if whole else []
            # A short run must not spend all its steps on the first pool of a large fleet.
            for batch in islice(model.batches(pool, learned, size, rng), None if whole else steps_a_pool):
                made += 1
                yield batch
        if not made:
            raise CannotTrain("examples to learn from")


def held_out_batches(
    model: "Model[Any, Any]", learned: Any, turbines: Iterable[Examples], size: int, seed: int, steps: int
) -> list[Batch]:
    """One fixed sample from all the turbines, on which epochs of `steps` are compared: a batch for each ten steps."""
    rng, wanted = np.random.default_rng(seed), max(8, steps // 10)
    drawn = [list(map(compact, islice(model.batches(pool, learned, size, rng), wanted))) for pool, _ in pools(turbines)]
    return [batch for batches in drawn for batch in batches[: -(-wanted // len(drawn))]]


def one_ahead(batches: Iterable[Batch], send: Callable[[torch.Tensor], torch.Tensor]) -> Iterator[Batch]:
    """The batches on a device, each sent while the one before is in use.

    A tensor that the batch before had too, such as the rows that windows are cut from, is not sent again.
    """
    given: Batch = {}
    waiting: Batch | None = None
    for batch in batches:
        sent = {name: waiting[name] if waiting and given.get(name) is one else send(one) for name, one in batch.items()}
        if waiting is not None:
            yield waiting
        given, waiting = batch, sent
    if waiting is not None:
        yield waiting
