"""Alerts as plain text, for a terminal and for messages."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import polars as pl

from windray.alerts.inspection import what_to_inspect
from windray.alerts.register import Register
from windray.alerts.states import BY_HAND, CONFIRMED, NORMAL
from windray.alerts.track_record import FORMULA, TrackRecord
from windray.wording import counted, money, percent, plain_part_name, printable, turbine_name

ALERTS_OF_A_RANGE = 20
NOTHING_SCORED = "No day has been scored yet. Run `windray score` first."


def alert_table(register: Register, alerts: pl.DataFrame) -> str:
    """Rows of the register, or ranked ones. A column that is empty throughout is left out."""
    if register.last_day is None:
        return NOTHING_SCORED
    ranked = "rank" in alerts.columns
    heading = f"{counted(len(alerts), 'open alert' if ranked else 'alert')}, as scored up to {register.last_day}."
    rows = [_cells(row, register.costs.currency) for row in alerts.iter_rows(named=True)]
    if any((row.get("Chance") or row.get("Peak") or "").endswith("*") for row in rows):
        heading += " A chance with * is uncalibrated: use it only to compare alerts."
    return "\n".join([heading, *_table(rows)])


def range_summary(register: Register, first: date, last: date) -> str:
    """The alerts that were open on any of these days."""
    days = register.scored.rows.filter(pl.col("date").is_between(first, last), ~pl.col("withdrawn"))
    alerts = register.alerts.filter(pl.col("closed").fill_null(date.max) > first)  # a dismissed alert's days go on
    alerts = alerts.join(days, "alert_id", how="semi", maintain_order="left")
    lines = [f"From {first} to {last}, {len(alerts):,} alert{' was' if len(alerts) == 1 else 's were'} open."]
    lines += _table([_cells(row, "") for row in alerts.head(ALERTS_OF_A_RANGE).iter_rows(named=True)])
    if len(alerts) > ALERTS_OF_A_RANGE:
        lines.append(f"... and {len(alerts) - ALERTS_OF_A_RANGE:,} earlier ones, which `windray alerts --all` lists.")
    return "\n".join(lines)


def alert_history(register: Register, name: str) -> str:
    alert = register.alert(name)
    lines = [answer_line(alert), f"On {alert['last_day']}: {alert['reason']}"]
    lines.append(f"On site: {what_to_inspect(alert['component'], register.config_of(alert['type']), alert['reason'])}")
    lines += [f"In the maintenance log: {alert['logged_order']}."] if alert["logged_order"] else []
    lines += [f"It repeats {alert['follows']}."] if alert["follows"] else []
    events = [
        {"Day": row["date"], "Event": row["event"], "By": row["by"], "": row["text"]}
        for row in register.history(name).iter_rows(named=True)
    ]
    return "\n".join([*map(printable, lines), *_table(events)])


def answer_line(alert: Mapping[str, Any]) -> str:
    owner = f" Owner: {alert['owner']}." if alert["owner"] else ""
    outcome = f" Outcome: {alert['outcome']}." if alert["outcome"] else ""
    verb = "was" if alert["closed"] else "is"
    return printable(f"{alert['alert_id']} ({subject(alert)}) {verb} {_state(alert)}.{outcome}{owner}")


def track_record_text(register: Register, record: TrackRecord) -> str:
    currency = register.costs.currency
    if not (record.turbine_years or len(record.failures)):
        return NOTHING_SCORED if register.last_day is None else "No day of this period has been scored."
    lead = f", a median of {record.median_lead_days:g} days ahead" if record.caught else ""
    lines = [
        f"{record.first} to {record.last}: {record.turbine_years:,.1f} turbine-years.",
        f"Failures: {record.caught:,} caught{lead}; {record.missed:,} missed.",
        f"Alerts: {len(record.alerts):,}, of which {record.false_alerts:,} false "
        f"({record.false_per_turbine_year or 0:.2f} a turbine-year) and {record.pending:,} too early to say.",
    ]
    if record.priced:
        sums = (
            money(one, currency)
            for one in (record.saved, record.spent, record.net, record.avoidable, record.missed_cost)
        )
        lines.append("Saved {}, spent {}, net {}. Avoidable {}. Missed failures cost {}.".format(*sums))
    if record.lost_mwh is not None:
        lines.append(f"Lost to underperformance in its alerts: {record.lost_mwh:,.0f} MWh.")
    failures = [
        {"Failure": row["date"], "Where": subject(row), "Alert": row["alert_id"] or "missed"}
        | {"Lead (days)": row["lead_days"], "Saved": _amount(row["saved"], currency)}
        | {"Avoidable": _amount(row["avoidable"], currency), "Calculation": row["calculation"]}
        for row in record.failures.iter_rows(named=True)
    ]
    return "\n".join([*lines, *_table(failures), "", *(FORMULA if record.priced else FORMULA[:4])])


def subject(alert: Mapping[str, Any]) -> str:
    return f"{turbine_name(alert)}, {plain_part_name(alert['component'])}"


def _cells(alert: Mapping[str, Any], currency: str) -> dict[str, Any]:
    cells = {"Alert": alert["alert_id"], "Where": subject(alert), "Opened": alert["opened"], "State": _state(alert)}
    if "rank" not in alert:
        return cells | {
            "Peak": _chance(alert["peak_probability"], alert["calibrated"]),
            "Outcome": alert["outcome"],
            "Owner": alert["owner"],
        }
    return cells | {
        "Chance": "urgent" if alert["urgent"] else _chance(alert["probability"], alert["calibrated"]),
        "At risk": _amount(alert["money_at_risk"], currency),
        "Trend": _trend(alert),
        "Owner": alert["owner"],
        "Order": alert["logged_order"],
    }


def _trend(alert: Mapping[str, Any]) -> str:
    """An urgent alert shows none: its trend is that of another detector's chance."""
    if alert["urgent"]:
        return ""
    return ", ".join([alert["trend"]] * (alert["trend"] != "unknown") + ["minor"] * alert["minor"])


def _chance(probability: float | None, calibrated: bool) -> str | None:
    return None if probability is None else percent(probability) + "*" * (not calibrated)


def _amount(amount: float | None, currency: str) -> str | None:
    return None if amount is None else money(amount, currency)


def _state(alert: Mapping[str, Any]) -> str:
    state, because = BY_HAND[NORMAL] if alert["state"] == NORMAL else alert["state"], alert["closed_because"]
    if alert["snoozed_until"]:
        return f"{'confirmed, and ' * (state == CONFIRMED)}snoozed until {alert['snoozed_until']}"
    if alert["closed"]:
        return f"{state} on {alert['closed']}" + ("" if because in BY_HAND.values() else f" ({because})")
    return state + ("" if alert["status"] == "ok" else f" ({alert['status'].replace('_', ' ')})")


def _table(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """An empty line, then the rows under their keys; nothing if there are none."""
    texts = [{key: "" if cell is None else printable(str(cell)) for key, cell in row.items()} for row in rows]
    if not texts:
        return []
    widths = {key: max(len(key), width) for key in texts[0] if (width := max(len(row[key]) for row in texts))}
    lines = ["  ".join(row[key].ljust(widths[key]) for key in widths) for row in ({key: key for key in widths}, *texts)]
    return ["", *(line.rstrip() for line in lines)]
