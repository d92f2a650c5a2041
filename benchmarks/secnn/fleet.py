"""The log of 108 turbines. A flood's label is the log's own category of its first alarm.

All of a flood's alarms of that category are then hidden, and the rest must tell it. Two categories at a time are kept
out of training altogether, to stand for unknown causes.
"""

from collections import Counter
from dataclasses import replace
from datetime import date

import polars as pl

from benchmarks.outages import CHOOSING, REPORTED, alarm_fleet, parted
from benchmarks.secnn.measures import diagnoses, show
from benchmarks.secnn.real import beside_baselines
from windray import tables
from windray.config import Config
from windray.features.stoppages import Stoppage
from windray.features.turbine import midnight
from windray.models import Fitted, Turbine
from windray.models.secnn.data import SecnnLearned
from windray.models.secnn.model import Secnn
from windray.models.secnn.settings import SecnnSettings
from windray.testing.in_memory import fit_in_memory

FEWEST_LEFT = 2  # alarms of a flood, once those of its category are hidden
FEWEST_CASES = 20


class Blinded(Secnn):
    category_of: dict[str, str]
    left_out: tuple[str, ...] = ()

    def found(self, turbine: Turbine) -> list[Stoppage]:
        hidden = (
            replace(one, alarms=[code for code in one.alarms if self.category_of[code] != one.category])
            for one in super().found(turbine)
        )
        return [one for one in hidden if len(one.alarms) >= FEWEST_LEFT and one.category not in self.left_out]


def trained(
    config: Config, turbines: list[Turbine], until: date, seed: int, settings: SecnnSettings
) -> tuple[Fitted[SecnnLearned], pl.DataFrame]:
    """The model, and the truth of each later flood. The seed picks the categories that are left out."""
    model = Blinded(settings, config.model_copy(update={"training": config.training.model_copy(update={"seed": seed})}))
    model.category_of = dict(pl.concat(one.alarms for one in turbines).select("code", "category").unique().iter_rows())
    floods = [(*turbine.id, one.start.item(), one.category) for turbine in turbines for one in model.found(turbine)]
    truth = pl.DataFrame(floods, ["farm", "turbine", "start", "truth"], orient="row").cast({"start": tables.TIME})
    common = [name for name, _ in Counter(truth.filter(pl.col("start") < midnight(until))["truth"]).most_common(6)]
    model.left_out = common[seed % 3], common[3 + seed % 3]
    fitted = fit_in_memory(model, *parted(turbines, until, config), seed=seed)
    model.left_out = ()
    return fitted, truth


def run(seeds: tuple[int, ...]) -> None:
    until, end = CHOOSING if min(seeds) >= 100 else REPORTED
    (config, turbines), results = alarm_fleet(end), []
    for seed in seeds:
        fitted, truth = trained(config, turbines, until, seed, SecnnSettings(fewest_cases=FEWEST_CASES))
        later = diagnoses(fitted, turbines, midnight(until)).join(truth, on=["farm", "turbine", "start"])
        known = pl.col("truth").is_in(list(fitted.learned.faults))
        rows, others = later.filter(known), later.filter(~known)
        results += beside_baselines(fitted.learned, rows, others)
        print(f"Seed {seed}: {len(rows)} floods of {', '.join(fitted.learned.faults)}; {len(others)} of other causes.")
    show(pl.DataFrame(results).group_by("method", maintain_order=True).mean())
