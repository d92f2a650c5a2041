"""nbm's error on each watched EDP sensor, beside LightGBM's on the same inputs and their recent history.

Both have standstill and light wind masked, fit the same healthy rows, stop early on the same held-out days, and are
scored on the same later rows.
`--tuning` moves the whole exercise before June 2017, which is where settings are chosen.
"""

import json
from dataclasses import replace
from datetime import date

import click
import numpy as np
import polars as pl
import torch

from benchmarks.fleets import example_config, exported_records
from windray.evaluation.baseline import Baseline, fit_sensor, healthy_rows
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.models import Fitted, Mode, Turbine
from windray.models.nbm.data import NbmLearned
from windray.models.nbm.model import Nbm
from windray.models.nbm.settings import NbmSettings
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, replay

START = date(2016, 1, 1)
MOST_ROWS = 10**6


def masked(turbine: Turbine, fitted: Fitted[NbmLearned]) -> Turbine:
    """The turbine without the operating signals of the rows that nbm reads as gaps."""
    operating = fitted.model.config.signals.operating
    hidden = (turbine.mode == Mode.STANDSTILL) | (turbine.values(operating[:2]) < fitted.learned.calmest).any(axis=1)
    gaps = {name: np.where(hidden, np.nan, turbine.signals[name]) for name in operating}
    return replace(turbine, signals={**turbine.signals, **gaps})


@click.command()
@click.option("--tuning", is_flag=True, help="Train until February 2017, and measure until June.")
@click.option("--settings", default="{}", help="nbm's settings, as JSON.")
@click.option("--driver", "drivers", multiple=True, help="A further input for both.")
def main(tuning: bool, settings: str, drivers: tuple[str, ...]) -> None:
    torch.set_num_threads(1)
    until, end = (date(2017, 2, 1), date(2017, 6, 1)) if tuning else (date(2017, 6, 1), date(2018, 1, 1))
    config = example_config("edp")
    signals = config.signals.model_copy(update={"drivers": (*config.signals.drivers, *drivers)})
    config = config.model_copy(update={"signals": signals})
    past = exported_records(config, START, until)
    limits = learn_limits(past, config)
    split = Split.of(midnight(START), midnight(until), config.training.held_out)
    fit, held_out = map(list, zip(*map(split.cut, clean_all(past, config, limits)), strict=True))
    fitted = fit_in_memory(Nbm(NbmSettings(**json.loads(settings)), config), fit, held_out)
    names = [turbine.id for turbine in fit]
    samples = [
        [healthy_rows(masked(one, fitted), names, config, MOST_ROWS) for one in part] for part in (fit, held_out)
    ]
    trees = {sensor: fit_sensor(*samples, column) for column, sensor in enumerate(config.sensors)}

    scored, running = [], 0
    for turbine in clean_all(exported_records(config, START, end), config, limits):
        evidence = pl.concat(result.evidence for result in replay(fitted, turbine, midnight(until)))
        running += np.count_nonzero(turbine.mode[turbine.row_at(midnight(until)) :] > Mode.STANDSTILL)
        for (sensor,), rows in evidence.group_by("subject", maintain_order=True):
            at = turbine.time.searchsorted(rows["time"].to_numpy())
            rival = Baseline(config, names, {sensor: trees[sensor]}).expected(masked(turbine, fitted), at)
            scored.append(rows.with_columns(lightgbm=rival[:, 0], turbine=pl.lit(turbine.id.key)))

    rows = pl.concat(scored)
    errors = {"nbm": pl.col("actual") - pl.col("expected"), "LightGBM": pl.col("actual") - pl.col("lightgbm")}
    table = rows.group_by("subject", maintain_order=True).agg(
        *(error.abs().mean().alias(f"{name} MAE") for name, error in errors.items()),
        pl.col("flagged").mean().alias("share flagged"),
    )
    # What an alert has to stand out from: the spread of daily means, less the farm's median and the turbine's own.
    daily = rows.group_by("subject", "turbine", day=pl.col("time").dt.date()).agg(
        **{f"{name} daily": error.mean() for name, error in errors.items()}
    )
    means = pl.col("^.* daily$")
    daily = daily.with_columns(means - means.median().over("subject", "day"))
    daily = daily.with_columns(means - means.median().over("subject", "turbine"))
    table = table.join(daily.group_by("subject").agg(means.abs().mean()), "subject", maintain_order="left")
    with pl.Config(tbl_rows=-1, tbl_formatting="MARKDOWN", float_precision=3, tbl_hide_column_data_types=True):
        print(pl.concat([table, table.mean().with_columns(subject=pl.lit("mean"))], how="vertical_relaxed"))
    print(f"nbm scored {len(rows) / len(config.sensors) / running:.1%} of the rows in which a turbine produced.")


if __name__ == "__main__":
    main()
