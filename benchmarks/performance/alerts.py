"""The underperformance alert through a summer, under a loss of the whole farm, and while a fault lasts."""

from datetime import date

import numpy as np
import polars as pl

from benchmarks.performance.farms import HAUTE_BORNE, SPANS, changed, farm
from benchmarks.production import REPORTED, Case, Replay, derate, losses
from windray.pipelines.scoring.farm_day import ScoredFarm

LASTS, EVERY = 75, 60  # days


def planted(replay: Replay, rows: list[int], days: list[date], **signals: pl.Expr) -> list[ScoredFarm]:
    own = [replay._summarise(changed(replay.fleet[row], days[0], **signals), days) for row in rows]
    others = ~pl.col("turbine").is_in([replay.fleet[row].id.turbine for row in rows])
    return replay.score(Case(rows[0], days, pl.concat([replay.summaries.filter(others), *own]), 0))


def is_open(scored: list[ScoredFarm], turbine: str) -> np.ndarray:
    return np.array([one.scores.filter(turbine=turbine, component="performance")["alert"].any() for one in scored])


def farm_is_told(scored: list[ScoredFarm]) -> np.ndarray:
    return np.array([one.findings["reason"].str.contains("whole farm").any() for one in scored])


def untouched(replay: Replay) -> str:
    alerts = [f"{replay.fleet[row].id.turbine} {first} to {last}" for row, first, last in replay.alerts()]
    told = farm_is_told([one for day, one in replay.untouched.items() if day >= replay.first])
    return f"untouched: {alerts}, and a loss of the whole farm on {told.sum()} of {len(told)} days"


def lasting_faults(replay: Replay) -> None:
    """A yaw error of 15°, which costs cos² below rated power and nothing at it, and a cap that light wind hides."""
    roles, days = replay.config.signals, [day for day in replay.days if day >= replay.first]
    power = pl.col(roles.power)
    yawed = power * (1 - np.sin(np.radians(15)) ** 2 * ((0.97 - power / roles.rated_power) / 0.2).clip(0, 1))
    faults = {
        "Yaw error that the vane shows": {roles.power: yawed, roles.vane: pl.col(roles.vane) + 15},
        "Yaw error of the vane itself": {roles.power: yawed},
        "Cap at 1,500 kW": {roles.power: pl.min_horizontal(power, 1500 + 4 * (power * 1000).sin())},
    }
    for name, signals in faults.items():
        spells = [
            is_open(planted(replay, [row], days[onset : onset + LASTS], **signals), records.id.turbine)
            for row, records in enumerate(replay.fleet)
            for onset in range(15 * row, len(days) - LASTS, EVERY)
        ]
        closed = sum((one[:-1] & ~one[1:]).any() for one in spells)
        print(f"{name}: {sum(map(any, spells))} of {len(spells)} alert, and {closed} close while it lasts.")


def whole_farm(replay: Replay) -> None:
    power, days = replay.config.signals.power, [day for day in replay.days if day >= replay.first]
    for share in (0.03, 0.05, 0.07, 0.1, 0.15):
        waits, told = [], []
        for onset in range(0, len(days) - 28, 30):
            rows, fault = list(range(len(replay.fleet))), {power: derate(share)(pl.col(power))}
            scored = planted(replay, rows, days[onset : onset + 28], **fault)
            most = np.mean([is_open(scored, one.id.turbine) for one in replay.fleet], axis=0) > 0.5
            waits.append(int(most.argmax()) + 1 if most.any() else None)
            either = most | farm_is_told(scored)
            told.append(int(either.argmax()) + 1 if either.any() else None)
        print(f"The whole farm loses {share:.0%}. Days until most turbines alert, for each onset: {waits}.")
        print(f"  Until that, or a finding on the farm: {told}.")


def small_derate(replay: Replay) -> None:
    pairs = [
        (losses(replay.score(case), case.row) - losses([replay.untouched[day] for day in case.days], case.row), case)
        for case in replay.cases(derate(0.05))
    ]
    found, taken = np.array([(lost[2], case.taken_mwh) for lost, case in pairs]).T
    print(f"A 5% derate: {found.sum() / taken.sum():.0%} of its energy is found, in {len(found)} cases.")


def report() -> None:
    (config, fleet), (start, end) = farm(HAUTE_BORNE), SPANS[HAUTE_BORNE]
    for month in (3, 5, 6, 4):
        replay = Replay(config, fleet, (start, date(2014, month, 1), end))
        print(f"{HAUTE_BORNE}, trained before {replay.first}, {untouched(replay)}")
    for name in (HAUTE_BORNE, "edp", "quarter"):
        replay = replay if name == HAUTE_BORNE else Replay(*farm(name), REPORTED[name])
        print(f"{name}, scored from {replay.first}, {untouched(replay)}")
        for part in (whole_farm,) if name == "quarter" else (whole_farm, lasting_faults, small_derate):
            part(replay)
