"""The scores and the register gain `alert_kind`, and a turbine's own row loses the id that format 1 gave it."""

import hashlib
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date

import polars as pl

from windray.config import DAY, DEFAULT_TYPE, UNDERPERFORMANCE, WHOLE_TURBINE
from windray.tables import SCORES, TURBINE, TurbineId, conform
from windray.workspace import results
from windray.workspace.layout import DamagedError, Workspace, parquet_bytes
from windray.workspace.migrations.fields import RESPELLED
from windray.workspace.storage import REQUESTS_AT_ONCE

DAYS_AT_ONCE = 32
ALERT_DAYS = pl.Schema({name: SCORES[name] for name in ("alert_id", *TURBINE, "date")})
IS_WHOLE = pl.col("component") == WHOLE_TURBINE
IS_LOSS = (pl.col("component") == UNDERPERFORMANCE).any().over("alert_id")
ALERT_KIND = pl.when(pl.col("alert_id").is_not_null()).then(
    pl.when(IS_LOSS).then(pl.lit("loss")).otherwise(pl.lit("fault"))
)


def convert_scores(root: Workspace, confirm_lock: Callable[[], None], warn: Callable[[str], None]) -> None:
    def read(day: date) -> pl.DataFrame | None:
        try:
            return results.read_scores(root, day)
        except DamagedError as error:
            warn(str(error))
            return None

    days, alerts, lone = results.days_in(root, "scores"), [ALERT_DAYS.to_frame()], set[str]()
    for some in (days[start : start + DAYS_AT_ONCE] for start in range(0, len(days), DAYS_AT_ONCE)):
        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            stored = {day: rows for day, rows in zip(some, pool.map(read, some), strict=True) if rows is not None}
        converted = {day: _scores(rows, lone) for day, rows in stored.items()}
        confirm_lock()
        root.write_frames(
            {results.scores_path(day): converted[day] for day in stored if "alert_kind" not in stored[day]}
        )
        alerts += [rows.select(ALERT_DAYS.names()).drop_nulls() for rows in converted.values()]

    _with_alert_kind(root, "alerts/alerts.parquet")
    standing = pl.concat(alerts)
    notable = pl.lit(True).alias("notable")
    if (registered := _with_alert_kind(root, "register/days.parquet", notable, "lost_mwh", "withdrawn")) is not None:
        standing = pl.concat([standing, registered.select(ALERT_DAYS.names()).join(standing, "alert_id", "anti")])
    if aliases := list(_aliases(standing)):
        root.write_frame(results.ALIASES, pl.DataFrame(aliases, ["alias", "alert_id"], orient="row"))


def _scores(old: pl.DataFrame, lone: set[str]) -> pl.DataFrame:
    """A day in today's columns. Call it for the days in order, with one set of `lone` ids.

    Format 1 gave a turbine's own row an id for each unbroken run of its alerts. That id names an alert only from the
    first day on which no component had one. Before that, the row now shows the id of its oldest component's alert.
    """
    if "type" not in old:
        old = old.with_columns(pl.col("component").replace(RESPELLED))
    scores = conform(old, SCORES).with_columns(pl.col("type").fill_null(DEFAULT_TYPE))
    alerts = scores.drop_nulls("alert_id")
    parts = alerts.filter(~IS_WHOLE).sort(~pl.col("alert"), "alert_since", maintain_order=True)
    shown, replaced = parts.select(*TURBINE, "alert_id").rows_by_key(TURBINE), {}
    for farm, turbine, name, since in alerts.filter(IS_WHOLE).select(*TURBINE, "alert_id", "alert_since").iter_rows():
        if (farm, turbine) not in shown:
            lone.add(name)
        elif name not in lone and name == _turbines_own_id(farm, turbine, since):
            replaced[name] = shown[farm, turbine][0][0]
    return scores.with_columns(pl.col("alert_id").replace(replaced)).with_columns(alert_kind=ALERT_KIND)


def _with_alert_kind(root: Workspace, name: str, *after: str | pl.Expr) -> pl.DataFrame | None:
    """Give a table the column, before the columns `after`. Returns it, if it can be read."""
    with suppress(DamagedError):
        if (content := root.read(name)) is not None:
            if "alert_kind" not in (rows := root.frame_from(name, content)):
                rows = rows.select(pl.exclude("lost_mwh", "withdrawn"), ALERT_KIND.alias("alert_kind"), *after)
                index = {k: v for k, v in pl.read_parquet_metadata(io.BytesIO(content)).items() if k == "windray.index"}
                root.write(name, parquet_bytes(rows, index))
            return rows
    return None


def _aliases(days: pl.DataFrame) -> Iterator[tuple[str, str]]:
    """Each id that a turbine's own row may have had in format 1, with each alert of the unbroken run that it began."""
    spans = days.group_by(*TURBINE, "alert_id").agg(opened=pl.min("date"), last=pl.max("date"))
    for (farm, turbine), own in spans.sort(*TURBINE, "opened", "alert_id").rows_by_key(TURBINE).items():
        run, reach = dict[str, None](), date.min
        for name, opened, last in own:
            run = (run if opened <= reach + DAY else {}) | {_turbines_own_id(farm, turbine, opened): None}
            reach = max(reach, last)
            yield from ((alias, name) for alias in run)


def _turbines_own_id(farm: str, turbine: str, since: date) -> str:
    return f"A{since:%Y%m%d}-{hashlib.sha256(f'{TurbineId(farm, turbine).key} None'.encode()).hexdigest()[:8]}"
