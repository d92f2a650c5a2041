"""The register: a row for each alert ever raised. It follows from the alerts' days and the log of answers."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from functools import cached_property
from typing import Any

import polars as pl

from windray.alerts.answers import DECISIONS, ENDINGS, Answer, AnswerLog, check, last_decision, new_name, outcome_named
from windray.alerts.costs import CostTable
from windray.alerts.days import DAYS, AlertDays
from windray.alerts.history import history
from windray.alerts.outages import OUTAGES, read_outages
from windray.alerts.records import read_records
from windray.config import DAY, Config
from windray.errors import InputError, WindrayError, did_you_mean
from windray.tables import PLACE, TURBINE, TurbineId
from windray.workspace.layout import DamagedError, Workspace
from windray.workspace.results import ALIASES

TABLE = "alerts/alerts.parquet"
LATEST = ("status", "reason", "horizon_days", "alert_kind")
LAST_KNOWN = ("probability", "calibrated", "signal", "deviation", "unit", "z_score")

REGISTER = pl.Schema(
    {
        **dict.fromkeys(("alert_id", "farm", "turbine", "type", "component"), pl.String()),
        **dict.fromkeys(("opened", "closed"), pl.Date()),
        **dict.fromkeys(("state", "closed_because"), pl.String()),
        "peak_probability": pl.Float64(),
        **dict.fromkeys(("owner", "note", "work_order", "outcome", "follows"), pl.String()),
        **dict.fromkeys(("snoozed_until", "last_day"), pl.Date()),
        **{name: DAYS[name] for name in (*LAST_KNOWN, *LATEST)},
    }
)


class UnknownAlertError(InputError):
    """No alert has this id."""


def config_of(types: Mapping[str, Config], type_name: str | None) -> Config:
    """A type's config. A name that is no longer there, as in scores from before `types`, gets the one at the root."""
    return types.get(type_name or "") or max(types.values(), key=lambda config: config.at_root)


@dataclass(frozen=True)
class Register:
    """The alerts as the scores and the answers have them, when it was read."""

    types: Mapping[str, Config]
    workspace: Workspace
    scored: AlertDays
    log: AnswerLog
    day: date | None = None  # the day as far as which it is read, if not the latest

    @classmethod
    def read(cls, types: Mapping[str, Config], day: date | None = None) -> "Register":
        workspace = Workspace.of(next(iter(types.values()))).whole_fleet
        scored = AlertDays.read(workspace)
        if len(scored.unsaved) == len(scored.scored):
            # No night has kept a register here yet. Spare the next reader the work, if this one may write.
            with suppress(FileExistsError, WindrayError):
                scored.save(workspace, exclusive=True)
        earlier = day if day and day < max(scored.scored, default=day) else None
        return cls(types, workspace, scored.until(earlier) if earlier else scored, AnswerLog.read(workspace), earlier)

    @property
    def problems(self) -> list[str]:
        """What could not be read, and is left out."""
        return [*self.scored.problems, *self.log.problems, *self.costs.problems]

    @cached_property
    def costs(self) -> CostTable:
        return CostTable.read(self.types)

    @property
    def last_day(self) -> date | None:
        return max(self.scored.scored, default=None)

    def config_of(self, type_name: str) -> Config:
        return config_of(self.types, type_name)

    @cached_property
    def alerts(self) -> pl.DataFrame:
        """In `REGISTER`, newest first."""
        rows: list[dict[str, Any]] = []
        before: dict[tuple[str, ...], str] = {}
        for span in self._spans.iter_rows(named=True):
            row = self._answered(span | self._ending(span))
            place = row["farm"], row["turbine"], row["component"]
            rows.append(row | {"follows": before.get(place)})
            if not span["withdrawn"]:
                before[place] = row["alert_id"]
        return pl.DataFrame(rows[::-1], REGISTER)

    def alert(self, name: str) -> dict[str, Any]:
        if (known := self._ids.get(name.strip().casefold())) is None:
            raise UnknownAlertError(f'The register has no alert "{name}".{self.nearest(name)}')
        return self.alerts.filter(alert_id=known).row(0, named=True)

    def nearest(self, name: str) -> str:
        """A sentence that helps with an unknown id. All ids look alike, so only a slip of a few signs is mended."""
        typed = name.strip().casefold()
        close = [known for plain, known in self._ids.items() if plain[:9] == typed[:9] or plain[-8:] == typed[-8:]]
        return did_you_mean(name, close) or " `windray alerts --all` lists them."

    def days(self, name: str) -> pl.DataFrame:
        rows = self.standing_days.filter(alert_id=self.alert(name)["alert_id"])
        return rows.select("date", "probability", "deviation", "z_score", "status", "reason")

    def history(self, name: str) -> pl.DataFrame:
        alert = self.alert(name)
        days = self.scored.rows.filter(alert_id=alert["alert_id"])
        return history(alert, days, self.answers.get(alert["alert_id"], []))

    def answer(
        self,
        name: str,
        action: str,
        *,
        by: str | None = None,
        note: str | None = None,
        owner: str | None = None,
        until: date | None = None,
        outcome: str | None = None,
        work_order: str | None = None,
        source: str = "web",
    ) -> dict[str, Any]:
        """Store an answer, and return the alert's new row. For the scores it holds from the next day to be scored."""
        alert, now = self.alert(name), datetime.now(UTC)
        name, turbine = alert["alert_id"], self.scored.turbines[TurbineId(alert["farm"], alert["turbine"])]
        day = max([turbine.last + DAY, *(earlier.day for earlier in self.answers.get(name, ()))])
        texts = {"by": by, "note": note, "owner": owner, "work_order": work_order, "outcome": outcome_named(outcome)}
        given: dict[str, Any] = {key: (text or "").strip() or None for key, text in texts.items()}
        until = (until or day + self.config_of(alert["type"]).alerts.snooze) if action == "snooze" else None
        answer = Answer(
            name=new_name(now), alert_id=name, action=action, day=day, at=now, source=source, until=until, **given
        )
        check(answer, self._ending(self._spans.filter(alert_id=name).row(0, named=True))["closed"])
        self.log.append(answer)
        return self.publish().alert(name)

    def publish(self) -> "Register":
        """Write the table for other programs. Returns the register with the answers that have come meanwhile."""
        register = replace(self) if self.day is None else Register.read(self.types)
        while True:
            self.workspace.write_frame(TABLE, register.alerts)
            # Another writer's table may just have been overwritten. Its answer is in the log, so look again.
            again = Register.read(self.types)
            if len(again.log.entries) <= len(register.log.entries) and again.scored.scored == register.scored.scored:
                return register
            register = again

    @cached_property
    def answers(self) -> dict[str, list[Answer]]:
        """By alert, in the order in which they hold. One dated in the future does not hold yet."""
        last = (self.day or datetime.now(UTC).date()) + DAY
        answers = defaultdict(list)
        for answer in self.resolved_answers():
            if answer.day <= last:
                answers[answer.alert_id].append(answer)
        return dict(answers)

    def resolved_answers(self) -> list[Answer]:
        """Each answer under its alert's own id. An unknown id stays, since the days yet to be scored may raise it."""
        return [
            answer if name == answer.alert_id else answer.model_copy(update={"alert_id": name})
            for answer in self.log.answers
            for name in self.meant_by(answer.alert_id, answer.day) or [answer.alert_id]
        ]

    def meant_by(self, name: str, day: date) -> list[str]:
        """The alerts that an answer on this day is about. An alias means those of its alerts that were then open."""
        if known := self._ids.get(name.casefold()):
            return [known]
        spans = self._spans.filter(pl.col("alert_id").is_in(self._aliases.get(name.casefold(), [])))
        return [
            known
            for known, opened, last, *turbine in spans.select("alert_id", "opened", "last_day", *TURBINE).iter_rows()
            if opened <= day and last >= min(day - DAY, self.scored.turbines[TurbineId(*turbine)].last)
        ]

    @cached_property
    def standing_days(self) -> pl.DataFrame:
        """Each alert's days in the present scores or, if it has none left, as they were published."""
        return self.scored.rows.filter(~pl.col("withdrawn") | pl.col("withdrawn").all().over("alert_id"))

    @cached_property
    def peaks(self) -> dict[str, dict[str, Any]]:
        """By alert, the date, reason and signal of its worst day with a finding: by chance, or else by deviation."""
        order = "notable", "probability", pl.col("deviation").abs(), "date"
        days = self.standing_days.sort(order).unique("alert_id", keep="last")
        return days.select("alert_id", "date", "reason", "signal").rows_by_key("alert_id", named=True, unique=True)

    @cached_property
    def records(self) -> pl.DataFrame:
        """The maintenance records of the scored turbines, by day, with components as the scores name them."""
        types = {name: self.config_of(one.type).type_name for name, one in self.scored.turbines.items()}
        return read_records(self.types.values(), types)

    @cached_property
    def stored_outages(self) -> pl.DataFrame | None:
        return read_outages(self.workspace)

    @cached_property
    def outages(self) -> pl.DataFrame:
        """The forced outages of the alarm log, but for those that the maintenance log has as a failure on that day."""
        outages = OUTAGES.to_frame() if self.stored_outages is None else self.stored_outages
        return outages.join(self.records.filter(kind="failure"), [*PLACE, "date"], "anti")

    @cached_property
    def _spans(self) -> pl.DataFrame:
        """What the scores alone say of each alert, oldest first."""
        scored = pl.col("probability").is_not_null()
        known = scored | ~scored.any()
        spans = self.standing_days.group_by("alert_id").agg(
            pl.last(*TURBINE, "type", "component", "withdrawn", *LATEST),
            pl.col(LAST_KNOWN).filter(known).last(),
            opened=pl.min("date"),
            last_day=pl.max("date"),
            peak_probability=pl.max("probability"),
        )
        running = self.scored.rows.filter(~pl.col("withdrawn"))
        next_since, next_day = (pl.col(name).shift(-1).over(PLACE) for name in ("alert_since", "date"))
        continued = (next_since <= pl.col("date")) & (next_day == pl.col("date") + DAY)
        merged = running.select("alert_id", last_day="date", merged=continued)
        return spans.join(merged, ["alert_id", "last_day"], how="left").sort("opened", *PLACE)

    def _ending(self, span: dict[str, Any]) -> dict[str, Any]:
        """The day on which the scores closed an alert, and why."""
        turbine, last = self.scored.turbines[TurbineId(span["farm"], span["turbine"])], span["last_day"]
        if span["withdrawn"]:
            return {"closed": last + DAY, "closed_because": "rescored"}
        # A night may score one type only, which says nothing about the others' alerts.
        if max(turbine.last, self._last_of_type[turbine.type]) <= last:
            return {"closed": None, "closed_because": None}
        closed = self._dates[bisect_right(self._dates, last)]
        work = self._work.get((span["farm"], span["turbine"], span["component"]), ())
        causes = {
            "retired": turbine.last <= last,
            "merged": span["merged"],
            "repaired": any(span["opened"] <= day <= closed for day in work),
        }
        return {"closed": closed, "closed_because": next((why for why in causes if causes[why]), "back to normal")}

    def _answered(self, row: dict[str, Any]) -> dict[str, Any]:
        answers = self.answers.get(row["alert_id"], [])
        for answer in answers:
            row |= {key: text for key in ("note", "work_order", "outcome") if (text := getattr(answer, key))}
        # Whoever decided last owns an alert, until it is given to someone.
        owners = [one.by for one in answers if one.action in DECISIONS] + [one.owner for one in answers]
        row |= {"owner": next(filter(None, reversed(owners)), None), "state": "closed" if row["closed"] else "open"}
        if (decision := last_decision(answers)) is None:
            return row
        if decision.action in ENDINGS:
            row["state"] = "dismissed" if decision.action == "dismiss" else "closed"
            # The scores close it on the day of the first such answer, unless a later one has taken that back.
            ending = next((one for one in answers if one.action in ENDINGS and one.day > row["last_day"]), decision)
            if ending.day <= (row["closed"] or date.max) or row["closed_because"] == "rescored":
                because = "dismissed" if ending.action == "dismiss" else "closed by hand"
                row |= {"closed": max(ending.day, row["opened"]), "closed_because": because}
        elif not row["closed"] and decision.action == "confirm":
            row["state"] = "confirmed"
        elif not row["closed"] and row["last_day"] <= (
            until := decision.until or decision.day + self.config_of(row["type"]).alerts.snooze
        ):
            row |= {"state": "snoozed", "snoozed_until": until}
        return row

    @cached_property
    def _ids(self) -> dict[str, str]:
        return {name.casefold(): name for name in self.scored.rows["alert_id"].unique()}

    @cached_property
    def _aliases(self) -> dict[str, list[str]]:
        with suppress(DamagedError):  # the answers under an alias are then named as unknown
            if (rows := self.workspace.read_frame(ALIASES)) is not None:
                return dict(rows.group_by(pl.col("alias").str.to_lowercase()).agg("alert_id").iter_rows())
        return {}

    @cached_property
    def _dates(self) -> Sequence[date]:
        return sorted(self.scored.scored)

    @cached_property
    def _last_of_type(self) -> dict[str, date]:
        return {one.type: one.last for one in sorted(self.scored.turbines.values(), key=lambda one: one.last)}

    @cached_property
    def _work(self) -> dict[tuple[str, ...], list[date]]:
        work: dict[tuple[str, ...], list[date]] = defaultdict(list)
        for farm, turbine, component, _, start, end in self.records.iter_rows():
            work[farm, turbine, component] += [start, end]
        return work
