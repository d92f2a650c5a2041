"""Tables as CSV that a spreadsheet opens safely."""

import polars as pl
import polars.selectors as cs

from windray.report.ranking import Ranking
from windray.wording import UNPRINTABLE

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
FORMULA = r"^(\s*[=+\-@\uff1d\uff0b\uff0d\uff20])"


def list_as_csv(ranking: Ranking) -> bytes:
    return as_csv(ranking.rows.select(CSV_COLUMNS))


def as_csv(rows: pl.DataFrame) -> bytes:
    """CSV for a spreadsheet, with the byte-order mark that Excel needs. A would-be formula gets an apostrophe."""
    safe = cs.string().str.replace_all(UNPRINTABLE.pattern, " ").str.replace(FORMULA, "'$1")
    # Where lists are split at semicolons, a spreadsheet starts a new cell after each, even within quotes.
    rows = rows.with_columns(safe.str.replace_all(f";{FORMULA[1:]}", ";'$1"))
    text = rows.write_csv(line_terminator="\r\n", float_precision=4, datetime_format="%Y-%m-%d %H:%M:%S")
    return text.encode("utf-8-sig")
