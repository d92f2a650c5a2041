"""Seven faults with ten recorded cases each, and an eighth of which training sees neither record nor alarm."""

import time
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from benchmarks.secnn.measures import baselines, diagnoses, macro_f, show
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.models import Turbine
from windray.models.secnn.evidence import UNKNOWN
from windray.models.secnn.model import Secnn
from windray.models.secnn.settings import SecnnSettings
from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.catalogue import GRID_LOSS, HIGH_WIND, MANUAL_STOP, TRIPS
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, simulated_records

TRAINED, UNSEEN, DAYS, CASES = 24, 12, 365, 10
START, LATER = date(2025, 1, 1), date(2026, 1, 1)
CONFIG = fleet_config(DAYS)
FAULTS = [cause.fault for cause in TRIPS]
BENIGN = [cause.fault for cause in (GRID_LOSS, HIGH_WIND, MANUAL_STOP)]
VARIANTS = {
    "secnn": SecnnSettings(),
    "frozen embedding": SecnnSettings(embedding="frozen"),
    "random embedding": SecnnSettings(embedding="random"),
    "preset paper": SecnnSettings(preset="paper"),
}


def fleet(turbines: int, seed: int, start: date) -> tuple[list[Turbine], pl.DataFrame]:
    """The turbines, and their true stoppages."""
    simulated = list(simulate_fleet(turbines, DAYS, seed, start=start))
    records = simulated_records(simulated, DAYS, start)
    return clean_all(records, CONFIG, learn_limits(records[:2], CONFIG)), pl.concat(one.stoppages for one in simulated)


def with_few_records(turbines: list[Turbine], truth: pl.DataFrame, left_out: str, seed: int) -> list[Turbine]:
    records = pl.concat(turbine.maintenance for turbine in turbines)
    records = records.filter(pl.col("fault").is_in(FAULTS), pl.col("fault") != left_out)
    records = records.sample(fraction=1, shuffle=True, seed=seed).filter(pl.int_range(pl.len()).over("fault") < CASES)
    thinned = []
    for turbine in turbines:
        spans = truth.filter(fault=left_out, **turbine.id._asdict()).select("start", "end").rows()
        gone = pl.any_horizontal(False, *(pl.col("start").is_between(*span) for span in spans))
        own = records.filter(**turbine.id._asdict()).sort("start")
        thinned.append(replace(turbine, alarms=turbine.alarms.filter(~gone), maintenance=own))
    return thinned


def with_truth(found: pl.DataFrame, truth: pl.DataFrame) -> pl.DataFrame:
    """A row for each true stoppage. One that was not found in the log counts as unknown."""
    wanted = truth.select("farm", "turbine", "start", truth="fault").sort("start")
    near: dict[str, Any] = {"strategy": "nearest", "tolerance": timedelta(minutes=15), "check_sortedness": False}
    rows = wanted.join_asof(found.sort("start"), on="start", by=["farm", "turbine"], **near)
    return rows.with_columns(pl.col("fault", "alarms").fill_null(UNKNOWN), pl.col("sureness").fill_null(0))


def measure(rows: pl.DataFrame, left_out: str) -> dict[str, float]:
    trips = rows.filter(pl.col("truth").is_in(FAULTS))
    known = trips.filter(pl.col("truth") != left_out)
    return {
        "macro-F": macro_f(known["truth"], known["fault"]),
        "forced macro-F": macro_f(known["truth"], known["likeliest"]),
        "AUC known/left out": float(roc_auc_score(trips["truth"] != left_out, trips["sureness"])),
        "left out unknown": float(np.mean(trips.filter(truth=left_out)["fault"].to_numpy() == UNKNOWN)),
        "benign unknown": float(np.mean(rows.filter(pl.col("truth").is_in(BENIGN))["fault"].to_numpy() == UNKNOWN)),
    }


def run(seeds: tuple[int, ...]) -> None:
    """Each seed leaves out three faults in turn, so that three seeds cover all eight."""
    results, named = [], []
    split = Split.of(midnight(START), midnight(LATER), CONFIG.training.held_out)
    for seed in seeds:
        (past, past_truth), (unseen, truth) = fleet(TRAINED, seed, START), fleet(UNSEEN, seed + 10, LATER)
        config = CONFIG.model_copy(update={"training": CONFIG.training.model_copy(update={"seed": seed})})
        for left_out in (FAULTS[(seed + step) % len(FAULTS)] for step in (0, 3, 6)):
            fit, held_out = zip(*map(split.cut, with_few_records(past, past_truth, left_out, seed)), strict=True)
            for variant, settings in VARIANTS.items():
                if settings.preset and left_out != FAULTS[seed % len(FAULTS)]:  # the slowest runs once a seed
                    continue
                began = time.process_time()
                fitted = fit_in_memory(Secnn(settings, config), fit, held_out, seed=seed)
                trial = {"left out": left_out, "fit s": time.process_time() - began}
                rows = with_truth(diagnoses(fitted, unseen, midnight(LATER)), truth)
                results.append({"method": variant, **trial, **measure(rows, left_out)})
                if variant == "secnn":
                    named.append(rows)
                    results += [
                        {"method": name, **measure(said, left_out)}
                        for name, said in baselines(fitted.learned, rows).items()
                    ]

    table, stoppages = pl.DataFrame(results), pl.concat(named)
    show(table.drop("left out").group_by("method", maintain_order=True).mean())
    show(table.filter(method="secnn").drop("method"))
    print(
        f"It found {stoppages['time'].count() / len(stoppages):.1%} of {len(stoppages)} stoppages. Of those it named:"
    )
    show(
        stoppages.filter(pl.col("fault") != UNKNOWN)
        .group_by(tenth=(pl.col("confidence") * 10).floor())
        .agg(pl.len(), pl.col("confidence").mean(), right=(pl.col("fault") == pl.col("truth")).mean())
        .sort("tenth")
    )
