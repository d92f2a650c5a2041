"""The open alerts in the order in which they deserve a visit."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import polars as pl

from windray.alerts.costs import energy_value
from windray.alerts.days import DAYS, READS_AT_ONCE, ScoredDay, ScoredTurbine, of_alerts, read_findings, read_production
from windray.alerts.inspection import what_to_inspect
from windray.alerts.register import REGISTER, Register
from windray.config import DAY, WHOLE_TURBINE
from windray.config.units import DEGREES
from windray.tables import FINDINGS, PLACE, TURBINE, TurbineId, conform

FORMULA = (
    "Money at risk is the chance of a failure times what a repair in time saves: the replacement cost less the repair "
    "cost and, with a price for a MWh, the energy of the downtime that a failure adds (a week, unless the config says "
    "otherwise). For underperformance it is the last week's daily loss, over the horizon, at that price. Alerts are "
    "listed by it or, without costs, by their chance and their size in degrees. A confirmed alert counts at its "
    "highest chance and size so far. An urgent alert, which a limit or a rule raised without a chance of its own, "
    "counts as certain, with all that a repair in time saves at risk. Minor temperature deviations come after the "
    "others, and snoozed alerts last."
)
RANKED = pl.Schema(
    REGISTER
    | {
        "rank": pl.Int64(),
        "money_at_risk": pl.Float64(),
        "urgent": pl.Boolean(),
        "minor": pl.Boolean(),
        "trend": pl.String(),
        "inspect": pl.String(),
    }
)
WEEK = 7
ENERGY_DAYS = 30  # over which a turbine's usual output is taken
STEADY_WITHIN = 0.2  # a share of the figure a week before


def rank(register: Register, unpublished: pl.DataFrame | None = None) -> pl.DataFrame:
    """In `RANKED`, most urgent first. `unpublished` are the findings of a day that is not stored yet."""
    alerts = register.alerts.filter(pl.col("closed").is_null())
    alerts = alerts.with_columns(urgent=pl.col("alert_id").is_in(_urgent(register, alerts, unpublished)))
    days = register.standing_days.join(alerts, "alert_id", how="semi").partition_by("alert_id", as_dict=True)
    stakes = [cost.replacement - cost.repair for cost in register.costs.rows.values()]
    energy = _daily_energy(register) if stakes and len(alerts) else {}
    rows = [
        _assessed(register, alert, days[alert["alert_id"],], energy.get((alert["farm"], alert["turbine"]), 0))
        for alert in alerts.iter_rows(named=True)
    ]

    # A loss has no chance, and the sheet may lack a component. Each is placed as a middling one: not at the end.
    usual_chance = median([row["chance"] for row in rows if row["chance"] is not None] or [0])

    def order(row: dict[str, Any]) -> tuple[Any, ...]:
        chance = 1 if row["urgent"] else usual_chance if row["chance"] is None else row["chance"]
        size, money = chance * row["weight"], 0.0
        if stakes:
            money = chance * median(stakes) if row["money_at_risk"] is None else row["money_at_risk"]
        return row["snoozed_until"] is not None, row["minor"], -money, not row["urgent"], -size, row["alert_id"]

    return pl.DataFrame([row | {"rank": place} for place, row in enumerate(sorted(rows, key=order), 1)], RANKED)


def rank_day_so_far(register: Register, scores: pl.DataFrame, findings: pl.DataFrame | None) -> pl.DataFrame:
    """Like `rank`, as if these unpublished tables had been published for their day."""
    day = scores["date"][0]
    before, is_whole = register.scored.until(day - DAY), pl.col("component") == WHOLE_TURBINE
    alerts = of_alerts(scores).drop_nulls("alert_id").filter(~is_whole | (pl.len().over("alert_id") == 1))
    turbines = {
        TurbineId(row["farm"], row["turbine"]): ScoredTurbine(**row, first=day, last=day)
        for row in scores.select(*TURBINE, "type").unique().iter_rows(named=True)
    }
    days = replace(
        before,
        rows=pl.concat([before.rows, conform(alerts.with_columns(withdrawn=False), DAYS)]),
        scored=before.scored | {day: ScoredDay(fingerprint="", turbines={})},
        turbines=before.turbines | turbines,
    )
    return rank(replace(register, scored=days, day=day), findings)


def _urgent(register: Register, alerts: pl.DataFrame, unpublished: pl.DataFrame | None) -> list[str]:
    """The faults that have no chance, or that a finding without one has asked for within the last week.

    Such a finding is a reading near a limit, say. The chance in the scores is then another detector's, and may be low.
    """
    faults = alerts.filter(alert_kind="fault")
    if faults.is_empty():
        return []
    days = [day for day in sorted(register.scored.scored) if day <= (register.day or day)][-WEEK:]
    with ThreadPoolExecutor(READS_AT_ONCE) as pool:
        found = list(pool.map(partial(read_findings, register.workspace), days))
    findings = pl.concat(found if unpublished is None else [*found, conform(unpublished, FINDINGS)])
    asked = findings.filter("alert", pl.col("probability").is_null(), kind="fault").group_by(PLACE).agg(pl.max("date"))
    urgent = (pl.col("date") >= pl.col("opened")) | pl.col("probability").is_null()
    return faults.join(asked, PLACE, "left").filter(urgent)["alert_id"].to_list()


def _daily_energy(register: Register) -> dict[tuple[str, str], float]:
    """The MWh that each turbine could have made on a mean day of late, if any type has a price for them."""
    if not any(energy_value(config, 1) for config in register.types.values()):
        return {}
    with ThreadPoolExecutor(READS_AT_ONCE) as pool:
        found = pool.map(partial(read_production, register.workspace), sorted(register.scored.scored)[-ENERGY_DAYS:])
    days = [day.select(*TURBINE, "expected_mwh", "hours_known") for day in found if day is not None]
    if not days:
        return {}
    known = pl.concat(days).filter(pl.col("expected_mwh").is_not_null(), pl.col("hours_known") > 0)
    means = known.group_by(TURBINE).agg(24 * pl.sum("expected_mwh") / pl.sum("hours_known"))
    return {(farm, turbine): mwh for farm, turbine, mwh in means.iter_rows()}


def _assessed(register: Register, alert: dict[str, Any], days: pl.DataFrame, daily_mwh: float) -> dict[str, Any]:
    config, confirmed = register.config_of(alert["type"]), alert["state"] == "confirmed"
    chance = alert["peak_probability"] if confirmed else alert["probability"]
    sizes = [
        abs(deviation) * DEGREES[unit]
        for deviation, unit in days.select("deviation", "unit").drop_nulls().iter_rows()
        if unit in DEGREES and (confirmed or alert["unit"] in DEGREES)
    ]
    degrees = (max(sizes) if confirmed else sizes[-1]) if sizes else None

    money = None
    if alert["alert_kind"] == "loss":
        weekly = days["lost_mwh"].drop_nulls().rolling_mean(WEEK, min_samples=1).to_list()
        if weekly:
            horizon = alert["horizon_days"] or config.alerts.horizon.days
            money = energy_value(config, max(max(weekly) if confirmed else weekly[-1], 0) * horizon)
    elif cost := register.costs.of(config, alert["component"]):
        standstill = config.costs and energy_value(config, daily_mwh * (config.costs.downtime / DAY))
        stake = cost.replacement - cost.repair + (standstill or 0)
        money = stake if alert["urgent"] else None if chance is None else chance * stake
    return alert | {
        "chance": chance,
        "weight": 1 if degrees is None else math.sqrt(degrees / config.alerts.typical_degrees),
        "money_at_risk": money,
        "minor": not (confirmed or alert["urgent"]) and degrees is not None and degrees < config.alerts.minor_degrees,
        "trend": _trend(days),
        "inspect": what_to_inspect(alert["component"], config, alert["reason"]),
    }


def _trend(days: pl.DataFrame) -> str:
    """Today against a week before: by the chance, which is drawn beside it, or else by one signal's deviation."""
    if len(days) == 1:
        return "new"
    now, week = days.row(-1, named=True), days.tail(WEEK + 1).head(-1)
    alike = week.filter(pl.col("signal").eq_missing(now["signal"]))
    for name, earlier in (("probability", week), ("deviation", alike)):
        if now[name] is not None and len(known := earlier[name].drop_nulls()):
            change, margin = abs(now[name]) - abs(known[0]), STEADY_WITHIN * abs(known[0])
            level = "steady" if len(days) > WEEK else "unknown"  # a younger alert's days leave out the rise before it
            return "rising" if change > margin else "falling" if change < -margin else level
    return "unknown"
