"""The ranked list and other tables, for a terminal."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from windray.alerts.coverage import IS_NOT_WATCHED
from windray.alerts.shared import Entry
from windray.detectors.combine import STATUS_ORDER
from windray.production.table import long_stop
from windray.report.ranking import Ranking
from windray.tables import TURBINE
from windray.wording import percent, plain_part_name, printable, some_of, turbine_name

ALERTS_PRINTED = 10
NOT_WATCHED = {"learning": "Still learning what is normal", "unwatched": "With unwatched components"}


def top_of_the_list(ranking: Ranking, production: pl.DataFrame | None = None) -> str:
    """A day's first alerts, its long stops, and the turbines that could not be scored."""
    lines = [f"{ranking.day}: {ranking.headline}"]
    if alerts := ranking.entries(ranking.alerts.to_dicts()):
        lines += ["", *_alert_lines(alerts[:ALERTS_PRINTED])]
        if len(alerts) > ALERTS_PRINTED:
            lines.append(f"... and {len(alerts) - ALERTS_PRINTED:,} more, which `windray report` lists.")
        shown = (one.worst for one in alerts[:ALERTS_PRINTED])
        if with_chance := [row for row in shown if row["probability"] is not None and not row["urgent"]]:
            lines += ["", f"Each chance is that of a failure within {ranking.horizon_days} days."]
        if not all(row["calibrated"] for row in with_chance):
            lines.append("* Uncalibrated: too few failures are recorded to check it. Use it only to compare alerts.")
    stops = [] if production is None else production.filter("long_stop").sort(TURBINE).to_dicts()
    lines += [f"{turbine_name(stop)}: {long_stop(stop)}." for stop in stops[:ALERTS_PRINTED]]
    if len(stops) > ALERTS_PRINTED:
        lines.append(f"... and {len(stops) - ALERTS_PRINTED:,} more long stops, which `windray report` lists.")
    unscored = ranking.unscored.explode("names").sort(pl.col("status").cast(pl.Enum(STATUS_ORDER)), "names")
    once = unscored.filter(IS_NOT_WATCHED | pl.struct("names", IS_NOT_WATCHED).is_first_distinct())
    for status, names in once.group_by("status", maintain_order=True).agg(pl.col("names").unique().sort()).rows():
        what = NOT_WATCHED.get(status, f"Not scored ({status.replace('_', ' ')})")
        lines.append(f"{what}: {some_of(names)}.")
    return "\n".join(map(printable, lines))


def as_text(table: pl.DataFrame) -> str:
    """The whole table, in Markdown."""
    with pl.Config(
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=260,
        fmt_str_lengths=60,
    ):
        return str(table)


def _alert_lines(alerts: list[Entry]) -> list[str]:
    names = [
        printable(one.title or f"{one.worst['name']}  {plain_part_name(one.worst['component'])}") for one in alerts
    ]
    chances = [_chance(one.worst) for one in alerts]
    width, indent, lines = max(map(len, names)), max(map(len, chances)), []
    for name, chance, entry in zip(names, chances, alerts, strict=True):
        row = entry.worst
        since = min(one["alert_since"] for one in entry.alerts)
        age = "new" if since == row["date"] else f"since {since}"
        others = some_of([one["turbine"] for one in entry.alerts[1:]])
        reason = f"The worst is {row['turbine']}: {row['reason']} Also on {others}." if others else row["reason"]
        lines += [f"{chance:>{indent}} {name:<{width}}  {age:<16}  {row['alert_id']}", f"{'':{indent}} {reason}"]
    return lines


def _chance(row: Mapping[str, Any]) -> str:
    if row["urgent"]:
        return "urgent"
    return percent(row["probability"]).rjust(4) + (" " if row["calibrated"] or row["probability"] is None else "*")
