"""Random lives of alerts, against a small model of the table of answers in docs/engineer/answering.md."""

import random
from dataclasses import dataclass, field

import polars as pl
import pytest

from tests.alerts.worlds import PLACES, DrawnWorld, RealWorld
from windray.alerts.answering import answer
from windray.alerts.track_record import track_record
from windray.config import DAY
from windray.errors import InputError

TABLE = {
    "open": {"confirm": "confirmed", "snooze": "open", "dismiss": "dismissed", "close": "closed", "normal": "normal"},
    "dismissed": {"confirm": "confirmed", "dismiss": "dismissed", "close": "closed", "normal": "normal"},
    "closed": {"dismiss": "dismissed", "close": "closed"},
    "normal": {},
}
TABLE["confirmed"] = TABLE["open"] | {"snooze": "confirmed"}
ACTIVE = ("open", "confirmed")
for ended in TABLE.keys() - ACTIVE:
    TABLE[ended]["reopen"] = "open"
ACTIONS = (*TABLE["open"], "reopen", "undo", "undo", "note")
FIGURES = ("caught", "missed", "false_alerts", "pending", "saved", "avoidable", "spent", "missed_cost", "turbine_years")


@dataclass
class Alert:
    place: int
    said: list = field(default_factory=lambda: [("open", None)])  # the state and outcome after each answer that stands
    notes: list = field(default_factory=list)
    over: bool = False  # by its readings, or since a later alert has taken its place

    @property
    def state(self):
        return "closed" if self.over and self.said[-1][0] in ACTIVE else self.said[-1][0]


class Life:
    def __init__(self, world, seed):
        self.world, self.random, self.alerts = world, random.Random(seed), {}
        self.heat, self.hot_days = [0] * len(PLACES), [0] * len(PLACES)
        self.called_normal = set()  # places

    def latest(self, place):
        return next((one for one in reversed(self.alerts.values()) if one.place == place), None)

    def night(self):
        for place, heat in enumerate(self.heat):
            if self.random.random() < (0.12 if heat else 0.6):
                self.heat[place] = self.random.choice([0, 0, 30]) if heat else 15
            self.hot_days[place] = self.hot_days[place] + 1 if self.heat[place] else 0
        self.world.night(self.heat)
        for row in self.world.register.alerts.reverse().iter_rows(named=True):
            if (place := self.world.place_of(row)) is not None:
                self.read(self.alerts.setdefault(row["alert_id"], Alert(place)), row)
        for place, row in enumerate(self.world.rows(self.world.last)):
            if self.hot_days[place] > self.world.SLOWEST and not self.is_normal(place):
                assert "Nothing unusual" not in row["reason"]
                assert row["alert_id"] or row["chronic"] or self.latest(place).state == "closed"

    def read(self, alert, row):
        """Readings may close an alert, but never that of a hot part, nor a confirmed one that has had no work."""
        if row["closed"] and alert.state in ACTIVE:
            assert self.hot_days[alert.place] <= self.world.SLOWEST or self.is_normal(alert.place)
            assert alert.state == "open" or any(end >= row["opened"] for end in self.world.work[alert.place])
            alert.over = True

    def is_normal(self, place):
        said = (one.state == "normal" for one in self.alerts.values() if one.place == place)
        return any(said) or place in self.called_normal

    def answer(self):
        if not self.alerts:
            return
        name = self.random.choice([*self.alerts][-4:])
        alert, action = self.alerts[name], self.random.choice(ACTIONS)
        outcome = self.random.choice([None, "fault found", "no fault found"]) if action == "close" else None
        state, is_latest, (_, before) = alert.state, alert is self.latest(alert.place), alert.said[-1]
        after = alert.said[-1][0] if action in ("note", "undo") else TABLE[state].get(action)
        refused = (
            after is None
            or (action == "undo" and len(alert.said) == 1)
            or (action in ("dismiss", "normal") and before == "fault found")
            or (action in ("confirm", "reopen", "normal") and state not in ACTIVE and not is_latest)
        )
        note, was = f"Note {self.random.random()}", self.world.register.alert(name)
        try:
            answer(self.world.register, name, action, by="Ana", source="web", note=note, outcome=outcome)
        except InputError:
            assert refused, (name, action, state)
            return
        assert not refused, (name, action, state)
        alert.notes.append(note)
        if action == "undo":
            alert.said.pop()
            if was["closed"] and alert.said[-1][0] in ACTIVE:
                by_hand = was["closed_because"] in ("dismissed", "closed by hand", "called normal")
                alert.over = not (by_hand and is_latest)
            elif state in ACTIVE and alert.said[-1][0] in ACTIVE:  # it may have been a reopening that no night saw
                alert.over = self.world.register.alert(name)["closed"] is not None
        else:
            alert.said.append((after, None if after in ACTIVE else outcome or before))
            alert.over &= action not in ("confirm", "reopen")

    def rescore(self):
        first = max(self.world.first, self.world.last - self.random.randrange(6) * DAY, self.world.changed)
        days = pl.date_range(first, self.world.last, eager=True).to_list()
        facts = ("alert", "alert_id", "alert_since", "dismissed_id")
        before = [[row[key] for row in self.world.rows(day) for key in facts] for day in days]
        if days:
            self.world.score(first)
        assert [[row[key] for row in self.world.rows(day) for key in facts] for day in days] == before

    def retrain(self):
        # The new version learns a level that is normal today, and an undo cannot take that out of it.
        self.called_normal |= {place for place in range(len(PLACES)) if self.is_normal(place)}
        self.world.retrain()

    def work_order(self):
        kind, days = self.random.choice(["failure", "repair", "service"]), self.random.choice([0, 0, 35, None])
        self.world.work_order(self.random.randrange(len(PLACES)), kind, days)

    def rename(self):
        self.world.rename()

    def check(self):
        register = self.world.register
        for name, alert in self.alerts.items():
            row = register.alert(name)
            assert (row["state"].replace("snoozed", "open"), row["outcome"]) == (alert.state, alert.said[-1][1]), name
            assert self.world.place_of(row) == alert.place
            assert [one.note for one in register.answers.get(name, ())] == alert.notes
        cut = self.world.first + self.random.randrange((self.world.last - self.world.first).days + 1) * DAY
        whole, *parts = (track_record(register, *period) for period in [(None, None), (None, cut), (cut + DAY, None)])
        assert len(whole.alerts) == len(register.alerts)
        for figure in FIGURES:
            assert sum(getattr(part, figure) for part in parts) == pytest.approx(getattr(whole, figure)), figure

    def play(self, steps):
        events = [self.night] * 7 + [self.answer] * 7 + [self.rescore, self.retrain, self.work_order, self.rename]
        for event in [self.night, *self.random.choices(events, k=steps), self.night]:
            event()
            self.check()
        assert sum(len(alert.notes) for alert in self.alerts.values()) > steps / 20


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))])
def test_no_id_answer_or_hot_part_is_lost(nights, seed):
    Life(DrawnWorld(nights), seed).play(80)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_nor_with_the_real_detectors_and_renames(tmp_path, seed):
    Life(RealWorld(tmp_path), seed).play(70)
