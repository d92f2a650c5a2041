"""The nightly state: what one scored day hands to the next. Workers read and write it, in one file for each farm."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from windray.alerts.lifecycle import ALERT_STATE, published_alerts
from windray.config import DAY
from windray.detectors.running import BEFORE_WARM_UP, HISTORY, STATE
from windray.pipelines.scoring.farm_day import ALERTS, State
from windray.tables import TurbineId, conform
from windray.workspace import results
from windray.workspace.layout import DamagedError, Document, Workspace

MODELS = "models"  # in a farm's state


class DayRecord(Document):
    """What a day was scored from."""

    model_version: str
    detectors: list[str]  # their editions
    revision: int  # of the archive
    follows: str | None  # the digest of the day before, as this day found it
    digest: str  # of the version and of every farm's state


def read_record(workspace: Workspace, day: date, run_id: str) -> DayRecord | None:
    """The record of a day that this run scored; None if it is lost or damaged."""
    with suppress(DamagedError):
        return workspace.read_document(f"{results.state_folder(day)}/{run_id}-day.json", DayRecord)
    return None


@dataclass(frozen=True)
class Previous:
    """The last scored day before a night. Open alerts outlive a gap or a new version; the rest then takes a warm-up."""

    workspace: Workspace
    scored: tuple[date, str] | None = None  # the day, and its run
    farms: Collection[str] = ()
    published: pl.DataFrame = field(default_factory=ALERT_STATE.to_frame)  # its alerts, by its scores
    digest: str | None = None
    continues: bool = False  # whether the night goes on from all of its state
    newcomers: Collection[str] = ()  # the detectors that are new or edited since, if all else could continue

    @classmethod
    def before(
        cls,
        workspace: Workspace,
        day: date,
        version: str,
        turbines: set[TurbineId] | None = None,
        editions: Mapping[str, str] | None = None,
    ) -> "Previous":
        """A night continues only from the day before, and with the same version, `turbines` and detectors."""
        if (last := results.last_scored(workspace, before=day)) is None or (
            scores := results.read_scores(workspace, last[0])
        ) is None:
            return cls(workspace)
        scores, record = scores.filter(type=workspace.type_name), read_record(workspace, *last)
        scored = set(map(TurbineId._make, scores.select(TurbineId._fields).unique().iter_rows()))
        farms = {turbine.farm for turbine in scored}
        previous = cls(workspace, last, farms, published_alerts(scores), record.digest if record else None)
        if record is None or (last[0], record.model_version, scored) != (day - DAY, version, turbines or scored):
            return previous
        newcomers = [name for name, edition in (editions or {}).items() if edition not in record.detectors]
        return replace(previous, continues=not newcomers, newcomers=newcomers)

    def is_whole(self, farms: Sequence[str]) -> bool:
        return all(self._stored(farm) is not None for farm in farms if farm in self.farms)

    def state_of(self, farm: str) -> State:
        if (stored := self._stored(farm)) is None:
            return {ALERTS: self.published.filter(farm=farm)}
        return {name: rows for name, rows in stored.items() if self.continues or name == ALERTS}

    def beside_newcomers(self, farm: str) -> State:
        """The state that outlives a warm-up which only the newcomers needed: that of all the others."""
        theirs = {part.format(name) for name in self.newcomers for part in (STATE, HISTORY)}
        stored = (self._stored(farm) or {}) if self.newcomers else {}
        return {name: rows for name, rows in stored.items() if name not in theirs}

    def before_warm_up(self, farm: str, day: date, first: date) -> State:
        """The state that a warm-up from `first` replaces, if `day` is its first day after the last scored one."""
        due = self.scored and not self.continues and day == max(self.scored[0] + DAY, first)
        stored = (self._stored(farm) or {}) if due else {}
        # A part that an earlier warm-up replaced, and that its detector has not been given yet, comes first.
        return {BEFORE_WARM_UP.format(name): stored.get(BEFORE_WARM_UP.format(name), stored[name]) for name in stored}

    def of_models(self, turbines: Sequence[TurbineId]) -> dict[TurbineId, dict[str, str]]:
        """Each turbine's models' states, as JSON."""
        states: dict[TurbineId, dict[str, str]] = defaultdict(dict)
        for farm in {turbine.farm for turbine in turbines if self.continues}:
            for rows in (self._stored(farm, MODELS) or {}).values():
                for turbine, model, state in rows.select("turbine", "model", "state").iter_rows():
                    states[TurbineId(farm, turbine)][model] = self.workspace.renamings.in_json(state.encode()).decode()
        return states

    def _stored(self, farm: str, only: str | None = None) -> State | None:
        with suppress(DamagedError):
            return results.read_state(self.workspace, *self.scored, farm, only) if self.scored else None
        return None


def last_episodes(workspace: Workspace) -> pl.DataFrame:
    """In `ALERT_STATE`, what the latest night left of all the farms."""
    previous = Previous.before(workspace, date.max, "")
    states = (previous.state_of(farm).get(ALERTS) for farm in sorted(previous.farms))
    return pl.concat([ALERT_STATE.to_frame(), *(conform(one, ALERT_STATE) for one in states if one is not None)])


def last_stale_day(workspace: Workspace, day: date, scored: DayRecord) -> date | None:
    """The last of the scored days that follow this one without a break, if any of them began from another state.

    Days that another model version scored stay as they were published.
    """
    stale, digest = False, scored.digest
    while run_id := results.run_of(workspace, day + DAY):
        record = read_record(workspace, day + DAY, run_id)
        if results.version_of(workspace, day + DAY) != scored.model_version:
            break
        day += DAY
        stale = stale or (record is not None and record.follows != digest)
        digest = record.digest if record else digest
    return day if stale else None
