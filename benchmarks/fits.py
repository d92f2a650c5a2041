"""Every model's examples from one small simulated fleet, both in memory and as Ray Train takes them."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from windray.config import DAY, Compute
from windray.features.blocks import examples_block
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.models import Examples, Model
from windray.models.registry import MODELS, build_model, settings_class
from windray.pipelines.run import Run
from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.clock import START
from windray.tables import TurbineId
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, simulated_records
from windray.training.batches import examples_of
from windray.training.fit import FitTask

TURBINES, DAYS = 14, 240
CONFIG = fleet_config(DAYS)


@dataclass(frozen=True)
class Prepared:
    model: Model[Any, Any]
    learned: Any
    by_turbine: list[list[Examples]]  # the fitted days, and the held-out ones

    @property
    def parts(self) -> list[list[Examples]]:
        return [[one for one in part if len(one)] for part in self.by_turbine]

    def task(self, shards: Sequence[slice] = (slice(None),)) -> FitTask:
        """Ray must be running. Each block holds these turbines."""
        import ray

        from windray.pipelines.distributed.data import StoredBlocks

        found = list(zip(*self.by_turbine, strict=True))
        blocks = [examples_block([TurbineId("", "")] * len(found[own]), found[own]) for own in shards]
        return FitTask(self.model, self.learned, StoredBlocks(list(map(ray.put, blocks))))


def prepare(names: Sequence[str], preset: str | None = None, nbm_preset: str | None = None) -> dict[str, Prepared]:
    records = simulated_records(simulate_fleet(TURBINES, DAYS, seed=0), DAYS)
    turbines = clean_all(records, CONFIG, learn_limits(records, CONFIG))
    parts = list(zip(*map(Split.of(midnight(START), midnight(START) + DAYS * DAY, 0.25).cut, turbines), strict=True))
    models = {name: build_model(name, settings_class(name)(preset=preset), CONFIG) for name in MODELS}
    nbm, prepared = fit_in_memory(build_model("nbm", settings_class("nbm")(preset=nbm_preset), CONFIG), *parts), {}
    for name in names:
        model = models[name]
        examples = [[examples_of(model, one, {"nbm": nbm}) for one in part] for part in parts]
        prepared[name] = Prepared(model, model.prepare([one for one in examples[0] if len(one)]), examples)
    return prepared


@contextmanager
def run_on_ray(workers: int) -> Iterator[Run]:
    with tempfile.TemporaryDirectory() as folder:
        run = Run(
            "benchmark",
            CONFIG.model_copy(
                update={"workspace": folder, "compute": Compute(engine="ray", workers=workers, gpus="never")}
            ),
        )
        with run.recorded():
            run.executor.workers()
            yield run
