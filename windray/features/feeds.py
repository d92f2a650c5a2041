"""A fleet's changed feeds on one day: which components they leave blind, and what to tell the data engineer."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from windray.config import WHOLE_TURBINE, Config
from windray.features.feed_checks import FeedChange, Kind
from windray.tables import TurbineId

FEED_CHANGES = pl.Schema(
    dict.fromkeys(("farm", "turbine"), pl.String)
    | {"day": pl.Date}
    | dict.fromkeys(("kind", "signal", "finding"), pl.String)
)
NAMED = 6  # turbines or signals in a message, before "and n more"
MENDS = {
    Kind.UNIT: "Give the source its units from that day on, or export as before.",
    Kind.STATUS: "Add the word to signals.status.running and train again, or export as before.",
    Kind.TYPE: "Give it a type of its own under `types`, or list it under `retired`.",
    Kind.GONE: "Give the source the column's new name. List a sensor that is known to be dead in nightly.dead_sensors.",
    Kind.SPARSE: "Export the day again.",
}


def change_frame(turbine: TurbineId, changes: Iterable[FeedChange]) -> pl.DataFrame:
    rows = [(*turbine, change.day, str(change.kind), change.signal, change.finding) for change in changes]
    return pl.DataFrame(rows, FEED_CHANGES, orient="row")


@dataclass(frozen=True)
class Feeds:
    """One day's changes, by turbine."""

    day: date
    changes: Mapping[TurbineId, Sequence[FeedChange]]
    config: Config

    @classmethod
    def on(cls, day: date, changes: pl.DataFrame, config: Config) -> "Feeds":
        """`changes` are rows of `FEED_CHANGES`. A sensor that the config lists as dead is absent, not gone."""
        found = defaultdict(list)
        for farm, name, _, kind, signal, finding in (
            changes.filter(day=day).sort("farm", "turbine", maintain_order=True).iter_rows()
        ):
            turbine = TurbineId(farm, name)
            dead = set(config.nightly.dead_sensors.get(str(turbine), ())) - set(config.signals.operating)
            if kind == Kind.GONE and signal in dead:
                kind, finding = Kind.ABSENT, "has no readings"
            if signal in config.columns:
                found[turbine].append(FeedChange(day, Kind(kind), signal, finding))
        return cls(day, dict(found), config)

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
        causes: dict[tuple[Kind, str], tuple[dict[str, None], dict[str, None]]] = defaultdict(lambda: ({}, {}))
        for turbine, changes in self.changes.items():
            for change in (change for change in changes if change.kind in told):
                signals, turbines = causes[change.kind, change.finding]
                signals[change.signal] = turbines[str(turbine)] = None
        return {
            f"feed of {_some(list(signals))} on {_some(list(turbines))}": (
                f"On {self.day}, on {_some(list(turbines))}, {_sentence(list(signals), finding)}. "
                f"What depends on it is not scored. {MENDS[kind]}"
            )
            for (kind, finding), (signals, turbines) in causes.items()
        }


def _sentence(signals: Sequence[str], finding: str) -> str:
    return f"{signals[0]} {finding}" if len(signals) == 1 else f"each of {_some(signals)} {finding}"


def _some(names: Sequence[str]) -> str:
    named = [*names[:NAMED], *([f"{len(names) - NAMED} more"] if len(names) > NAMED else [])]
    return " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
