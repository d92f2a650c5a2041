"""How a day's findings become the scores: one probability, status and reason for each turbine and component."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from math import prod
from typing import Any, NamedTuple

import polars as pl

from windray.config import WHOLE_TURBINE
from windray.config.units import DEGREES
from windray.detectors.finding import Finding
from windray.detectors.registry import BUILT_IN
from windray.wording import listed, short_date

Place = tuple[str, str]  # a turbine, and one of its components
Row = dict[str, Any]
NOTHING_UNUSUAL = "Nothing unusual"
STILL_OPEN = "Back near normal, but its alert is still open"
DISMISSED = "Its alert was dismissed, and it stays on the watch list until it reads normally"
WORKED_ON = "Work on it ended on {}, and it has not yet run long enough under load to show whether that helped"
UNWATCHED = "No detector gives it a probability"
NOT_WATCHED = ("learning", "unwatched")  # the data is sound, but no detector can judge it
STATUS_ORDER = ("failed", "sensor_fault", "no_data", *NOT_WATCHED, "stopped")  # where several hold, the first is shown


class Verdict(NamedTuple):
    """What a day means for the alert of one place."""

    level: float  # an alert opens at 1
    judged: bool  # whether the day may count towards closing it
    kind: str
    asking: dict[str, Finding]  # the detectors that ask for the alert, each with its worst finding
    undecided: list[str]  # those that could not tell


class OpenAlert(NamedTuple):
    id: str
    since: date
    kind: str
    confirmed: bool = False
    snoozed: bool = False
    dismissed: bool = False  # it is no alert any more, and its part is still not normal
    outlasts_work: bool = False  # work on the part has ended since its readings left normal
    worked: date | None = None  # the day on which such work ended, which may be today
    came_back: bool = False  # it follows an alert that someone ended, with no normal readings between them


class _Place:
    """The findings on one place, each with its detector's name, in the order in which those ran."""

    def __init__(self, given: Sequence[tuple[str, Finding]] = ()) -> None:
        blinding = [pair for pair in given if pair[1].blinds]
        unreadable = {name for _, one in blinding for name in (one.signal, *one.other_signals) if name}
        # Where a place is blind, no probability counts. An alert on a signal that is still read does.
        alerts = [(by, one) for by, one in given if one.alert and one.signal not in unreadable]
        self.blind, self.counted = bool(blinding), [*alerts, *blinding] if blinding else given
        self.asking = {name: one for name, one in sorted(self.counted, key=lambda pair: pair[1].level) if one.alert}
        # The most urgent first. What is wrong with the data comes after what is wrong with the turbine.
        self.findings = sorted(
            (one for _, one in self.counted),
            key=lambda one: (not one.alert, one.kind == "data", not one.notable, -one.level),
        )
        self.news = [one for one in self.findings if one.is_news and (one.alert or one.kind != "data")]
        self.probabilities = [(name, one) for name, one in given if one.probability is not None and not blinding]

    @property
    def probability(self) -> float | None:
        """The first detector's probability. Each further one adds what it sees beyond a healthy component's."""
        if not (given := self.probabilities):
            return None
        return 1 - (1 - (given[0][1].probability or 0)) * prod(1 - _excess(one) for _, one in given[1:])

    @property
    def calibrated(self) -> bool:
        given = [one for _, one in self.probabilities]
        return bool(given) and all(one.calibrated for one in given if one is given[0] or _excess(one))


class Combined:
    """One farm's findings of a day. Its `verdicts` open and close alerts, and then `rows` gives the scores."""

    def __init__(
        self,
        findings: Iterable[tuple[str, Finding]],
        conditions: pl.DataFrame,
        components: Sequence[str],
        failed: Sequence[str] = (),
    ) -> None:
        """`conditions` has each turbine's `status` and `failure`. `failed` names the detectors that raised on all."""
        self.components = components
        own_failures = conditions.select("turbine", "failed_detectors").iter_rows()
        self.failed = {turbine: list(dict.fromkeys([*failed, *(own or ())])) for turbine, own in own_failures}
        self.conditions = {row[0]: row[1:] for row in conditions.select("turbine", "status", "failure").iter_rows()}
        given = defaultdict(list)
        for name, finding in findings:
            given[finding.turbine, finding.component].append((name, finding))
        self.places = defaultdict(_Place, {place: _Place(own) for place, own in given.items()})

    def verdicts(self, open_alerts: Iterable[Place]) -> dict[Place, Verdict]:
        """For each place that has an open alert, or asks for one."""
        verdicts = {}
        for turbine, component in dict.fromkeys(
            [*open_alerts, *(key for key, one in self.places.items() if one.asking)]
        ):
            place = self.places[turbine, component]
            worst = max((one for _, one in place.counted), key=lambda one: one.level, default=Finding(turbine=turbine))
            undecided = [name for name, one in place.counted if one.blinds or not one.judged]
            judged = not undecided and self.conditions[turbine][0] not in ("no_data", "failed")
            verdicts[turbine, str(component)] = Verdict(worst.level, judged, worst.kind, place.asking, undecided)
        return verdicts

    def rows(self, alerts: Mapping[Place, OpenAlert]) -> Iterator[Row]:
        """For each turbine: a row for each listed component, one for each other alert, and the turbine's own."""
        by_turbine: dict[str, dict[str, OpenAlert]] = defaultdict(dict)
        for (turbine, component), alert in sorted(alerts.items()):
            by_turbine[turbine][component] = alert
        for turbine in self.conditions:
            own = by_turbine[turbine]
            names = dict.fromkeys([*self.components, *(name for name in own if name != WHOLE_TURBINE)])
            parts = {name: self._component(turbine, name, own.get(name)) for name in names}
            yield from (_with_alert(row, [own[name]] if name in own else []) for name, row in parts.items())
            # The turbine's row shows one alert: that on no component, which has no other row, or else the oldest.
            shown = [name for name in (*names, WHOLE_TURBINE) if name in own and not own[name].dismissed]
            order = sorted(shown, key=lambda name: (name != WHOLE_TURBINE, own[name].snoozed, own[name].since))
            yield _with_alert(self._turbine(turbine, parts, own), [own[name] for name in order])

    def _component(self, turbine: str, component: str, alert: OpenAlert | None) -> Row:
        place = self.places[turbine, component]
        status, sentences = self._told(turbine, place)
        if status in ("ok", "stopped") and component in self.components and not place.counted:
            ours = [name for name in self.failed[turbine] if name in BUILT_IN]  # a user's own need not have watched it
            status, sentences = ("failed", [_left_out(ours)]) if ours else ("unwatched", [UNWATCHED])
        dismissed = alert if alert and alert.dismissed else None
        if dismissed:
            sentences.append(DISMISSED)
        elif alert and place.asking and (alert.outlasts_work or alert.came_back):
            sentences.append(_why_again(alert, place.findings[0]))
        elif alert and alert.worked and not place.asking and not all(one.judged for one in place.findings):
            sentences.insert(0, WORKED_ON.format(short_date(alert.worked)))
        elif alert and not place.news and all(one.judged for one in place.findings) and status in ("ok", "unwatched"):
            sentences.insert(0, STILL_OPEN)
        return {
            "turbine": turbine,
            "component": component,
            "probability": place.probability,
            "calibrated": place.calibrated,
            "status": status,
            "sentences": sentences,
            "notable": any(one.notable and (one.kind == "fault" or one.alert) for one in place.news),
            "chronic": bool(dismissed) or any(one.chronic for one in place.news),
            "dismissed_id": dismissed and dismissed.id,
            "alert_kind": dismissed and dismissed.kind,
        } | _facts(place.findings)

    def _turbine(self, turbine: str, parts: Mapping[str, Row], alerts: Mapping[str, OpenAlert]) -> Row:
        """The turbine's own row: its worst component's findings, those on the turbine itself, and its other alerts."""
        own, row = (
            self.places[turbine, WHOLE_TURBINE],
            self._component(turbine, WHOLE_TURBINE, alerts.get(WHOLE_TURBINE)),
        )
        places = {name: self.places[turbine, name] for name in self.components}
        for flag in ("notable", "chronic"):
            row[flag] |= any(parts[name][flag] for name in places)
        if news := [name for name, place in places.items() if place.news and (place.asking or not own.blind)]:
            worst = max(news, key=lambda name: (bool(places[name].asking), places[name].probability or 0))
            first, *rest = parts[worst]["sentences"]
            if own.asking:
                row["sentences"].append(f"Also {worst}: {first}")
            else:
                row["sentences"] = list(dict.fromkeys([f"{worst}: {first}", *rest, *row["sentences"]]))
                row |= _facts(places[worst].findings)
        # After a long stop no component has a probability, and the turbine's base rate alone would read as healthy.
        idle = [name for name in places if parts[name]["status"] == "stopped" and not places[name].probabilities]
        if row["status"] == "no_data" or (idle and not any(one.probabilities for one in places.values())):
            row |= {"probability": None, "calibrated": False}
        elif not own.blind:
            row["probability"] = self._any_failure(turbine, [*places.values(), own])
        others = [parts[name]["sentences"][0] for name in parts if name not in places and parts[name]["sentences"]]
        row["sentences"] += [sentence for sentence in others if sentence not in row["sentences"]]
        unscored = [name for name, place in places.items() if place.blind or parts[name]["status"] in NOT_WATCHED]
        learning = [name for name in places if parts[name]["status"] == "learning"]
        if learning and row["status"] in ("ok", "stopped") and not any(one.probabilities for one in places.values()):
            why = next(one.reason for one in places[learning[0]].findings if one.status == "learning")
            row |= {"status": "learning", "probability": None, "calibrated": False}
            row["sentences"] += [why] if why and why not in row["sentences"] else []
        elif unscored and not own.blind:
            row["sentences"].append(f"{listed(unscored)} could not be scored")
        if failed := self.failed[turbine]:
            row["sentences"].append(_left_out(failed))
        return row

    def _any_failure(self, turbine: str, places: Sequence[_Place]) -> float | None:
        """The chance that anything fails. Components fail independently, unless the first detector says otherwise."""
        given = [place for place in places if place.probabilities]
        if not given:
            return None
        if not (stated := self.places[turbine, None].probabilities):
            return 1 - prod(1 - (place.probability or 0) for place in given)
        name, total = stated[0]
        further = [one for place in given for by, one in place.probabilities if by != name]
        return 1 - (1 - (total.probability or 0)) * prod(1 - _excess(one) for one in further)

    def _told(self, turbine: str, place: _Place) -> tuple[str, list[str]]:
        """A place's status, and the sentences of its reason."""
        (status, failure), findings = self.conditions[turbine], place.findings
        if status == "failed":
            return status, [f"It could not be scored: {failure}"]
        sentences, given = [one.reason for one in findings if one.reason], {one.status for one in findings}
        given -= set(NOT_WATCHED if place.probabilities else ())
        shown = next((one for one in STATUS_ORDER if one in (given if place.blind else {*given, status})), "ok")
        if shown not in (*given, "ok"):
            sentences.append("No data came for this day" if status == "no_data" else "The turbine stood still today")
        return shown, list(dict.fromkeys(sentences))


def _why_again(alert: OpenAlert, worst: Finding) -> str:
    if not alert.outlasts_work:
        return "It has grown since an engineer answered its last alert"
    is_heat = worst.kind == "fault" and worst.unit in (None, *DEGREES) and (worst.value or 0) > (worst.normal or 0)
    return f"It is still {'hot' if is_heat else 'there'} after the work"


def _left_out(failed: Sequence[str]) -> str:
    return f"{listed(failed)} failed today and {'is' if len(failed) == 1 else 'are'} left out"


def _excess(finding: Finding) -> float:
    return max((finding.probability or 0) - finding.calm_probability, 0)


def _facts(findings: Sequence[Finding]) -> Row:
    """The columns on the first signal that the reason names. Its distance from normal wins over that from a limit."""
    if not (named := [one for one in findings if one.reason and one.signal]):
        return dict.fromkeys(("signal", "deviation", "unit", "z_score"))
    signals = named[0].signal, *named[0].other_signals
    first = next((one for one in named if one.signal in signals and not one.against_limit), named[0])
    deviation = None if first.value is None or first.normal is None else round(first.value - first.normal, 6)
    return {"signal": first.signal, "deviation": deviation, "unit": first.unit, "z_score": first.z_score}


def _with_alert(row: Row, alerts: Sequence[OpenAlert]) -> Row:
    """The row with its reason, and with the first of its open alerts."""
    alerts = [one for one in alerts if not one.dismissed]
    sentences, shown = (
        list(row["sentences"]) or [STILL_OPEN if alerts else NOTHING_UNUSUAL],
        alerts[0] if alerts else None,
    )
    if alerts and all(one.confirmed for one in alerts):
        sentences.append("Confirmed by an engineer")
    if alerts and all(one.snoozed for one in alerts):
        sentences.append("Snoozed by an engineer")
    return row | {
        "reason": " ".join(one if one.endswith((".", "!", "?", "。")) else f"{one}." for one in sentences),
        "alert": any(not one.snoozed for one in alerts),
        "alert_since": shown and shown.since,
        "alert_id": shown and shown.id,
        "alert_kind": shown.kind if shown else row["alert_kind"],
    }
