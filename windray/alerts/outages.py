"""The forced outages that the nights have seen, kept for the track record after their evidence is deleted."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import date

import polars as pl

from windray.alerts.days import AlertDays
from windray.config import DAY, Config
from windray.features.outages import STOPPAGE_DETAILS, reads_outages
from windray.tables import PLACE, TURBINE
from windray.workspace import results
from windray.workspace.layout import DamagedError, Workspace

STORED = "register/outages.parquet"
TRUSTED = 28 * DAY  # a day's list of stoppages goes back a little further
OUTAGES = pl.Schema({**dict.fromkeys((*TURBINE, "type", "component"), pl.String()), "date": pl.Date()})


def read_outages(workspace: Workspace) -> pl.DataFrame | None:
    """None if the table is lost or damaged. The next night makes it again from the evidence that is left."""
    with suppress(DamagedError):
        return workspace.read_frame(STORED)
    return None


def keep_outages(types: Mapping[str, Config], workspace: Workspace, scored: AlertDays) -> None:
    """Enter the outages of the newly scored days. A later day's word on a stoppage replaces an earlier one's."""
    if not (logged := {name: config for name, config in types.items() if reads_outages(config)}):
        return
    stored = read_outages(workspace)
    outages, days = (OUTAGES.to_frame(), list(scored.scored)) if stored is None else (stored, list(scored.unsaved))
    for name, config in logged.items():
        covered = date.max
        for day in sorted(days, reverse=True):
            if day < covered and (found := _listed(Workspace.of(config), day)) is not None:
                covered = day - TRUSTED
                window = pl.col("date").is_between(covered, day) & (pl.col("type") == name)
                found = found.with_columns(type=pl.lit(name)).select(OUTAGES.names())
                outages = pl.concat([outages.filter(~window), found.filter(window)])
    workspace.write_frame(STORED, outages.unique().sort("date", *PLACE))


def _listed(workspace: Workspace, day: date) -> pl.DataFrame | None:
    """The outages in a day's list of recent stoppages, if it has one."""
    with suppress(DamagedError):  # the pages remark on it
        run_id = results.run_of(workspace, day)
        names = results.files_of(workspace, results.details_folder(STOPPAGE_DETAILS, day), run_id) if run_id else []
        if frames := [frame for frame in map(workspace.read_frame, names) if frame is not None]:
            return pl.concat(frames).filter(kind="outage").with_columns(date=pl.col("start").dt.date())
    return None
