"""The open alerts in the order in which they deserve a visit."""

import math
from statistics import median
from typing import Any

import polars as pl

from windray.alerts.costs import energy_value
from windray.alerts.inspection import what_to_inspect
from windray.alerts.register import REGISTER, Register
from windray.production.performance import PERFORMANCE

FORMULA = (
    "Money at risk is the chance of a failure times what a repair in time saves: the replacement cost less the repair "
    "cost. For underperformance it is the last week's daily loss, over the horizon, at the price of a MWh. Alerts are "
    "listed by it or, without costs, by their chance and their size in degrees. A confirmed alert counts at its "
    "highest chance and size so far. Minor temperature deviations come after the others, and snoozed alerts last."
)
RANKED = pl.Schema(
    REGISTER
    | {
        "rank": pl.Int64(),
        "money_at_risk": pl.Float64(),
        "minor": pl.Boolean(),
        "trend": pl.String(),
        "inspect": pl.String(),
    }
)
DEGREES = {"°C": 1.0, "K": 1.0, "°F": 5 / 9}  # a difference of one unit, in °C
WEEK = 7
STEADY_WITHIN = 0.2  # a share of the figure a week before


def rank(register: Register) -> pl.DataFrame:
    """In `RANKED`, most urgent first."""
    alerts = register.alerts.filter(pl.col("closed").is_null())
    days = register.standing_days.join(alerts, "alert_id", how="semi").partition_by("alert_id", as_dict=True)
    stakes = [cost.replacement - cost.repair for cost in register.costs.rows.values()]
    rows = [_assessed(register, alert, days[alert["alert_id"],]) for alert in alerts.iter_rows(named=True)]

    # An alert without a chance, or a component that the sheet lacks, is placed as a middling one: not at the end.
    usual_chance = median([row["chance"] for row in rows if row["chance"] is not None] or [0])

    def order(row: dict[str, Any]) -> tuple[Any, ...]:
        chance, money = usual_chance if row["chance"] is None else row["chance"], 0
        if stakes:
            money = chance * median(stakes) if row["money_at_risk"] is None else row["money_at_risk"]
        return row["state"] == "snoozed", row["minor"], -money, -chance * row["weight"], row["alert_id"]

    return pl.DataFrame([row | {"rank": place} for place, row in enumerate(sorted(rows, key=order), 1)], RANKED)


def _assessed(register: Register, alert: dict[str, Any], days: pl.DataFrame) -> dict[str, Any]:
    config, confirmed = register.config_of(alert["type"]), alert["state"] == "confirmed"
    chance = alert["peak_probability"] if confirmed else alert["probability"]
    sizes = [
        abs(deviation) * DEGREES[unit]
        for deviation, unit in days.select("deviation", "unit").drop_nulls().iter_rows()
        if unit in DEGREES and (confirmed or alert["unit"] in DEGREES)
    ]
    degrees = (max(sizes) if confirmed else sizes[-1]) if sizes else None

    money = None
    if alert["component"] == PERFORMANCE:
        weekly = days["lost_mwh"].drop_nulls().rolling_mean(WEEK, min_samples=1).to_list()
        if weekly:
            horizon = alert["horizon_days"] or config.alerts.horizon.days
            money = energy_value(config, max(max(weekly) if confirmed else weekly[-1], 0) * horizon)
    elif chance is not None and (cost := register.costs.of(config, alert["component"])):
        money = chance * (cost.replacement - cost.repair)
    return alert | {
        "chance": chance,
        "weight": 1 if degrees is None else math.sqrt(degrees / config.alerts.typical_degrees),
        "money_at_risk": money,
        "minor": not confirmed and degrees is not None and degrees < config.alerts.minor_degrees,
        "trend": _trend(days),
        "inspect": what_to_inspect(alert["component"], config),
    }


def _trend(days: pl.DataFrame) -> str:
    """Today against a week before: by the deviation where both days name the same signal, or else by the chance."""
    if len(days) == 1:
        return "new"
    now, week = days.row(-1, named=True), days.tail(WEEK + 1).head(-1)
    alike = week.filter(pl.col("signal").eq_missing(now["signal"]))
    for name, earlier in (("deviation", alike), ("probability", week)):
        if now[name] is not None and len(known := earlier[name].drop_nulls()):
            change, margin = abs(now[name]) - abs(known[0]), STEADY_WITHIN * abs(known[0])
            return "rising" if change > margin else "falling" if change < -margin else "steady"
    return "unknown"
