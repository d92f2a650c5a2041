"""The fleets, each parted into what is fitted, what is held out and what is scored."""

from dataclasses import dataclass
from datetime import date

from benchmarks.fleets import example_config, exported_records
from windray.config import Config
from windray.features.cleaning import Records
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.models import Turbine
from windray.simulate import fleet_config, simulate_fleet
from windray.testing.in_memory import clean_all, learn_limits, simulated_records

DAYS, TRAINED, UNSEEN = 180, 12, 6
REAL = {  # the first day, the first that is scored, and the end
    "wtphm": (date(2015, 11, 1), date(2015, 12, 11), date(2016, 1, 1)),
    "edp": (date(2017, 9, 1), date(2017, 11, 1), date(2018, 1, 1)),
}


@dataclass(frozen=True)
class Fleet:
    config: Config
    fit: list[Turbine]
    held_out: list[Turbine]
    scored: list[Turbine]


def simulated(seed: int) -> Fleet:
    """The scored turbines stand on another farm, so their weather is new too."""
    config = fleet_config(DAYS)
    past = simulated_records(simulate_fleet(TRAINED, DAYS, seed), DAYS)
    return _parted(config, past, simulated_records(simulate_fleet(UNSEEN, DAYS, seed + 1000), DAYS))


def real(name: str) -> Fleet:
    config, (start, until, end) = example_config(name), REAL[name]
    parts = _parted(config, exported_records(config, start, until), exported_records(config, start, end))
    later = [turbine.between(midnight(until), turbine.end) for turbine in parts.scored]
    return Fleet(config, parts.fit, parts.held_out, later)


def _parted(config: Config, past: list[Records], scored: list[Records]) -> Fleet:
    limits = learn_limits(past, config)
    split = Split.of(past[0].start, past[0].end, config.training.held_out)
    fit, held_out = zip(*map(split.cut, clean_all(past, config, limits)), strict=True)
    return Fleet(config, list(fit), list(held_out), clean_all(scored, config, limits))
