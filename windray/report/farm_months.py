"""A copy of the daily scores and losses by farm and month, so that one turbine's year is thirteen small files.

An index says which version of each day's scores the copy holds. A reader takes other days from the days' own files,
so the copy is never stale, and may be deleted.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from functools import partial
from itertools import groupby

import polars as pl
from pydantic import Field

from windray.alerts.days import READS_AT_ONCE, fingerprints
from windray.config import WHOLE_TURBINE
from windray.production.table import PRODUCTION
from windray.report.losses import LOST, production
from windray.report.reader import EVERY_ROW, Reader, is_turbine
from windray.tables import PLACE, SCORES, TurbineId
from windray.workspace.layout import DamagedError, Document, Workspace, folder_name

FOLDER = "register/farms"
INDEX = f"{FOLDER}.json"
KEY = (*PLACE, "date")
FACTS = ("probability", "status", "signal", "deviation", "z_score")
SCHEMA = pl.Schema({name: SCORES[name] for name in (*KEY, *FACTS)} | {name: PRODUCTION[name] for name in LOST})


class _Index(Document):
    days: dict[date, str] = Field(default_factory=dict)  # the fingerprint of the scores that were copied


def component_days(reader: Reader, turbine: TurbineId, component: str, days: Sequence[date]) -> pl.DataFrame:
    """In `SCHEMA`, a row for each of these days that was scored. Only the whole turbine's have losses."""
    copied, current = _index(reader.workspace).days, fingerprints(reader.workspace)
    fresh = [day for day in days if day in current and copied.get(day) == current[day]]
    names, wanted = sorted({_path(turbine.farm, day) for day in fresh}), is_turbine(*turbine)
    rows = reader.frames(reader.workspace, names, SCHEMA, wanted & pl.col("date").is_in(fresh))
    rest = _from_days(reader, sorted(set(days) - set(rows["date"])), wanted)
    return pl.concat([rows, rest]).filter(component=component)


def update(reader: Reader) -> None:
    """Copy the days whose scores have changed. Only a night calls it, under the lock."""
    workspace = reader.workspace
    copied, current = _index(workspace).days, fingerprints(workspace)
    changed = sorted(day for day in current if copied.get(day) != current[day])
    with ThreadPoolExecutor(READS_AT_ONCE) as pool:
        for _, month in groupby(changed, lambda day: (day.year, day.month)):
            farms = _from_days(reader, days := list(month), EVERY_ROW).partition_by("farm")
            list(pool.map(partial(_replace_days, workspace, days), farms))
    if changed:
        workspace.write_document(INDEX, _Index(days=current), indent=None)


def _from_days(reader: Reader, days: Sequence[date], where: pl.Expr) -> pl.DataFrame:
    scores = reader.scores(days, *FACTS, where=where)
    losses = production(reader, days, *LOST, where=where).with_columns(component=pl.lit(WHOLE_TURBINE))
    return scores.join(losses, KEY, "left").select(SCHEMA.names())


def _replace_days(workspace: Workspace, days: Sequence[date], rows: pl.DataFrame) -> None:
    name = _path(rows["farm"][0], days[0])
    with suppress(DamagedError):
        if (stored := workspace.read_frame(name)) is not None:
            rows = pl.concat([stored.filter(~pl.col("date").is_in(days)), rows])
    workspace.write_frame(name, rows.sort(KEY))


def _index(workspace: Workspace) -> _Index:
    with suppress(DamagedError):
        return workspace.read_document(INDEX, _Index) or _Index()
    return _Index()


def _path(farm: str, day: date) -> str:
    return f"{FOLDER}/{folder_name(farm)}/{day:%Y-%m}.parquet"
