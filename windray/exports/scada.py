"""SCADA exports: a column a signal, a column a turbine and signal, or a historian's long form with a reading a row."""

from collections.abc import Collection, Iterable, Iterator
from datetime import time

import polars as pl

from windray import tables
from windray.config import Config, ScadaSource
from windray.errors import InputError, did_you_mean
from windray.exports.cells.numbers import Numbers
from windray.exports.cells.text import as_code, translate
from windray.exports.changes import Changes
from windray.exports.clashes import KEYS, Clashes, account_for
from windray.exports.export import Tally
from windray.exports.formats.table import LINE
from windray.exports.layout import Layout
from windray.exports.rows import Rows, split_tags
from windray.exports.wide import column_role, stacked

Columns = dict[str, pl.Series]


def signal_role(name: str) -> str:
    """A signal's role in a layout, kept apart from roles of the same name, such as `line` or `end`."""
    return f"signal {name}"


def read_scada(layouts: Iterable[Layout], source: ScadaSource, config: Config, tally: Tally) -> Iterator[pl.DataFrame]:
    """The rows of all of an export's tables."""
    schema, changes = tables.scada_schema(config.measurements, config.codes), Changes(source, config)
    codes = {column for column, signals in changes.signals_of.items() if signals[0] in config.codes}
    clashes, read = Clashes(), []
    for layout in layouts:
        read.append((layout.table.origin.name, layout.table.line_word))
        for stamps, columns in _readings(layout, source, changes, codes, tally):
            if source.interval_ending:
                stamps = stamps.with_columns(pl.col("time") - source.interval_ending)
            readings = tables.conform(changes.signals(stamps.select(KEYS), columns), schema)
            tally.columns.update(signal for column in columns for signal in changes.signals_of[column])
            clashes.add(readings, len(read) - 1, stamps[LINE])
            yield readings
        tally.columns.update(signal for column in layout.signals for signal in changes.signals_of[column])
    if source.tag and tally.header and not tally.columns:
        power = config.signals.power
        mend = did_you_mean(power, tally.header) or (
            f' Its tags are like "{tally.header[0]}"; if they include the turbine, set `turbine_from_tag`.'
        )
        raise InputError(f'{read[0][0]} has none of the signals that the config names, such as "{power}".{mend}')
    account_for(clashes, read, source, tally)


def _readings(
    layout: Layout, source: ScadaSource, changes: Changes, codes: Collection[str], tally: Tally
) -> Iterator[tuple[pl.DataFrame, Columns]]:
    """Batch by batch, the rows' keys and lines, and the readings of each named column."""
    names, reader = changes.signals_of, Rows(layout, source, tally)
    if source.tag_from_path and not _is_of_a_named_tag(layout, source, names, tally):
        return
    numbers, tags = Numbers(layout.table, tally, source.decimal, source.missing), dict.fromkeys(tally.header)
    floats = {signal_role(name): name for name in names if name not in codes}
    floats |= {
        column_role(at): name for own in layout.turbines.values() for name, at in own.items() if name not in codes
    }
    for index, rows in enumerate(reader.batches(floats)):
        if index == 0:
            for role in sorted(reader.units.keys() & floats.keys()):
                changes.check_unit(floats[role], reader.units[role], layout.table.origin.name)
            _refuse_dates_without_times(rows, layout, source)
        if source.value is not None:
            tags |= dict.fromkeys(rows["tag"].drop_nulls().unique(maintain_order=True))
            yield _from_long_form(rows, numbers, names, codes, tally)
            continue
        if source.turbine_from_column:
            stamps, cells = stacked(rows, layout.turbines, [*KEYS, LINE], source.aliases)
            tally.rows += stamps.height - rows.height
        else:
            stamps, cells = rows.select(*KEYS, LINE), {name: rows[signal_role(name)] for name in layout.signals}
        yield stamps, _typed(cells, dict.fromkeys(cells, stamps[LINE]), numbers, codes)
    numbers.finish()
    tally.header = list(tags)


def _is_of_a_named_tag(layout: Layout, source: ScadaSource, names: Collection[str], tally: Tally) -> bool:
    """Whether the config names the tag in this file's path. Files of other tags are skipped."""
    tag = pl.Series([layout.table.origin.find(source.tag_from_path or "", "tag_from_path")])
    if source.turbine_from_tag:
        tag = split_tags(tag, source.turbine_from_tag)["tag"]
    tally.header = list(dict.fromkeys([*tally.header, *tag]))
    return not translate(tag, {name: name for name in names}).has_nulls()


def _typed(cells: Columns, lines: Columns, numbers: Numbers, codes: Collection[str]) -> Columns:
    texts = {name: numbers.without_missing(as_code(column)) for name, column in cells.items() if name in codes}
    return numbers.read({name: column for name, column in cells.items() if name not in codes}, lines) | texts


def _from_long_form(
    rows: pl.DataFrame, numbers: Numbers, names: Collection[str], codes: Collection[str], tally: Tally
) -> tuple[pl.DataFrame, Columns]:
    """Pivot to a row for each turbine and stamp. A tag that is repeated at a stamp gets a further row."""
    rows = rows.with_columns(translate(rows["tag"], {name: name for name in names}))
    rows = tally.drop(rows, pl.col("tag").is_null(), "tag that the config does not name")
    repeats = rows.select(*KEYS, "tag").hash_rows().n_unique() < rows.height
    rows = rows.with_columns(turn=pl.int_range(pl.len()).over(*KEYS, "tag") if repeats else 0)
    keys = [*KEYS, "turn"]
    stamps = rows.select(*keys, LINE).unique(keys, keep="first", maintain_order=True)
    rows = rows.join(stamps.select(keys).with_row_index("row"), on=keys, nulls_equal=True, maintain_order="left")
    by_tag = {str(tag): part.sort("row") for (tag,), part in rows.partition_by("tag", as_dict=True).items()}
    cells, lines = ({tag: part[role] for tag, part in by_tag.items()} for role in ("value", LINE))
    typed = _typed(cells, lines, numbers, codes)
    return stamps, {tag: one.clear(stamps.height).scatter(by_tag[tag]["row"], one) for tag, one in typed.items()}


def _refuse_dates_without_times(rows: pl.DataFrame, layout: Layout, source: ScadaSource) -> None:
    """Refuse stamps that are only dates: a day's rows would all fall on midnight, and pass for duplicates."""
    head = rows.select(role for role in (*KEYS, "tag") if role in rows.columns).head(100_000)
    at_midnight = (head["time"].dt.convert_time_zone(source.timezone).dt.time() == time(0)).all()
    if at_midnight and head.height > 2 * head.n_unique():
        raise InputError(
            f'{layout.table.origin.name}: "{source.time}" holds dates without times. '
            "If the times are in a column of their own, name it as `time_of_day` or `hour` on the source."
        )
