"""Cases as rows for the scores: a probability, an alert score, a status and a reason for each component."""

from datetime import timedelta

import numpy as np
import polars as pl

from windray import tables
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.outages import rules_of
from windray.health.hazard.cases import Cases, components_in
from windray.health.hazard.model import HazardModel, alerting, run_size

MONTH = 30  # days

# The component WHOLE_TURBINE stands for the causes that belong to no other; `any` is the chance of any failure.
# `score` is 1 at the threshold. `status` is null, stopped or no_data, and `remark` says why.
HAZARDS = pl.Schema(
    {"farm": pl.String(), "turbine": pl.String(), "day": pl.Date(), "component": pl.String()}
    | {"probability": pl.Float64(), "any": pl.Float64(), "calibrated": pl.Boolean(), "score": pl.Float64()}
    | {"reason": pl.String(), "status": pl.String(), "remark": pl.String(), "farm_silent": pl.Boolean()}
)


def hazard_rows(cases: Cases, model: HazardModel, config: Config, false_per_turbine_year: float) -> pl.DataFrame:
    """Rows of HAZARDS. Where the feed is dead there is no probability, and only a notable score has a reason."""
    settings, components = rules_of(config).hazard, components_in(config)
    whole, chances = (np.where(cases.heard, found.T, np.nan).T for found in model.chances(cases))
    scores = alerting(cases, chances) / model.threshold(false_per_turbine_year)
    reasons = np.full(scores.shape, None, object)
    for case, column in np.argwhere(scores >= settings.notable).tolist():
        reasons[case, column] = _reason(cases, case, column, model, config)
    enough = sum(model.failures) >= settings.fewest_failures
    calibrated = [enough and own >= settings.fewest_own_failures for own in model.failures[:-1]] + [enough]

    whose = (
        pl.when("farm_silent")
        .then(pl.lit("No turbine of its farm has raised an"))
        .otherwise(pl.lit("It has raised no"))
    )
    dead = pl.format("The alarm feed is dead. {} alarm since {}", whose, pl.col("silent_since").dt.date())
    rows = cases.rows.with_columns(
        day=(pl.col("time") - timedelta(microseconds=1)).dt.date(),
        any=pl.Series(whole, nan_to_null=True),
        status=pl.when(pl.Series(~cases.heard))
        .then(pl.lit("no_data"))
        .when(pl.Series(~cases.running))
        .then(pl.lit("stopped")),
        remark=pl.coalesce(dead, pl.format('It stands with the alarm "{}"', "stopped_by")),
    )[np.repeat(np.arange(len(whole)), len(components))]
    rows = rows.with_columns(
        component=pl.Series(components * len(whole), dtype=pl.String),
        calibrated=pl.Series(calibrated * len(whole), dtype=pl.Boolean),
        probability=pl.Series(chances.ravel(), nan_to_null=True),
        score=pl.Series(scores.ravel(), nan_to_null=True),
        reason=pl.Series(reasons.ravel().tolist(), dtype=pl.String),
    )
    return tables.conform(rows, HAZARDS)


def _reason(cases: Cases, case: int, column: int, model: HazardModel, config: Config) -> str:
    """The run of trips that is least usual for this turbine, and what came of such runs in the training days."""
    settings, name = rules_of(config).hazard, components_in(config)[column]
    subject = "Alarms of no component" if name == WHOLE_TURBINE else name.replace("_", " ").capitalize()
    *trips, ever = cases.counts.trips[case, column].astype(int).tolist()
    spans = np.array([span / DAY for span in settings.runs])
    before = min(cases.rows["logged_days"][case], settings.memory / DAY) - spans
    usual = (ever - np.array(trips)) / before.clip(1)
    expected = (usual + 1 / before.clip(MONTH)) * spans
    span = int(np.argmax(np.where(trips, (trips - expected) / np.sqrt(expected), -np.inf)))

    if not trips[span]:
        earlier = f", and {ever} before that" if ever else ""
        clauses = [f"The turbine's stoppages raise its risk; {subject} had no trip in {_days(spans.max())}{earlier}"]
    else:
        hours = cases.counts.downtime[case, column, span]
        clauses = [
            f"{subject} tripped {_times(trips[span])} in {_days(spans[span])}"
            + (f" and stood for {hours:.0f} h" if hours >= 1 else "")
            + (f", against {_rate(usual[span])}" if before[span] >= MONTH else "")
        ]
        if (size := run_size(trips[span], settings.run_sizes)) >= 0:
            runs, failed = model.runs[column][span][size]
            clauses += [f"{failed} of {runs} such runs ended in an outage"] if runs else []
    if (since := cases.counts.since_outage[case, column]) <= spans.max():
        clauses.append("it had an outage " + ("today" if since <= 1 else f"{_days(np.ceil(since) - 1)} ago"))
    return "; ".join(clauses)


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _days(days: float) -> str:
    return "1 day" if days == 1 else f"{days:g} days"


def _rate(daily: float) -> str:
    if not daily:
        return "none before"
    return f"{daily * MONTH:.0f} a month" if daily * MONTH >= 0.95 else f"{daily * 365:.0f} a year"
