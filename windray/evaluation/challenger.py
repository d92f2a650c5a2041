"""Champion against challenger on the same days. Failures are rare, so a Brier score alone favours a deaf model."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.health.calibration import Calibration
from windray.health.monitor import Monitor
from windray.health.risk_model import probabilities, risk_scores, weight_table
from windray.health.summaries import Summaries
from windray.health.trace import Trace

TOLERANCE = 1.1  # two fits of the same settings differ by some per cent


@dataclass(frozen=True)
class Performance:
    scored: int  # turbine-component-days with a probability
    brier: float | None  # None where no failure is recorded in these days
    errors: dict[tuple[str, str], float]  # by model and sensor: the median day's absolute residual


def performance(
    summaries: Summaries, maintenance: pl.DataFrame, config: Config, calibration: Calibration, first: date, last: date
) -> Performance:
    trace = Trace.of(Monitor(summaries.turbines, config, calibration.scales, maintenance), summaries, first, last)
    kept = [column for column, name in enumerate(trace.logbook.components) if name in calibration.risk_models]
    risk_models = [calibration.risk_models[trace.logbook.components[column]] for column in kept]
    risks = risk_scores(trace.features[:, :, kept], weight_table(risk_models, calibration.scales.models))
    chances = probabilities(risks, risk_models, calibration.scales.settings)

    # The horizon is cut at the last day, and the probability with it.
    seen = np.array([min((last - day).days / calibration.horizon_days, 1) for day in trace.days])[:, None, None]
    ends = (min(last, day + calibration.horizon_days * DAY) for day in trace.days)
    failed = np.array([trace.logbook.fails(day + DAY, end)[:, kept] for day, end in zip(trace.days, ends, strict=True)])
    brier = float(np.mean((1 - (1 - chances) ** seen - failed) ** 2)) if failed.any() else None

    residuals = summaries.means.filter("residual", pl.col("day") >= first)
    errors = residuals.group_by("model", "subject").agg(pl.col("level").abs().median()).iter_rows()
    return Performance(int(trace.scored.sum()), brier, {(model, subject): size for model, subject, size in errors})


def objections(new: Performance, live: Performance) -> list[str]:
    """Each way in which the new version is clearly worse."""
    found = []
    if new.scored * TOLERANCE < live.scored:
        found.append(f"it gives {new.scored:,} probabilities where the live one gives {live.scored:,}")
    if new.brier is not None and live.brier is not None and new.brier > TOLERANCE * live.brier:
        found.append(f"its Brier score is {new.brier:.4f} against {live.brier:.4f}")
    ratios = [size / live.errors[channel] for channel, size in new.errors.items() if live.errors.get(channel)]
    if ratios and np.median(ratios) > TOLERANCE:
        found.append(f"its residuals are {np.median(ratios):.2f} times as large")
    if unwatched := {sensor for _, sensor in live.errors} - {sensor for _, sensor in new.errors}:
        found.append(f"it does not watch {', '.join(sorted(unwatched))}")
    return found
