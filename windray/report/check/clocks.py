"""Signs of a wrong time zone. Each compares two clocks, since one alone cannot be caught out."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from windray.stats.medians import median_of_others
from windray.tables import DEFAULT_FARM, TurbineId
from windray.wording import counted, some_of

HOUR = np.timedelta64(1, "h")
OFFSETS = np.arange(-14, 15)  # in hours
NO_OFFSET = 14
STOP_WITHIN = np.timedelta64(10, "m")
FEWEST_STOPS = 8
FEWEST_HOURS = 72
MONTHS_COMPARED = 12
SUMMER_TIME_BEGINS = (("03-08", "03-14"), ("03-25", "03-31"), ("09-24", "10-07"))
MEND = "Check `timezone` under sources"


@dataclass(frozen=True)
class Clock:
    """What a stretch of one turbine's rows tells of its clock."""

    gusts: dict[np.datetime64, np.ndarray]  # by month: how the wind changed from each hour to the next
    stops: np.ndarray  # (sudden stops, offsets): whether an alarm began that many hours after it
    skipped: list[datetime]  # the hours that are missing as they are when summer time begins


def read_clock(time: np.ndarray, wind: np.ndarray, load: np.ndarray, seen: np.ndarray, alarms: pl.Series) -> Clock:
    """Summarise arrays on a regular grid. `load` is power over rated power; `seen` marks the rows that came."""
    return Clock(_gusts(time, wind), _stops(time, wind, load, alarms.to_numpy()), _skipped(time[seen]))


def clock_warnings(clocks: Mapping[TurbineId, Sequence[Clock]]) -> Iterator[str]:
    farms: dict[str, dict[TurbineId, Sequence[Clock]]] = defaultdict(dict)
    for turbine, own in clocks.items():
        if own:
            farms[turbine.farm][turbine] = own
    for name, farm in farms.items():
        where = "" if name == DEFAULT_FARM else f" on {name}"
        yield from _turbines_apart(farm)
        yield from _alarms_apart(np.vstack([clock.stops for own in farm.values() for clock in own]), where)
        skipped = Counter(hour for own in farm.values() for clock in own for hour in clock.skipped)
        if shared := sorted(hour for hour, turbines in skipped.items() if turbines > len(farm) / 2):
            yield (
                f"The SCADA rows{where} lack just the hour from {shared[-1]:%H:%M on %Y-%m-%d}, as a local clock does "
                f"when summer time begins, so their stamps are likely not UTC. {MEND}.scada."
            )


def _turbines_apart(farm: Mapping[TurbineId, Sequence[Clock]]) -> Iterator[str]:
    """Warn of turbines whose wind lags the farm's, month by month, since summer time moves an offset."""
    gusts = [{month: changes for clock in own for month, changes in clock.gusts.items()} for own in farm.values()]
    shared = [month for month, turbines in Counter(month for own in gusts for month in own).items() if turbines > 1]
    votes: dict[TurbineId, list[int]] = defaultdict(list)
    for month in sorted(shared)[-MONTHS_COMPARED:]:
        present = {turbine: own[month] for turbine, own in zip(farm, gusts, strict=True) if month in own}
        changes = np.array(list(present.values()))
        for turbine, own, others in zip(present, changes, median_of_others(changes), strict=True):
            if np.count_nonzero(~np.isnan(own) & (others != 0)) >= FEWEST_HOURS:
                votes[turbine].append(_offset(np.nan_to_num(own), others))

    apart = defaultdict(list)
    for turbine, offsets in votes.items():
        for offset, months in Counter(filter(None, offsets)).most_common(1):
            if months >= min(2, len(offsets)) and (len(farm) > 2 or offset > 0):  # of a pair, one is named
                apart[offset].append(str(turbine))
    for offset, names in sorted(apart.items()):
        yield (
            f"The wind at {some_of(names)} is stamped {_hours(offset)} the same wind at the rest of the farm, so their "
            f"exports are likely in different time zones. {MEND}.scada."
        )


def _offset(own: np.ndarray, others: np.ndarray) -> int:
    """By how many hours the first series lags the second; 0 unless that is plain."""
    scale = np.linalg.norm(own) * np.linalg.norm(others) + 1e-9
    alike = np.correlate(np.pad(own, NO_OFFSET), others) / scale
    return int(OFFSETS[alike.argmax()]) if alike.max() > max(0.5, alike[NO_OFFSET] + 0.3) else 0


def _alarms_apart(stops: np.ndarray, where: str) -> Iterator[str]:
    """Warn if the sudden stops that have no alarm find one at another offset."""
    unexplained = stops[~stops[:, NO_OFFSET]]
    found = unexplained.sum(axis=0)
    best, by_chance = found.argmax(), np.median(found)
    if found[best] - by_chance >= max(FEWEST_STOPS, 5 * np.sqrt(by_chance), 0.3 * (len(stops) - by_chance)):
        yield (
            f"The alarms{where} are stamped {_hours(OFFSETS[best])} the stops in the SCADA rows ({found[best]:,} of "
            f"{len(stops):,} sudden stops), so the two are likely in different time zones. {MEND}.alarms and .scada."
        )


def _hours(offset: int) -> str:
    return f"{counted(abs(offset), 'hour')} {'after' if offset > 0 else 'before'}"


def _gusts(time: np.ndarray, wind: np.ndarray) -> dict[np.datetime64, np.ndarray]:
    gusts, months = {}, time.astype("datetime64[M]")
    for month in np.unique(months[~np.isnan(wind)]):
        rows = (months == month) & (wind >= 0) & (wind < 200)
        hours = (time[rows] - month) // HOUR
        with np.errstate(invalid="ignore"):
            means = np.bincount(hours, wind[rows], 31 * 24) / np.bincount(hours, minlength=31 * 24)
        gusts[month] = np.diff(means).astype(np.float32)
    return gusts


def _stops(time: np.ndarray, wind: np.ndarray, load: np.ndarray, alarms: np.ndarray) -> np.ndarray:
    """`Clock.stops`. A stop is sudden where good power is gone two rows later, and the wind is not."""
    if not len(alarms):
        return np.empty((0, len(OFFSETS)), bool)
    sudden = (load[:-2] > 0.1) & (load[1:-1] > 0.01) & (load[2:] <= 0.01) & (wind[2:] > 0.8 * wind[:-2])
    logged = (time[2:] > alarms[0] - NO_OFFSET * HOUR) & (time[2:] < alarms[-1] + NO_OFFSET * HOUR)
    begin, end = (times[sudden & logged, None] + OFFSETS * HOUR for times in (time[1:-1], time[2:]))
    return alarms.searchsorted(end + STOP_WITHIN) > alarms.searchsorted(begin - STOP_WITHIN)


def _skipped(time: np.ndarray) -> list[datetime]:
    """The hours missing early on a Sunday when clocks go forward: in March, or in the south around 1 October."""
    steps = np.diff(time)
    if not len(steps):
        return []
    hours = (time[1:][steps == HOUR + steps.min()] - HOUR).tolist()
    return [
        hour
        for hour in hours
        if hour.isoweekday() == 7
        and (hour.hour, hour.minute) in ((1, 0), (2, 0), (3, 0))
        and any(first <= f"{hour:%m-%d}" <= last for first, last in SUMMER_TIME_BEGINS)
    ]
