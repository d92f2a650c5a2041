"""The choice of the alarms to forecast: those that the config names, or else those that stop the turbine."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from datetime import timedelta

import numpy as np

from windray.config import DAY, Config
from windray.errors import CannotTrain
from windray.features.turbine import rows_in
from windray.features.windows import Examples, trailing_sums
from windray.models.t2v_lstm.rows.data import Faults, marks, names_in
from windray.models.t2v_lstm.settings import T2vLstmSettings

Stops = Mapping[str, set[tuple[int, int]]]  # an alarm -> the turbine and row of each stop that it came with

QUIET = timedelta(hours=1)  # a fault is a new onset after this long without it
ROUTINE = DAY  # an alarm that stops a turbine more often than this is part of its operation
CALM_QUANTILE = 0.1  # of the wind speed while running; below it, a stop needs no fault
ROWS_TO_STOP = 3
STOPPING_SHARE = 0.5
FEWEST_STOPS = 5
MOST_ALARMS = 8


def choose_faults(
    lines: Iterable[Examples], config: Config, settings: T2vLstmSettings, interval: timedelta
) -> tuple[Faults, list[str]]:
    """The classes, rarest first, and sentences on the choice: the settings' alarms, the components', or the stops'."""
    fewest, quiet = settings.fewest_onsets, rows_in(QUIET, interval)
    listed: Faults = {alarm: (alarm,) for alarm in settings.alarms} or {
        name: part.alarm_codes for name, part in config.components.items() if part.alarm_codes
    }
    counts = count_onsets(lines, listed, quiet)
    rare = {name: count for name, count in counts.items() if count < fewest}
    remarks = [f"Too rare to forecast, with fewer than {fewest} onsets: {_listing(rare)}."] if rare else []
    faults: Faults = {name: alarms for name, alarms in listed.items() if name not in rare}
    if not faults and settings.alarms:
        raise CannotTrain(f"{fewest} onsets of any of its `alarms`: the fitted days hold {_listing(rare)}")
    if not faults:
        stops = stops_by_alarm(lines, config.measurements.index(config.signals.wind_speed))
        counts = count_onsets(lines, {name: (name,) for name in stops}, quiet)
        most = sum(map(len, lines)) * interval / ROUTINE
        usable = {name: stops[name] for name in stops if fewest <= counts[name] <= most}
        faults = {name: (name,) for name in covering_alarms(usable)}
        remarks.append(
            "It takes the alarms that come with most stops for faults; a component's `alarm_codes` choose others."
        )
    if not faults:
        raise CannotTrain(
            f"a fault to forecast: no component's `alarm_codes` begin {fewest} times in the fitted days, "
            "nor does any alarm that stops the turbine"
        )
    names = sorted(faults, key=counts.__getitem__)
    remarks.append(f"It forecasts, from this many onsets each: {_listing({name: counts[name] for name in names})}.")
    return {name: faults[name] for name in names}, remarks


def onsets(raised: np.ndarray, quiet: int) -> np.ndarray:
    """The marks of (rows, faults) that follow `quiet` rows without one."""
    return raised & (trailing_sums(raised, quiet + 1) == 1)


def count_onsets(lines: Iterable[Examples], faults: Faults, quiet: int) -> dict[str, int]:
    counts = np.zeros(len(faults), int)
    for line in lines:
        counts += onsets(marks(line, "raised", faults), quiet).sum(axis=0)
    return dict(zip(faults, counts.tolist(), strict=True))


def stops_by_alarm(lines: Iterable[Examples], wind: int) -> Stops:
    """The alarms after which a turbine that runs in good wind mostly stops. `wind` is the wind speed's column."""
    raised: Counter[str] = Counter()
    stopped: Counter[str] = Counter()
    stops: defaultdict[str, set[tuple[int, int]]] = defaultdict(set)
    for number, line in enumerate(lines):
        speed, standing_still = line["readings"][:, wind], line["measured"] & ~line["running"]
        while_running = speed[line["running"] & ~np.isnan(speed)]
        windy = speed >= (np.quantile(while_running, CALM_QUANTILE) if len(while_running) else np.inf)
        was_running = np.roll(line["running"], 1) & (line["before"] > 0)
        for row in np.flatnonzero(was_running & windy & (line["alarms"] > 0)):
            raised.update(names := names_in(line["raised"][row]))
            if (soon := standing_still[row : row + ROWS_TO_STOP]).any():
                stopped.update(names)
                for name in names:
                    stops[name].add((number, row + soon.argmax()))
    return {name: stops[name] for name in sorted(stops) if stopped[name] >= STOPPING_SHARE * raised[name]}


def covering_alarms(stops: Stops) -> list[str]:
    """A few alarms that account for most stops. A flood raises many at once, so each must add stops of its own."""
    chosen: list[str] = []
    while stops and len(chosen) < MOST_ALARMS:
        best = max(stops, key=lambda name: len(stops[name]))
        if len(stops[best]) < FEWEST_STOPS:
            break
        chosen.append(best)
        stops = {name: its - stops[best] for name, its in stops.items()}
    return chosen


def _listing(counts: dict[str, int]) -> str:
    return ", ".join(f'"{name}" ({count})' for name, count in counts.items())
