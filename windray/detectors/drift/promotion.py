"""A new version against the live one, on the same days and the same planted faults.

Failures are rare, so a Brier score alone would favour a version that never alerts.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.history import DAYS_KEPT
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.risk_model import for_components
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.trace import Draw, Trace
from windray.detectors.drift.training import farm_batches, planted, taught_faults
from windray.detectors.replay import Skill
from windray.detectors.training import Archive, Trial
from windray.features.planted_faults import RAMP
from windray.features.summaries import Summaries

TOLERANCE = 1.1  # two fits of the same settings differ by some per cent
CHANCE_SIGMAS = 2
PLANTED_SPAN = 2 * RAMP


@dataclass(frozen=True)
class Showing:
    """How one version did on the days of a trial."""

    scored: int  # turbine-component-days with a probability
    brier: float | None  # None where no failure is recorded in these days
    errors: dict[tuple[str, str], float]  # by model and sensor: the median day's absolute residual
    skill: Skill

    def __str__(self) -> str:
        brier = [] if self.brier is None else [f"Brier score {self.brier:.4f}"]
        return "; ".join([*([str(self.skill)] if self.skill.planted else []), f"{self.scored:,} probabilities", *brier])


def showing(calibration: Calibration, archive: Archive, trial: Trial, config: Config, budget: float) -> Showing:
    """Measure a version on days that it has not seen. Planted faults need eight weeks, so they may begin earlier."""
    first, last, maintenance = trial.first, trial.last, archive.maintenance
    settings = DriftSettings()  # not the version's own, so that both versions get the same turbines and faults
    turbines, begin = (
        farm_batches(archive.turbines, maintenance, config, settings)[0],
        min(first, last + DAY - PLANTED_SPAN),
    )
    summaries = archive.evidence(turbines, begin - DAYS_KEPT * DAY, last)

    def traced(found: Summaries) -> Trace:
        return Trace.of(Monitor(turbines, config, calibration.scales, maintenance), found, begin, last)

    calibration = calibration.model_copy(update={"risk_models": for_components(calibration, config)})
    trace, draws = traced(summaries), []
    for faults in taught_faults(turbines, config, max(begin, summaries.days[0]), last, settings):
        changed = planted(archive, faults, date.min, last)[1]
        draws.append(Draw(faults, traced(summaries.replaced(changed))).replay(calibration))
    untouched = trace.replay(calibration)
    assert untouched.probabilities is not None

    # Near the last day only part of the horizon is known, so the probability is reduced to that part.
    unseen, horizon = trace.days[(first - begin).days :], calibration.horizon_days
    chances = untouched.probabilities[-len(unseen) :]
    seen = np.array([min((last - day).days / horizon, 1) for day in unseen])[:, None, None]
    failed = np.array([trace.logbook.fails(day + DAY, min(last, day + horizon * DAY)) for day in unseen])
    brier = float(np.mean((1 - (1 - np.nan_to_num(chances)) ** seen - failed) ** 2)) if failed.any() else None

    residuals = summaries.since(first).means.filter("residual")
    medians = residuals.group_by("model", "subject").agg(pl.col("level").abs().median())
    errors = {(model, subject): size for model, subject, size in medians.iter_rows()}
    return Showing(int((~np.isnan(chances)).sum()), brier, errors, archive.skill(untouched, draws, budget))


def objections(new: Showing, live: Showing) -> list[str]:
    """Each way in which the new version is clearly worse."""
    now, before = (np.array(one.skill.each_caught, bool) for one in (new, live))
    found, lost, won = [], (before & ~now).sum(), (now & ~before).sum()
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
