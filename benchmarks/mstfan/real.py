"""Faults planted in the rows of two real farms, and how far each model's own daily evidence sets them apart."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from benchmarks.fleets import example_config, exported_records
from benchmarks.in_memory import clean_all, learn_limits, replay
from windray.config import DAY, Config
from windray.features.planted_faults import TAUGHT, UNSEEN, PlantedFault, draw_faults, plant_fault
from windray.features.splits import Split
from windray.features.turbine import Turbine, midnight
from windray.models.interface import Fitted

# The first day, the first that is scored, and the end. Tuning sees nothing of the days that are reported on.
DAYS = {
    ("edp", False): (date(2016, 1, 1), date(2017, 6, 1), date(2018, 1, 1)),
    ("edp", True): (date(2016, 1, 1), date(2017, 2, 1), date(2017, 6, 1)),
    ("quarter", False): (date(2016, 7, 1), date(2016, 8, 20), date(2016, 9, 30)),
    ("quarter", True): (date(2016, 7, 1), date(2016, 7, 23), date(2016, 8, 20)),
}
DRAWS = 3
SIZE = 0.5  # of the usual rise
COUNTED_FROM = 7 * DAY  # after a fault's start


@dataclass(frozen=True)
class Farm:
    config: Config
    until: date
    fit: Sequence[Turbine]
    held_out: Sequence[Turbine]
    untouched: list[Turbine]
    draws: list[tuple[list[PlantedFault], list[Turbine]]]

    @classmethod
    def read(cls, name: str, tuning: bool) -> "Farm":
        """Tuning plants the shapes that training knows; the report plants those and the others."""
        config, (start, until, end) = example_config(name), DAYS[name, tuning]
        past, records = exported_records(config, start, until), exported_records(config, start, end)
        limits, split = learn_limits(past, config), Split.of(midnight(start), midnight(until), config.training.held_out)
        fit, held_out = zip(*map(split.cut, clean_all(past, config, limits)), strict=True)
        draws = []
        for seed, shapes in enumerate([TAUGHT] * DRAWS + [UNSEEN] * (0 if tuning else DRAWS - 1)):
            faults = draw_faults([one.id for one in records], config, until, end - DAY, seed, shapes, SIZE)
            planted = {one.id: one for one in records}
            for fault in faults:
                scada = plant_fault(planted[fault.turbine].scada, fault, config.signals.power, limits.rated_power)
                planted[fault.turbine] = replace(planted[fault.turbine], scada=scada)
            draws.append((faults, clean_all(list(planted.values()), config, limits)))
        return cls(config, until, fit, held_out, clean_all(records, config, limits), draws)

    def daily(self, fitted: Fitted[Any], turbines: list[Turbine]) -> pl.DataFrame:
        """Each subject's mean residual, or else value, for each day; and whether most of the day was flagged."""
        rows = pl.concat(
            pl.concat(result.evidence for result in replay(fitted, one, midnight(self.until))).with_columns(
                turbine=pl.lit(one.id.key)
            )
            for one in turbines
        )
        value = (pl.col("actual") - pl.col("expected")).fill_null(pl.col("value"))
        days = rows.group_by("turbine", "subject", day=pl.col("time").dt.date())
        return days.agg(value=value.mean(), flagged=pl.col("flagged").mean() > 0.5)

    def measure(self, fitted: Fitted[Any]) -> dict[str, float]:
        """For each shape, the AUC of a fault's days against its component's untouched days; and the model's flags."""
        started, before = time.process_time(), self.daily(fitted, self.untouched)
        days = sum((one.end.date() - self.until).days for one in self.untouched)
        cost = 1000 * (time.process_time() - started) / days
        faults = pl.DataFrame(
            found
            for faults, turbines in self.draws
            for found in self._separations(faults, before, self.daily(fitted, turbines))
        )
        taught = pl.col("shape").is_in(TAUGHT)
        return (
            dict(faults.group_by("shape").agg(pl.col("AUC").mean()).sort("shape").iter_rows())
            | faults.select(
                pl.col("AUC").filter(taught).mean().alias("AUC, taught shapes"),
                pl.col("AUC").filter(~taught).mean().alias("AUC, other shapes"),
                pl.col("flagged").mean().alias("faults flagged"),
            ).row(0, named=True)
            | {"untouched days flagged": before.filter("flagged").n_unique(["turbine", "day"]) / days}
            | {"ms a turbine-day": cost}
        )

    def _separations(
        self, faults: list[PlantedFault], before: pl.DataFrame, after: pl.DataFrame
    ) -> Iterator[dict[str, Any]]:
        """A component's day counts as its most deviant subject, in units of that subject's untouched spread."""
        spreads = before.group_by("subject").agg(spread=pl.col("value").std())
        for fault in faults:
            own = pl.col("subject").is_in([fault.component, *self.config.components[fault.component].sensors])
            during = pl.col("day").is_between((fault.start + COUNTED_FROM).date(), fault.end.date(), closed="left")
            healthy, faulty = (
                days.filter(own)
                .join(spreads, "subject")
                .group_by("turbine", "day")
                .agg((pl.col("value") / pl.col("spread")).abs().max(), pl.col("flagged").any())
                for days in (before, after.filter(during, turbine=fault.turbine.key))
            )
            if len(faulty):
                truth = np.repeat([False, True], [len(healthy), len(faulty)])
                area = roc_auc_score(truth, pl.concat([healthy, faulty])["value"])
                new = faulty.filter("flagged").join(healthy.filter("flagged"), ["turbine", "day"], how="anti")
                yield {"shape": fault.shape, "AUC": area, "flagged": float(len(new) > 0)}
