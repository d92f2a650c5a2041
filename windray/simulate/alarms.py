"""The controller's log: a flood for each stoppage, runs for short faults, warnings, and noise between them."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import polars as pl
from numpy.random import Generator

from windray.simulate.catalogue import BACK_TO_NORMAL, BACKGROUND, SHUTDOWN, SYMPTOMS, WEAR, Alarm
from windray.simulate.clock import HOUR, MINUTE, Clock, log_uniform
from windray.simulate.faults import Fault
from windray.simulate.spells import Spell
from windray.simulate.stoppages import Stoppage

MISSING_SHARE = 0.15
CHATTERING_SHARE = 0.2
REPEATED_SHARE = 0.2
UNRELATED_PER_FLOOD = 1.5
BACKGROUND_PER_YEAR = 700
FALSE_WARNINGS_PER_YEAR = 1.5

ANY_SYMPTOM = tuple(chain(*SYMPTOMS.values()))
HARMLESS = 10 * BACKGROUND + tuple(alarm for alarm in ANY_SYMPTOM if alarm.category != "stop")
WARNINGS = tuple(wear.warning for wear in WEAR if wear.warning)


class Raised(NamedTuple):
    start: float
    end: float
    alarm: Alarm


def alarm_log(
    clock: Clock, rng: Generator, faults: list[Fault], stoppages: list[Stoppage], spells: list[Spell]
) -> pl.DataFrame:
    raised = chain(
        *(_flood(rng, stoppage) for stoppage in stoppages),
        *(_run(rng, spell) for spell in spells if spell.alarmed),
        *(_warnings(rng, fault) for fault in faults),
        _false_warnings(clock, rng, faults),
        (_brief(rng, time, _pick(rng, HARMLESS)) for time in clock.arrivals(rng, BACKGROUND_PER_YEAR)),
    )
    rows = [
        (start, end if end < clock.end else None, alarm.code, alarm.message.format(rng.integers(5, 60)), alarm.category)
        for start, end, alarm in sorted(raised)
        if 0 <= start < clock.end
    ]
    schema = {"start": float, "end": float, "code": str, "message": str, "category": str}
    return pl.DataFrame(rows, schema, orient="row").with_columns(clock.stamp("start", "end"))


def _flood(rng: Generator, stoppage: Stoppage) -> Iterator[Raised]:
    """Symptoms come some 15 seconds apart, with enough jitter that neighbours often swap."""
    yield Raised(stoppage.start, stoppage.end, _pick(rng, SHUTDOWN))
    if stoppage.cause.alarm:
        yield Raised(stoppage.start, stoppage.end, stoppage.cause.alarm)
    for place, symptom in enumerate(stoppage.cause.symptoms):
        if rng.random() < MISSING_SHARE:
            continue
        alarm = _pick(rng, SYMPTOMS[symptom])
        time = stoppage.start + 1 + abs(rng.normal(15 * place, 12))
        for _ in range(rng.integers(2, 9) if rng.random() < CHATTERING_SHARE else 0):
            yield Raised(time, time + 1, alarm)
            time += rng.uniform(2, 6)
        cleared = time + log_uniform(rng, 30, 10 * MINUTE)
        yield Raised(time, cleared, alarm)
        if rng.random() < REPEATED_SHARE:
            yield Raised(cleared + rng.uniform(10, 3 * MINUTE), stoppage.end, _pick(rng, SYMPTOMS[symptom]))
    for delay in rng.uniform(1, 3 * MINUTE, rng.poisson(UNRELATED_PER_FLOOD)):
        yield _brief(rng, stoppage.start + delay, _pick(rng, ANY_SYMPTOM + BACKGROUND))
    yield Raised(stoppage.end, stoppage.end, BACK_TO_NORMAL)


def _run(rng: Generator, spell: Spell) -> Iterator[Raised]:
    """The alarm is raised anew every few minutes for as long as the spell lasts."""
    start = spell.start
    while start < spell.end:
        end = min(start + rng.uniform(6, 10) * MINUTE, spell.end)
        yield Raised(start, end, spell.upset.alarm)
        start = end


def _warnings(rng: Generator, fault: Fault) -> Iterator[Raised]:
    if fault.detected is not None and fault.wear.warning:
        for time in (fault.detected, *rng.uniform(fault.detected, fault.failure, rng.poisson(2))):
            yield Raised(time, min(time + log_uniform(rng, 10 * MINUTE, HOUR), fault.failure), fault.wear.warning)


def _false_warnings(clock: Clock, rng: Generator, faults: list[Fault]) -> Iterator[Raised]:
    for span in clock.spans(rng, FALSE_WARNINGS_PER_YEAR, 10 * MINUTE, HOUR):
        warning = _pick(rng, WARNINGS)
        if not span.overlaps(fault.growth for fault in faults if fault.wear.warning == warning):
            yield Raised(span.start, span.end, warning)


def _brief(rng: Generator, time: float, alarm: Alarm) -> Raised:
    return Raised(time, time + log_uniform(rng, 5, 10 * MINUTE), alarm)


def _pick(rng: Generator, alarms: Sequence[Alarm]) -> Alarm:
    return alarms[int(rng.integers(len(alarms)))]
