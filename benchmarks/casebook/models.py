"""What each model's own evidence showed in the 14 days before each real failure, with no detector in between.

python -m benchmarks.casebook.models [--keep]

A day's level is the mean `value` of the component's highest subject. Healthy days are those of the same component
on turbines with no case of it. By chance, the worst of 14 independent healthy days lies near their 93rd percentile.
"""

import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import polars as pl

import windray
from benchmarks.casebook.cases import Case, edp_2016, gearbox_trips
from benchmarks.fleets import OUTPUT
from windray.config import DAY, load_config

CASES = {"edp-2016": edp_2016, "gearbox-trips": partial(gearbox_trips, limit_given=False)}
MODELS = ["nbm", "ctsan", "mstfan"]
BEFORE = 14 * DAY


def seen(evidence: pl.DataFrame, case: Case) -> Iterator[dict[str, Any]]:
    """A row for each failure and model."""
    components = load_config(case.config).components
    by_subject = evidence.group_by("model", "turbine", "subject", date=pl.col("time").dt.date()).agg(
        pl.col("value").fill_nan(None).mean(), pl.col("flagged").mean()
    )
    for turbine, component, day in case.failures:
        own = by_subject.filter(pl.col("subject").is_in([component, *components[component].sensors])).drop_nulls(
            "value"
        )
        days = own.group_by("model", "turbine", "date").agg(pl.max("value"), pl.max("flagged") >= 0.5)
        failed = [name for name, part, _ in case.failures if part == component]
        for model in MODELS:
            healthy = days.filter(~pl.col("turbine").is_in(failed), model=model)
            before = days.filter(pl.col("date").is_between(day - BEFORE, day - DAY), model=model, turbine=turbine)
            levels = before["value"]
            yield {
                "case": f"{turbine} {component} {day}",
                "model": model,
                "days scored": len(before),
                "worst day, percentile": _percentile(levels.max(), healthy["value"]),
                "mean, percentile": _percentile(levels.mean(), healthy["value"]),
                "days above all healthy": (levels > healthy["value"].max()).sum(),
                "days mostly flagged": before["flagged"].sum(),
                "healthy days": len(healthy),
                "of those, flagged": healthy["flagged"].sum(),
            }


def _percentile(level: Any, healthy: pl.Series) -> float | None:
    return None if level is None or healthy.is_empty() else round(100 * (healthy < level).sum() / len(healthy), 1)


@click.command(help=__doc__)
@click.option("--keep", is_flag=True, help="Read the evidence of the last run, without training or scoring.")
@click.option("--output", type=Path, default=OUTPUT / "casebook-models")
def main(keep: bool, output: Path) -> None:
    for name, write in CASES.items():
        case = write(output / name)
        fleet = windray.Fleet(case.config)
        if not keep:
            shutil.rmtree(case.config.parent / "workspace", ignore_errors=True)
            fleet.train(case.first, models=MODELS)
            fleet.score(case.first, case.last)
        with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=220, tbl_formatting="MARKDOWN"):
            print(f"\n## {name}\n{pl.DataFrame(seen(fleet.evidence(), case))}")


if __name__ == "__main__":
    main()
