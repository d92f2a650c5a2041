"""The nightly state: what one scored day hands to the next."""

import hashlib
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.alerts.lifecycle import StoredAlert, published_alerts
from windray.config import DAY
from windray.workspace import results
from windray.workspace.layout import DamagedError, Document, Workspace, parquet_bytes


class DayRecord(Document):
    model_version: str
    revision: int  # of the archive that it was scored from
    turbines: int  # those known by its end
    follows: str | None  # the digest of the day before, as this day found it
    digest: str
    alerts: list[StoredAlert]
    has_production: bool = False


@dataclass(frozen=True)
class NightlyState:
    record: DayRecord
    history: pl.DataFrame
    states: pl.DataFrame
    production: pl.DataFrame | None  # None in format 1

    @classmethod
    def of(
        cls,
        version: str,
        revision: int,
        turbines: int,
        follows: str | None,
        alerts: list[StoredAlert],
        history: pl.DataFrame,
        states: pl.DataFrame,
        production: pl.DataFrame,
    ) -> "NightlyState":
        states = states.drop("day").sort("farm", "turbine", "model")
        digest = hashlib.sha256(f"{version} {alerts}".encode())
        digest.update(np.ascontiguousarray(history["levels"].to_numpy()).data)
        digest.update("".join(states["state"]).encode())
        digest.update(np.ascontiguousarray(production.select(pl.col(pl.Float64)).to_numpy()).data)
        record = DayRecord(
            model_version=version,
            revision=revision,
            turbines=turbines,
            follows=follows,
            digest=digest.hexdigest()[:16],
            alerts=alerts,
            has_production=True,
        )
        return cls(record, history, states, production)

    def files(self) -> dict[str, bytes]:
        return {
            "history.parquet": parquet_bytes(self.history),
            "models.parquet": parquet_bytes(self.states),
            **({} if self.production is None else {"production.parquet": parquet_bytes(self.production)}),
            "day.json": self.record.model_dump_json(indent=1).encode(),
        }


def read_record(workspace: Workspace, day: date, run_id: str) -> DayRecord | None:
    try:
        return workspace.read_document(f"{results.state_folder(day)}/{run_id}-day.json", DayRecord)
    except DamagedError:
        return None


@dataclass(frozen=True)
class Previous:
    """What a day finds. Open alerts outlive a gap or a new version; the rest then takes a warm-up."""

    alerts: list[StoredAlert]
    digest: str | None = None
    state: NightlyState | None = None


def previous_state(workspace: Workspace, day: date, version: str, turbines: int) -> Previous:
    """What the day before left. `turbines` have rows before the day: one that has since come with a past voids it."""
    if (before := results.last_scored(workspace, before=day)) is None:
        return Previous([])
    if (record := read_record(workspace, *before)) is None:
        scores = results.read_scores(workspace, before[0])
        return Previous([] if scores is None else published_alerts(scores.filter(type=workspace.type_name)))
    fits = (before[0], record.model_version, record.turbines) == (day - DAY, version, turbines)
    return Previous(record.alerts, record.digest, _read_state(workspace, *before, record) if fits else None)


def _read_state(workspace: Workspace, day: date, run_id: str, record: DayRecord) -> NightlyState | None:
    """The stored state; None if a part is lost, since a warm-up can make it again."""
    try:
        names = (f"{results.state_folder(day)}/{run_id}-{name}.parquet" for name in ("history", "models", "production"))
        history, states, production = map(workspace.read_frame, names)
    except DamagedError:
        return None
    if history is None or states is None or (record.has_production and production is None):
        return None
    return NightlyState(record, history, states, production)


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
