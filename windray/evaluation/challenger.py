"""Champion against challenger on the same days and the same planted faults.

Failures are rare, so a Brier score alone would favour a deaf model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.evaluation.calibration import Replay, planted, taught_faults
from windray.evaluation.measures import sweep
from windray.evaluation.probabilities import chances_of
from windray.features.planted_faults import RAMP
from windray.health.calibration import Calibration, Skill
from windray.health.history import DAYS_KEPT
from windray.health.monitor import Monitor
from windray.health.risk_model import for_components
from windray.health.settings import DEFAULTS
from windray.health.summaries import Summaries
from windray.health.trace import Draw, Trace
from windray.tables import TurbineId

TOLERANCE = 1.1  # two fits of the same settings differ by some per cent
CHANCE_SIGMAS = 2
PLANTED_SPAN = 2 * RAMP


@dataclass(frozen=True)
class Performance:
    scored: int  # turbine-component-days with a probability
    brier: float | None  # None where no failure is recorded in these days
    errors: dict[tuple[str, str], float]  # by model and sensor: the median day's absolute residual
    skill: Skill
    caught: np.ndarray  # for each planted fault

    def __str__(self) -> str:
        brier = [] if self.brier is None else [f"Brier score {self.brier:.4f}"]
        return "; ".join([*([str(self.skill)] if self.skill.planted else []), f"{self.scored:,} probabilities", *brier])


def performance(
    replay: Replay,
    turbines: Sequence[TurbineId],
    maintenance: pl.DataFrame,
    config: Config,
    calibration: Calibration,
    days: tuple[date, date],
) -> Performance:
    """A version's showing on days that it has not seen. Faults need longer, so they are planted in the last weeks."""
    first, last = days
    begin = min(first, last + DAY - PLANTED_SPAN)
    summaries = replay(turbines, begin - DAYS_KEPT * DAY, last, ())

    def traced(found: Summaries) -> Trace:
        return Trace.of(Monitor(turbines, config, calibration.scales, maintenance), found, begin, last)

    calibration = calibration.model_copy(update={"risk_models": for_components(calibration, config)})
    trace, draws = traced(summaries), []
    for faults in taught_faults(turbines, config, max(begin, summaries.days[0]), last, DEFAULTS):
        draws.append(Draw(faults, traced(summaries.replaced(planted(replay, faults, date.min, last)[1]))))
    swept = sweep(trace, draws, calibration)
    at = swept.at_rate(config.alerts.false_per_turbine_year)

    # The horizon is cut at the last day, and the probability with it.
    unseen, horizon = trace.days[(first - begin).days :], calibration.horizon_days
    chances = chances_of(trace, calibration)[-len(unseen) :]
    seen = np.array([min((last - day).days / horizon, 1) for day in unseen])[:, None, None]
    failed = np.array([trace.logbook.fails(day + DAY, min(last, day + horizon * DAY)) for day in unseen])
    brier = float(np.mean((1 - (1 - np.nan_to_num(chances)) ** seen - failed) ** 2)) if failed.any() else None

    residuals = summaries.since(first).means.filter("residual")
    medians = residuals.group_by("model", "subject").agg(pl.col("level").abs().median())
    errors = {(model, subject): size for model, subject, size in medians.iter_rows()}
    return Performance(int((~np.isnan(chances)).sum()), brier, errors, swept.skill(at), swept.lead_times[:, at] > 0)


def objections(new: Performance, live: Performance) -> list[str]:
    """Each way in which the new version is clearly worse."""
    found, lost, won = [], (live.caught & ~new.caught).sum(), (new.caught & ~live.caught).sum()
    if lost - won > CHANCE_SIGMAS * np.sqrt(lost + won):  # McNemar's test
        found.append(f"it catches {new.skill.caught} planted faults where the live one catches {live.skill.caught}")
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
