"""The long stops that the nights have seen, in one file, and those of them that are the track record's outages."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, timedelta

import polars as pl

from windray.alerts.days import AlertDays
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.config.stops import FORCED
from windray.features.alarms import rules_of
from windray.features.outages import STOPPAGE_DETAILS, reads_outages
from windray.features.turbine import midnight
from windray.production.reclassified import read_entries, reclassified
from windray.tables import PLACE, TIME, TURBINE, conform
from windray.workspace import results
from windray.workspace.layout import DamagedError, Workspace

STORED = "register/outages.parquet"
TRUSTED = 28 * DAY  # a day's list of stoppages goes back a little further
OUTAGES = pl.Schema({**dict.fromkeys((*TURBINE, "type", "component"), pl.String()), "date": pl.Date()})
LONG_STOPS = pl.Schema(OUTAGES | {"since": TIME, "end": TIME, "category": pl.String()})  # before any reclassification


def read_outages(workspace: Workspace) -> pl.DataFrame | None:
    """Rows of OUTAGES, as engineers have reclassified them. None if the file is lost, until the next night."""
    if (stops := _stored(workspace)) is None:
        return None
    stops = stops.with_row_index("stop").with_columns(pl.col("category").fill_null(FORCED), basis=None)
    found = reclassified(stops, read_entries(workspace), moved_by=timedelta(0)).filter(category=FORCED)
    return found.with_columns(pl.col("component").fill_null(WHOLE_TURBINE)).select(*OUTAGES).unique(maintain_order=True)


def keep_outages(
    types: Mapping[str, Config], workspace: Workspace, scored: AlertDays, stops_of: Callable[[date, date], pl.DataFrame]
) -> None:
    """Enter the long stops of the newly scored days, and of the weeks before them as they are known now.

    Where the table of stops has none, as in a gap of the SCADA, an outage that the alarm log shows counts.
    """
    if not (logged := {name: config for name, config in types.items() if reads_outages(config)}):
        return
    stored = _stored(workspace)
    kept, days = (LONG_STOPS.to_frame(), list(scored.scored)) if stored is None else (stored, list(scored.unsaved))
    for name, config in logged.items():
        covered, long = date.max, pl.col("end") - pl.col("since") >= rules_of(config).min_duration
        for day in sorted(days, reverse=True):
            if day < covered and (listed := _listed(Workspace.of(config), day)) is not None:
                covered, stops = day - TRUSTED, stops_of(day - TRUSTED, day).filter(long, type=name)
                both = listed.join(stops, TURBINE).filter(
                    pl.col("since") < pl.col("end_right"), pl.col("end") > pl.col("since_right")
                )
                found = pl.concat([stops, listed.join(both, [*TURBINE, "since"], "anti")], how="diagonal")
                found = conform(found.with_columns(type=pl.lit(name), date=pl.col("since").dt.date()), LONG_STOPS)
                window = pl.col("date").is_between(covered, day) & (pl.col("type") == name)
                kept = pl.concat([kept.filter(~window), found.filter(window)])
    workspace.write_frame(STORED, kept.sort("date", *PLACE, "since"))


def _stored(workspace: Workspace) -> pl.DataFrame | None:
    with suppress(DamagedError):
        if (stored := workspace.read_frame(STORED)) is not None:
            return conform(stored, LONG_STOPS)
    return None


def _listed(workspace: Workspace, day: date) -> pl.DataFrame | None:
    """The outages in a day's list of the log's recent stoppages, if it has one."""
    with suppress(DamagedError):  # the pages remark on it
        run_id = results.run_of(workspace, day)
        names = results.files_of(workspace, results.details_folder(STOPPAGE_DETAILS, day), run_id) if run_id else []
        if frames := [frame for frame in map(workspace.read_frame, names) if frame is not None]:
            found = conform(pl.concat(frames).filter(kind="outage").rename({"start": "since"}), LONG_STOPS)
            return found.with_columns(pl.col("end").fill_null(midnight(day + DAY)), category=pl.lit(FORCED))
    return None
