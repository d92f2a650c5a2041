"""The EDP data: what is flagged as it stands, and whether a planted 28-day drift is still flagged at its end."""

import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from typing import Any

import numpy as np
import polars as pl

from benchmarks.fleets import example_config, exported_records
from benchmarks.in_memory import clean_all, fit_in_memory, learn_limits, replay
from benchmarks.mstfan.rivals import rival
from windray.config import DAY, WHOLE_TURBINE, Config
from windray.features.planted_faults import PlantedFault, draw_faults, plant_fault
from windray.features.splits import Split
from windray.features.turbine import Mode, Turbine, midnight
from windray.models.interface import Fitted

START = date(2016, 1, 1)
RAMP_END = 3 * DAY


def measure(seed: int, names: list[str], settings: dict[str, Any], tuning: bool) -> Iterator[dict[str, Any]]:
    until, end = (date(2017, 2, 1), date(2017, 6, 1)) if tuning else (date(2017, 6, 1), date(2018, 1, 1))
    config, since = example_config("edp"), midnight(until)
    past, records = exported_records(config, START, until), exported_records(config, START, end)
    limits = learn_limits(past, config)
    split = Split.of(midnight(START), since, config.training.held_out)
    fit, held_out = zip(*map(split.cut, clean_all(past, config, limits)), strict=True)

    faults = draw_faults([one.id for one in records], config, until, end - DAY, seed)
    drifted = {one.id: one for one in records}
    for fault in faults:
        scada = plant_fault(drifted[fault.turbine].scada, fault, config.signals.power, limits.rated_power)
        drifted[fault.turbine] = replace(drifted[fault.turbine], scada=scada)
    untouched, planted = (clean_all(fleet, config, limits) for fleet in (records, list(drifted.values())))

    for name in names:
        fitted = fit_in_memory(rival(name, config, settings), fit, held_out, seed=seed)
        start = time.process_time()
        before, after = ({one.id: evidence(fitted, one, since) for one in fleet} for fleet in (untouched, planted))
        cost = {"ms a turbine-day": 1000 * (time.process_time() - start) / (2 * len(records) * (end - until).days)}
        real = pl.DataFrame([as_recorded(one, before[one.id], since, config) for one in untouched])
        drifts = pl.DataFrame([as_planted(fault, before[fault.turbine], after[fault.turbine]) for fault in faults])
        yield {"model": name} | real.mean().row(0, named=True) | drifts.mean().row(0, named=True) | cost


def evidence(fitted: Fitted[Any], turbine: Turbine, since: datetime) -> pl.DataFrame:
    return pl.concat(result.evidence for result in replay(fitted, turbine, since))


def flagged_days(found: pl.DataFrame, sensors: tuple[str, ...]) -> list[date]:
    return found.filter("flagged", pl.col("subject").is_in(sensors))["time"].dt.date().unique().sort().to_list()


def as_recorded(turbine: Turbine, found: pl.DataFrame, since: datetime, config: Config) -> dict[str, float]:
    """An alert joins flagged days up to a week apart. It is false unless it opens from 60 days before a failure of its
    component to 7 days after; a failure is caught by a flag 2 to 60 days before."""
    failures = turbine.maintenance.filter(kind="failure")
    false = caught = recorded = 0
    for name, component in config.components.items():
        days = flagged_days(found, component.sensors)
        failed = failures.filter(component=name)["start"].dt.date().to_list()
        opened = [day for last, day in zip([date.min, *days], days, strict=False) if (day - last).days > 7]
        false += sum(not any(-7 <= (failure - day).days <= 60 for failure in failed) for day in opened)
        caught += sum(any(2 <= (one - day).days <= 60 for day in days) for one in failed if one >= since.date())
        recorded += sum(one >= since.date() for one in failed)

    scored = turbine.between(since, turbine.end)
    ends = found.filter(subject=WHOLE_TURBINE)["time"].to_numpy()
    step = np.diff(ends).min()
    next_end = ends[ends.searchsorted(scored.time).clip(max=len(ends) - 1)]
    judged = (next_end >= scored.time) & (next_end - scored.time < step)
    days = (turbine.end - since).days
    return {
        "producing rows scored": judged[scored.mode > Mode.STANDSTILL].mean(),
        "all rows scored": judged.mean(),
        "days flagged": len(flagged_days(found, (WHOLE_TURBINE,))) / days,
        "false alerts a year": false * 365 / days,
        "failures a turbine": recorded,
        "caught a turbine": caught,
    }


def as_planted(fault: PlantedFault, before: pl.DataFrame, after: pl.DataFrame) -> dict[str, float | None]:
    """A drift is caught on a day when the untouched data is not flagged. Its end is its last three days."""
    ramp = pl.col("time").is_between(fault.start, fault.end, closed="left") & pl.col("subject").is_in(fault.sensors)
    before, after = before.filter(ramp), after.filter(ramp)
    caught = set(flagged_days(after, fault.sensors)) - set(flagged_days(before, fault.sensors))
    end = after.join(before, on=["time", "subject"]).filter(pl.col("time") >= fault.end - RAMP_END)
    added, followed = ((end[name] - end[f"{name}_right"]).sum() for name in ("actual", "expected"))
    at_end = end["flagged"].any() if len(end) else None
    return {
        "planted caught": float(bool(caught)),
        "flagged at end": None if at_end is None else float(at_end),
        "of caught, flagged at end": float(at_end) if caught and at_end is not None else None,
        "untouched flagged at end": float(end["flagged_right"].any()) if len(end) else None,
        "drift left in residual": 1 - followed / added if added else None,
    }
