"""How much a fit draws: more from a larger fleet, and more at once with more workers."""

import math
from dataclasses import dataclass
from typing import Any

POOL_BYTES = 256 * 2**20  # of the examples that a worker shuffles together
HELD_OUT_TURBINE_DAYS = 9000  # that are cut into examples, for a model that `samples_held_out`


@dataclass(frozen=True)
class Amount:
    """What there is to fit on, over all workers."""

    examples: int = 0
    nbytes: int = 0


@dataclass(frozen=True)
class Budget:
    steps: int  # an epoch
    batch_size: int  # of one worker
    pools: int  # that a worker's shard fills
    steps_a_pool: int

    @classmethod
    def of(cls, model: Any, amount: Amount, ranks: int) -> "Budget":
        """A `steps` or `batch_size` that the config or a preset gives is kept as it is.

        Otherwise each worker takes a whole batch. And where the fleet has more examples than the default steps would
        draw, the fit draws the geometric mean of the two: a hundred times the data gets ten times the work.
        """
        settings, shares = model.settings, 1 if getattr(model, "learns_from_pairs", False) else ranks
        size = (
            max(2, settings.batch_size // shares) if "batch_size" in settings.model_fields_set else settings.batch_size
        )
        steps = settings.steps
        if "steps" not in settings.model_fields_set:
            wanted = math.sqrt(amount.examples * settings.epochs * steps * settings.batch_size)
            steps = max(steps, math.floor(wanted / (settings.epochs * size * ranks)))
        pools = max(1, math.ceil(amount.nbytes / shares / POOL_BYTES))
        return cls(steps, size, pools, min(steps, max(1, settings.epochs * steps // pools)))

    @property
    def first_pass(self) -> int:
        """The epochs that it takes to draw from every turbine. Training does not stop early before then."""
        return math.ceil(self.pools * self.steps_a_pool / self.steps)
