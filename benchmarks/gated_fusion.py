"""gated_fusion on simulated cracks, beside LightGBM and logistic regression on the same inputs.

All train on the work orders. They are scored on turbines that training never saw, against the truth: a blade is
cracked from the onset to the failure, recorded or not. Settings are chosen with `--seeds 100,101`.
"""

import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import click
import lightgbm
import numpy as np
import polars as pl
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, precision_recall_fscore_support

from benchmarks.fleets import simulated_records
from benchmarks.in_memory import clean_all, fit_in_memory, learn_limits, replay
from windray.config import DAY
from windray.errors import CannotTrain
from windray.features.limits import CleaningLimits
from windray.features.splits import Split
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples
from windray.models.gated_fusion.data import window_means
from windray.models.gated_fusion.evidence import crack_probability
from windray.models.gated_fusion.model import GatedFusion
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.models.interface import Fitted
from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.catalogue import WEAR
from windray.training.batches import examples_of, training_batches

TURBINES, DAYS, FOLDS = 48, 365, 4
SMALL_TURBINES, SMALL_DAYS = 12, 180
LIMITS_SEED = 999  # cleaning learns its limits from turbines that are never scored
CONFIG = fleet_config(DAYS)
UNVARIED = {"jitter": 0, "faintest": 1}
ABLATIONS: Mapping[str, Mapping[str, Any]] = {
    "no gated residual network": {"gating": False},
    "no fusion module": {"fusion": False},
    "Transformer alone": {"gating": False, "fusion": False},
    "cracks not varied": UNVARIED,
}
RAW_ROWS = {"inputs": "readings", "window": "10m", **UNVARIED}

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


def simulated_cases(seed: int, limits: CleaningLimits) -> list[Case]:
    """Every seed names its turbines alike, so the farms are renamed: else one would pass for a turbine seen before."""
    simulated = list(simulate_fleet(TURBINES, DAYS, seed))
    records = [
        replace(one, id=one.id._replace(farm=f"{seed}-{one.id.farm}")) for one in simulated_records(simulated, DAYS)
    ]
    turbines = clean_all(records, CONFIG, limits)
    cracks = (one.faults.filter(component="BLADE").select("onset", "failure") for one in simulated)
    return list(map(Case, turbines, cracks))


def train(
    cases: Sequence[Case], settings: Mapping[str, Any], seed: int, days: int = DAYS, baselines: bool = True
) -> tuple[Fitted[Any], dict[str, Detector]]:
    start = cases[0].turbine.start
    split = Split.of(start, start + days * DAY, CONFIG.training.held_out)
    fit, held_out = zip(*(split.cut(case.turbine.as_of(split.end)) for case in cases), strict=True)
    fitted = fit_in_memory(GatedFusion(GatedFusionSettings(**settings), CONFIG), fit, held_out, seed=seed)
    detectors: dict[str, Detector] = {"gated_fusion": lambda inputs: crack_probability(fitted.network, inputs)}
    return fitted, detectors | (train_baselines(fitted, fit, seed) if baselines else {})


def train_baselines(fitted: Fitted[Any], fit: Sequence[Turbine], seed: int) -> dict[str, Detector]:
    """LightGBM gets two chances: the labelled examples as they are, and the varied draws that the network sees."""
    model: Any = fitted.model
    parts = [found for turbine in fit if len(found := examples_of(model, turbine, {}))]
    plain = model.labelled(Examples.pooled(parts), fitted.learned)
    stream = training_batches(model, fitted.learned, parts, model.settings.batch_size, np.random.default_rng(seed))
    batches = islice(stream, model.settings.epochs * model.settings.steps)
    drawn = Examples.pooled([Examples({name: values.numpy() for name, values in batch.items()}) for batch in batches])

    def table(examples: Examples) -> np.ndarray:
        return np.column_stack([np.nan_to_num(examples["numbers"]), examples["codes"]])

    def trees(examples: Examples) -> Detector:
        settings = {"objective": "binary", "max_bin": 63, "num_threads": 1, "verbose": -1, "seed": seed}
        booster = lightgbm.train(settings, lightgbm.Dataset(table(examples), examples["cracked"]))
        return lambda inputs: np.asarray(booster.predict(table(inputs), num_threads=1))

    linear = LogisticRegression(max_iter=500).fit(table(drawn), drawn["cracked"])
    return {
        "LightGBM, same draws": trees(drawn),
        "LightGBM, plain examples": trees(plain),
        "logistic, same draws": lambda inputs: linear.predict_proba(table(inputs))[:, 1],
    }


def inputs_of(fitted: Fitted[Any], cases: Sequence[Case]) -> Examples:
    """What nightly scoring would show the network, a year at once, with the truth."""
    model: Any = fitted.model
    found = [model.inputs(fitted.learned, case.turbine, case.turbine.start, None)[0] for case in cases]
    truth = np.concatenate([case.cracked(inputs["time"]) for case, inputs in zip(cases, found, strict=True)])
    return Examples({**Examples.pooled(found).columns, "cracked": truth})


def measure_detectors(
    detectors: Mapping[str, Detector], inputs: Examples, limit: float, **labels: Any
) -> Iterator[Row]:
    for name, detector in detectors.items():
        chunks = (inputs.take(slice(first, first + 512)) for first in range(0, len(inputs), 512))
        probability, truth = np.concatenate(list(map(detector, chunks))), inputs["cracked"]
        precision, recall, f1, _ = precision_recall_fscore_support(
            truth, probability > limit, average="binary", zero_division=0
        )
        measures = {"F1": f1, "precision": precision, "recall": recall}
        yield labels | {"detector": name} | measures | {"AP": average_precision_score(truth, probability)}


def nightly(fitted: Fitted[Any], cases: Sequence[Case]) -> Row:
    """Replay the turbine with most cracks day by day: the cost, and whether the explanations name the right signals."""
    case = max(cases, key=lambda case: len(case.cracks))
    began = time.process_time()
    results = list(replay(fitted, case.turbine, case.turbine.start))
    milliseconds = 1000 * (time.process_time() - began) / DAYS
    values = pl.concat(result.evidence for result in results)["value"]
    np.testing.assert_allclose(values, crack_probability(fitted.network, inputs_of(fitted, [case])), atol=1e-3)
    moved = next(wear.traces[0] for wear in WEAR if wear.cause.component == "BLADE")
    explained = [result.details for result in results if result.notes and result.details is not None]
    named = [set(one["feature"][:2]) <= set(moved) for one in explained if case.cracked(one["time"].to_numpy())[0]]
    return {"ms a turbine-day": milliseconds, "notes that name two moved signals": np.mean(named)}


def measure(cases: list[Case], others: list[Case], given: Mapping[str, Any], seed: int) -> tuple[list[Row], list[Row]]:
    """Four folds by turbine. Then the first fold's training turbines, in variants, scored on another fleet."""
    settings = GatedFusionSettings(**given)
    rows: list[Row] = []
    facts: list[Row] = []
    folds = [[case for index, case in enumerate(cases) if index % FOLDS != fold] for fold in range(FOLDS)]
    for fold, training in enumerate(folds):
        fitted, detectors = train(training, given, seed)
        tested = cases[fold::FOLDS]
        inputs = inputs_of(fitted, tested)
        rows += measure_detectors(detectors, inputs, settings.limit, trial="four folds", seed=seed)
        windows = sum(len(window_means(case.turbine, CONFIG, settings.window, settings.stride)) for case in tested)
        shares = {"share scored": len(inputs) / windows, "share cracked": inputs["cracked"].mean()}
        facts.append({"cracks a fold": sum(len(case.cracks) for case in tested)} | shares | nightly(fitted, tested))
        if not fold:
            rows += measure_detectors(
                detectors, inputs_of(fitted, others), settings.limit, trial="other farms", seed=seed
            )

    variants = [(name, folds[0], changes, DAYS, False) for name, changes in ABLATIONS.items()]
    variants += [("raw rows", folds[0], RAW_ROWS, DAYS, True)]
    variants += [("small fleet", cases[:SMALL_TURBINES], {}, SMALL_DAYS, True)]
    variants += [("small fleet, cracks not varied", cases[:SMALL_TURBINES], UNVARIED, SMALL_DAYS, False)]
    for name, training, changes, days, baselines in variants:
        try:
            fitted, detectors = train(training, {**given, **changes}, seed, days, baselines)
        except CannotTrain as lack:
            print(f"Seed {seed}, {name}: it lacks {lack}.")
            continue
        rows += measure_detectors(detectors, inputs_of(fitted, others), settings.limit, trial=name, seed=seed)
    return rows, facts


@click.command()
@click.option("--seeds", default="0,1,2", help="At least two: each seed's other fleet is the next one's.")
@click.option("--settings", default="{}", help="gated_fusion's settings, as JSON.")
def main(seeds: str, settings: str) -> None:
    torch.set_num_threads(1)
    numbers = list(map(int, seeds.split(",")))
    if len(set(numbers)) < 2:
        raise click.BadParameter("give at least two different seeds.", param_hint="--seeds")
    limits = learn_limits(simulated_records(simulate_fleet(4, DAYS, LIMITS_SEED), DAYS), CONFIG)
    fleets = [simulated_cases(seed, limits) for seed in numbers]
    rows, facts = [], []
    for seed, cases, others in zip(numbers, fleets, fleets[1:] + fleets[:1], strict=True):
        measured, noted = measure(cases, others[::2], json.loads(settings), seed)
        rows += measured
        facts += noted

    by_seed = pl.DataFrame(rows).group_by("trial", "detector", "seed", maintain_order=True).mean().drop("seed")
    each = pl.col("F1").round(3).cast(pl.String).str.join(", ").alias("F1 by seed")
    table = by_seed.group_by("trial", "detector", maintain_order=True).agg(pl.all().mean(), each)
    with pl.Config(
        tbl_rows=-1,
        tbl_formatting="MARKDOWN",
        float_precision=3,
        tbl_hide_column_data_types=True,
        tbl_width_chars=200,
        fmt_str_lengths=40,
    ):
        print(table, pl.DataFrame(facts).mean(), sep="\n")


if __name__ == "__main__":
    main()
