"""Short faults: spells of tens of minutes to hours, most of which build up in a signal beforehand."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from windray.simulate.catalogue import UPSETS, Upset
from windray.simulate.clock import HOUR, MINUTE, YEAR, Clock, Span, log_uniform
from windray.simulate.farm import Farm
from windray.simulate.stoppages import Stoppage

SPELLS_PER_YEAR = 50  # of each kind, in middling conditions
HERALDED_SHARE = 0.75
ALARMED_SHARE = 0.8


@dataclass(frozen=True)
class Spell(Span):
    """The signal starts to move `lead` before it. One that is not `alarmed` builds up, and then comes to nothing."""

    upset: Upset
    lead: float
    size: float
    alarmed: bool

    def effect(self, seconds: np.ndarray) -> np.ndarray:
        """What it adds to its signal at these times."""
        end = self.end if self.alarmed else self.start
        times = [self.start - self.lead, self.start, end, end + 20 * MINUTE]
        return self.size * self.upset.shift * np.interp(seconds, times, [0, 0.7, 1 if self.alarmed else 0.7, 0])

    @property
    def reach(self) -> Span:
        return Span(self.start - self.lead, self.end + 20 * MINUTE)


def draw_spells(clock: Clock, rng: Generator, farm: Farm, stoppages: list[Stoppage]) -> list[Spell]:
    hazards = {
        "load": 0.2 + 2 * np.clip(farm.wind / 12, 0, 1) ** 3,
        "cold": np.exp((10 - farm.ambient) / 15),
        "turbulence": (farm.turbulence / 0.12) ** 3,
    }
    spells: list[Spell] = []
    for upset in UPSETS:
        chance = hazards[upset.driver] * SPELLS_PER_YEAR * clock.step / YEAR
        for time in clock.seconds[rng.random(len(chance)) < chance]:
            start = time + rng.uniform(0, clock.step)
            spell = Spell(
                start=start,
                end=start + log_uniform(rng, 20 * MINUTE, 4 * HOUR),
                upset=upset,
                lead=rng.uniform(1, 4) * HOUR if rng.random() < HERALDED_SHARE else 1,
                size=rng.uniform(0.7, 1.3),
                alarmed=rng.random() < ALARMED_SHARE,
            )
            if not spell.overlaps(spells[-1:]):
                spells.append(spell)
    return [spell for spell in spells if not spell.overlaps(stoppages)]
