"""Some farms' feeds, one day after another. A change lasts until a day's rows show that it has ended."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from datetime import date

import polars as pl
from pydantic import BaseModel, Field

from windray.config import DAY, Config
from windray.features.feed_alarms import ALARM_LOG, is_dead, watches_alarms
from windray.features.feed_readings import Kind, LastingChange
from windray.features.feed_settings import FeedSettings
from windray.features.feeds import Feeds
from windray.tables import TurbineId

LASTING = (Kind.UNIT, Kind.STATUS, Kind.TYPE, Kind.GONE, Kind.SPARSE)


class FeedState(BaseModel, frozen=True):
    """What one day hands to the next."""

    lasting: list[LastingChange] = Field(default_factory=list)
    # By farm: its last days with alarms, or else the day before it was first watched.
    heard: dict[str, list[date]] = Field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Sequence["FeedState"]) -> "FeedState":
        heard = {farm: days for part in parts for farm, days in part.heard.items()}
        return cls(lasting=[change for part in parts for change in part.lasting], heard=heard)


class FeedWatch:
    """Call `step` for each day in turn. `state` is what carries on to the next."""

    def __init__(
        self, turbines: Sequence[TurbineId], config: Config, settings: FeedSettings, before: FeedState | None = None
    ) -> None:
        """`config` is today's: it lists the dead sensors."""
        self.turbines, self.config, self.settings, self.state = turbines, config, settings, before or FeedState()

    def step(self, day: date, changes: pl.DataFrame, begun: Container[TurbineId] | None = None) -> Feeds:
        """Take in rows of `FEED_CHANGES`. `begun` are the turbines whose rows have begun by this day, if not all."""
        turbines = [turbine for turbine in self.turbines if begun is None or turbine in begun]
        rows = sorted(changes.filter(day=day).drop("day").iter_rows(), key=lambda row: row[:2])
        heard = self._heard(day, turbines, {farm for farm, _, kind, _, _ in rows if kind == Kind.HEARD})
        found = defaultdict(list)
        for change in (*map(self._unless_dead, self._changes(day, rows)), *self._silences(day, turbines, heard)):
            found[change.turbine].append(change)
        lasting = [change for own in found.values() for change in own if change.kind in LASTING]
        self.state = FeedState(lasting=sorted(lasting), heard=heard)
        return Feeds(day, dict(found), self.config)

    def _changes(self, day: date, rows: Sequence[tuple[str, ...]]) -> Iterator[LastingChange]:
        earlier, columns = {(*one.turbine, one.signal): one for one in self.state.lasting}, set(self.config.columns)
        shown = {(farm, name, signal) for farm, name, kind, signal, _ in rows if kind in LASTING}
        for farm, name, kind, signal, finding in (row for row in rows if row[3] in columns):
            last = earlier.get((farm, name, signal))
            unseen = last and (farm, name, signal) not in shown and day - last.seen <= self.settings.memory
            if last and unseen and kind == _hiding(last.kind):
                yield last
            elif kind != Kind.UNTOLD:
                since = last.since if last and last.kind == kind else day
                yield LastingChange(TurbineId(farm, name), Kind(kind), signal, finding, since, day)

    def _unless_dead(self, change: LastingChange) -> LastingChange:
        """A sensor that the config lists as dead is absent, not gone."""
        listed = change.signal in self.config.nightly.dead_sensors.get(str(change.turbine), ())
        if listed and change.kind == Kind.GONE and change.signal not in self.config.signals.operating:
            return change._replace(kind=Kind.ABSENT, finding="has no readings")
        return change

    def _heard(self, day: date, turbines: Sequence[TurbineId], today: Iterable[str]) -> dict[str, list[date]]:
        farms = sorted({turbine.farm for turbine in turbines}) if watches_alarms(self.config) else []
        heard = {farm: self.state.heard.get(farm, [day - DAY]) + [day] * (farm in today) for farm in farms}
        return {farm: days[-self.settings.heard_days :] for farm, days in heard.items()}

    def _silences(
        self, day: date, turbines: Sequence[TurbineId], heard: dict[str, list[date]]
    ) -> Iterator[LastingChange]:
        """A farm that was never heard from is as blind, but nothing has changed."""
        dead = {farm: days for farm, days in heard.items() if is_dead(days, day, self.settings)}
        for turbine in (turbine for turbine in turbines if turbine.farm in dead):
            kind = Kind.SILENT if len(dead[turbine.farm]) > 1 else Kind.ABSENT
            finding = "has no entry from the whole farm: likely a dead feed"
            yield LastingChange(turbine, kind, ALARM_LOG, finding, dead[turbine.farm][-1] + DAY, day)


def _hiding(kind: Kind) -> Kind | None:
    """What a day gives on which a change of this kind cannot show."""
    return Kind.ABSENT if kind == Kind.GONE else None if kind == Kind.SPARSE else Kind.UNTOLD
