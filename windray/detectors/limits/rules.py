"""The user's rules: for how long each held on a day, and the findings on those that held for long enough."""

import math
from collections.abc import Callable, Iterator
from datetime import timedelta
from hashlib import sha256

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config, Rule
from windray.detectors.finding import Finding
from windray.detectors.interface import Day
from windray.detectors.units import unit_of
from windray.wording import duration, number

HOUR = timedelta(hours=1)
PARTS = ("longest", "opening", "closing", "reading")


def column(rule: Rule, part: str) -> str:
    """Named by the condition, so that an edited rule does not inherit the earlier one's days."""
    return f"rule {sha256(rule.when.encode()).hexdigest()[:8]} {part}"


def rule_columns(
    rule: Rule, rows: pl.DataFrame, by_day: Callable[[np.ndarray], np.ndarray], cadence: timedelta
) -> dict[str, np.ndarray]:
    """For each day: the seconds of the rule's longest, opening and closing stretch, and its first signal's reading."""
    told = by_day(rows.select(pl.sql_expr(rule.when).cast(pl.Float64)).to_series().to_numpy())
    held, index = told == 1, np.arange(1, told.shape[1] + 1)
    stretch = index - np.maximum.accumulate(index * ~held, axis=1)
    lengths = np.array([stretch.max(axis=1), held.cumprod(axis=1).sum(axis=1), stretch[:, -1]])
    seconds = np.where(np.isnan(told).all(axis=1), np.nan, lengths * cadence.total_seconds())
    first = by_day(rows[rule.signals[0]].cast(pl.Float64, strict=False).to_numpy())
    reading = first[np.arange(len(first)), stretch.argmax(axis=1)]
    return {column(rule, part): values for part, values in zip(PARTS, (*seconds, reading), strict=True)}


def rule_findings(rule: Rule, day: Day, config: Config) -> Iterator[Finding]:
    if (longest := column(rule, "longest")) not in day.summaries.columns:
        return
    needed, signal = max(rule.lasting, config.cadence), rule.signals[0]
    component, unit = rule.component or WHOLE_TURBINE, unit_of(signal, config)
    recent = day.history.filter(pl.col(longest).max().over("turbine") > 0)
    for (turbine,), own in recent.group_by("turbine", maintain_order=True):
        days = own.select("date", *(column(rule, part) for part in PARTS)).rows()
        lasted, carried, before = {}, 0.0, None
        for date, within, opening, closing, _ in days:  # a stretch that ends one day goes on into the next
            carried = carried if before == date - DAY and opening else 0
            if within is not None:
                lasted[date] = timedelta(seconds=max(within, carried + opening))
            carried, before = (closing or 0) + carried * (opening == DAY.total_seconds()), date
        if day.date not in lasted:
            if lasted[max(lasted)] >= needed:
                reason = f'The rule "{rule.name}" could not be checked today'
                yield Finding(turbine=turbine, component=component, reason=reason, notable=False, judged=False)
        elif (held := lasted[day.date]) >= needed:
            since, value, usual = day.date, days[-1][-1], day.limits.signals.get(signal)
            while lasted.get(since - DAY, timedelta(0)) >= needed:
                since -= DAY
            reading = "" if value is None else f"; {config.label(signal)} read {number(value)} {unit or ''}".rstrip()
            yield Finding(
                turbine=turbine,
                component=component,
                alert=True,
                reason=f"{rule.name}: {rule.when} held for {duration(held / HOUR)}{reading}",
                signal=signal,
                other_signals=rule.signals[1:],
                value=value,
                normal=(usual.low + usual.high) / 2 if usual else None,
                unit=unit,
                against_limit=True,
                since=since,
                score=1 + math.log10(held / needed),
            )
