"""Scoring the windows of many turbines and days in shared batches, since one turbine-day has too few to fill one."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, ClassVar

import numpy as np

from windray.features.turbine import Turbine
from windray.models.interface import DayResult, Fitted, LearnedT, RangeModel, SettingsT

Arrays = Sequence[np.ndarray]  # each with one entry a window


@dataclass(frozen=True)
class Pending:
    """One turbine's inputs to the network, and the function that makes its days' results from the outputs."""

    inputs: Iterable[Arrays]  # at least one part, which may be empty. Make them lazily, since windows are large
    results: Callable[..., Iterator[DayResult]]  # takes the network's outputs for all those windows


class BatchedModel(RangeModel[SettingsT, LearnedT]):
    windows_at_once: ClassVar[int]

    @abstractmethod
    def pending(self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any) -> Pending:
        """Prepare the turbine's days from `since` on for the network."""

    @abstractmethod
    def forward(self, fitted: Fitted[LearnedT], inputs: Arrays) -> Arrays:
        """One batch's outputs. A window's output must not depend on the other windows."""

    def outputs(self, fitted: Fitted[LearnedT], inputs: Iterable[Arrays]) -> Arrays:
        return in_batches(partial(self.forward, fitted), [inputs], self.windows_at_once)[0]

    def score_days(
        self, fitted: Fitted[LearnedT], turbine: Turbine, since: datetime, state: Any
    ) -> Iterator[DayResult]:
        return next(iter(self.score_turbines(fitted, [turbine], since, [state])))

    def score_turbines(
        self, fitted: Fitted[LearnedT], turbines: Sequence[Turbine], since: datetime, states: Sequence[Any]
    ) -> Iterable[Iterator[DayResult]]:
        waiting = [self.pending(fitted, one, since, state) for one, state in zip(turbines, states, strict=True)]
        found = in_batches(partial(self.forward, fitted), [one.inputs for one in waiting], self.windows_at_once)
        return (one.results(*outputs) for one, outputs in zip(waiting, found, strict=True))


def in_batches(forward: Callable[[Arrays], Arrays], owners: Sequence[Iterable[Arrays]], size: int) -> list[Arrays]:
    """The outputs for each owner, such as a turbine. Its inputs come in parts, and share batches with the others'.

    The last batch is padded with zeros. A network's rounding depends on the batch size, so one fixed size keeps a
    window's result the same whether it is scored on its night or in a range, alone or in a fleet.
    """
    counts, held, outputs = [0] * len(owners), list[Arrays](), list[Arrays]()
    for owner, parts in enumerate(owners):
        for part in parts:
            counts[owner] += len(part[0])
            held.append(part)
            if sum(len(one[0]) for one in held) >= size:
                rest = _joined(held)
                while len(rest[0]) >= size:
                    outputs.append(forward([values[:size] for values in rest]))
                    rest = [values[size:] for values in rest]
                held = [rest]
    if (short := -sum(counts) % size) or not outputs:
        held.append([np.zeros((short or size, *values.shape[1:]), values.dtype) for values in held[0]])
        outputs.append(forward(_joined(held)))
    found = _joined(outputs)
    return [[values[start:stop] for values in found] for start, stop in pairwise(accumulate(counts, initial=0))]


def _joined(parts: Sequence[Arrays]) -> Arrays:
    return [np.concatenate(values) for values in zip(*parts, strict=True)]
