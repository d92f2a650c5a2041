"""The night's one message to a target: what it has not been told yet."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import polars as pl
from pydantic import BaseModel, Field

from windray.alerts.coverage import IS_COVERED, watched_rows
from windray.alerts.listing import subject
from windray.alerts.register import Register
from windray.alerts.shared import Entry, entries
from windray.config.costs import Triage
from windray.config.notify import Target
from windray.tables import DEFAULT_FARM, PLACE, TurbineId
from windray.wording import counted, money, percent, printable, turbine_name
from windray.workspace.layout import Document

ALERTS_IN_FULL = 15
NOTICES_IN_FULL = 10
TURBINES_LINKED = 25  # of a shared fault
LONGEST_LINE = 500


class ToldAlert(BaseModel):
    day: date
    probability: float | None
    signal: str | None
    deviation: float | None
    urgent: bool = False


class Notice(BaseModel):
    key: str  # a notice is not sent while one with the same key is remembered
    headline: str
    text: str
    reminds: bool = False  # whether it is sent again each week while its cause lasts


class Told(Document):
    """What one target has taken."""

    alerts: dict[str, ToldAlert] = Field(default_factory=dict)
    notices: dict[str, date] = Field(default_factory=dict)  # by key, the day on which it was last given
    waiting: list[Notice] = Field(default_factory=list)  # those that it could not be sent, newest first
    mailboxes: dict[str, "Told"] = Field(
        default_factory=dict
    )  # for mail. A mailbox without one starts from this record


@dataclass(frozen=True)
class Digest:
    opened: list[Entry]
    worse: list[Entry]
    notices: list[Notice]
    alerts: dict[str, ToldAlert] = field(default_factory=dict)  # by id, those of the entries that are news

    def __bool__(self) -> bool:
        return bool(self.opened or self.worse or self.notices)

    @property
    def title(self) -> str:
        parts = list(dict.fromkeys(notice.headline for notice in self.notices))
        if self.opened:
            parts.append(counted(len(self.opened), "new alert"))
        if self.worse:
            parts.append(f"{counted(len(self.worse), 'alert')} much worse")
        return f"windray: {', '.join(parts)}"

    def body(self, link: str | None, currency: str) -> str:
        link = link and link.rstrip("/")
        alerts = [("New", entry) for entry in self.opened] + [("Much worse", entry) for entry in self.worse]
        alerts.sort(key=lambda one: one[1].worst["rank"])
        blocks = [[_shortened(notice.text)] for notice in self.notices[:NOTICES_IN_FULL]]
        blocks += [_alert_lines(news, entry, link, currency) for news, entry in alerts[:ALERTS_IN_FULL]]
        if more := len(alerts) + len(self.notices) - len(blocks):
            blocks.append([f"And {more:,} more."])
        blocks.append([f"All open alerts: {link}/" if link else "`windray alerts` lists all open alerts."])
        return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks)


def as_html(body: str, link: str | None) -> str:
    """A digest's text for a target that takes only markup. Only the addresses of the pages become links."""
    text = html.escape(body)
    if link:
        pages = re.escape(html.escape(link.rstrip("/")))
        text = re.sub(rf"{pages}/[\w/-]*$", r'<a href="\g<0>">\g<0></a>', text, flags=re.MULTILINE)
    return "".join(f"<p>{'<br>'.join(block.splitlines())}</p>" for block in text.split("\n\n"))


def alert_news(register: Register, ranked: pl.DataFrame, target: Target, told: Told) -> Digest:
    """The target's open alerts that it has not heard of, and those that are much worse than when it last did."""
    alerts = [one for one in ranked.filter(pl.col("snoozed_until").is_null()).to_dicts() if serves(target, one["farm"])]
    opened, news = set[str](), dict[str, ToldAlert]()
    for alert in alerts:
        today = {alert["alert_id"]: ToldAlert(day=alert["last_day"], **alert)}
        if (before := told.alerts.get(alert["alert_id"])) is None and "opened" in target.events:
            opened.add(alert["alert_id"])
            news |= today
            continue
        if before is None:
            first = register.standing_days.filter(alert_id=alert["alert_id"]).row(0, named=True)
            before = ToldAlert(day=first["date"], urgent=alert["urgent"], **first)
        if "worse" in target.events and is_much_worse(alert, before, register.config_of(alert["type"]).alerts):
            news |= today
    digest = Digest([], [], [], news)
    turbines = [name for name, known in register.scored.turbines.items() if known.last == register.last_day]
    for entry in entries(alerts, turbines):
        if ids := {alert["alert_id"] for alert in entry.alerts if alert["alert_id"] in news}:
            (digest.opened if ids & opened else digest.worse).append(entry)
    return digest


def ended_snoozes(register: Register, ranked: pl.DataFrame, target: Target) -> list[Notice]:
    """A notice for each of the target's alerts that has outlasted its snooze."""
    notices = []
    for alert in ranked.filter(pl.col("snoozed_until").is_null()).iter_rows(named=True):
        name, until = alert["alert_id"], register.standing(alert["alert_id"]).snoozed_until
        if until and serves(target, alert["farm"]) and "opened" in target.events:
            text = (
                f"{subject(alert)} ({name}) was snoozed until {until}, and is still {alert['state']}. {alert['reason']}"
            )
            notices.append(Notice(key=f"snooze {until} {name}", headline="a snooze has ended", text=text))
    return notices


def blind_farms(scores: pl.DataFrame, target: Target, min_coverage: float) -> list[Notice]:
    """A notice for each of the target's farms where too few components could be scored on this day."""
    commonest = pl.col("reason").filter(~IS_COVERED).mode().min()
    farms = watched_rows(scores).group_by("farm", "date").agg(share=IS_COVERED.mean(), why=commonest)
    return [
        Notice(
            key=f"blind {day} {farm}",
            headline="turbines unwatched",
            text=f"{'The fleet' if farm == DEFAULT_FARM else farm} is blind: on {day}, only {share:.0%} of its "
            f"components could be scored, so no alert does not mean no fault. Most often: {why}",
        )
        for farm, day, share, why in farms.filter(pl.col("share") < min_coverage).sort("farm").iter_rows()
        if serves(target, farm) and "blind" in target.events
    ]


def sensor_faults(findings: pl.DataFrame, scores: pl.DataFrame, target: Target) -> list[Notice]:
    """A notice for each `data` finding on the target's turbines, with one key for as long as it lasts.

    A finding that is an alert is told as one. Missing data is left to the notices of a blind farm and a failed feed.
    """
    found = findings.filter(~pl.col("alert"), kind="data")
    found = found.join(
        scores.filter(pl.col("status").is_in(["no_data", "failed"])), PLACE, "anti", maintain_order="left"
    )
    found = found.sort(pl.col("signal").is_null(), maintain_order=True)  # a digest has room for only so many
    notices: dict[str, Notice] = {}
    for row in found.iter_rows(named=True):
        if serves(target, row["farm"]) and "blind" in target.events:
            key = (
                f"data {row['since']} {TurbineId(row['farm'], row['turbine']).key} {row['signal'] or row['component']}"
            )
            text = f"{turbine_name(row)}: {row['reason'].rstrip('.')}."
            notices.setdefault(key, Notice(key=key, headline="a sensor to check", text=text))
    return list(notices.values())


def long_stops(stops: pl.DataFrame, target: Target) -> list[Notice]:
    """A notice for each of these stops on the target's turbines. Each has its `key` and its `text`."""
    return [
        Notice(key=stop["key"], headline="a long stop", text=f"{turbine_name(stop)}: {stop['text'].rstrip('.')}.")
        for stop in stops.iter_rows(named=True)
        if serves(target, stop["farm"]) and "stopped" in target.events
    ]


def serves(target: Target, farm: str) -> bool:
    return not target.farms or farm.casefold() in map(str.casefold, target.farms)


def is_much_worse(alert: Mapping[str, Any], before: ToldAlert, rules: Triage) -> bool:
    if alert["last_day"] <= before.day:
        return False
    if alert["urgent"] and not before.urgent:
        return True
    now, then = alert["probability"], before.probability
    likelier = then is not None and (now or 0) > then and now * (1 - then) >= rules.much_worse * then * (1 - now)
    comparable = alert["signal"] == before.signal and alert["deviation"] and before.deviation and not alert["minor"]
    return likelier or (bool(comparable) and alert["deviation"] / before.deviation >= rules.much_larger)


def _alert_lines(news: str, entry: Entry, link: str | None, currency: str) -> list[str]:
    alert = entry.worst
    facts = [f"Open since {alert['opened']}"]
    if alert["urgent"]:
        facts.append("urgent")
    elif alert["probability"] is not None:
        remark = "" if alert["calibrated"] else " (uncalibrated)"
        facts.append(f"{percent(alert['probability'])} chance of a failure within {alert['horizon_days']} days{remark}")
    if alert["money_at_risk"] is not None:
        facts.append(f"{money(alert['money_at_risk'], currency)} at risk")
    lines = [f"{'; '.join(facts)}.", _shortened(alert["reason"]), alert["inspect"]]
    links = [f"{link}/alerts/{one['alert_id']}" if link else f"Alert {one['alert_id']}" for one in entry.alerts]
    if not entry.title:
        return [f"{news}: {subject(alert)}", *lines, *links]
    links = [f"{one['turbine']}: {own}" for one, own in zip(entry.alerts, links, strict=True)]
    if more := len(links[TURBINES_LINKED:]):
        links[TURBINES_LINKED:] = [f"And {counted(more, 'more turbine')}."]
    return [f"{news}: {entry.title}", f"The worst is {alert['turbine']}.", *lines, *links]


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_LINE else f"{text[: LONGEST_LINE - 1]}…"
