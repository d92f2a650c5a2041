"""Two model versions on the same few days. Failures are rare, so the Brier score alone would favour a deaf model."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.health.calibration import Calibration
from windray.health.odds import probabilities, support, weight_table
from windray.health.summaries import Summaries
from windray.health.trace import Trace
from windray.health.watch import Watch
from windray.tables import TurbineId

TOLERANCE = 1.1  # two fits of the same settings differ by some per cent


@dataclass(frozen=True)
class Showing:
    judged: int  # turbine-component-days with a probability
    brier: float | None  # None where no failure is recorded in these days
    errors: dict[tuple[str, str], float]  # by model and sensor: the median day's absolute residual


def showing(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, calibration: Calibration, first: date, last: date
) -> Showing:
    turbines = [TurbineId(*names) for names in summaries.conditions.select("farm", "turbine").unique().iter_rows()]
    trace = Trace.of(Watch(turbines, config, calibration.scales, maintenance), summaries, first, last)
    kept = [column for column, name in enumerate(trace.logbook.components) if name in calibration.odds]
    odds = [calibration.odds[trace.logbook.components[column]] for column in kept]
    chances = probabilities(support(trace.strengths[:, :, kept], weight_table(odds, calibration.scales.models)), odds)

    # The horizon is cut at the last day, and the probability with it.
    seen = np.array([min((last - day).days / calibration.horizon_days, 1) for day in trace.days])[:, None, None]
    ends = (min(last, day + calibration.horizon_days * DAY) for day in trace.days)
    failed = np.array([trace.logbook.fails(day + DAY, end) for day, end in zip(trace.days, ends, strict=True)])[
        ..., kept
    ]
    brier = float(np.mean((1 - (1 - chances) ** seen - failed) ** 2)) if failed.any() else None

    residuals = summaries.levels.filter("residual", pl.col("day") >= first)
    errors = residuals.group_by("model", "subject").agg(pl.col("level").abs().median())
    return Showing(
        int(trace.judged.sum()), brier, {(model, subject): size for model, subject, size in errors.iter_rows()}
    )


def objections(new: Showing, live: Showing) -> list[str]:
    """Each way in which the new version is clearly worse."""
    found = []
    if new.judged * TOLERANCE < live.judged:
        found.append(f"it gives {new.judged:,} probabilities where the live one gives {live.judged:,}")
    if new.brier is not None and live.brier is not None and new.brier > TOLERANCE * live.brier:
        found.append(f"its Brier score is {new.brier:.4f} against {live.brier:.4f}")
    ratios = [size / live.errors[channel] for channel, size in new.errors.items() if live.errors.get(channel)]
    if ratios and np.median(ratios) > TOLERANCE:
        found.append(f"its residuals are {np.median(ratios):.2f} times as large")
    if unwatched := {sensor for _, sensor in live.errors} - {sensor for _, sensor in new.errors}:
        found.append(f"it does not watch {', '.join(sorted(unwatched))}")
    return found
