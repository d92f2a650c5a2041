"""gated_fusion on simulated cracks, beside the paper's tabular rivals and logistic regression on the same inputs.

All train on the work orders of one fleet. They are scored on farms that training never saw, against the truth: a blade
is cracked from the onset to the failure, recorded or not. Settings are chosen with `--seed 100`.
Two rivals are no dependency of windray: `pip install xgboost-cpu pytorch-tabnet`.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import click
import numpy as np
import polars as pl
import torch
from lightgbm import LGBMClassifier
from pytorch_tabnet.tab_model import TabNetClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, precision_recall_fscore_support
from xgboost import XGBClassifier

from windray.features.cleaning import clean
from windray.features.limits import CleaningLimits
from windray.features.splits import Split
from windray.features.turbine import instant
from windray.features.windows import chunks
from windray.models import Examples, Fitted, Turbine
from windray.models.gated_fusion.evidence import crack_probability
from windray.models.gated_fusion.model import GatedFusion
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.simulate import fleet_config, simulate_fleet
from windray.testing.in_memory import fit_in_memory, learn_limits, simulated_records
from windray.training.batches import examples_of, training_batches

TURBINES, OTHER_TURBINES, DAYS = 36, 36, 365
MOST_WINDOWS = 12_000  # that are scored, at an even stride
CONFIG = fleet_config(DAYS)
VARIANTS: Mapping[str, Mapping[str, Any]] = {
    "defaults": {},
    "Transformer alone": {"gating": False, "fusion": False},
    "paper": {"preset": "paper", "epochs": 2, "steps": 30},
}

Detector = Callable[[Examples], np.ndarray]
Row = dict[str, Any]


@dataclass(frozen=True)
class Case:
    turbine: Turbine
    cracks: pl.DataFrame  # onset and failure

    def cracked(self, times: np.ndarray) -> np.ndarray:
        cracked = np.zeros(len(times), bool)
        for onset, failure in self.cracks.iter_rows():
            cracked |= (times >= instant(onset)) & (times < instant(failure))
        return cracked


def simulated_cases(count: int, seed: int, limits: CleaningLimits | None = None) -> tuple[list[Case], CleaningLimits]:
    """A fleet, and the limits that cleaned it. Its farms are named by the seed, so none passes for one seen before."""
    simulated = list(simulate_fleet(count, DAYS, seed))
    records = [
        replace(one, id=one.id._replace(farm=f"{seed}-{one.id.farm}")) for one in simulated_records(simulated, DAYS)
    ]
    limits = limits or learn_limits(records[:4], CONFIG)
    turbines = (clean(one, CONFIG, limits).turbine for one in records)
    cracks = (one.faults.filter(component="BLADE").select("onset", "failure") for one in simulated)
    return list(map(Case, turbines, cracks)), limits


def train_baselines(fitted: Fitted[Any], fit: Sequence[Turbine], seed: int) -> dict[str, Detector]:
    """The rivals, each fitted on the varied draws that the network sees."""
    model: Any = fitted.model
    parts = [found for turbine in fit if len(found := examples_of(model, turbine, {}))]
    stream = training_batches(model, fitted.learned, parts, model.settings.batch_size, np.random.default_rng(seed))
    batches = islice(stream, model.settings.epochs * model.settings.steps)
    drawn = Examples.pooled([Examples({name: values.numpy() for name, values in batch.items()}) for batch in batches])

    def table(examples: Examples) -> np.ndarray:
        return np.column_stack([np.nan_to_num(examples["numbers"]), examples["codes"]])

    inputs, cracked = table(drawn).astype(np.float32), drawn["cracked"].astype(int)
    tabnet = TabNetClassifier(seed=seed, verbose=0, device_name="cpu")
    tabnet.fit(inputs, cracked, max_epochs=8, batch_size=512, compute_importance=False)
    rivals = {
        "LightGBM": LGBMClassifier(n_jobs=1, verbose=-1, random_state=seed).fit(inputs, cracked),
        "XGBoost": XGBClassifier(n_jobs=1, random_state=seed).fit(inputs, cracked),
        "TabNet": tabnet,
        "logistic regression": LogisticRegression(max_iter=500).fit(inputs, cracked),
    }

    def detector(rival: Any) -> Detector:
        return lambda examples: rival.predict_proba(table(examples).astype(np.float32))[:, 1]

    return {name: detector(rival) for name, rival in rivals.items()}


def network_detector(fitted: Fitted[Any], examples: Examples) -> np.ndarray:
    return crack_probability(fitted.network, examples["numbers"], examples["codes"])


def inputs_of(fitted: Fitted[Any], cases: Sequence[Case]) -> Examples:
    """What nightly scoring would show the network, a year at once, with the truth."""
    model: Any = fitted.model
    found = [model.inputs(fitted.learned, case.turbine, case.turbine.start, None)[0] for case in cases]
    truth = np.concatenate([case.cracked(inputs["time"]) for case, inputs in zip(cases, found, strict=True)])
    every = slice(None, None, len(truth) // MOST_WINDOWS + 1)
    return Examples({**Examples.pooled(found).columns, "cracked": truth}).take(every)


def measure_detectors(
    detectors: Mapping[str, Detector], inputs: Examples, limit: float, **labels: Any
) -> Iterator[Row]:
    for name, detector in detectors.items():
        probability, truth = np.concatenate(list(map(detector, chunks(inputs, 512)))), inputs["cracked"]
        precision, recall, f1, _ = precision_recall_fscore_support(
            truth, probability > limit, average="binary", zero_division=0
        )
        measures = {"F1": f1, "precision": precision, "recall": recall}
        yield labels | {"detector": name} | measures | {"AP": average_precision_score(truth, probability)}


@click.command()
@click.option("--seed", "seeds", multiple=True, default=(0,))
@click.option("--variant", "variants", multiple=True, type=click.Choice(list(VARIANTS)), help="All by default.")
@click.option("--settings", default="{}", help="gated_fusion's settings, as JSON.")
def main(seeds: tuple[int, ...], variants: tuple[str, ...], settings: str) -> None:
    torch.set_num_threads(1)
    rows: list[Row] = []
    for seed in seeds:
        cases, limits = simulated_cases(TURBINES, seed)
        others, _ = simulated_cases(OTHER_TURBINES, seed + 1000, limits)
        print(f"Seed {seed}: cracks", *(sum(len(case.cracks) for case in fleet) for fleet in (cases, others)))
        split = Split.of(cases[0].turbine.start, cases[0].turbine.end, CONFIG.training.held_out)
        fit, held_out = zip(*(split.cut(case.turbine) for case in cases), strict=True)
        for variant in variants or VARIANTS:
            model = GatedFusion(GatedFusionSettings(**json.loads(settings) | dict(VARIANTS[variant])), CONFIG)
            fitted = fit_in_memory(model, fit, held_out, seed=seed)
            detectors: dict[str, Detector] = {"gated_fusion": partial(network_detector, fitted)}
            detectors |= train_baselines(fitted, fit, seed) if variant == "defaults" else {}
            rows += measure_detectors(detectors, inputs_of(fitted, others), model.settings.limit, variant=variant)
    with pl.Config(tbl_rows=-1, tbl_formatting="MARKDOWN", float_precision=3, tbl_hide_column_data_types=True):
        print(pl.DataFrame(rows).group_by("variant", "detector", maintain_order=True).mean())


if __name__ == "__main__":
    main()
