"""SCADA exports: a column a signal, or a historian's long form with one reading a row."""

from collections.abc import Iterator
from datetime import time

import polars as pl

from windray import tables
from windray.config import Config, ScadaSource
from windray.errors import InputError, did_you_mean
from windray.exports.cells.numbers import Numbers
from windray.exports.cells.text import as_code, translate
from windray.exports.export import Tally
from windray.exports.formats.table import LINE
from windray.exports.layout import Layout
from windray.exports.rows import Rows

KEYS = ["farm", "turbine", "time"]


def signal_role(name: str) -> str:
    """A signal's role in a layout, kept apart from roles of the same name, such as `line` or `end`."""
    return f"signal {name}"


def read_scada(layout: Layout, source: ScadaSource, config: Config, tally: Tally) -> Iterator[pl.DataFrame]:
    schema = tables.scada_schema(config.measurements, config.codes)
    numbers = Numbers(layout.table, source, tally)
    tags: dict[str, None] = {}
    for index, rows in enumerate(Rows(layout, source, tally).batches(set(map(signal_role, config.measurements)))):
        if index == 0:
            _refuse_dates_without_times(rows, layout, source)
        if source.tag:
            tags |= dict.fromkeys(rows["tag"].drop_nulls().unique(maintain_order=True))
            readings = _from_long_form(rows, numbers, config, tally)
        else:
            cells = {name: rows[role] for role, name in layout.signals.items()}
            readings = rows.select(KEYS).hstack(_typed(cells, dict.fromkeys(cells, rows[LINE]), numbers, config))
        if source.interval_ending:
            readings = readings.with_columns(pl.col("time") - source.interval_ending)
        yield tables.conform(readings, schema)
    numbers.finish()
    tally.columns.update(layout.signals.values())
    tally.header = list(dict.fromkeys([*tally.header, *tags]))


def refuse_unknown_tags(name: str, config: Config, tally: Tally) -> None:
    if tally.header and not tally.columns:
        power = config.signals.power
        mend = did_you_mean(power, tally.header) or (
            f' Its tags are like "{tally.header[0]}"; if they include the turbine, set `turbine_from_tag`.'
        )
        raise InputError(f'{name} has none of the signals that the config names, such as "{power}".{mend}')


def _typed(
    cells: dict[str, pl.Series], lines: dict[str, pl.Series], numbers: Numbers, config: Config
) -> list[pl.Series]:
    codes = {name: numbers.without_missing(as_code(cells[name])) for name in config.codes if name in cells}
    measurements = numbers.read({name: column for name, column in cells.items() if name not in codes}, lines)
    return [column.alias(name) for name, column in (measurements | codes).items()]


def _from_long_form(rows: pl.DataFrame, numbers: Numbers, config: Config, tally: Tally) -> pl.DataFrame:
    rows = rows.with_columns(translate(rows["tag"], {name: name for name in config.columns}))
    rows = tally.drop(rows, pl.col("tag").is_null(), "tag that the config does not name")
    stamps = rows.select(KEYS).unique(maintain_order=True)
    rows = rows.join(stamps.with_row_index("row"), on=KEYS, nulls_equal=True, maintain_order="left")
    by_tag = {str(tag): part for (tag,), part in rows.partition_by("tag", as_dict=True).items()}
    tally.columns.update(by_tag)
    cells, lines = ({tag: part[role] for tag, part in by_tag.items()} for role in ("value", LINE))
    for values in _typed(cells, lines, numbers, config):
        placed = pl.DataFrame({"row": by_tag[values.name]["row"], "value": values}).drop_nulls()
        placed = placed.unique("row", keep="last").sort("row")
        stamps = stamps.hstack([values.clear(stamps.height).scatter(placed["row"], placed["value"])])
    return stamps


def _refuse_dates_without_times(rows: pl.DataFrame, layout: Layout, source: ScadaSource) -> None:
    """Refuse stamps that are only dates: a day's rows would all fall on midnight, and pass for duplicates."""
    head = rows.head(100_000).select(role for role in (*KEYS, "tag") if role in rows.columns)
    at_midnight = (head["time"].dt.convert_time_zone(source.timezone).dt.time() == time(0)).all()
    if at_midnight and head.height > 2 * head.n_unique():
        raise InputError(
            f'{layout.table.origin.name}: "{source.time}" holds dates without times. '
            "If the times are in a column of their own, name it as `time_of_day` on the source."
        )
