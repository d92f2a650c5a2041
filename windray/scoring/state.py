"""The nightly state: what one scored day hands to the next. Workers read and write it, a farm at a time."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.alerts.lifecycle import StoredAlert, published_alerts
from windray.config import DAY
from windray.config.fleet import RESPELLED
from windray.features.feed_watch import FeedState
from windray.health.summaries import KEY
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.layout import DamagedError, Document, Workspace

MODEL_STATES = pl.Schema(KEY | {"model": pl.String, "state": pl.String})  # stored without `day`


class DayRecord(Document):
    """The part of a day's state that the driver keeps: what it was scored from, its alerts and its feeds."""

    model_version: str
    revision: int  # of the archive that it was scored from
    turbines: int  # those known by its end
    follows: str | None  # the digest of the day before, as this day found it
    digest: str
    alerts: list[StoredAlert]
    feeds: FeedState = FeedState()
    farms: list[str] | None = None  # None in format 1, which has no file for each, and no production


@dataclass(frozen=True)
class StoredState:
    """Where one day's tables lie: `history`, `models` and `production`."""

    workspace: Workspace
    day: date
    run_id: str
    farms: Sequence[str] | None

    def read(self, name: str, turbines: Iterable[TurbineId]) -> list[pl.DataFrame]:
        """The parts of a table that hold these turbines' farms."""
        farms = {turbine.farm for turbine in turbines}
        if self.farms is None:
            return [] if name == "production" else [self._part(name, None).filter(pl.col("farm").is_in(farms))]
        return [self._part(name, farm) for farm in self.farms if farm in farms]

    def of_models(self, turbines: Sequence[TurbineId]) -> dict[TurbineId, dict[str, str]]:
        """Each turbine's models' states, as JSON."""
        states: dict[TurbineId, dict[str, str]] = defaultdict(dict)
        for part in self.read("models", turbines):
            for farm, turbine, model, state in part.select("farm", "turbine", "model", "state").iter_rows():
                states[TurbineId(farm, turbine)][model] = state
        return states

    def is_whole(self, turbines: Sequence[TurbineId]) -> bool:
        try:
            for name in ("history", "models", "production"):
                self.read(name, turbines)
        except DamagedError:
            return False
        return True

    def _part(self, name: str, farm: str | None) -> pl.DataFrame:
        file = results.state_file(self.day, self.run_id, name, farm)
        return self.workspace.frame_from(file, self.workspace.require(file))


def farm_digest(history: pl.DataFrame, models: pl.DataFrame, production: pl.DataFrame) -> str:
    digest = hashlib.sha256(np.ascontiguousarray(history["levels"].to_numpy()).data)
    digest.update("".join(models["state"]).encode())
    digest.update(np.ascontiguousarray(production.select(pl.col(pl.Float64)).to_numpy()).data)
    return digest.hexdigest()


def day_digest(version: str, alerts: Sequence[StoredAlert], feeds: FeedState, farms: Mapping[str, str]) -> str:
    return hashlib.sha256(f"{version} {alerts} {feeds} {sorted(farms.items())}".encode()).hexdigest()[:16]


def read_record(workspace: Workspace, day: date, run_id: str) -> DayRecord | None:
    """The record of a day that this run scored; None if it is lost or damaged."""
    try:
        record = workspace.read_document(f"{results.state_folder(day)}/{run_id}-day.json", DayRecord)
    except DamagedError:
        return None
    if record and record.format == 1:
        record.alerts = [
            one.model_copy(update={"component": RESPELLED[one.component]}) if one.component in RESPELLED else one
            for one in record.alerts
        ]
    return record


@dataclass(frozen=True)
class Previous:
    """What a day finds. Open alerts outlive a gap or a new version; the rest then takes a warm-up."""

    alerts: list[StoredAlert]
    digest: str | None = None
    state: StoredState | None = None
    feeds: FeedState | None = None


def previous_state(workspace: Workspace, day: date, version: str, turbines: set[TurbineId]) -> Previous:
    """What the day before left. Its state counts only if it scored just these `turbines`, which have rows by then."""
    if (before := results.last_scored(workspace, before=day)) is None:
        return Previous([])
    if (scores := results.read_scores(workspace, before[0])) is None:
        return Previous([])
    scores = scores.filter(type=workspace.type_name)
    if (record := read_record(workspace, *before)) is None:
        return Previous(published_alerts(scores))
    scored = set(map(TurbineId._make, scores.select(TurbineId._fields).unique().iter_rows()))
    if (before[0], record.model_version, scored) != (day - DAY, version, turbines):
        return Previous(record.alerts, record.digest)
    return Previous(record.alerts, record.digest, StoredState(workspace, *before, record.farms), record.feeds)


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
