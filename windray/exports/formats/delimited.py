"""Delimited text. Polars reads each block of well-formed lines; the csv module reads the others, row by row."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import BinaryIO, TypeVar

import numpy as np
import polars as pl

from windray.config.sources import Dialect
from windray.errors import InputError
from windray.exports import limits
from windray.exports.export import Tally
from windray.exports.formats.encoding import text_blocks
from windray.exports.formats.header import find_header, lacks_header, stated_zone, unnamed, whole_header
from windray.exports.formats.table import LINE, Table, TableOrigin

Parsed = TypeVar("Parsed")

DELIMITERS = ",;\t|"
TOO_LONG = "more cells than the header"
TOO_SHORT = "fewer cells than the header"
CUT_OFF = "last line cut off"
LONG_CELL_LINES = 10
LONG_LINE = 5000
DATE = re.compile(r"\d+[-./ ]\w+[-./ ]\d+")


class DelimitedTable(Table):
    line_word = "line"
    has_typed_numbers = False

    def __init__(
        self, file: BinaryIO, origin: TableOrigin, wanted: Collection[str], dialect: Dialect, encoding: str
    ) -> None:
        self.file, self.dialect, self.encoding = file, dialect, encoding
        blocks = text_blocks(file, origin.name, encoding, Tally())
        lines = (line.decode() for block in blocks for line in block.splitlines(keepends=True))
        head = list(islice(lines, limits.LINES_ABOVE_HEADER + 20))
        long = [index for index, line in enumerate(head) if len(line) > LONG_LINE]
        head = head[: long[20]] if len(long) > 20 else head  # the header of such rows is among the first of them
        splits = {delimiter: list(split_rows(head, delimiter)) for delimiter in DELIMITERS}
        headers = {mark: find_header([cells for _, cells in rows], wanted) for mark, rows in splits.items()}
        bare = [mark for mark, rows in splits.items() if lacks_header([cells for _, cells in rows])]
        if bare and not any(found for _, (found, _) in headers.values()):
            self.delimiter = min(bare, key=lambda delimiter: delimiter == ",")  # a comma may be the decimal mark
            self.lines_above, self.width = 0, next(len(cells) for _, cells in splits[self.delimiter] if any(cells))
            super().__init__(origin, [unnamed(at) for at in range(self.width)])
            return
        self.delimiter = max(headers, key=lambda delimiter: headers[delimiter][1])
        rows, (at, _) = splits[self.delimiter], headers[self.delimiter]
        header, at = whole_header([cells for _, cells in rows], at)
        (first, names), *below = rows[at:] or [(0, [])]
        super().__init__(origin, header, stated_zone([cells for _, cells in rows[:at]]))
        self.lines_above = first + 1 + sum(name.count("\n") for name in names)
        self.width = _row_width(len(names), [cells for _, cells in below if cells])

    def batches(self, columns: list[int], numbers: Collection[int], tally: Tally) -> Iterator[pl.DataFrame]:
        lost: dict[str, list[int]] = {TOO_LONG: [], TOO_SHORT: [], CUT_OFF: []}
        floats = set() if self.dialect.decimal == "comma" else set(numbers)

        def parsed(line: int, block: bytes) -> tuple[int, bytes, pl.DataFrame | None]:
            cells = None
            if self._is_regular(block):
                cells = self._read_at_once(block, line, columns, floats)
                if cells is None and floats:
                    floats.clear()
                    cells = self._read_at_once(block, line, columns, floats)
            return line, block, cells

        rows = 0
        for line, block, cells in _one_ahead(parsed, tally.limited(self._body(tally))):
            if cells is None:
                cells = self._read_by_row(block, line, columns, bool(numbers), lost, tally)
            rows += cells.height
            yield cells
        self._account_for(lost, rows, tally)

    def _body(self, tally: Tally) -> Iterator[tuple[int, bytes]]:
        """The blocks below the header, each with the number of its first line."""
        passed = 0
        for block in text_blocks(self.file, self.origin.name, self.encoding, tally):
            above = max(self.lines_above - passed, 0)
            if body := b"".join(block.split(b"\n", above)[above:]):
                yield passed + above + 1, body
            passed += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # thrice as fast as count()

    def _is_regular(self, block: bytes) -> bool:
        """Whether each line is one whole row. Polars would pad or cut the others silently."""
        delimiter = self.delimiter.encode()
        skeleton = block.translate(None, bytes(set(range(256)) - set(delimiter + b'"\n')))
        if b'"' in skeleton:
            if b' "' in block and delimiter + b' "' in block:
                return False
            skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
        row = delimiter * (self.width - 1) + b"\n"
        return block.endswith(b"\n") and skeleton == row * (len(skeleton) // len(row))

    def _read_at_once(
        self, block: bytes, line: int, columns: list[int], floats: Collection[int]
    ) -> pl.DataFrame | None:
        schema = {str(at): pl.Float64 if at in floats else pl.String for at in range(self.width)}
        with suppress(pl.exceptions.PolarsError):
            cells = pl.scan_csv(block, has_header=False, separator=self.delimiter, schema=schema)
            return cells.select(map(str, columns)).collect().with_row_index(LINE, line)
        return None

    def _read_by_row(
        self, block: bytes, line: int, columns: list[int], readings: bool, lost: dict[str, list[int]], tally: Tally
    ) -> pl.DataFrame:
        lines = [text.decode() for text in block.splitlines(keepends=True)]
        named = max((at + 1 for at, name in enumerate(self.header) if name), default=0)
        kept, short = [], []
        for index, cells in split_rows(lines, self.delimiter, named):
            if not (text := "".join(cells)).strip():
                continue
            if (breaks := text.count("\n")) >= LONG_CELL_LINES:
                tally.note(
                    f"{self.place(line + index)} opens a quote that closes {breaks} lines later. Those lines were "
                    "read as one cell; if they are rows, take the quote out."
                )
            if "".join(cells[self.width :]).strip():
                lost[TOO_LONG].append(line + index)
            elif len(cells) < named and not lines[index].endswith("\n"):
                lost[CUT_OFF].append(line + index)
            else:
                if len(cells) < named:
                    short.append(line + index)
                kept.append([line + index, *(cells[at] or None if at < len(cells) else None for at in columns)])
        schema = {LINE: pl.UInt32, **dict.fromkeys(map(str, columns), pl.String)}
        rows = pl.DataFrame(kept, schema=schema, orient="row")
        # Some writers leave out a row's last cells if they are empty. Among readings, a rare short row is a torn one.
        if readings and not limits.too_many(len(short), len(kept)):
            lost[TOO_SHORT] += short
            return rows.filter(~pl.col(LINE).is_in(short))
        if short:
            tally.note(f"{self.origin.name} has rows with {TOO_SHORT}. Their last cells were taken as empty.")
        return rows

    def _account_for(self, lost: dict[str, list[int]], rows: int, tally: Tally) -> None:
        if limits.too_many(len(long := lost[TOO_LONG]), rows + len(long)):
            raise InputError(
                f"{self.place(long[0])} has {TOO_LONG} (rows like it: {len(long):,}). "
                f"Put cells that hold {self.delimiter!r} in quotes, or give every column a name."
            )
        for reason, lines in lost.items():
            if lines:
                tally.rows += len(lines)
                tally.dropped[reason] += len(lines)
                tally.note(f"{self.place(lines[0])} was left out: {reason}.")


def _one_ahead(parse: Callable[[int, bytes], Parsed], blocks: Iterable[tuple[int, bytes]]) -> Iterator[Parsed]:
    """Parse each block on a second thread, while the caller works on the one before.

    The thread ends when the executor is dropped. Never wait for it, as `with` would: the garbage collector closes a
    half-read file at any point, even inside a lock that waiting needs.
    """
    parser = ThreadPoolExecutor(1)
    waiting: list[Future[Parsed]] = []
    for line, block in blocks:
        waiting.append(parser.submit(parse, line, block))
        if len(waiting) > 1:
            yield waiting.pop(0).result()
    yield from (last.result() for last in waiting)


def split_rows(lines: list[str], delimiter: str, width: int | None = None) -> Iterator[tuple[int, list[str]]]:
    """Each row with the index of its first line.

    A stray quote loses no rows, whether it never closes or another closes it some whole rows of `width` cells later.
    """
    index = 0
    while index < len(lines):
        first = index
        rest = (lines[at] for at in range(first, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        with suppress(csv.Error):
            for cells in reader:
                end = first + reader.line_num
                if width and end - index > 1 and _are_rows(lines[index:end], delimiter, width):
                    break
                yield index, cells
                index = end
        if index < len(lines):
            yield index, _split_loosely(lines[index], delimiter)
            index += 1


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether most of the lines that a quote spans are like the first: whole rows, with dates in the same columns."""
    first, *others = (_split_loosely(line, delimiter) for line in lines if line.strip())
    dated = {at for at, cell in enumerate(first) if DATE.match(cell.strip())}
    alike = [
        any(DATE.match(cells[at].strip()) for at in dated if at < len(cells)) and 2 * len(cells) > width
        if dated
        else min(len(first), len(cells)) >= width
        for cells in others
    ]
    return 2 * len(first) > width and 2 * sum(alike) > len(others)


def _split_loosely(line: str, delimiter: str) -> list[str]:
    """One line's cells, where only a pair of quotes around a whole cell is taken for quoting."""
    mark = re.escape(delimiter)
    cells = re.findall(rf' *"((?:[^"]|"")*+)" *{mark}|([^{mark}]*){mark}', line.removesuffix("\n") + delimiter)
    return [quoted.replace('""', '"') or plain for quoted, plain in cells]


def _row_width(names: int, rows: list[list[str]]) -> int:
    """The header's width, or more where most rows end in delimiters that the header lacks."""
    usual = Counter(len(cells) for cells in rows if not "".join(cells[names:]).strip()).most_common(1)
    return max(names, usual[0][0]) if usual and 2 * usual[0][1] > len(rows) else names
