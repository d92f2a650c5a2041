"""A turbine as a timeline of one row an interval, and the windows and labels that are cut from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np

from windray.features.alarms import alarm_names
from windray.features.resampling import Grid
from windray.features.turbine import Mode, Turbine, instant, rows_in
from windray.features.windows import Examples
from windray.models.interface import Learned
from windray.stats.ridge import RidgeSums

Faults = Mapping[str, Sequence[str]]  # a class's name -> its alarms' codes or templates

UNKNOWN = -1
ALARM_SCALE = 4  # scales the rare 0/1 alarm inputs up to the signals' size, or the network learns from them slowly
LAGS = 3  # rows of the operating signals that a signal responds to
PENALTY = 1e-3  # of each feature's sum of squares, in the ridge regression


class RowsLearned(Learned, frozen=True):
    """What t2v_lstm keeps beside its weights."""

    faults: dict[str, list[str]]  # each class after "no fault", the rarest first, with its alarms
    shares: np.ndarray  # of the rows in each class
    response: np.ndarray  # how each signal follows the operating signals
    mean: np.ndarray  # of each candidate: every signal, then every signal's residual
    spread: np.ndarray
    selected: np.ndarray  # the candidates that elimination kept
    limits: np.ndarray = np.empty(0)  # (horizons, faults)


def timeline(turbine: Turbine, signals: Sequence[str], interval: timedelta) -> Examples:
    """A row an interval, with the names of its alarms: which of them are faults is only learned later.

    `raised` names the alarms that began in a row, and `standing` those of them that had not ended by its close.
    `before` and `after` count the rows of the same unbroken stretch on either side, so that timelines can be pooled.
    """
    grid = Grid.of(turbine.time, turbine.start, turbine.end, interval)
    readings = turbine.values(signals)
    if interval > turbine.cadence:
        readings = np.column_stack([grid.mean(column) for column in readings.T])

    step, origin = np.timedelta64(interval), instant(turbine.start)
    rows = (turbine.alarms["start"].to_numpy() - origin) // step
    ended = turbine.alarms["end"].to_numpy() < origin + (rows + 1) * step
    names = np.array(alarm_names(turbine.alarms).fill_null("").to_list(), object)
    index = np.arange(grid.length, dtype=np.int32)
    return Examples(
        {
            "readings": readings,
            "measured": grid.any(turbine.mode != Mode.MISSING),
            "running": grid.any(turbine.mode > Mode.STANDSTILL),
            "alarms": np.bincount(rows, minlength=grid.length).astype(np.int32),
            "raised": _by_row(names, rows, grid.length),
            "standing": _by_row(names[~ended], rows[~ended], grid.length),
            "before": index,
            "after": index[::-1],
        }
    )


def logged(line: Examples, longest_silence: int) -> np.ndarray:
    """The rows in which the log was working: from its first alarm to its last, without the longer silences."""
    has_alarm = line["alarms"] > 0
    silence = _run_positions(~has_alarm) + _run_positions(~has_alarm[::-1])[::-1] - 1
    within_log = np.maximum.accumulate(has_alarm) & np.maximum.accumulate(has_alarm[::-1])[::-1]
    return within_log & (silence <= longest_silence)


def spread_weeks(rows: np.ndarray, wanted: timedelta, interval: timedelta) -> np.ndarray:
    """Evenly spread weeks of the marked rows, which add up to about `wanted`."""
    share = min(1, rows_in(wanted, interval) / max(rows.sum(), 1))
    week = (np.cumsum(rows) - 1) // rows_in(timedelta(weeks=1), interval)
    return rows & (np.floor(week * share) > np.floor((week - 1) * share))


def stretches(line: Examples, rows: np.ndarray) -> Examples:
    """The marked rows alone. No window or horizon will reach across those left out."""
    counts = {"before": _run_positions(rows) - 1, "after": _run_positions(rows[::-1])[::-1] - 1}
    return Examples({**line.columns, **counts}).take(rows)


def _run_positions(marked: np.ndarray) -> np.ndarray:
    """Each marked row's place in its run, from 1."""
    index = np.arange(len(marked), dtype=np.int32)
    return index - np.maximum.accumulate(np.where(marked, -1, index))


def _by_row(names: np.ndarray, rows: np.ndarray, length: int) -> np.ndarray:
    column = [b""] * length
    for row, name in sorted({*zip(rows.tolist(), names, strict=True)}):
        column[row] += name.encode() + b"\x1f" if name else b""
    return np.array(column, bytes)


def names_in(cell: bytes) -> list[str]:
    """The alarms of one row of `raised` or `standing`."""
    return cell.decode().split("\x1f")[:-1]


def marks(line: Examples, column: str, faults: Faults) -> np.ndarray:
    """(rows, faults): where `column` names one of a fault's alarms."""
    classes = [{alarm.casefold() for alarm in alarms} for alarms in faults.values()]
    marked = np.zeros((len(line), len(faults)), bool)
    for row in np.flatnonzero(line["alarms"]):
        marked[row] = [not own.isdisjoint(map(str.casefold, names_in(line[column][row]))) for own in classes]
    return marked


def labels(raised: np.ndarray) -> np.ndarray:
    """Each row's class, 0 for none. Of two faults in one row, the one listed first counts."""
    return np.where(raised.any(axis=1), raised.argmax(axis=1) + 1, 0)


def candidates(line: Examples, baseline: int, response: np.ndarray, chosen: np.ndarray | None = None) -> np.ndarray:
    """The inputs that elimination chooses from, or the `chosen` ones: each signal, then each signal's residual.

    A residual is a signal less its mean over the last `baseline` rows, which takes out the turbine's own offset,
    and less its `response` to the operating signals' moves.
    """
    signals = line["readings"].shape[1]
    chosen = np.arange(2 * signals) if chosen is None else chosen
    values, residual = line["readings"][:, chosen % signals], chosen >= signals
    explained = _operating_moves(line, baseline, len(response) // LAGS) @ response[:, chosen[residual] - signals]
    values[:, residual] = _moves(values[:, residual], line, baseline) - explained
    return values


def fit_response(lines: Iterable[Examples], baseline: int, operating: int) -> np.ndarray:
    """Ridge regression of each signal's moves on those of the first `operating` signals, whose own response is 0."""
    ridge = RidgeSums()
    for line in lines:
        ridge.add(_operating_moves(line, baseline, operating), np.nan_to_num(_moves(line["readings"], line, baseline)))
    response = ridge.solve(PENALTY * ridge.gram[0].diagonal() + 1e-9).astype(np.float32)
    response[:, :operating] = 0
    return response


def _stretch_sums(values: np.ndarray, line: Examples, span: int) -> np.ndarray:
    """Each column's sum over a row and the `span` rows before it, within its stretch."""
    total = np.cumsum(values, axis=0, dtype=np.float64)
    return total - (total - values)[_earlier(line, span)]


def _moves(readings: np.ndarray, line: Examples, baseline: int) -> np.ndarray:
    known = _stretch_sums(~np.isnan(readings), line, baseline)
    return readings - _stretch_sums(np.nan_to_num(readings), line, baseline) / np.maximum(known, 1)


def _operating_moves(line: Examples, baseline: int, operating: int) -> np.ndarray:
    moves = np.nan_to_num(_moves(line["readings"][:, :operating], line, baseline))
    return np.hstack([moves[_earlier(line, lag)] for lag in range(LAGS)])


def _earlier(line: Examples, rows: int) -> np.ndarray:
    return np.arange(len(line)) - np.minimum(line["before"], rows)


def input_count(learned: RowsLearned) -> int:
    return len(learned.selected) + 3 * len(learned.faults) + 3


@dataclass(frozen=True)
class Sequences:
    """A timeline as the network sees it. Downtime is left out of its windows, so their steps are uneven."""

    line: Examples
    inputs: np.ndarray  # (rows, inputs)
    labels: np.ndarray
    steps: np.ndarray  # the rows that a window may look back on: running ones, and faults
    baseline: int

    @classmethod
    def of(cls, line: Examples, learned: RowsLearned, baseline: int) -> Self:
        chosen = learned.selected
        signals = (candidates(line, baseline, learned.response, chosen) - learned.mean[chosen]) / learned.spread[chosen]
        raised = marks(line, "raised", learned.faults)
        inputs = [
            np.nan_to_num(signals).clip(-6, 6),
            ALARM_SCALE * raised,
            ALARM_SCALE * marks(line, "standing", learned.faults),
            np.log1p(_stretch_sums(raised, line, baseline)) / 3,
            np.log1p(line["alarms"]),
            line["running"],
            line["measured"],
        ]
        steps = np.flatnonzero(line["running"] | raised.any(axis=1))
        return cls(line, np.column_stack(inputs).astype(np.float32), labels(raised), steps, baseline)

    def windows(self, rows: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row after the steps before it, (rows, length, inputs), and the rows elapsed since each one's previous.

        A step that lies more than `baseline` back, or in another stretch, is all zeros.
        """
        places = np.searchsorted(self.steps, rows)[:, None] + np.arange(-length, 0)
        index = np.column_stack([np.append(self.steps, UNKNOWN)[places.clip(min=UNKNOWN)], rows])
        earliest = (rows - np.minimum(self.line["before"][rows], self.baseline))[:, None]
        seen = (index >= earliest)[:, 1:]
        gaps = np.diff(np.maximum(index, earliest - 1)) * seen
        return self.inputs[index[:, 1:]] * seen[:, :, None], gaps.astype(np.float32)

    def ahead(self, rows: np.ndarray, horizons: int) -> np.ndarray:
        """(rows, horizons): the class at each horizon, or UNKNOWN past the stretch's end."""
        steps = np.arange(1, horizons + 1)
        later = self.labels.take(rows[:, None] + steps, mode="clip")
        return np.where(steps <= self.line["after"][rows, None], later, UNKNOWN)
