"""A fleet's changed feeds on one day: which components they leave blind, and what to tell the data engineer."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.features.feed_alarms import ALARM_LOG
from windray.features.feed_readings import FeedChange, Kind, LastingChange
from windray.tables import TurbineId
from windray.wording import listed, some_of

FEED_CHANGES = pl.Schema(
    dict.fromkeys(("farm", "turbine"), pl.String)
    | {"day": pl.Date}
    | dict.fromkeys(("kind", "signal", "finding"), pl.String)
)
NAMED = 6  # turbines or signals in a message, before "and n more"
MENDS = {
    Kind.UNIT: "Give the new `units` under the source's `changes`, or export as before.",
    Kind.STATUS: "Add the word to signals.status.running and train again, or export as before.",
    Kind.TYPE: "Give it a type of its own under `types`, or list it under `retired`.",
    Kind.GONE: "Give the new `columns` under the source's `changes`, or list a dead sensor in nightly.dead_sensors.",
    Kind.SPARSE: "Export the day again.",
    Kind.SILENT: "Check the export of the alarm log.",
}


def change_frame(turbine: TurbineId, changes: Iterable[FeedChange]) -> pl.DataFrame:
    rows = [(*turbine, change.day, str(change.kind), change.signal, change.finding) for change in changes]
    return pl.DataFrame(rows, FEED_CHANGES, orient="row")


@dataclass(frozen=True)
class Feeds:
    """One day's changes, by turbine."""

    day: date
    changes: Mapping[TurbineId, Sequence[LastingChange]]
    config: Config

    def with_known_power(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows of the turbines whose power and wind mean what they did in training."""
        roles = self.config.signals
        changed = [
            tuple(change.turbine)
            for own in self.changes.values()
            for change in own
            if change.signal in (roles.power, roles.wind_speed) and change.kind in (Kind.UNIT, Kind.TYPE)
        ]
        if not changed:
            return rows
        names = pl.DataFrame(changed, TurbineId._fields, orient="row")
        return rows.join(names, TurbineId._fields, how="anti", maintain_order="left")

    def blind_cells(
        self, turbines: Sequence[TurbineId], components: Sequence[str]
    ) -> dict[tuple[int, int], tuple[str, str]]:
        """What `blind` says, by the indexes of turbine and component."""
        return {
            (row, column): told
            for row, turbine in enumerate(turbines)
            if turbine in self.changes
            for column, component in enumerate(components)
            if (told := self.blind(turbine, component))
        }

    def blind(self, turbine: TurbineId, component: str) -> tuple[str, str] | None:
        """The status and reason of a component that cannot be scored today; None if it can."""
        if not (changes := self.changes.get(turbine)):
            return None
        roles = self.config.signals
        sensors = self.config.sensors if component == WHOLE_TURBINE else self.config.components[component].sensors
        driving = {roles.power, roles.wind_speed, *([roles.status.column] if roles.status else [])}
        driving.update(roles.operating if sensors else ())
        own = [change for change in changes if change.signal in sensors]
        causes = [change for change in changes if change.signal in driving and change.kind != Kind.ABSENT]
        if sensors and {change.signal for change in own} == set(sensors):
            causes = own + causes
        elif component != WHOLE_TURBINE:
            causes = [change for change in own if change.kind != Kind.ABSENT] + causes
        if not sensors and component != WHOLE_TURBINE and self.config.components[component].alarm_codes:
            causes += [change for change in changes if change.signal == ALARM_LOG]
        if not causes:
            return None
        first = causes[0]
        signals = [change.signal for change in causes if change.finding == first.finding]
        status = "sensor_fault" if first.kind in (Kind.UNIT, Kind.STATUS, Kind.TYPE) else "no_data"
        return status, f"Not scored: {_sentence(signals, first.finding)}"

    def failures(self, fleet: int) -> dict[str, str]:
        """A message for each cause, by a name. One turbine's short day is none: half of the `fleet`'s is."""
        short = sum(any(one.kind in (Kind.SPARSE, Kind.SHORT) for one in own) for own in self.changes.values())
        told = MENDS.keys() - ({Kind.SPARSE} if short < fleet / 2 else set())
        causes = defaultdict(list)
        for change in (change for own in self.changes.values() for change in own if change.kind in told):
            causes[change.kind, change.finding].append(change)
        return dict(map(self._failure, causes.values()))

    def _failure(self, changes: Sequence[LastingChange]) -> tuple[str, str]:
        signals = list(dict.fromkeys(change.signal for change in changes))
        turbines = _some(list(dict.fromkeys(str(change.turbine) for change in changes)))
        since, seen, first = min(one.since for one in changes), max(one.seen for one in changes), changes[0]
        when = f"On {since}" if since == seen else f"From {since} to {seen}"
        unseen = f" Up to {self.day}, it has not run enough to show that this has ended." * (seen < self.day)
        return f"feed of {_some(signals)} on {turbines}", (
            f"{when}, on {turbines}, {_sentence(signals, first.finding)}.{unseen} "
            f"What depends on it is not scored. {MENDS[first.kind]}"
        )


def _some(names: Sequence[str]) -> str:
    return some_of(names, NAMED) if len(names) > NAMED else listed(names)


def _sentence(signals: Sequence[str], finding: str) -> str:
    return f"{signals[0]} {finding}" if len(signals) == 1 else f"each of {_some(signals)} {finding}"
