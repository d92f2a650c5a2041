"""Ids, codes and messages, spelled the same whatever program saved them."""

from collections.abc import Callable, Mapping

import polars as pl

from windray.exports.formats.header import fold

NO_VALUE = ("", "-", "--", "nan", "null", "n/a", "<na>", "\\n", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!")


def as_text(cells: pl.Series) -> pl.Series:
    """Text without padding, and null for none."""
    return by_distinct(cells, _tidy)


def as_code(cells: pl.Series) -> pl.Series:
    """Text in which 7, 7.0 and "7" are all `7`, while `007` stays."""

    def spell(distinct: pl.Series) -> pl.Series:
        text = _tidy(distinct).str.normalize("NFKC").str.replace(r'^="(.*)"$', "$1")
        scientific = text.str.extract(r"^(\d(\.\d+)?[eE]\+0\d)$").cast(pl.Float64, strict=False)
        text = scientific.cast(pl.String).fill_null(text).str.replace(r"^(-?\d+)[.,]0{1,2}$", "$1")
        text = text.str.replace(r"^(?i)true$", "true").str.replace(r"^(?i)false$", "false")
        return text.set(text.str.to_lowercase().is_in(NO_VALUE).fill_null(False), None)

    return by_distinct(cells, spell)


def fold_word(word: str) -> str:
    return fold(word).removesuffix(".")


def translate(words: pl.Series, meanings: Mapping[str, str]) -> pl.Series:
    """Each word's meaning, or null. Case, spacing and a final full stop count only where nothing else differs."""
    loosely = {fold_word(word): meaning for word, meaning in meanings.items()}

    def look_up(distinct: pl.Series) -> pl.Series:
        return pl.Series([meanings.get(word) or loosely.get(fold_word(word)) for word in distinct], dtype=pl.String)

    return by_distinct(words, look_up)


def renamed(words: pl.Series, names: Mapping[str, str]) -> pl.Series:
    """As `translate`, but a word that is not in `names` stays."""
    return translate(words, names).fill_null(words)


def by_distinct(cells: pl.Series, convert: Callable[[pl.Series], pl.Series]) -> pl.Series:
    """Convert each distinct value once: ids, codes and dates repeat thousands of times."""
    if cells.dtype in (pl.Categorical, pl.Enum, pl.Null):
        cells = cells.cast(pl.String)
    distinct = cells.drop_nulls().unique()
    converted = convert(distinct)
    if converted.equals(distinct, check_dtypes=True):
        return cells
    if distinct.is_empty():
        return pl.repeat(None, len(cells), dtype=converted.dtype, eager=True).alias(cells.name)
    return cells.replace_strict(distinct, converted, default=None, return_dtype=converted.dtype)


def _tidy(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String, strict=False).str.normalize("NFC")
    text = text.str.replace_many({"\u00a0": " ", "\r\n": "\n", "\0": ""}).str.strip_chars()
    return text.set((text == "").fill_null(False), None)
