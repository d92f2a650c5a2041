"""What engineers said of stops: an append-only log with one object for each entry, so that writers need no lock."""

import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import polars as pl

from windray.config.stops import OF_THE_TURBINE, SERVICE
from windray.tables import TIME, TURBINE
from windray.workspace.layout import Document, Workspace
from windray.workspace.storage import REQUESTS_AT_ONCE

LOG = "register/stops"
ENTRIES = pl.Schema(
    {"farm": pl.String(), "turbine": pl.String(), "start": TIME, "end": TIME}
    | {"category": pl.String(), "component": pl.String(), "by": pl.String(), "note": pl.String(), "at": TIME}
)


class Reclassification(Document, frozen=True):
    farm: str
    turbine: str
    start: datetime  # of the stop, as it was known then
    end: datetime
    category: str | None  # None gives the stop back to the rules
    component: str | None
    by: str
    note: str | None
    at: datetime

    def store(self, workspace: Workspace) -> None:
        workspace.write_document(f"{LOG}/{self.at:%Y%m%dT%H%M%S}-{secrets.token_hex(6)}.json", self, exclusive=True)


def read_entries(workspace: Workspace) -> pl.DataFrame:
    """Rows of ENTRIES, the oldest first. A damaged entry raises, since the figures would be wrong without it."""
    names = [f"{LOG}/{name}" for name in workspace.children(LOG) if name.endswith(".json")]
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as readers:
        found = list(readers.map(lambda name: workspace.read_document(name, Reclassification), names))
    entries = pl.DataFrame([one.model_dump(exclude={"format"}) for one in found if one], ENTRIES)
    return workspace.renamings.in_frame(entries).sort("at")


def reclassified(stops: pl.DataFrame, entries: pl.DataFrame, moved_by: timedelta) -> pl.DataFrame:
    """Whole stops, numbered by `stop`, with the category, `by` and `note` of the latest entry on each.

    A rescoring may move, split or join stops. So an entry holds for each stop that shares over half of the shorter of
    the two. If none does, it holds for the one that begins nearest to it, within `moved_by`.
    """
    said = entries.with_row_index("entry").rename(
        {name: f"said_{name}" for name in ("start", "end", "category", "component")}
    )
    since, end, first, last = (pl.col(name) for name in ("since", "end", "said_start", "said_end"))
    shared = 2 * (pl.min_horizontal(end, last) - pl.max_horizontal(since, first)) > pl.min_horizontal(
        end - since, last - first
    )
    apart = (since - first).abs()
    nearest = ~shared.any().over("entry") & (apart == apart.min().over("entry")) & (apart <= moved_by)
    latest = (
        stops.select("stop", *TURBINE, "since", "end")
        .join(said, TURBINE)
        .filter(shared | nearest)
        .sort("entry")
        .unique("stop", keep="last")
        .drop_nulls("said_category")
    )
    found = stops.join(
        latest.select("stop", "said_category", "said_component", "by", "note"), "stop", "left", maintain_order="left"
    )
    category = pl.coalesce("said_category", "category")
    return found.with_columns(
        category=category,
        component=pl.coalesce("said_component", pl.when(category.is_in([*OF_THE_TURBINE, SERVICE])).then("component")),
        basis=pl.when(pl.col("by").is_null()).then("basis").otherwise(pl.lit("engineer")),
    ).drop("said_category", "said_component")
