"""From cleaned turbines to a model's examples and on to its stored files: what workers do before and after a fit."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import torch

from windray.config import Config
from windray.errors import CannotTrain
from windray.failures import Failure, or_failure
from windray.features import blocks
from windray.features.blocks import ExampleStream
from windray.features.splits import Split
from windray.features.turbine import Turbine
from windray.features.windows import Examples
from windray.models.interface import Fitted, Model
from windray.models.serialising import from_files, network_from_bytes, to_files
from windray.models.version import ModelVersion
from windray.tables import TurbineId
from windray.training.batches import examples_of
from windray.training.budget import Amount
from windray.training.fit import FitTask


@dataclass(frozen=True)
class Prepared:
    learned: Any  # or the `Failure` of preparing
    amount: Amount
    size: int  # of the blocks, in bytes
    failures: dict[str, str]  # by turbine


def windows(
    model: Model[Any, Any], version: ModelVersion, split: Split, unsampled: Set[TurbineId], block: pa.Table
) -> pa.Table:
    """The step from cleaned turbines to a model's examples. The `unsampled` turbines give no held-out ones."""
    upstream = {name: version.fitted()[name] for name in model.needs}
    return _examples(lambda turbine: examples_of(model, turbine, upstream), model.config, split, block, unsampled)


def stoppages(model: Any, split: Split, block: pa.Table) -> pa.Table:
    """The step from cleaned turbines to their alarm logs' stoppages."""
    return _examples(
        lambda turbine: replace(model.stoppages(turbine), turbine=turbine.id.key), model.config, split, block
    )


def corpus(model: Any, block: pa.Table) -> pa.Table:
    """The step from stoppages to the Skip-gram corpus."""
    return blocks.map_examples(model.sentences, block)


def prepare(model: Model[Any, Any], split: Split, examples: Sequence[pa.Table]) -> Prepared:
    sizes, size, failures = list[tuple[int, int]](), 0, dict[str, str]()
    for block in examples:
        sizes += [(len(one), one.nbytes) for one in ExampleStream([block], "fit")]
        named = zip(blocks.turbine_ids(block), block["failure"].to_pylist(), strict=True)
        size, failures = size + block.nbytes, failures | {str(turbine): why for turbine, why in named if why}
    none = Failure.of(CannotTrain(f"examples in the fitted days, before {split.held_out_from.date()}"))
    learned = or_failure(model.prepare, ExampleStream(examples, "fit")) if sizes else none
    return Prepared(learned, Amount(*map(sum, zip(*sizes, strict=True))), size, failures)


def finish(task: FitTask, weights: bytes, version: ModelVersion) -> tuple[dict[str, bytes], list[str]]:
    """The model's files, with what it learns from its trained network, and its remarks."""
    model, streams = task.model, (ExampleStream(task.examples, "fit"), ExampleStream(task.examples, "held_out"))
    network = network_from_bytes(model, task.learned, weights)
    upstream = {name: version.fitted()[name] for name in model.needs}
    with torch.no_grad():
        learned = model.finish(Fitted(model, task.learned, network, upstream), *streams)
    files = to_files(Fitted(model, learned, network, upstream))
    from_files(model, files, upstream)  # a model that cannot be loaded again is not published
    return files, list(learned.remarks)


def _examples(
    extract: Callable[[Turbine], Examples],
    config: Config,
    split: Split,
    block: pa.Table,
    unsampled: Set[TurbineId] = frozenset(),
) -> pa.Table:
    def both_parts(turbine: Turbine) -> list[Examples]:
        fit, held_out = split.cut(turbine)
        parts = [fitted := extract(fit), fitted.take(slice(0)) if turbine.id in unsampled else extract(held_out)]
        if not all(one.columns for one in parts) or any(
            np.asarray(values).dtype.hasobject for one in parts for values in one.columns.values()
        ):
            raise TypeError("examples need at least one column, and a column cannot hold Python objects")
        return parts

    turbines = blocks.cleaned_turbines(block, config)
    found = [one if isinstance(one, Failure) else or_failure(both_parts, one) for one in turbines]
    return blocks.examples_block(blocks.turbine_ids(block), found)
