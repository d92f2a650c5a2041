"""Windows that are cut on the device. A GPU gets a pool's rows once, and then only each batch's row indices."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from windray.features.windows import Examples, shuffled


def places(pool: Examples, size: int, rng: np.random.Generator) -> Iterator[tuple[Examples, dict[str, Tensor]]]:
    """One shuffled pass: each batch's examples, and the tensors that `windows_of` reads."""
    shared = {"rows": torch.from_numpy(pool.rows), "back": torch.arange(pool.length).flip(0)}
    for examples in shuffled(pool, size, rng):
        yield examples, shared | {name: torch.from_numpy(examples[name]) for name in ("end", "reach")}


def windows_of(batch: dict[str, Tensor]) -> Tensor:
    """What `Examples.windows` gives: (batch, rows, signals), and NaN before a window's reach."""
    beyond = batch["back"] >= batch["reach"][:, None]
    return batch["rows"][batch["end"][:, None] - batch["back"]].masked_fill_(beyond[..., None], torch.nan)


def compact(batch: dict[str, Tensor]) -> dict[str, Tensor]:
    """A batch with only the rows that its windows read, so that keeping it does not keep the whole pool in memory."""
    if "rows" not in batch:
        return batch
    read = (batch["end"][:, None] - batch["back"]).unique()
    return batch | {"rows": batch["rows"][read], "end": torch.searchsorted(read, batch["end"])}
