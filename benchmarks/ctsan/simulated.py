"""Onsets, diagnosis and explanations on simulated farms that training never saw."""

from collections.abc import Callable, Sequence
from itertools import compress
from time import process_time
from typing import Any

import numpy as np
import polars as pl
import torch
from sklearn.metrics import precision_recall_fscore_support

from benchmarks.ctsan.picture import draw
from benchmarks.ctsan.rivals import Cnn, Gru, fit_lightgbm, fit_network
from benchmarks.ctsan.unseen import Unseen
from windray.features.splits import Split
from windray.models import Examples, Fitted
from windray.models.ctsan.data import CtsanLearned, channels
from windray.models.ctsan.mining import label_of
from windray.models.ctsan.model import Ctsan
from windray.models.ctsan.network import AttentionOutput
from windray.models.ctsan.settings import CtsanSettings
from windray.models.nbm.model import Nbm
from windray.models.nbm.settings import NbmSettings
from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.fleet import FARM_SIZE
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, simulated_records
from windray.training.batches import examples_of

UNSEEN_A_FARM = 8
CONTENDERS: dict[str, tuple[type[Ctsan], dict[str, Any], Callable[..., Any]]] = {
    "ctsan": (Ctsan, {}, fit_network),
    "recorded faults only": (Ctsan, {"planted_share": 0}, fit_network),
    "planted faults only": (Ctsan, {"planted_share": 1}, fit_network),
    "no spatial attention": (Ctsan, {"spatial_attention": False}, fit_network),
    "no temporal attention": (Ctsan, {"temporal_attention": False}, fit_network),
    "sigmoid before softmax": (Ctsan, {"sigmoid": True}, fit_network),
    "no jitter or swaps": (Ctsan, {"jitter": 0, "swap_sensors": False}, fit_network),
    "CNN": (Cnn, {}, fit_network),
    "GRU": (Gru, {}, fit_network),
    "LightGBM": (Ctsan, {}, fit_lightgbm),
    "raw signals": (Ctsan, {"inputs": "raw"}, fit_network),
}


def measure(seed: int, days: int, names: Sequence[str], picture: bool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Train on one farm, and score on turbines of two others. Returns the contenders' figures, and the onsets."""
    config, number = fleet_config(days), np.arange(2 * FARM_SIZE + UNSEEN_A_FARM)
    kept = (number < FARM_SIZE) | (number % FARM_SIZE < UNSEEN_A_FARM)
    simulated = list(compress(simulate_fleet(len(number), days, seed), kept))
    records = simulated_records(simulated, days)
    turbines = clean_all(records, config, learn_limits(records[:FARM_SIZE], config))
    split = Split.of(records[0].start, records[0].end, config.training.held_out)
    parts = list(zip(*map(split.cut, turbines[:FARM_SIZE]), strict=True))
    upstream = {"nbm": fit_in_memory(Nbm(NbmSettings(), config), parts[0], parts[1], seed=seed)}
    default = Ctsan(CtsanSettings(), config)
    pairs = zip(turbines[FARM_SIZE:], simulated[FARM_SIZE:], strict=True)
    unseen = [Unseen.of(turbine, truth.faults, default, upstream["nbm"]) for turbine, truth in pairs]

    figures, examples = [], {}
    for name in names:
        kind, changes, learn = CONTENDERS[name]
        model, started = kind(CtsanSettings(**changes), config), process_time()
        if (model.settings.inputs, model.settings.plants) not in examples:
            found = [[examples_of(model, turbine, upstream) for turbine in part] for part in parts]
            examples[model.settings.inputs, model.settings.plants] = [
                [one for one in part if len(one)] for part in found
            ]
        fit, held_out = examples[model.settings.inputs, model.settings.plants]
        learned = model.prepare(fit)
        network = learn(model, learned, fit, held_out, seed)
        seconds = process_time() - started
        scored = pl.concat(
            score(model, learned, network, one.windows(model)).with_columns(turbine=index)
            for index, one in enumerate(unseen)
        )
        figures.append({"model": name, **measures(scored), "training seconds": seconds})
        if picture and name == "ctsan":
            draw(Fitted(model, learned, network, upstream), unseen)
    return pl.DataFrame(figures), pl.DataFrame([lead for one in unseen for lead in one.onset_leads()])


def score(model: Ctsan, learned: CtsanLearned, network: Callable[..., Any], windows: Examples) -> pl.DataFrame:
    """A row a window: its truth, the likeliest flagged component, and whose signal was weighed most."""
    output = network(torch.from_numpy(learned.scale(channels(windows))))
    probability = learned.probabilities(output.logits.numpy())
    flagged = probability.max(axis=1) > model.settings.limit
    scored = pl.DataFrame({name: windows[name] for name in ("label", "fault", "progress", "early", "crossed")})
    scored = scored.with_columns(said=np.where(flagged, learned.labels[1:][probability.argmax(axis=1)], 0))
    if not (isinstance(output, AttentionOutput) and model.settings.spatial_attention):
        return scored.with_columns(top_owner=pl.lit(None, pl.Int64), top_weight=pl.lit(None, pl.Float64))
    owners = np.array([label_of(next(iter(model.config.components_of(s)), None), model.config) for s in model.signals])
    phi = output.weights.sum(dim=1).numpy()
    return scored.with_columns(top_owner=owners[phi.argmax(axis=1)], top_weight=phi.max(axis=1))


def measures(scored: pl.DataFrame) -> dict[str, Any]:
    faulty, right = pl.col("label") > 0, pl.col("said") == pl.col("label")
    first_flags = scored.filter(faulty, right).unique(["turbine", "fault"], keep="first")
    faults = scored.filter(faulty).n_unique(["turbine", "fault"])
    from_crossing = scored.filter(~faulty | pl.col("crossed"))
    recalls = scored.select(
        right.mean().alias("accuracy"),
        right.filter("early").mean().alias("recall early"),
        right.filter(faulty, ~pl.col("early")).mean().alias("recall late"),
        right.filter(faulty, pl.col("progress") < 0.5).mean().alias("recall 1st half"),
        right.filter(faulty, pl.col("progress") >= 0.5).mean().alias("recall 2nd half"),
        (~right).filter(~faulty).mean().alias("normal flagged"),
    )
    return {
        "macro-F": macro_f(scored["label"], scored["said"]),
        "macro-F from crossing": macro_f(from_crossing["label"], from_crossing["said"]),
        **recalls.row(0, named=True),
        "faults": faults,
        "caught": len(first_flags) / faults,
        "top signal right": (first_flags["top_owner"] == first_flags["label"]).mean(),
        "top weight": first_flags["top_weight"].mean(),
    }


def macro_f(truth: Sequence[int] | pl.Series, said: Sequence[int] | pl.Series) -> float:
    """The harmonic mean of macro precision and macro recall (Su et al. 2024, eq. 17)."""
    precision, recall, _, _ = precision_recall_fscore_support(truth, said, average="macro", zero_division=0)
    return float(2 * precision * recall / (precision + recall))


def onset_errors(leads: pl.DataFrame) -> pl.DataFrame:
    """In days, over the records that were used. The fixed offset is the best there is: the true leads' median."""
    used = leads.drop_nulls().with_columns(pl.col("true").median().alias("fixed offset"))
    errors = used.unpivot(index="true", variable_name="onset").with_columns(late=pl.col("true") - pl.col("value"))
    return errors.group_by("onset", maintain_order=True).agg(
        pl.col("late").abs().mean().alias("mean error"),
        pl.col("late").abs().median().alias("median error"),
        pl.col("late").mean().alias("late by"),
        used=pl.len(),
        records=len(leads),
    )
