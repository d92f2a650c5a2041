"""The ranked list, for a terminal and for a spreadsheet."""

import polars as pl
import polars.selectors as cs

from windray.report.ranking import IS_WHOLE, Ranking
from windray.report.wording import PART_NAMES, UNPRINTABLE, percent, printable, some_of

ALERTS_PRINTED = 10
CSV_COLUMNS = (
    "date",
    "standing",
    "farm",
    "turbine",
    "component",
    "probability",
    "horizon_days",
    "calibrated",
    "alert_since",
    "alert_id",
    "status",
    "reason",
)
LONG_STOP = "(It (?:has|sent no data today. When last seen it had) stood still since .*)"  # ends a turbine's own reason
FORMULA = r"^(\s*[=+\-@\uff1d\uff0b\uff0d\uff20])"


def top_of_the_list(scores: pl.DataFrame) -> str:
    ranking = Ranking.of(scores)
    lines = [f"{ranking.day}: {ranking.headline}"]
    if len(alerts := ranking.alerts):
        lines += ["", *_alert_lines(alerts.head(ALERTS_PRINTED))]
        if len(alerts) > ALERTS_PRINTED:
            lines.append(f"... and {len(alerts) - ALERTS_PRINTED:,} more, which `windray report` lists.")
        lines += ["", f"Each chance is that of a failure within {ranking.horizon_days} days."]
        if not alerts.head(ALERTS_PRINTED).drop_nulls("probability")["calibrated"].all():
            lines.append("* Uncalibrated: too few recorded failures back it, so it rests on a prior.")
    stops = ranking.rows.filter(IS_WHOLE).select("name", pl.col("reason").str.extract(LONG_STOP)).drop_nulls()
    lines += [f"{name}: {told}" for name, told in stops.sort("name").head(ALERTS_PRINTED).iter_rows()]
    if len(stops) > ALERTS_PRINTED:
        lines.append(f"... and {len(stops) - ALERTS_PRINTED:,} more long stops, which `windray report` lists.")
    for (status,), rows in ranking.unscored.group_by("status", maintain_order=True):
        names = sorted({name for names in rows["names"] for name in names})
        lines.append(f"Not scored ({status.replace('_', ' ')}): {some_of(names)}.")
    return "\n".join(map(printable, lines))


def list_as_csv(ranking: Ranking) -> bytes:
    return as_csv(ranking.rows.select(CSV_COLUMNS))


def as_csv(rows: pl.DataFrame) -> bytes:
    """CSV for a spreadsheet, with the byte-order mark that Excel needs. A would-be formula gets an apostrophe."""
    safe = cs.string().str.replace_all(UNPRINTABLE.pattern, " ").str.replace(FORMULA, "'$1")
    # Where lists are split at semicolons, a spreadsheet starts a new cell after each, even within quotes.
    rows = rows.with_columns(safe.str.replace_all(f";{FORMULA[1:]}", ";'$1"))
    text = rows.write_csv(line_terminator="\r\n", float_precision=4, datetime_format="%Y-%m-%d %H:%M:%S")
    return text.encode("utf-8-sig")


def _alert_lines(alerts: pl.DataFrame) -> list[str]:
    names = [
        printable(f"{name}  {PART_NAMES[part].lower() if part in PART_NAMES else part}")
        for name, part in alerts.select("name", "component").iter_rows()
    ]
    width, lines = max(map(len, names)), []
    for name, row in zip(names, alerts.iter_rows(named=True), strict=True):
        chance = percent(row["probability"]).rjust(4) + (
            " " if row["calibrated"] or row["probability"] is None else "*"
        )
        age = "new" if row["standing"] == "new" else f"since {row['alert_since']}"
        lines += [f"{chance} {name:<{width}}  {age:<16}  {row['alert_id']}", f"      {row['reason']}"]
    return lines
