"""The training data as Ray Datasets: a row a turbine, holding its cleaned rows and the indexes of its windows."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.errors import InputError
from windray.failures import Failure, or_failure
from windray.features.limits import CleaningLimits, fleet_limits, measure_limits
from windray.features.splits import Split
from windray.features.windows import Examples
from windray.models.interface import Inventory, Model
from windray.pipelines.distributed.cluster import attempt, blocks_of, explained, node_name, unpacked
from windray.pipelines.run import Run
from windray.scoring.version import ModelVersion
from windray.training.batches import examples_of

if TYPE_CHECKING:
    from ray.data import Dataset

TURBINES_A_BLOCK = 4


@dataclass(frozen=True)
class Survey:
    coverages: list[TurbineCoverage]  # the turbines that can be trained on
    limits: CleaningLimits
    inventory: Inventory


@dataclass(frozen=True)
class Stream:
    """One part of a Dataset's examples, a turbine at a time, as often as it is iterated."""

    dataset: "Dataset"
    part: Literal["fit", "held_out"]
    first: int = 0  # of each turbine's examples, it takes this one and every `step`-th after it
    step: int = 1

    def __iter__(self) -> Iterator[Examples]:
        for block in blocks_of(self.dataset):
            for stored in block[self.part]:
                if content := stored.as_buffer():
                    examples = pickle.loads(content).take(slice(self.first, None, self.step))
                    yield from [examples] if len(examples) else []


def survey(run: Run, loader: Loader, coverages: Sequence[TurbineCoverage], split: Split) -> Survey:
    """A first pass, for what cleaning judges by and what the models need to know of the fleet."""
    found = run.map_turbines("survey", "Surveying", partial(_survey, loader, split), coverages)
    usable, limits = [coverage for coverage, _ in found], [limits for _, (limits, _) in found if limits]
    alarms = sum(alarms for _, (_, alarms) in found)
    if not limits:
        raise InputError(
            f"No turbine produced power between {split.start.date()} and {split.held_out_from.date()}, so there is "
            "nothing to learn from. Check signals.power and signals.wind_speed, or give a later --until."
        )
    fleet = fleet_limits(limits)
    maintenance = loader.maintenance.filter(loader.maintenance["start"].is_between(split.start, split.end, "left"))
    return Survey(usable, fleet, Inventory(len(usable), frozenset(fleet.signals), alarms, maintenance))


def extract(
    run: Run,
    name: str,
    model: Model[Any, Any],
    bundle: ModelVersion,
    loader: Loader,
    coverages: Sequence[TurbineCoverage],
    split: Split,
) -> tuple["Dataset", int]:
    """The model's examples, and how many are for fitting. Materialised, so that training never waits for a CPU."""
    order = np.random.default_rng(run.config.training.seed).permutation(len(coverages))
    shuffled = [coverages[index] for index in order]
    with run.step("windows", f"Cutting examples for {name}"), explained():
        extracting = partial(_row, model, bundle, loader, split)
        dataset = run.cluster.dataset(extracting, shuffled, len(coverages) // TURBINES_A_BLOCK).materialize()
        run.count("bytes of examples", dataset.size_bytes())
        total = 0
        rows = (row for block in blocks_of(dataset) for row in block.select(["told", "node"]).to_pylist())
        for coverage, row in zip(shuffled, rows, strict=True):
            run.cluster.tasks_by_node[row["node"]] += 1
            if isinstance(told := unpacked(row["told"]), Failure):
                run.fail(f"{name} on {coverage.id}", told.why)
            else:
                total += told
    return dataset, total


def _survey(loader: Loader, split: Split, coverage: TurbineCoverage) -> tuple[CleaningLimits | None, int]:
    records = loader.records(coverage, split.start, split.end)
    fitted = records.scada.filter(records.scada["time"] < split.held_out_from)
    return measure_limits(fitted, loader.config, split.start, split.held_out_from), len(records.alarms)


def _row(
    model: Model[Any, Any], bundle: ModelVersion, loader: Loader, split: Split, coverage: TurbineCoverage
) -> dict[str, Any]:
    row = {"fit": b"", "held_out": b"", "node": node_name()}

    def fill() -> int:
        upstream = {name: bundle.fitted()[name] for name in model.needs}
        turbine = loader.cleaned(coverage, split.start, split.end, bundle.limits).turbine
        fit, held_out = (examples_of(model, part, upstream) for part in split.cut(turbine))
        row.update({part: pickle.dumps(found) for part, found in (("fit", fit), ("held_out", held_out)) if len(found)})
        return len(fit)

    told = attempt(or_failure, fill)
    return row | {"told": told}
