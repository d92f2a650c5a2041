"""Examples for a network: rows stored once, and the index at which each window over them ends."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@dataclass(frozen=True)
class Examples:
    """What a model trains on. `examples["name"]` gives a column, and `cut_windows` makes examples that have windows."""

    # Arrays with one entry an example: its time, its label, or all of it where a model needs no windows.
    columns: Mapping[str, np.ndarray]
    rows: np.ndarray = field(default_factory=lambda: np.empty((0, 0), np.float32))  # the rows that windows are cut from
    length: int = 1  # the rows of a window
    turbine: str = ""  # whose they are; the pipelines fill it in, and pooling clears it

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    @property
    def nbytes(self) -> int:
        """The memory that they take."""
        return self.rows.nbytes + sum(values.nbytes for values in self.columns.values())

    def take(self, chosen: np.ndarray | slice) -> "Examples":
        """Some of the examples, over the same rows."""
        return replace(self, columns={name: values[chosen] for name, values in self.columns.items()})

    def windows(self) -> np.ndarray:
        """A new (examples, length, signals) array. What lies before a window's `reach` is NaN."""
        if not len(self):
            return np.empty((0, self.length, self.rows.shape[1]), np.float32)
        view = sliding_window_view(self.rows, (self.length, self.rows.shape[1]))[:, 0]
        windows = view[self["end"] - self.length + 1]
        short = np.flatnonzero(self["reach"] < self.length)
        hidden = np.arange(self.length) < self.length - self["reach"][short, None]
        windows[short] = np.where(hidden[:, :, None], np.nan, windows[short])
        return windows

    @classmethod
    def pooled(cls, parts: Sequence["Examples"]) -> "Examples":
        """Several turbines' examples as one. Each window still sees its own turbine only."""
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].columns}
        if "end" in columns and parts[0].rows.size:
            offsets = np.cumsum([0, *(len(part.rows) for part in parts[:-1])])
            columns["end"] = columns["end"] + np.repeat(offsets, [len(part) for part in parts])
        return cls(columns, np.concatenate([part.rows for part in parts]), parts[0].length)


def cut_windows(
    rows: np.ndarray,
    wanted: np.ndarray,
    length: int,
    *,
    present: np.ndarray,
    longest_gap: int,
    shortest: int | None = None,
    **columns: np.ndarray,
) -> Examples:
    """A window of `length` rows ending at each wanted row, with that row's entry of each of `columns`.

    A window reaches back no further than the first row, nor across more than `longest_gap` rows that are not
    `present`. One that this leaves with fewer than `shortest` rows (by default, all) is not made.
    """
    reach = np.minimum(rows_since_gap(present, longest_gap), length)
    ends = np.flatnonzero(wanted & (reach >= (shortest or length)))
    padding = np.full((length - 1, rows.shape[1]), np.nan, np.float32)
    return Examples(
        {"end": ends + length - 1, "reach": reach[ends]} | {name: values[ends] for name, values in columns.items()},
        np.concatenate([padding, rows], dtype=np.float32),
        length,
    )


def shuffled(examples: Examples, size: int, rng: np.random.Generator) -> Iterator[Examples]:
    """One pass over the examples in random order, `size` at a time. A remainder is left out, unless it is all."""
    order = rng.permutation(len(examples))
    for start in range(0, max(len(examples) - size, 0) + 1, size):
        yield examples.take(order[start : start + size])


def chunks(examples: Examples, size: int) -> list[Examples]:
    """The examples in order, `size` at a time; one empty chunk if there are none."""
    return [examples.take(slice(start, start + size)) for start in range(0, max(len(examples), 1), size)]


def rows_since_gap(present: np.ndarray, longest_gap: int) -> np.ndarray:
    """For each row, the rows since the last long gap, itself included; 0 within a long gap."""
    index = np.arange(len(present))
    last_present = np.maximum.accumulate(np.where(present, index, -longest_gap - 1))
    in_long_gap = index - last_present > longest_gap
    return index - np.maximum.accumulate(np.where(in_long_gap, index, -1))


def trailing_sums(values: np.ndarray, length: int, axis: int = 0) -> np.ndarray:
    """For each row, the float64 sum over the `length` rows that end with it. The first rows sum what there is."""
    sums = np.cumsum(values, axis, dtype=np.float64)
    by_row = sums.swapaxes(0, axis)
    by_row[length:] -= by_row[:-length]
    return sums


def bridge(rows: np.ndarray, longest_gap: int) -> np.ndarray:
    """Fill each NaN of a (rows, signals) array with the last reading, if that is at most `longest_gap` rows old."""
    index = np.arange(len(rows))[:, None]
    last = np.maximum.accumulate(np.where(np.isnan(rows), 0, index), axis=0)
    return np.where(index - last <= longest_gap, np.take_along_axis(rows, last, axis=0), np.float32(np.nan))
