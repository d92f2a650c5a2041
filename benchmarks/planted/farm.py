"""A real farm's days with and without planted faults, and a model's daily means on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from benchmarks.fleets import exported_records
from windray.config import DAY, Config
from windray.features import summaries
from windray.features.cleaning import RUN_IN, Records
from windray.features.limits import CleaningLimits
from windray.features.planted_faults import TAUGHT, UNSEEN, PlantedFault, draw_faults, plant_fault
from windray.features.splits import Split
from windray.features.turbine import Turbine, days_between, midnight
from windray.models.interface import Fitted, Model, State
from windray.tables import TurbineId
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, score_days

SIZE = 0.5  # of a fault's usual rise
WARM_UP = 60 * DAY
UNTOUCHED = -1  # in place of a draw's number


@dataclass(frozen=True)
class Farm:
    config: Config
    start: date
    first: date  # of the days that training never sees
    last: date
    tuning: bool  # tuning plants only the shapes that training knows

    @cached_property
    def records(self) -> list[Records]:
        return exported_records(self.config, self.start, self.last + DAY)

    @cached_property
    def limits(self) -> CleaningLimits:
        end = midnight(self.first)
        past = [replace(one, end=end, scada=one.scada.filter(pl.col("time") < end)) for one in self.records]
        return learn_limits(past, self.config)

    @cached_property
    def turbines(self) -> list[Turbine]:
        return clean_all(self.records, self.config, self.limits)

    @cached_property
    def draws(self) -> list[list[PlantedFault]]:
        names, shapes = [one.id for one in self.records], [TAUGHT] * 4 if self.tuning else [TAUGHT] * 3 + [UNSEEN] * 2
        seeded = enumerate(shapes, start=100 * self.tuning)
        return [draw_faults(names, self.config, self.first, self.last, seed, own, SIZE) for seed, own in seeded]

    @property
    def days(self) -> list[date]:
        return days_between(max(self.start, self.first - WARM_UP), self.last)

    def conditions(self) -> pl.DataFrame:
        days = ((one.between(midnight(day), midnight(day) + DAY), day) for one in self.turbines for day in self.days)
        return pl.DataFrame(
            [summaries.condition(today, day, self.limits.summaries) for today, day in days], summaries.CONDITIONS
        )

    def fit(self, model: Model[Any, Any], upstream: Mapping[str, Fitted[Any]], share: float = 1) -> Fitted[Any]:
        """Train on the last share of the days before `first`."""
        split = Split.of(
            midnight(self.first - (self.first - self.start) * share),
            midnight(self.first),
            self.config.training.held_out,
        )
        return fit_in_memory(model, *zip(*map(split.cut, self.turbines), strict=True), upstream)

    def daily_means(self, fitted: Fitted[Any], name: str) -> pl.DataFrame:
        """`DAILY_MEANS` with a `draw` column. Each draw goes on from the state that the warm-up left."""
        states: dict[TurbineId, State | None] = {}

        def scored(turbine: Turbine, first: date, draw: int) -> pl.DataFrame:
            results = score_days(fitted, turbine, first, self.last, states.get(turbine.id))
            states.setdefault(turbine.id, results[(self.first - first).days - 1].state)
            owner = {key: pl.lit(value) for key, value in (turbine.id._asdict() | {"model": name}).items()}
            rows = pl.concat((one.evidence for one in results), rechunk=True).with_columns(**owner)
            power, rated_power = self.config.signals.power, self.limits.rated_power
            loads = summaries.load_at(turbine, rows["time"].to_numpy(), power, rated_power)
            return summaries.daily_means(rows, loads, self.limits.summaries).with_columns(draw=draw)

        found = [scored(turbine, self.days[0], UNTOUCHED) for turbine in self.turbines]
        for draw, faults in enumerate(self.draws):
            found += [scored(turbine, self.first, draw) for turbine in self._planted(faults)]
        return pl.concat(found)

    def _planted(self, faults: Sequence[PlantedFault]) -> list[Turbine]:
        since, planted = midnight(self.first - 2 * DAY) - RUN_IN, []
        for one in self.records:
            scada = one.scada.filter(pl.col("time") >= since)
            for fault in (fault for fault in faults if fault.turbine == one.id):
                scada = plant_fault(scada, fault, self.config.signals.power, self.limits.rated_power)
            planted.append(replace(one, start=since, scada=scada))
        return clean_all(planted, self.config, self.limits)
