"""Readings as floats: decimal commas, digit groups, words for "missing" and sentinels."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import cast

import polars as pl

from windray.errors import InputError
from windray.exports.cells.text import NO_VALUE
from windray.exports.export import AmbiguousError, Tally
from windray.exports.formats.table import Table

MISSING_WORDS = (
    *NO_VALUE,
    *("na", "n.a.", "none", "nil", "missing", "?", ".", "---", "\u2013", "\u2014", "(null)", "1.#qnan", "-1.#ind"),
    *("bad", "bad input", "no data", "i/o timeout", "comm fail"),
)
SENTINELS = (-999.0, -999.25, -999.9, -9999.0, -9999.9, -9999.99, -32768.0, -99999.0, -999999.0, 99999.0, 999999.0)
HUGE = 1e30
MARKED_MISSING = "marked as missing"
MARKS = {"point": ".", "comma": ","}
EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
WRITTEN_WITH = {
    ".": r"^[-+]?(\d*\.\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?)$",
    ",": r"^[-+]?(\d*,\d+([eE][-+]?\d+)?|[1-9]\d{0,2}(\.\d{3})+(,\d+)?)$",
}


class Numbers:
    """Reads the measurements of one table, which has one decimal mark."""

    def __init__(self, table: Table, tally: Tally, decimal: str | None, missing: Sequence[str] = ()) -> None:
        self.table, self.tally = table, tally
        self.mark = MARKS.get(decimal or "")
        self.mark_is_set = self.mark is not None
        self.shown: Counter[str] = Counter()
        self.own_missing = [word.lower() for word in missing]
        own = pl.Series(missing, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        self.sentinels = [*SENTINELS, *own]
        self.readable: Counter[str] = Counter()
        self.unreadable: Counter[str] = Counter()
        self.examples: dict[str, dict[str, int]] = {}

    def read(self, columns: Mapping[str, pl.Series], lines: Mapping[str, pl.Series]) -> dict[str, pl.Series]:
        """Each signal's cells as floats. `lines` gives their places in the file."""
        texts = {
            name: cells.cast(pl.String, strict=False)
            for name, cells in columns.items()
            if not (cells.dtype.is_numeric() or cells.dtype == pl.Boolean or cells.dtype.is_temporal())
        }
        if self.mark is None:
            self.shown = sum(map(_marks_shown, texts.values()), Counter())
            self.mark = max(self.shown, key=self.shown.__getitem__, default=None)
        readings = {}
        for name, cells in columns.items():
            if cells.dtype.is_temporal():
                raise InputError(f'{self.table.origin.name}: "{name}" holds times, not readings. Name another column.')
            values = self._parse(name, texts[name], lines[name]) if name in texts else cells.cast(pl.Float64)
            self.readable[name] += values.count()
            readings[name] = self._without_sentinels(values)
        return readings

    def without_missing(self, codes: pl.Series) -> pl.Series:
        """Codes without the source's own `missing`. The built-in ones stay, since `Bad` or 99999 may be a code."""
        marked = codes.str.to_lowercase().is_in(self.own_missing).fill_null(False)
        self.tally.blank(marked, MARKED_MISSING)
        return codes.set(marked, None)

    def finish(self) -> None:
        """Refuse a column that is mostly text. One word throughout, such as `Error`, only gets a note."""
        for name, examples in self.examples.items():
            value, line = next(iter(examples.items()))
            problem = f'{self.table.place(line)}: "{value[:60]}" in "{name}" is not a number'
            if self.unreadable[name] > self.readable[name] and len(examples) > 1:
                raise InputError(
                    f"{problem}, nor is most of that column. If it holds codes, list it under signals.categorical; "
                    "if such words mean no reading, list them under the source's `missing`."
                )
            self.tally.note(f"{problem}. Such cells were left empty.")

    def _parse(self, name: str, text: pl.Series, lines: pl.Series) -> pl.Series:
        plain = text
        if self.mark == ",":  # a cell with a point must fail here, as the point may group digits
            plain = text.str.replace(".", "_", literal=True).str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False)
        if values.null_count() == text.null_count():
            return values
        left = (values.is_null() & text.is_not_null()).arg_true()
        return values.scatter(left, self._parse_odd(name, text.gather(left).str.strip_chars(), lines.gather(left)))

    def _parse_odd(self, name: str, text: pl.Series, lines: pl.Series) -> pl.Series:
        missing = text.str.to_lowercase().is_in([*MISSING_WORDS, *self.own_missing])
        bare = _bare(text)
        doubtful = bare.str.contains(EITHER_WAY)
        foreign = doubtful & bare.str.contains("." if self.mark == "," else ",", literal=True)
        if foreign.any() and not self.mark_is_set and len(self.shown + _marks_shown(bare)) != 1:
            at = foreign.arg_true()[0]
            raise AmbiguousError(
                f'{self.table.place(lines[at])}: "{text[at]}" in "{name}" may be a fraction or over a thousand. '
                "Set `decimal: comma` or `decimal: point` on its source.",
                "decimal",
                tuple(MARKS),
            )
        values = _floats(bare, self.mark)
        unreadable = values.is_null() & ~missing
        self.tally.blank(missing & (text != ""), MARKED_MISSING)
        self.tally.blank(unreadable, "not a number")
        if unreadable.any():
            self.unreadable[name] += int(unreadable.sum())
            found = pl.DataFrame({"text": text, "line": lines}).filter(unreadable)
            for value, line in found.unique("text", keep="first", maintain_order=True).head(2).iter_rows():
                self.examples.setdefault(name, {}).setdefault(value, line)
        return values.set(missing, None)

    def _without_sentinels(self, values: pl.Series) -> pl.Series:
        low, high = cast(tuple[float | None, float | None], (values.min(), values.max()))
        if low is None or high is None:
            return values
        sentinels = [one for one in self.sentinels if low <= one <= high]
        if not sentinels and max(-low, high) < HUGE and math.isfinite(values.sum()):
            return values
        unwanted = ~(values.abs() < HUGE)
        for sentinel in sentinels:
            unwanted |= values == sentinel
        if not unwanted.any():
            return values
        self.tally.blank(unwanted, MARKED_MISSING)
        return values.set(unwanted.fill_null(False), None)


def typed_numbers(
    columns: Mapping[str, pl.Series], mark: str | None, whole: Collection[str]
) -> dict[str, tuple[pl.Series, pl.Series]]:
    """A small table's columns of text as floats, each with the cells that may be a fraction or over a thousand.

    In the `whole` columns, such as amounts of money, three digits after a mark are always a group.
    """
    shown = sum(map(_marks_shown, columns.values()), Counter())
    mark = mark or (next(iter(shown)) if len(shown) == 1 else None)
    read = {}
    for name, text in columns.items():
        bare = _bare(text)
        doubtful = bare.str.contains(EITHER_WAY).fill_null(False)
        if name in whole and mark is None:
            bare = bare.str.replace("[.,]", "").zip_with(doubtful, bare)
        values = _floats(bare, mark)
        read[name] = values.set(~values.is_finite().fill_null(True), None), doubtful & (not mark and name not in whole)
    return read


def _floats(bare: pl.Series, mark: str | None) -> pl.Series:
    """Each cell by the decimal mark that it shows, or by `mark` where it could have either."""
    comma = bare.str.contains(WRITTEN_WITH[","]) & (~bare.str.contains(EITHER_WAY) | (mark == ","))
    point = bare.str.contains(WRITTEN_WITH["."])
    spelled = bare.str.replace_all(",", "", literal=True).zip_with(point, bare)
    spelled = bare.str.replace_all(".", "", literal=True).str.replace(",", ".").zip_with(comma, spelled)
    return spelled.str.to_lowercase().replace({"true": "1", "false": "0"}).cast(pl.Float64, strict=False)


def _bare(text: pl.Series) -> pl.Series:
    """Numbers without the spaces and apostrophes that group digits, and with a plain minus for (5) and 5-."""
    grouped = text.str.contains(r"^\D?\d{1,3}([\s'\u2019]\d{3})+([.,]\d+)?$")
    text = text.str.replace_all(r"[\s'\u2019]", "").zip_with(grouped, text)
    text = text.str.normalize("NFKC").str.replace("\u2212", "-")
    return text.str.replace(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$", "-$1$2")


def _marks_shown(text: pl.Series) -> Counter[str]:
    """Of the first cells that can be read in one way only, how many have each decimal mark."""
    marked = _bare(text.filter(text.str.contains_any([".", ","])).head(2000).str.strip_chars())
    clear = marked.filter(~marked.str.contains(EITHER_WAY))
    return +Counter({mark: int(clear.str.contains(pattern).sum()) for mark, pattern in WRITTEN_WITH.items()})
