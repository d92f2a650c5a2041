"""The training data as Ray Datasets: a row a turbine, holding its cleaned rows and the indexes of its windows."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from windray.errors import InputError
from windray.features.norms import Norms, fleet_norms, measure_norms
from windray.features.splits import Split
from windray.features.windows import Examples
from windray.models.interface import Inventory, Model
from windray.pipelines.bundle import Bundle
from windray.pipelines.cluster import attempt, blocks_of, explained, node_name, unpacked
from windray.pipelines.failures import Failure, or_failure
from windray.pipelines.feeding import examples_of
from windray.pipelines.loading import Loader
from windray.pipelines.run import Run
from windray.workspace.ledger import Holding

if TYPE_CHECKING:
    from ray.data import Dataset

TURBINES_A_BLOCK = 4


@dataclass(frozen=True)
class Survey:
    holdings: list[Holding]  # the turbines that can be trained on
    norms: Norms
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


def survey(run: Run, loader: Loader, holdings: Sequence[Holding], split: Split) -> Survey:
    """A first pass, for what cleaning judges by and what the models need to know of the fleet."""
    found = run.map_turbines("survey", "Surveying", partial(_survey, loader, split), holdings)
    usable, norms = [holding for holding, _ in found], [norms for _, (norms, _) in found if norms]
    alarms = sum(alarms for _, (_, alarms) in found)
    if not norms:
        raise InputError(
            f"No turbine produced power between {split.start.date()} and {split.held_out_from.date()}, so there is "
            "nothing to learn from. Check signals.power and signals.wind_speed, or give a later --until."
        )
    fleet = fleet_norms(norms)
    maintenance = loader.maintenance.filter(loader.maintenance["start"].is_between(split.start, split.end, "left"))
    return Survey(usable, fleet, Inventory(len(usable), frozenset(fleet.signals), alarms, maintenance))


def extract(
    run: Run,
    name: str,
    model: Model[Any, Any],
    bundle: Bundle,
    loader: Loader,
    holdings: Sequence[Holding],
    split: Split,
) -> tuple["Dataset", int]:
    """The model's examples, and how many are for fitting. Materialised, so that training never waits for a CPU."""
    order = np.random.default_rng(run.config.training.seed).permutation(len(holdings))
    shuffled = [holdings[index] for index in order]
    with run.step("windows", f"Cutting examples for {name}"), explained():
        extracting = partial(_row, model, bundle, loader, split)
        dataset = run.cluster.dataset(extracting, shuffled, len(holdings) // TURBINES_A_BLOCK).materialize()
        run.count("bytes of examples", dataset.size_bytes())
        total = 0
        rows = (row for block in blocks_of(dataset) for row in block.select(["told", "node"]).to_pylist())
        for holding, row in zip(shuffled, rows, strict=True):
            run.cluster.tasks_by_node[row["node"]] += 1
            if isinstance(told := unpacked(row["told"]), Failure):
                run.fail(f"{name} on {holding.id}", told.why)
            else:
                total += told
    return dataset, total


def _survey(loader: Loader, split: Split, holding: Holding) -> tuple[Norms | None, int]:
    records = loader.records(holding, split.start, split.end)
    fitted = records.scada.filter(records.scada["time"] < split.held_out_from)
    return measure_norms(fitted, loader.config, split.start, split.held_out_from), len(records.alarms)


def _row(model: Model[Any, Any], bundle: Bundle, loader: Loader, split: Split, holding: Holding) -> dict[str, Any]:
    row = {"fit": b"", "held_out": b"", "node": node_name()}

    def fill() -> int:
        upstream = {name: bundle.fitted()[name] for name in model.needs}
        turbine = loader.cleaned(holding, split.start, split.end, bundle.norms).turbine
        fit, held_out = (examples_of(model, part, upstream) for part in split.cut(turbine))
        row.update({part: pickle.dumps(found) for part, found in (("fit", fit), ("held_out", held_out)) if len(found)})
        return len(fit)

    told = attempt(or_failure, fill)
    return row | {"told": told}
