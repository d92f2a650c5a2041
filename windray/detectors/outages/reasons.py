"""Why a component's chance of an outage is high, in a technician's words."""

import numpy as np

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.outages.cases import Cases, components_in
from windray.detectors.outages.model import HazardModel, run_size
from windray.features.alarms import rules_of

MONTH = 30  # days


def reason(cases: Cases, case: int, column: int, model: HazardModel, config: Config) -> str:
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
