"""Alarm logs: intervals, separate rows for on and off, or a list of states."""

from collections.abc import Iterable, Iterator

import polars as pl

from windray import tables
from windray.config import AlarmSource
from windray.config.sources import SwitchColumn
from windray.errors import InputError
from windray.exports.cells.local_time import newest_first
from windray.exports.cells.text import as_code, as_text, translate
from windray.exports.export import Tally
from windray.exports.formats.table import LINE
from windray.exports.layout import Layout
from windray.exports.rows import Rows

SPELLING = {"code": as_code, "message": as_text, "category": as_code}
SWITCHED = pl.Schema([*tables.ALARMS.items(), ("switch", pl.String())])


def read_alarms(layouts: Iterable[Layout], source: AlarmSource, tally: Tally) -> Iterator[pl.DataFrame]:
    batches = (batch for layout in layouts for batch in _alarm_rows(layout, source, tally))
    if not source.ends_in_later_row:
        yield from (batch.drop("switch") for batch in batches)
        return
    # The row that ends an alarm may lie anywhere in the file, so these logs are held whole.
    log = pl.concat([SWITCHED.to_frame(), *batches]).with_row_index("row")
    log = (log.reverse() if newest_first(log["start"]) else log).sort("start", maintain_order=True)
    ended = _pair(log, tally) if source.switch else _end_at_next(log)
    yield tables.conform(ended.sort("row"), tables.ALARMS)


def _alarm_rows(layout: Layout, source: AlarmSource, tally: Tally) -> Iterator[pl.DataFrame]:
    for rows in Rows(layout, source, tally).batches():
        rows = rows.with_columns(spell(rows[role]) for role, spell in SPELLING.items() if role in rows.columns)
        if source.switch:
            rows = rows.with_columns(_switches(rows, source.switch, layout))
        nameless = pl.col("code").is_null() & pl.col("message").is_null()
        yield tally.drop(tables.conform(rows, SWITCHED), nameless, "no code or message")


def _switches(rows: pl.DataFrame, switch: SwitchColumn, layout: Layout) -> pl.Series:
    words = as_code(rows["switch"]).fill_null(as_text(rows["switch"]))  # here, "-" is a word
    meanings = translate(words, dict.fromkeys(switch.raised, "raised") | dict.fromkeys(switch.cleared, "cleared"))
    if (unknown := (meanings.is_null() & words.is_not_null()).arg_true()).len():
        at = unknown[0]
        if meanings.n_unique() < 3:  # with both words known, any other is an acknowledgement or the like
            raise InputError(
                f'{layout.table.place(rows[LINE][at])}: "{words[at]}" in "{switch.column}" neither raises nor clears '
                f"an alarm. Give the log's words, as in `switch: {{column: {switch.column}, raised: A, cleared: B}}`."
            )
    return meanings


def _pair(log: pl.DataFrame, tally: Tally) -> pl.DataFrame:
    log = tally.drop(log, pl.col("switch").is_null(), "neither raises nor clears an alarm")
    alarm = ("farm", "turbine", pl.coalesce("code", "message"))
    cleared = pl.col("switch") == "cleared"
    clearing = pl.when(cleared).then("start")
    raised_anew = ~cleared & (pl.col("start") != pl.col("start").shift()).fill_null(True)
    log = log.with_columns(
        spell=raised_anew.cum_sum().over(alarm), orphan=cleared & cleared.shift(fill_value=True).over(alarm)
    )
    leading = cleared & (pl.int_range(pl.len()) == 0).over(alarm)
    tally.clearings.append(log.filter(leading))
    log = tally.drop(log.filter(~leading), pl.col("orphan"), "clears an alarm that is already cleared")
    return log.with_columns(end=clearing.backward_fill().over(*alarm, "spell")).filter(~cleared)


def _end_at_next(log: pl.DataFrame) -> pl.DataFrame:
    """End each state at the start of the turbine's next later one."""
    start, following = pl.col("start"), pl.col("start").shift(-1)
    return log.with_columns(end=pl.when(following > start).then(following).backward_fill().over("farm", "turbine"))
