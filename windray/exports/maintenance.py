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

# Without a column of kinds, a record is service if its words are those of routine work and none is that of a fault.
ROUTINE = (
    r"routin|schedul|planned|prevent|periodic|annual|yearly|monthly|\bservic|inspect|sampl|analys|\bcheck|\bclean|"
    r"greasing|greased|lubricat|retorqu|top.?up|topped|(oil|filter) (change|exchange)|"
    r"wartung|inspektion|ölprobe|ölwechsel|rutin|rotina|muestra|amostra|entretien|prélèvement"
)
# An order that is still open is planned work, unless its words say that the part has failed.
FAILED = r"fail|brok|breakdown|burn|seiz|ausfall|aver[ií]a|avaria|fall[oa]|falha|panne"
FAULTY = (
    rf"{FAILED}|fault|break|damag|crack|leak|error|alarm|defect|trip|repair|replac|correct|un(schedul|planned)|found|high|"
    r"\bhot|heat|nois|vibrat|wear|worn|metal|schaden|defekt|störung|fehler|tausch|repar|répar|défaut|remplac"
)


def read_maintenance(layouts: Iterable[Layout], source: MaintenanceSource, tally: Tally) -> Iterator[pl.DataFrame]:
    for layout in layouts:
        for rows in Rows(layout, source, tally).batches():
            records = rows.with_columns(
                component=renamed(as_code(rows["component"]), source.component.map),
                fault=as_text(rows["fault"]) if source.fault else None,
                kind=_kinds(rows["kind"], source.kind, layout, tally) if source.kind else None,
                open=pl.col("end").is_null() if source.has_end else False,
            )
            records = tables.conform(records, tables.ARCHIVED_MAINTENANCE)
            yield records if source.kind else _kinds_by_words(records, layout, tally)


def _kinds_by_words(records: pl.DataFrame, layout: Layout, tally: Tally) -> pl.DataFrame:
    words = pl.concat_str("component", "fault", separator=" ", ignore_nulls=True)
    is_routine = words.str.contains(f"(?i){ROUTINE}") & ~words.str.contains(f"(?i){FAULTY}")
    if len(routine := records.filter(is_routine).select(pl.coalesce("fault", "component")).to_series().unique()):
        named = ", ".join(f'"{text}"' for text in routine.sort().head(3))
        tally.note(
            f"{layout.table.origin.name}: records such as {named} counted as service, and the others as failures "
            "once they end. If the list has a column that says which is which, name it under `kind`."
        )
    is_planned = pl.col("open") & ~pl.col("fault").fill_null("").str.contains(f"(?i){FAILED}")
    kind = pl.when(is_routine).then(pl.lit("service")).when(is_planned).then(pl.lit("repair"))
    return records.with_columns(kind=kind.otherwise(pl.lit("failure")))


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
