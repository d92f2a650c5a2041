"""Lost energy and underperformance alerts on real rows, with faults planted in the power, in one process.

    python -m benchmarks.production [--choosing]

Settings are chosen with `--choosing`, on the days before those that docs/results.md reports.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from benchmarks.fleets import example_config, exported_records
from windray import DetectorSettings
from windray.config import DAY, Config
from windray.detectors.performance import Performance
from windray.features.cleaning import RUN_IN, Records, clean
from windray.features.limits import measure_limits
from windray.features.summaries import CONDITIONS
from windray.features.turbine import days_between, midnight
from windray.features.turbine_types import type_limits
from windray.pipelines.scoring.days import WARM_UP
from windray.pipelines.scoring.farm_day import FarmScorer, ScoredFarm
from windray.pipelines.scoring.summaries import DailyTables
from windray.production.curves import Curves, learn_curve
from windray.production.summary import summarise

FAULT_DAYS, ALERT_WITHIN, JOINED_GAP = 28, 14, 7
LOSSES = ("lost_stopped_mwh", "lost_curtailed_mwh", "lost_underperforming_mwh")
# The first day, the first that is scored, and the day after the last.
REPORTED = {
    "edp": (date(2016, 1, 1), date(2017, 6, 1), date(2018, 1, 1)),
    "quarter": (date(2016, 7, 1), date(2016, 8, 20), date(2016, 9, 30)),
}
CHOOSING = {
    "edp": (date(2016, 1, 1), date(2016, 7, 1), date(2017, 6, 1)),
    "quarter": (date(2016, 7, 1), date(2016, 7, 22), date(2016, 8, 20)),
}

Fault = Callable[[pl.Expr], pl.Expr]


def stop(power: pl.Expr) -> pl.Expr:
    return power.clip(upper_bound=-5)


def cap(kilowatts: float) -> Fault:
    """A set point, which a controller holds to a few kW."""
    return lambda power: pl.min_horizontal(power, kilowatts + 4 * (power * 1000).sin())


def derate(share: float) -> Fault:
    return lambda power: pl.when(power > 0).then(power * (1 - share)).otherwise(power)


FAULTS = {
    "stop": (stop, 0),
    "cap at 800 kW": (cap(800), 1),
    "cap at 1,500 kW": (cap(1500), 1),
    "15% derate": (derate(0.15), 2),
    "5% derate": (derate(0.05), 2),
}


@dataclass
class Case:
    """One turbine with a fault in a signal for four weeks."""

    row: int
    days: list[date]
    summaries: pl.DataFrame  # the whole fleet's
    taken_mwh: float


class Replay:
    def __init__(self, config: Config, fleet: list[Records], span: tuple[date, date, date]) -> None:
        self.config, self.fleet, (start, self.first, end) = config, fleet, span
        training = [between(records, start, self.first) for records in fleet]
        measured = {one.id: measure_limits(one.scada, config, one.start, one.end) for one in training}
        self.limits = type_limits({name: own for name, own in measured.items() if own}, config)
        recent = [between(one, max(start, self.first - config.production.curve_history), self.first) for one in fleet]
        learned = {one.id: learn_curve(clean(one, config, self.limits).turbine, config, self.limits) for one in recent}
        self.curves = Curves.of(learned, config, self.limits)
        self.days = days_between(max(start, self.first - WARM_UP), end - DAY)
        self.summaries = pl.concat(self._summarise(records, self.days) for records in fleet)
        detector = Performance(DetectorSettings(), config)
        detector.budget = config.production.threshold_rate  # its share of the default budget, beside drift
        self.scorer, self.untouched = FarmScorer(config, {"performance": detector}, self.limits, self.curves), {}
        for day in self.days:
            state = self._state_before(day)
            self.untouched[day] = step(self.scorer, fleet, day, state, day < self.first, production=self.summaries)

    def cases(self, fault: Fault, signal: str | None = None, every: int = 30) -> Iterator[Case]:
        """Each turbine in turn, with an onset every so many days, staggered from one turbine to the next."""
        signal, scored = signal or self.config.signals.power, [day for day in self.days if day >= self.first]
        onsets = max(len(scored) - FAULT_DAYS + 1, 1)
        for row, records in enumerate(self.fleet):
            for onset in range(7 * row % min(every, onsets), onsets, every):
                days = scored[onset : onset + FAULT_DAYS]
                part = between(records, days[0] - RUN_IN, days[-1] + DAY)
                during = pl.col("time") >= midnight(days[0])
                changed = pl.when(during).then(fault(pl.col(signal))).otherwise(signal).alias(signal)
                planted = replace(part, scada=part.scada.with_columns(changed))
                own, others = self._summarise(planted, days), pl.col("turbine") != records.id.turbine
                before = self.summaries.filter(~others, pl.col("day").is_in(days))
                taken = float(before["produced"].sum() - own["produced"].sum()) * self.limits.rated_power / 1000
                yield Case(row, days, pl.concat([self.summaries.filter(others, pl.col("day").is_in(days)), own]), taken)

    def score(self, case: Case) -> list[ScoredFarm]:
        scored, state = [], self._state_before(case.days[0])
        for day in case.days:
            scored.append(step(self.scorer, self.fleet, day, state, production=case.summaries))
            state = scored[-1].state
        return scored

    def finding(self, scored: ScoredFarm, row: int) -> dict:
        """A turbine's finding of underperformance; empty if it has none."""
        own = scored.findings.filter(turbine=self.fleet[row].id.turbine, component="performance")
        return next(own.iter_rows(named=True), {})

    def alerted(self, scored: ScoredFarm, row: int) -> bool:
        return self.finding(scored, row).get("alert", False)

    def alerts(self) -> list[tuple[int, date, date]]:
        """The untouched rows' alerts: the turbine's row, and the first and last day at the threshold."""
        found = []
        for row in range(len(self.fleet)):
            days = [day for day, one in self.untouched.items() if day >= self.first and self.alerted(one, row)]
            for run in np.split(np.array(days), np.flatnonzero(np.diff(np.array(days)) > (JOINED_GAP + 1) * DAY) + 1):
                found += [(row, run[0], run[-1])] if len(run) else []
        return found

    def days_to_alert(self, case: Case, scored: list[ScoredFarm]) -> float:
        """Only a day on which the untouched rows are not at the threshold counts."""
        pairs = zip(case.days, scored, strict=True)
        new = [self.alerted(one, case.row) and not self.alerted(self.untouched[day], case.row) for day, one in pairs]
        return new.index(True) + 1 if any(new) else np.inf

    def _state_before(self, day: date) -> dict:
        return before.state if (before := self.untouched.get(day - DAY)) else {}

    def _summarise(self, records: Records, days: list[date]) -> pl.DataFrame:
        turbine = clean(between(records, days[0] - RUN_IN, days[-1] + DAY), self.config, self.limits).turbine
        return summarise([turbine], days, self.curves, self.config, self.limits)


def between(records: Records, first: date, end: date) -> Records:
    start, stop = midnight(first), midnight(end)
    return replace(
        records, start=start, end=stop, scada=records.scada.filter(pl.col("time").is_between(start, stop, "left"))
    )


def step(
    scorer: FarmScorer, fleet: list[Records], day: date, state: dict, warm_up: bool = False, **tables: pl.DataFrame
) -> ScoredFarm:
    """One farm's day, as a night scores it. `tables` are those of `DailyTables`, for any days."""
    seen = {"day": day, "hours_seen": 24, "hours_running": 24, "broken": []}
    conditions = pl.DataFrame([one.id._asdict() | seen for one in fleet], CONDITIONS)
    today = DailyTables(conditions=conditions, **{name: rows.filter(day=day) for name, rows in tables.items()})
    return scorer.step(fleet[0].id.farm, day, midnight(day) + DAY, today, state, warm_up)


def losses(days: list[ScoredFarm], row: int) -> np.ndarray:
    return pl.concat(one.production[row] for one in days).select(LOSSES).sum().to_numpy()[0]


def report_faults(replay: Replay) -> None:
    print("| Fault | Cases | MWh found | Within 10% | Under other causes | Alerted in 14 days | Median days |")
    for name, (fault, cause) in FAULTS.items():
        rows = []
        for case in (case for case in replay.cases(fault) if case.taken_mwh > 1):
            scored = replay.score(case)
            found = losses(scored, case.row) - losses([replay.untouched[day] for day in case.days], case.row)
            rows.append((case.taken_mwh, found[cause], found.sum() - found[cause], replay.days_to_alert(case, scored)))
        taken, right, other, days = np.array(rows).T
        shares = right / taken
        print(
            f"| {name} | {len(rows)} | {right.sum() / taken.sum():.0%} ({shares.min():.0%} to {shares.max():.0%}) "
            f"| {(abs(shares - 1) <= 0.1).sum()} | {other.sum() / taken.sum():.0%} | {(days <= ALERT_WITHIN).sum()} "
            f"| {np.median(days):g} |"
        )
    for name, signal, fault in (
        ("An anemometer that reads 8% high", replay.config.signals.wind_speed, lambda wind: 1.08 * wind),
        ("A 15% derate", None, derate(0.15)),
    ):
        findings = [replay.finding(replay.score(case)[-1], case.row) for case in replay.cases(fault, signal)]
        blamed = sum("anemometer" in finding.get("reason", "") for finding in findings)
        print(f"{name} is blamed on the anemometer after four weeks in {blamed} of {len(findings)} cases.")


def report_untouched(replay: Replay) -> None:
    table = pl.concat(one.production for day, one in replay.untouched.items() if day >= replay.first)
    alerts, years = replay.alerts(), table["produced_mwh"].count() / 365
    print(f"Untouched: {len(alerts)} alerts in {years:.2f} turbine-years.")
    for row, first, last in alerts:
        print(f"  {replay.fleet[row].id}, {first} to {last}: {replay.finding(replay.untouched[first], row)['reason']}.")
    print(table.select(pl.col("produced_mwh", *LOSSES).sum().round(), pl.col("availability").mean()).row(0, named=True))
    for day, one in replay.untouched.items():
        for turbine, reason in one.findings.filter(component="turbine").select("turbine", "reason").rows():
            print(f"  {day} {turbine}: {reason}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--choosing", action="store_true")
    for name, span in (CHOOSING if parser.parse_args().choosing else REPORTED).items():
        config = example_config(name)
        replay = Replay(config, exported_records(config, span[0], span[2]), span)
        print(f"\n{name}, {span[1]} to {span[2] - DAY}")
        report_untouched(replay)
        report_faults(replay)


if __name__ == "__main__":
    main()
