"""Cases as rows, one for each turbine, day and component, and those rows as findings."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.detectors.finding import Finding, Status
from windray.detectors.outages.cases import Cases, components_in
from windray.detectors.outages.model import HazardModel, alerting
from windray.detectors.outages.reasons import reason
from windray.features.alarms import rules_of


def hazard_rows(cases: Cases, model: HazardModel, config: Config, budget: float) -> pl.DataFrame:
    """The cases' rows for each component, with its `probability`, `score` and `reason`, and `any` failure's chance.

    The component WHOLE_TURBINE stands for the causes that belong to no other. Only a notable score has a reason.
    """
    settings, components = rules_of(config).hazard, components_in(config)
    whole, chances = (np.where(cases.heard, found.T, np.nan).T for found in model.chances(cases))
    scores = alerting(cases, chances) / model.threshold(budget)
    reasons = np.full(scores.shape, None, object)
    for case, column in np.argwhere(scores >= min(settings.notable, 1)).tolist():
        reasons[case, column] = reason(cases, case, column, model, config)
    enough = sum(model.failures) >= settings.fewest_failures
    calibrated = [enough and own >= settings.fewest_own_failures for own in model.failures[:-1]] + [enough]
    rows = cases.rows.with_columns(date=pl.Series(cases.days).cast(pl.Date), any=whole)
    return rows[np.repeat(np.arange(len(whole)), len(components))].with_columns(
        component=pl.Series(components * len(whole)),
        calibrated=pl.Series(calibrated * len(whole)),
        probability=chances.ravel(),
        score=scores.ravel(),
        reason=pl.Series(reasons.ravel().tolist(), dtype=pl.String),
    )


def findings_of(row: Mapping[str, Any], config: Config) -> Iterator[Finding]:
    """What one of the `hazard_rows` says."""
    turbine, component = row["turbine"], row["component"]
    if row["silent_since"]:
        yield unheard(turbine, component, dead_feed(row), config)
        return
    given = {name: row[name] for name in ("probability", "calibrated", "reason")}
    yield Finding(turbine=turbine, component=component, alert=row["score"] >= 1, score=row["score"], **given)
    if component == WHOLE_TURBINE:
        yield Finding(turbine=turbine, component=None, probability=row["any"])
    if row["stopped_by"]:  # with SCADA, the power says whether it stands
        stands = f'It stands with the alarm "{row["stopped_by"]}"'
        yield Finding(
            turbine=turbine,
            component=component,
            kind="data",
            reason=stands,
            notable=False,
            status="ok" if config.has_scada else "stopped",
        )


def unheard(turbine: str, component: str, why: str, config: Config) -> Finding:
    """Without the alarm log, a component can be scored only if it has sensors. So can the turbine."""
    sensed = config.has_scada if component == WHOLE_TURBINE else bool(config.components[component].sensors)
    status: Status = "ok" if sensed else "no_data"
    return Finding(
        turbine=turbine,
        component=component,
        kind="data",
        reason=why,
        status=status,
        blinds=not sensed,
        notable=not sensed,
    )


def dead_feed(row: Mapping[str, Any]) -> str:
    whose = "No turbine of its farm has raised an" if row["farm_silent"] else "It has raised no"
    return f"The alarm feed is dead. {whose} alarm since {row['silent_since'].date()}"
