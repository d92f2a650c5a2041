"""The failures of a period: which alert foretold each, what it cost, and what the alert could save."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

import polars as pl

from windray.alerts.answers import FAULT_FOUND
from windray.alerts.costs import energy_value
from windray.alerts.days import read_production
from windray.alerts.labels import findings
from windray.alerts.register import Register
from windray.config import DAY
from windray.tables import PLACE, TURBINE, TurbineId
from windray.workspace.layout import Workspace

RUNNING_AGAIN = 0.5  # the availability of the day that ends a failure's outage

FAILURES = pl.Schema(
    {
        **dict.fromkeys((*TURBINE, "type", "component"), pl.String()),
        "date": pl.Date(),
        "outage": pl.Boolean(),  # it is from the alarm log, and has no cost
        "caught": pl.Boolean(),
        "alert_id": pl.String(),
        "lead_days": pl.Int64(),
        **dict.fromkeys(("lost_mwh", "cost", "saved"), pl.Float64()),
    }
)


def known_failures(register: Register, period: pl.Expr) -> pl.DataFrame:
    """In `FAILURES`: those that the logs have on scored days, and the faults that inspections found."""
    rows = list(_logged(register, period))
    found = findings(register).with_columns(
        date="closed", lead_days=(pl.col("closed") - pl.col("opened")).dt.total_days(), lost_mwh=None, share=1
    )
    credited = {row["alert_id"] for row in rows}
    found = found.filter(period, pl.col("alert_kind") != "loss", outcome=FAULT_FOUND)
    rows += [row for row in found.iter_rows(named=True) if row["alert_id"] not in credited]
    rows = [_priced(register, row | {"outage": False}) for row in rows]
    return pl.DataFrame([*rows, *_forced_outages(register, period)], FAILURES).sort("date", *PLACE)


def _forced_outages(register: Register, period: pl.Expr) -> Iterator[dict[str, Any]]:
    """An outage is caught by an alert that stood the night before. Its lead time is at most the horizon."""
    eve = register.scored.rows.filter(~pl.col("withdrawn")).select(
        *PLACE, "alert_id", "alert_since", "horizon_days", date=pl.col("date") + DAY
    )
    lead = (pl.col("date") - pl.col("alert_since")).dt.total_days().clip(upper_bound="horizon_days")
    outages = register.outages.filter(period).join(eve, [*PLACE, "date"], "left").with_columns(lead_days=lead)
    for outage in outages.iter_rows(named=True):
        scored = register.scored.turbines.get(TurbineId(outage["farm"], outage["turbine"]))
        if scored and scored.first < outage["date"] and outage["date"] - DAY in register.scored.scored:
            yield outage | {"outage": True, "caught": outage["alert_id"] is not None}


def _logged(register: Register, period: pl.Expr) -> Iterator[dict[str, Any]]:
    """Each with the `share` of the saving that its alert earns. An alert earns one, however often a fault is logged."""
    logged = register.records.filter(period, kind="failure").select(*PLACE, "date").unique().sort("date", *PLACE)
    alerted = register.scored.rows.filter(~pl.col("withdrawn")).join(logged, PLACE, how="semi", maintain_order="left")
    open_days = defaultdict(list)
    for *place, day, name in alerted.select(*PLACE, "date", "alert_id").iter_rows():
        open_days[tuple(place)].append((day, name))

    last_days = dict(register.alerts.select("alert_id", "last_day").iter_rows())
    downtime = _Downtime(register.workspace)
    credited: set[str] = set()
    for failure in logged.iter_rows(named=True):
        turbine, day = TurbineId(failure["farm"], failure["turbine"]), failure["date"]
        scored = register.scored.turbines[turbine]
        if day not in register.scored.scored or not scored.first <= day <= scored.last:
            continue
        rules = register.config_of(scored.type).alerts
        row = failure | {"type": scored.type, "lost_mwh": downtime.lost(turbine, day, rules.longest_lead.days)}
        leads = [
            (day - told, name)
            for told, name in open_days[*turbine, failure["component"]]
            if rules.shortest_lead <= day - told <= rules.longest_lead
        ]
        if not leads:
            yield row | {"alert_id": None, "share": 0}
            continue
        # An alert that had gone quiet long before the failure sent nobody, and so earns nothing.
        earning = [
            one for one in leads if one[1] not in credited and day - last_days[one[1]] <= rules.still_open_within
        ]
        lead, name = (earning or leads)[0]
        yield row | {"alert_id": name, "lead_days": lead.days, "share": lead / rules.longest_lead if earning else 0}
        credited |= {name} if earning else set()


class _Downtime:
    """The energy that failures cost. A turbine's day counts once, though two failures share it."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._tables: dict[date, pl.DataFrame | None] = {}
        self._counted: set[tuple[TurbineId, date]] = set()

    def lost(self, turbine: TurbineId, failed: date, most_days: int) -> float | None:
        """MWh lost to stops, from a failure's day to the first later one on which the turbine ran. None if unknown."""
        losses = []
        for day in (failed + number * DAY for number in range(most_days)):
            if day not in self._tables:
                self._tables[day] = read_production(self._workspace, day)
            if (table := self._tables[day]) is None or (own := table.filter(**turbine._asdict())).is_empty():
                break
            if (stopped := own["lost_stopped_mwh"][0]) is not None:
                losses.append(0 if (turbine, day) in self._counted else stopped)
            self._counted.add((turbine, day))
            if day > failed and (own["availability"][0] or 0) >= RUNNING_AGAIN:
                break
        return sum(losses) if losses else None


def _priced(register: Register, failure: dict[str, Any]) -> dict[str, Any]:
    config, row = register.config_of(failure["type"]), failure | {"caught": failure["alert_id"] is not None}
    if (cost := register.costs.of(config, failure["component"])) is None:
        return row
    whole = cost.replacement + (energy_value(config, failure["lost_mwh"]) or 0)
    return row | {"cost": whole, "saved": (whole - cost.repair) * failure["share"]}
