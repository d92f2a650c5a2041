"""What a night does with alerts.

An episode is the time for which a part reads abnormally. Only readings begin and end it, or a person who calls the
level normal. An alert is what people see of it. They can end the alert while the episode lasts, and the detectors
then go on comparing the part with its level before the episode.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from windray.alerts.days import of_alerts
from windray.alerts.decisions import Decisions
from windray.alerts.states import ACTIVE, CLOSED, CONFIRMED, DISMISSED, NORMAL, Standing
from windray.config import WHOLE_TURBINE, Alerts
from windray.config.units import DEGREES
from windray.detectors.combine import OpenAlert, Place, Verdict
from windray.detectors.finding import Finding
from windray.detectors.interface import DaysByPlace
from windray.features.logbook import NEVER
from windray.tables import PLACE, TurbineId, conform

# An alert's id, from its turbine, its component, the day on which it opened and the day that is being scored.
Ids = Callable[[TurbineId, str, date, date], str]
SIZE = pl.Struct({"detector": pl.String, "level": pl.Float64, "deviation": pl.Float64})
# The nightly state has a row for each place that is in an episode, or has had an alert closed or called normal.
ALERT_STATE = pl.Schema(
    dict.fromkeys(PLACE, pl.String())
    | {"since": pl.Date(), "opened": pl.Date(), "quiet_days": pl.Int64(), "kind": pl.String()}
    | {"detectors": pl.List(pl.String), "ended": pl.List(pl.String), "worst": pl.List(SIZE)}
)
ANY_DETECTOR = ""  # where the state does not say whose alert it is


def alert_id(turbine: TurbineId, component: str | None, since: date) -> str:
    """A new alert's id. It starts with a letter and has no spaces, so that a spreadsheet leaves it as it is."""
    return f"A{since:%Y%m%d}-{hashlib.sha256(f'{turbine.key} {component}'.encode()).hexdigest()[:8]}"


def advance(since: Any, quiet: Any, today: int, level: Any, judged: Any, rules: Alerts) -> tuple[Any, Any]:
    """The day on which each episode began and its count of quiet days, after one more day.

    Days are ordinals, with NEVER for none. A backtest gives arrays, and so steps many thresholds at once.
    """
    quiet = np.where(judged, np.where((level < rules.closes_below) & (since > NEVER), quiet + 1, 0), quiet)
    over = (quiet >= rules.quiet_to_close.days) | (since == NEVER)
    return np.where(over, np.where(level >= 1, today, NEVER), since), np.where(over, 0, quiet)


class Size(NamedTuple):
    """How bad a finding is."""

    level: float
    deviation: float  # 0 if the finding gives no value

    @classmethod
    def of(cls, finding: Finding) -> "Size":
        return cls(float(finding.level), 0.0 if finding.value is None else finding.value - (finding.normal or 0))

    def is_exceeded_by(self, finding: Finding) -> bool:
        """Above normal the deviation decides, since a score can fall while the part grows hotter."""
        other = Size.of(finding)
        if finding.normal is not None and min(self.deviation, other.deviation) > 0:
            return other.deviation > self.deviation
        return (other.level, abs(other.deviation)) > (self.level, abs(self.deviation))


@dataclass
class _Episode:
    since: date | None = None  # None once it is over
    opened: date | None = None  # its latest alert
    quiet_days: int = 0
    kind: str = "fault"
    detectors: list[str] = field(default_factory=list)  # those that last asked for it
    ended: list[str] = field(default_factory=list)  # the ids of the place's alerts that were closed or called normal
    worst: dict[str, Size] = field(default_factory=dict)  # by detector, while the alert was active


class FarmAlerts:
    """One farm's alerts on one day. `take_answers` takes people's answers in, and `step` the day's verdicts."""

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        day: date,
        state: pl.DataFrame,
        decisions: Decisions,
        rules: Alerts,
        ids: Ids | None = None,
    ) -> None:
        self.turbines, self.day, self.decisions, self.rules, self.ids = set(turbines), day, decisions, rules, ids
        self.farm = turbines[0].farm if turbines else ""
        self.episodes: dict[Place, _Episode] = {
            (turbine, component): _Episode(*own, ended or [], {one.pop("detector"): Size(**one) for one in worst or ()})  # type: ignore[call-arg]
            for _, turbine, component, *own, ended, worst in state.iter_rows()
        }

    def take_answers(self) -> None:
        """Call it before the detectors run, except on a day of a warm-up."""
        for one in self.decisions.reopenings:
            if one.day == self.day and (one.farm, one.turbine) in self.turbines:
                episode = self.episodes.setdefault((one.turbine, one.component), _Episode())
                if not episode.since:
                    episode.since = episode.opened = one.opened
                    episode.kind, episode.detectors = one.kind, episode.detectors or [ANY_DETECTOR]
        for place in self.open if self.decisions.answers else ():
            if self._standing(place).state in (CLOSED, NORMAL) and self._id(place) not in self.episodes[place].ended:
                self.episodes[place].ended.append(self._id(place))

    @property
    def open(self) -> dict[Place, list[str]]:
        """The places that are in an episode, each with the detectors that last asked for its alert."""
        return {place: episode.detectors for place, episode in self.episodes.items() if episode.since}

    def opened_by(self, detector: str) -> DaysByPlace:
        """When each episode began that this detector asked for."""
        own = {detector, ANY_DETECTOR}
        return {place: one.since for place, one in self.episodes.items() if one.since and own & set(one.detectors)}

    def last_ended(self, state: str) -> DaysByPlace:
        """For each place, the last day on which an alert was closed, or called normal, unless that was undone."""
        names = {(place, name) for place, one in self.episodes.items() for name in one.ended}
        names |= {(one[1:3], one[3]) for one in self.decisions.endings if one[:2] in self.turbines}
        standings = [(place, self.decisions.on(self.day, name)) for place, name in names]
        return dict(sorted((place, one.ended) for place, one in standings if one.ended and one.state == state))

    def step(self, verdicts: Mapping[Place, Verdict], worked: DaysByPlace) -> dict[Place, OpenAlert]:
        """Take the day's verdicts in, and return the alerts that are then active or dismissed."""
        for place, verdict in verdicts.items():
            self._step(place, self.episodes.setdefault(place, _Episode()), verdict, worked.get(place, date.min))
        shown = {}
        for place, episode in self.episodes.items():
            if episode.since and episode.opened and (standing := self._standing(place)).state in (*ACTIVE, DISMISSED):
                shown[place] = OpenAlert(
                    self._id(place),
                    episode.opened,
                    episode.kind,
                    confirmed=standing.state == CONFIRMED,
                    snoozed=self.day <= (standing.snoozed_until or date.min),
                    dismissed=standing.state == DISMISSED,
                    outlasts_work=episode.since <= worked.get(place, date.min) < self.day,
                    worked=worked[place] if episode.since <= worked.get(place, date.min) else None,
                    came_back=episode.since < episode.opened,
                )
        return shown

    def state(self) -> pl.DataFrame:
        rows = [
            vars(one) | dict(zip(PLACE, (self.farm, *place), strict=True)) | {"worst": _as_rows(one.worst)}
            for place, one in sorted(self.episodes.items())
            if one.since or one.ended
        ]
        return pl.DataFrame(rows, ALERT_STATE)

    def _step(self, place: Place, episode: _Episode, verdict: Verdict, worked: date) -> None:
        standing = self._standing(place) if episode.since else Standing()
        awaits_work = standing.state == CONFIRMED and worked < (episode.opened or date.min)
        level = max(verdict.level, self.rules.closes_below * awaits_work)
        before = episode.since.toordinal() if episode.since else NEVER
        since, quiet = advance(before, episode.quiet_days, self.day.toordinal(), level, verdict.judged, self.rules)
        episode.since, episode.quiet_days = date.fromordinal(int(since)) if since else None, int(quiet)

        if standing.state == NORMAL:  # a detector that has taken the new level in may alert on any rise from it
            episode.worst = {name: size for name, size in episode.worst.items() if name in verdict.asking}
        if since != before or self._comes_back(episode, standing, verdict):
            episode.opened, episode.worst = episode.since and self.day, {}
            episode.since = self.day if standing.state == NORMAL and episode.since else episode.since
            standing = Standing()
        if standing.state in ACTIVE or not episode.worst:
            for name, finding in verdict.asking.items():
                if name not in episode.worst or episode.worst[name].is_exceeded_by(finding):
                    episode.worst[name] = Size.of(finding)
        if verdict.asking:
            kept = [name for name in episode.detectors if name in verdict.undecided]
            episode.kind, episode.detectors = verdict.kind, sorted({*verdict.asking, *kept})

    def _comes_back(self, episode: _Episode, standing: Standing, verdict: Verdict) -> bool:
        """Whether an alert that someone has ended is followed by a new one today."""
        if standing.ended is None or not verdict.asking:
            return False
        if standing.state == CLOSED and self.day > standing.ended:
            return True
        if not episode.worst and (standing.state == DISMISSED or self.day == standing.ended):
            return False  # the state was lost, so today's findings stand for the worst so far
        return any(self._has_risen(finding, episode.worst.get(name)) for name, finding in verdict.asking.items())

    def _has_risen(self, finding: Finding, worst: Size | None) -> bool:
        """Whether a finding is clearly worse than its detector's worst so far, or is that detector's first."""
        now, rules = Size.of(finding), self.rules
        if worst is None or not worst.is_exceeded_by(finding):
            return worst is None
        if finding.value is None:
            return now.level >= (1 + rules.further_rise) * worst.level
        enough = rules.typical_degrees if finding.unit in (None, *DEGREES) else np.inf
        return abs(now.deviation - worst.deviation) >= min(rules.further_rise * abs(worst.deviation), enough)

    def _standing(self, place: Place) -> Standing:
        return self.decisions.on(self.day, self._id(place))

    def _id(self, place: Place) -> str:
        turbine, opened = TurbineId(self.farm, place[0]), self.episodes[place].opened or self.day
        return self.ids(turbine, place[1], opened, self.day) if self.ids else alert_id(turbine, place[1], opened)


def _as_rows(worst: Mapping[str, Size]) -> list[dict[str, Any]]:
    return [{"detector": name} | size._asdict() for name, size in sorted(worst.items())]


def published_alerts(scores: pl.DataFrame) -> pl.DataFrame:
    """In `ALERT_STATE`, the open and the dismissed alerts of a day's scores, for a night whose state was lost."""
    rows = of_alerts(scores).drop_nulls("alert_id")
    rows = rows.filter((pl.col("component") != WHOLE_TURBINE) | pl.col("alert_id").is_unique())
    since = pl.when(pl.col("dismissed_id").is_null()).then("alert_since").otherwise("date")
    rows = rows.with_columns(since=since, opened=since, kind="alert_kind")
    return conform(rows.with_columns(quiet_days=0, detectors=[ANY_DETECTOR]), ALERT_STATE)
