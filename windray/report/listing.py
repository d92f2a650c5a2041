"""The ranked list and other tables, for a terminal."""

import polars as pl

from windray.production.table import long_stop
from windray.report.ranking import Ranking
from windray.tables import TURBINE
from windray.wording import percent, plain_part_name, printable, some_of, turbine_name

ALERTS_PRINTED = 10
NOT_WATCHED = {"learning": "Still learning what is normal", "unwatched": "With unwatched components"}


def top_of_the_list(ranking: Ranking, production: pl.DataFrame | None = None) -> str:
    """A day's first alerts, its long stops, and the turbines that could not be scored."""
    lines = [f"{ranking.day}: {ranking.headline}"]
    if len(alerts := ranking.alerts):
        lines += ["", *_alert_lines(alerts.head(ALERTS_PRINTED))]
        if len(alerts) > ALERTS_PRINTED:
            lines.append(f"... and {len(alerts) - ALERTS_PRINTED:,} more, which `windray report` lists.")
        if len(with_chance := alerts.head(ALERTS_PRINTED).drop_nulls("probability")):
            lines += ["", f"Each chance is that of a failure within {ranking.horizon_days} days."]
        if not with_chance["calibrated"].all():
            lines.append("* Uncalibrated: too few recorded failures back it, so it rests on a prior.")
    stops = [] if production is None else production.filter("long_stop").sort(TURBINE).to_dicts()
    lines += [f"{turbine_name(stop)}: {long_stop(stop)}." for stop in stops[:ALERTS_PRINTED]]
    if len(stops) > ALERTS_PRINTED:
        lines.append(f"... and {len(stops) - ALERTS_PRINTED:,} more long stops, which `windray report` lists.")
    for (status,), rows in ranking.unscored.group_by("status", maintain_order=True):
        names = sorted({name for names in rows["names"] for name in names})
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


def _alert_lines(alerts: pl.DataFrame) -> list[str]:
    names = [
        printable(f"{name}  {plain_part_name(part)}") for name, part in alerts.select("name", "component").iter_rows()
    ]
    width, lines = max(map(len, names)), []
    for name, row in zip(names, alerts.iter_rows(named=True), strict=True):
        chance = percent(row["probability"]).rjust(4) + (
            " " if row["calibrated"] or row["probability"] is None else "*"
        )
        age = "new" if row["standing"] == "new" else f"since {row['alert_since']}"
        lines += [f"{chance} {name:<{width}}  {age:<16}  {row['alert_id']}", f"      {row['reason']}"]
    return lines
