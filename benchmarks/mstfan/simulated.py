"""Slow faults on simulated turbines of farms that training never saw. Every scored step counts, unadjusted."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import f1_score, precision_recall_curve, precision_score, recall_score, roc_auc_score

from benchmarks.mstfan.rivals import rival
from windray.config import DAY, Config
from windray.features.splits import Split
from windray.models import Fitted, Turbine
from windray.simulate import fleet_config, simulate_fleet
from windray.simulate.catalogue import WEAR
from windray.tables import TurbineId
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, replay, simulated_records

TRAINED, FARMS, TURBINES_A_FARM = 12, 2, 5
WARM_UP = 30 * DAY  # scored, to learn the turbine's baselines, but not measured
TRACES = {wear.cause.component: {signal for trace in wear.traces for signal in trace} for wear in WEAR}


def measure(seed: int, names: list[str], settings: dict[str, Any], days: int) -> Iterator[dict[str, Any]]:
    config = fleet_config(days)
    past = simulated_records(simulate_fleet(TRAINED, days, seed), days)
    limits = learn_limits(past, config)
    split = Split.of(past[0].start, past[0].end, config.training.held_out)
    fit, held_out = zip(*map(split.cut, clean_all(past, config, limits)), strict=True)

    truth = [one for farm in range(1, FARMS + 1) for one in simulate_fleet(TURBINES_A_FARM, days, seed + 1000 * farm)]
    ids = [TurbineId(f"unseen {n // TURBINES_A_FARM}", str(n)) for n in range(len(truth))]
    records = [replace(one, id=name) for name, one in zip(ids, simulated_records(truth, days), strict=True)]
    unseen = clean_all(records, config, limits)
    for name in names:
        start = time.process_time()
        fitted = fit_in_memory(rival(name, config, settings), fit, held_out, seed=seed)
        cost = {"seconds to train": time.process_time() - start}
        steps = pl.concat(labelled(fitted, turbine, one.faults) for turbine, one in zip(unseen, truth, strict=True))
        yield {"model": name} | figures(steps, config, days) | cost
        if name == "mstfan":
            undelayed = steps.with_columns(alarm=pl.col("score") >= pl.col("threshold"))
            yield {"model": "without delay perception"} | figures(undelayed, config, days) | cost


def labelled(fitted: Fitted[Any], turbine: Turbine, faults: pl.DataFrame) -> pl.DataFrame:
    """The scored steps, each with its fault's component and its progress from onset to failure, if it lies in one."""
    steps = pl.concat(result.details for result in replay(fitted, turbine, turbine.start))
    steps = steps.join_asof(faults.select("onset", "failure", "component"), left_on="time", right_on="onset")
    progress = (pl.col("time") - pl.col("onset")) / (pl.col("failure") - pl.col("onset"))
    return steps.filter(pl.col("time") >= turbine.start + WARM_UP).with_columns(
        turbine=pl.lit(turbine.id.key), progress=pl.when(progress < 1).then(progress)
    )


def figures(every_step: pl.DataFrame, config: Config, days: int) -> dict[str, float]:
    """Converter faults leave no trace in SCADA, so their steps count only in "F1 with converter"."""
    faulty = pl.col("progress").is_not_null()
    opens = pl.col("alarm") & ~pl.col("alarm").shift(fill_value=False).over("turbine")
    every_step = every_step.with_columns(faulty=faulty, opens=opens)
    steps = every_step.filter(~faulty | pl.col("component").is_in([name for name in TRACES if TRACES[name]]))
    late = steps.filter(~faulty | (pl.col("progress") >= 0.5))
    precision, recall, _ = precision_recall_curve(steps["faulty"], steps["score"])

    loudest = pl.col("subject").filter("alarm").mode().sort().first()
    faults = steps.filter(faulty).group_by("turbine", "onset", "component").agg(loudest)
    caught = faults.drop_nulls("subject").select("component", "subject").rows()
    named = [signal in (config.components[name].sensors or TRACES[name]) for name, signal in caught]
    years = every_step["turbine"].n_unique() * (days - WARM_UP.days) / 365
    return {
        "F1": f1_score(steps["faulty"], steps["alarm"]),
        "precision": precision_score(steps["faulty"], steps["alarm"]),
        "recall": recall_score(steps["faulty"], steps["alarm"]),
        "AUC": roc_auc_score(steps["faulty"], steps["score"]),
        "F1 at best threshold": np.max(2 * precision * recall / np.maximum(precision + recall, 1e-9)),
        "F1 with converter": f1_score(every_step["faulty"], every_step["alarm"]),
        "late F1": f1_score(late["faulty"], late["alarm"]),
        "late AUC": roc_auc_score(late["faulty"], late["score"]),
        "faults": len(faults),
        "caught": len(caught) / len(faults),
        "top signal right": np.mean(named),
        "false alarms a year": steps.filter(~faulty)["opens"].sum() / years,
    }
