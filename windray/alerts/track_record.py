"""What the published alerts were worth: failures caught and missed, false alerts, lead times and money."""

from dataclasses import dataclass
from datetime import date
from statistics import median

import polars as pl

from windray.alerts.cases import all_cases
from windray.alerts.costs import energy_value
from windray.alerts.register import Register
from windray.errors import InputError

FORMULA = (
    "A fault is caught if an inspection found it after an alert, or if its component was in alert between 2 and 60 "
    "days before its logged failure (unless the config says otherwise). Any other logged failure is missed. A failure "
    "that is logged within 30 days after a fault was found is that same fault.",
    "An alert is true if it belongs to a caught fault, also if it came back within 30 days after that fault was found. "
    "It is late if it belongs to a missed one. It is false if it was dismissed, called normal or closed with no fault "
    "found, or if it has ended and no failure followed within 60 days. Until then it is too early to say.",
    "Where forced outages are read from the alarm log, each is a failure without a cost. It is caught if an alert "
    "was open the night before. An alert is true if an outage began while it was open, or afterwards within the "
    "horizon: the days ahead that its chance spoke of.",
    "Each case counts on one day, so periods add up: a found fault on its alert's last open day, a failure on its "
    "logged day, a true or late alert with its fault, and any other alert on its first day.",
    "Saved: for each fault that an inspection found, the replacement cost less the repair cost. For underperformance, "
    "its mean daily loss times the days of the horizon, at the price of a MWh. Spent: one inspection for each false "
    "alert. Net is saved less spent.",
    "Avoidable: the replacement cost less the repair cost, for each failure that came although its alert was open in "
    "the week before. That money was not saved, so the net leaves it out. It also leaves out the missed failures.",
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
    alerts: pl.DataFrame  # those that count in the period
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
    def avoidable(self) -> float | None:
        return self._money(self.failures["avoidable"])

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
        """To underperformance, while its alerts were open."""
        lost = self.alerts["lost_mwh"].drop_nulls()
        return float(lost.sum()) if len(lost) else None

    def _money(self, amounts: pl.Series) -> float | None:
        return float(amounts.sum()) if self.priced else None


def track_record(register: Register, first: date | None = None, last: date | None = None) -> TrackRecord:
    """For the scored days of a period, by default all. An alert's result rests on all that is known now."""
    if first and last and last < first:
        raise InputError(f"The period ends on {last}, before it begins on {first}. Swap the two days.")
    period = pl.col("date").is_between(first or date.min, last or date.max)
    days = [day for day in register.scored.scored if (first or day) <= day <= (last or day)]
    failures, alerts = (cases.filter(period) for cases in all_cases(register))
    dates = [*days, *failures["date"], *alerts["date"]]
    first, last = first or min(dates, default=None), last or max(dates, default=None)
    priced = bool(register.costs.rows) or any(energy_value(config, 1) for config in register.types.values())
    return TrackRecord(first, last, failures, alerts, _versions(register, days, alerts), priced)


def _versions(register: Register, days: list[date], alerts: pl.DataFrame) -> pl.DataFrame:
    scored = [(name, day, count) for day in days for name, count in register.scored.scored[day].turbines.items()]
    schema = {"model_version": pl.String, "date": pl.Date, "turbines": pl.Int64}
    spans = pl.DataFrame(scored, schema, orient="row").group_by("model_version")
    results = {name: (pl.col("result") == name).sum() for name in ("true", "false", "pending")}
    return (
        spans.agg(first=pl.min("date"), last=pl.max("date"), turbine_years=pl.sum("turbines") / 365)
        .join(alerts.group_by("model_version").agg(alerts=pl.len(), **results), "model_version", "full", coalesce=True)
        .fill_null(0)
        .cast(VERSIONS)
        .sort("first", "model_version")
    )
