"""Small tables that people keep by hand: costs, assets, the signals' labels."""

from collections.abc import Collection, Mapping

import polars as pl

from windray.config import Config
from windray.config.sources import Dialect
from windray.errors import InputError
from windray.exports.cells.numbers import MARKS, typed_numbers
from windray.exports.cells.text import as_code, as_text
from windray.exports.export import Tally, exports_matching
from windray.exports.formats.table import LINE
from windray.exports.layout import Layout, Wanted, open_layouts
from windray.workspace.storage import Storage

CURRENCY = r"(?i)\p{Sc}|^(EUR|USD|GBP|CHF|DKK|SEK|NOK|PLN|CNY|INR)|(EUR|USD|GBP|CHF|DKK|SEK|NOK|PLN|CNY|INR|kr\.?)$"


def read_sheet(
    source: Dialect,
    config: Config,
    columns: Mapping[str, str],
    optional: Collection[str] = (),
    numbers: Collection[str] = (),
    money: Collection[str] = (),
) -> pl.DataFrame:
    """A column for each role in `columns`, and each row's `place` for messages.

    Roles in `numbers` and `money` are floats, and the others text. An `optional` role is null where it has no column.
    """
    exports = exports_matching(Storage(config.storage.endpoint_url), source.path, config.folder)
    if not exports:
        raise InputError(f"There is no file at {source.path}. Mend the path, or put the sheet there.")
    required = {role: name for role, name in columns.items() if role not in optional}
    wanted = Wanted(required, optional={role: columns[role] for role in optional if role in columns})
    sheets = []
    for export, _ in exports:
        with open_layouts(export, source, wanted, Tally()) as layouts:
            sheets += [_rows(layout, source, numbers, money) for layout in layouts]
    return pl.concat(sheets).select(*columns, "place")


def _rows(layout: Layout, source: Dialect, numbers: Collection[str], money: Collection[str]) -> pl.DataFrame:
    roles, tally = layout.wanted.roles, Tally()
    rows = layout.text_rows(tally)
    if tally.dropped:
        raise InputError(f"{tally.notes[-1]} Mend that line.")
    rows = rows.with_columns(as_text(rows[role]) for role in roles)
    repeated_header = pl.all_horizontal(pl.col(role) == layout.header[at] for role, at in layout.positions.items())
    rows = rows.filter(pl.any_horizontal(pl.col(*roles).is_not_null()), ~repeated_header.fill_null(False))
    places = pl.Series("place", [layout.table.place(line) for line in rows[LINE]], pl.String)

    figures = {
        role: rows[role].set(as_code(rows[role]).is_null(), None) for role in roles if role in (*numbers, *money)
    }
    for role in figures.keys() & set(money):
        figures[role] = figures[role].str.replace_all(CURRENCY, "").str.strip_chars().str.replace(r"[.,]-$", "")
    mark = MARKS.get(source.decimal or "", "." if layout.table.has_typed_numbers else None)
    values = typed_numbers(figures, mark, whole=money)
    for role, (read, unclear) in values.items():
        faults = {
            "may be a fraction or over a thousand. Set `decimal: comma` or `decimal: point` beside its `path`": unclear,
            "is not a number. Write one, or leave the cell empty": read.is_null() & figures[role].is_not_null(),
        }
        for fault, cells in faults.items():
            for at in cells.arg_true().head(1):
                raise InputError(f'{places[at]}: "{rows[role][at]}" in "{roles[role]}" {fault}.')
    typed = {role: values[role][0] if role in values else as_code(rows[role]) for role in roles}
    return pl.DataFrame(typed).with_columns(places)
