"""Failure logbooks and work-order lists."""

from collections.abc import Iterable, Iterator
from typing import get_args

import polars as pl

from windray import tables
from windray.config import MaintenanceSource
from windray.config.sources import KindColumn, RecordKind
from windray.exports.cells.text import as_code, as_text, renamed, translate
from windray.exports.export import Tally
from windray.exports.layout import Layout
from windray.exports.rows import Rows


def read_maintenance(layouts: Iterable[Layout], source: MaintenanceSource, tally: Tally) -> Iterator[pl.DataFrame]:
    for layout in layouts:
        for rows in Rows(layout, source, tally).batches():
            records = rows.with_columns(
                component=renamed(as_code(rows["component"]), source.component.map),
                fault=as_text(rows["fault"]) if source.fault else None,
                kind=_kinds(rows["kind"], source.kind, layout, tally) if source.kind else pl.lit("failure"),
            )
            yield tables.conform(records, tables.MAINTENANCE)


def _kinds(cells: pl.Series, column: KindColumn, layout: Layout, tally: Tally) -> pl.Series:
    """Each record's kind. An unknown word counts as service, since only failures become labels."""
    words = as_code(cells).fill_null("")
    kinds = translate(words, {**{kind: kind for kind in get_args(RecordKind)}, **column.map})
    if kinds.has_nulls():
        unknown = ", ".join(f'"{word}"' for word in words.filter(kinds.is_null()).unique().sort().head(10))
        tally.blank(kinds.is_null(), "unmapped kind, taken as service")
        tally.note(
            f'{layout.table.origin.name}: {unknown} in "{column.column}" counted as service. '
            "Say under `kind.map` which words mean failure, repair, service or sensor."
        )
    return kinds.fill_null("service")
