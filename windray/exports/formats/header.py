"""Finding the header among a file's first rows, and a configured name in the header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

import polars as pl

from windray.config.units import unit_symbol
from windray.errors import InputError

Row = Sequence[str | None]
SEPARATORS = " ._-/:\\|"
NUMBER_OR_TIME = re.compile(r"([\d.,:/ +-][\d.,:/ TZe+-]*)?")
STAMP = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{2,4}[ T]+\d\d?:\d\d")


def fold(name: str) -> str:
    """A name in lower case and without spaces and underscores, for comparing."""
    return re.sub(r"[\s_\ufeff\u200b]+", "", unicodedata.normalize("NFKC", name).casefold())


def names_in(row: Row) -> list[str]:
    """A row read as a header. Greenbyte writes its header as the last line of a `#` comment."""
    names = [" ".join((cell or "").split()) for cell in row]
    return [name.lstrip("\ufeff").removeprefix("# ") for name in names[:1]] + names[1:]


def find_header(rows: Sequence[Row], wanted: Collection[str]) -> tuple[int, tuple[int, float]]:
    """The index of the row that is most like a header, and how much so.

    That is the first row with the most wanted names; among equals, the one with the most distinct words that is as
    wide as the rows below it.
    """
    sought = {fold(name) for name in wanted}

    def likeness(index: int) -> tuple[int, float]:
        words = {name for name in names_in(rows[index]) if not NUMBER_OR_TIME.fullmatch(name)}
        below = [row for row in rows[index + 1 : index + 11] if row]
        as_wide = sum(len(row) > 1 and abs(len(row) - len(rows[index])) <= 1 for row in below)
        fits = 1.0 if 2 * as_wide >= len(below) else 0.1
        return len(sought.intersection(map(fold, words))), len(words) * fits

    if not rows:
        return 0, (0, 0.0)
    best = max(range(len(rows)), key=likeness)
    if not likeness(best)[0] and best + 2 < len(rows) and likeness(best + 1) == likeness(best):
        names, below = names_in(rows[best + 1]), names_in(rows[best + 2])
        if _are_words(names) and not _are_words(below) and not any(map(unit_symbol, names)):
            best += 1  # a row of headings stood above the names
    return best, likeness(best)


def whole_header(rows: Sequence[Row], at: int) -> tuple[list[str], int]:
    """The columns' names and the index of the header's last row, given the row that is most like a header.

    Where one row names turbines and the next repeats their signals, a name is both: `T01` over `Power` is `T01 Power`.
    """
    for top in (at - 1, at):
        if top >= 0 and top + 1 < len(rows) and _are_words(lower := names_in(rows[top + 1])):
            upper = [*names_in(rows[top]), *[""] * len(lower)][: len(lower)]
            spread = pl.Series(upper, dtype=pl.String).replace("", None).forward_fill().fill_null("")  # merged cells
            counts = Counter(filter(None, lower))
            pairs = [(over if counts[name] > 1 else "", name) for over, name in zip(spread, lower, strict=True)]
            groups = Counter(over for over, _ in pairs if over)
            if (
                len(groups) > 1
                and min(groups.values()) > 1
                and len({pair for pair in pairs if pair[0]}) == groups.total()
            ):
                return [" ".join(pair).strip() or own for pair, own in zip(pairs, upper, strict=True)], top + 1
    return names_in(rows[at]) if rows else [], at


def lacks_header(rows: Sequence[Row]) -> bool:
    """Whether the first row is like the next ones, with stamps in the same columns."""
    filled = [names_in(row) for row in rows if any(row)]
    stamps = {tuple(at for at, name in enumerate(row) if STAMP.match(name)) for row in filled[:10]}
    return len(filled) > 1 and len(stamps) == 1 and () not in stamps and len(filled[0]) > 1


def unnamed(position: int) -> str:
    """What a column of a file without a header is called."""
    return f"column {position + 1}"


def _are_words(names: Sequence[str]) -> bool:
    return not any(name and NUMBER_OR_TIME.fullmatch(name) for name in names)


def stated_zone(above: Sequence[Row]) -> str | None:
    """The time zone in a line such as Greenbyte's `# Time zone: UTC`."""
    lines = (" ".join(filter(None, names_in(row))) for row in above)
    return next((match[1] for line in lines if (match := re.match(r"(?i)\W*time ?zone[\s:=]+(.+)", line))), None)


def locate(wanted: Collection[str], header: Sequence[str] | Mapping[int, str], file: str) -> dict[str, int]:
    """The position of each wanted name that the header holds. An exact spelling wins over a loose one.

    The empty name is the column just left of the first named one, where pandas writes its index.
    """
    alike: dict[str, list[int]] = {}
    for position, name in header.items() if isinstance(header, Mapping) else enumerate(header):
        alike.setdefault(fold(name), []).append(position)
    if leading := [at for index, at in enumerate(alike.get("", [])) if at == index]:
        alike[""] = leading[-1:]
    found = {}
    for name in wanted:
        near = alike.get(fold(name)) or alike.get(fold(name.removeprefix("#"))) or alike.get(fold(f"#{name}"), [])
        fitting = [at for at in near if header[at] == name] or [at for at in near if header[at] not in wanted]
        if len(fitting) > 1:
            raise InputError(
                f'{file} has "{name}" twice, as columns {fitting[0] + 1} and {fitting[1] + 1}. Rename one of them.'
            )
        if fitting:
            found[name] = fitting[0]
    return found
