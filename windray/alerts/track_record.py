"""What the published alerts were worth: failures caught and missed, false alerts, lead times and money."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from statistics import median
from typing import Any

import polars as pl

from windray.alerts.answers import FAULT_FOUND, NO_FAULT_FOUND, SENSOR_FAULT
from windray.alerts.failures import known_failures
from windray.alerts.labels import LOGGED_WITHIN
from windray.alerts.register import REGISTER, Register
from windray.config import DAY
from windray.errors import InputError
from windray.features.labels import covered_periods
from windray.features.outages import reads_outages
from windray.features.turbine import midnight
from windray.stats.alerts import foretells
from windray.tables import PLACE, TurbineId

FORMULA = (
    "A failure is caught if its component had an open alert between the shortest and the longest lead time before it "
    "(2 and 60 days unless the config says otherwise), or if an alert was closed with a fault found.",
    "An alert is false if it was dismissed or closed with no fault found, or if it has ended and no failure followed "
    "within the longest lead time. Until then it is pending.",
    "Where forced outages are read from the alarm log, each is a failure without a cost. It is caught if an alert "
    "stood the night before, and makes true an alert that ended at most a horizon earlier.",
    "A failure costs its replacement and, given a price, the energy lost until the turbine ran again.",
    "Saved: for each caught failure whose alert was still open in the week before it (unless the config says "
    "otherwise), (its cost - the repair cost) x lead time / longest lead time. A fault that an "
    "inspection found, with no failure in the log, counts in full. For a logged failure this is what acting on the "
    "alert could have saved.",
    "Spent: one inspection for each false alert. Net is saved less spent. Missed failures would have cost the same "
    "without alerts, so they stand apart.",
)

RESULTS = pl.Schema(
    REGISTER
    | {"result": pl.String(), "failed": pl.Date(), "model_version": pl.String()}
    | dict.fromkeys(("lost_mwh", "spent"), pl.Float64())
)
VERSIONS = pl.Schema(
    {
        "model_version": pl.String(),
        **dict.fromkeys(("first", "last"), pl.Date()),
        "turbine_years": pl.Float64(),
        **dict.fromkeys(("alerts", "true", "false", "pending"), pl.Int64()),
    }
)


@dataclass(frozen=True)
class TrackRecord:
    """A sum of money is None without costs. One that lacks a component's costs leaves that component out."""

    first: date | None
    last: date | None
    failures: pl.DataFrame
    alerts: pl.DataFrame  # those that opened in the period
    versions: pl.DataFrame
    priced: bool

    @property
    def caught(self) -> int:
        return int(self.failures["caught"].sum())

    @property
    def missed(self) -> int:
        return len(self.failures) - self.caught

    @property
    def false_alerts(self) -> int:
        return len(self.alerts.filter(result="false"))

    @property
    def pending(self) -> int:
        return len(self.alerts.filter(result="pending"))

    @property
    def median_lead_days(self) -> float | None:
        return float(median(self.failures["lead_days"].drop_nulls())) if self.caught else None

    @property
    def turbine_years(self) -> float:
        return float(self.versions["turbine_years"].sum())

    @property
    def false_per_turbine_year(self) -> float | None:
        return self.false_alerts / self.turbine_years if self.turbine_years else None

    @property
    def saved(self) -> float | None:
        return self._money(self.failures["saved"])

    @property
    def spent(self) -> float | None:
        return self._money(self.alerts["spent"])

    @property
    def net(self) -> float | None:
        return None if self.saved is None or self.spent is None else self.saved - self.spent

    @property
    def missed_cost(self) -> float | None:
        return self._money(self.failures.filter(~pl.col("caught"))["cost"])

    @property
    def lost_mwh(self) -> float | None:
        """In the outages after failures, and to underperformance while its alerts were open."""
        lost = pl.concat([self.failures["lost_mwh"], self.alerts["lost_mwh"]]).drop_nulls()
        return float(lost.sum()) if len(lost) else None

    def _money(self, amounts: pl.Series) -> float | None:
        return float(amounts.sum()) if self.priced else None


def track_record(register: Register, first: date | None = None, last: date | None = None) -> TrackRecord:
    """For the scored days of a period, by default all. An alert's result rests on all that is known now."""
    if first and last and last < first:
        raise InputError(f"The period ends on {last}, before it begins on {first}. Swap the two days.")
    period = pl.col("date").is_between(first or date.min, last or date.max)
    days = [day for day in register.scored.scored if (first or day) <= day <= (last or day)]
    failures = known_failures(register, period)
    alerts = pl.DataFrame(list(_with_results(register, period)), RESULTS)
    first, last = first or min(days, default=None), last or max(days, default=None)
    return TrackRecord(first, last, failures, alerts, _versions(register, days, alerts), bool(register.costs.rows))


def _with_results(register: Register, period: pl.Expr) -> Iterator[dict[str, Any]]:
    failures = register.records.filter(kind="failure").select(*PLACE, "date").rows_by_key(PLACE)
    outages = register.outages.select(*PLACE, "date").rows_by_key(PLACE)
    lost = pl.when(pl.col("lost_mwh").is_not_null().any()).then(pl.col("lost_mwh").filter(period).sum())
    facts = register.standing_days.group_by("alert_id").agg(pl.first("model_version", "date"), lost_mwh=lost)
    for alert in register.alerts.join(facts.filter(period), "alert_id", maintain_order="left").iter_rows(named=True):
        config, place = register.config_of(alert["type"]), tuple(alert[key] for key in PLACE)
        first, last, rules = alert["opened"], alert["last_day"], config.alerts
        foretold = [
            day for (day,) in failures.get(place, ()) if foretells(first, last, day, rules.longest_lead, LOGGED_WITHIN)
        ]
        foretold += [day for (day,) in outages.get(place, ()) if foretells(first, last, day, rules.horizon, -DAY)]
        alert["failed"] = min(foretold, default=None)
        result, cost = _result(register, alert), register.costs.of(config, alert["component"])
        yield alert | {"result": result, "spent": cost and (cost.inspection if result == "false" else 0.0)}


def _result(register: Register, alert: dict[str, Any]) -> str:
    config = register.config_of(alert["type"])
    waited = alert["last_day"] + (config.alerts.longest_lead if config.has_scada else config.alerts.horizon)
    if alert["alert_kind"] == "loss":
        return "false" if alert["outcome"] == NO_FAULT_FOUND else "underperformance"
    if alert["closed_because"] in ("rescored", "merged") and not alert["outcome"]:
        return "withdrawn"
    if alert["outcome"] == FAULT_FOUND or alert["failed"]:
        return "true"
    if alert["outcome"] == SENSOR_FAULT:
        return "sensor fault"
    if alert["outcome"] == NO_FAULT_FOUND or alert["state"] == "dismissed":
        return "false"
    if alert["closed_because"] == "repaired":
        return "repaired"
    # No record means no failure only where the log is complete.
    periods = None if reads_outages(config) and register.stored_outages is not None else covered_periods(config)
    covered = periods is None or any(a <= midnight(alert["opened"]) and midnight(waited) < b for a, b in periods)
    watched = waited <= register.scored.turbines[TurbineId(alert["farm"], alert["turbine"])].last
    return "false" if alert["closed"] and covered and watched else "pending"


def _versions(register: Register, days: list[date], alerts: pl.DataFrame) -> pl.DataFrame:
    scored = [(name, day, count) for day in days for name, count in register.scored.scored[day].turbines.items()]
    schema = {"model_version": pl.String, "date": pl.Date, "turbines": pl.Int64}
    spans = pl.DataFrame(scored, schema, orient="row").group_by("model_version")
    results = {name: (pl.col("result") == name).sum() for name in ("true", "false", "pending")}
    return (
        spans.agg(first=pl.min("date"), last=pl.max("date"), turbine_years=pl.sum("turbines") / 365)
        .join(alerts.group_by("model_version").agg(alerts=pl.len(), **results), "model_version", how="left")
        .fill_null(0)
        .cast(VERSIONS)
        .sort("first", "model_version")
    )
