"""A turbine's past stoppages as counts, at many moments at once. A count holds only what was known at its moment."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import timedelta

import numpy as np
import polars as pl

from windray.config import DAY
from windray.config.outages import Outages
from windray.features.outages import HOURS

PAIRS_AT_ONCE = 200_000  # of a moment and a stoppage
BASELINE_INPUTS = 5  # the first inputs of a turbine: its outages at two half-lives, and its stoppages at three


def nuisance_codes(codes: pl.DataFrame, rules: Outages) -> list[str]:
    """The codes whose stoppages hardly ever last, from `by_code`. A rare code is none."""
    share = (pl.col("long") + 1) / (pl.col("stoppages") + rules.hazard.prior_stoppages)
    return codes.filter(share <= rules.hazard.nuisance_below)["code"].to_list()


@dataclass(frozen=True)
class Counts:
    """Each array has a row for each moment."""

    turbine: np.ndarray  # (moments, inputs)
    components: np.ndarray  # (moments, components, inputs)
    trips: np.ndarray  # (moments, components, spans): in each of the `runs`, and last in all of the memory
    downtime: np.ndarray  # the hours of those that have ended
    since_outage: np.ndarray  # (moments, components): days since the last began; infinite if none did

    @classmethod
    def joined(cls, parts: Sequence["Counts"]) -> "Counts":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def take(self, rows: np.ndarray) -> "Counts":
        return Counts(*(getattr(self, field.name)[rows] for field in fields(self)))


def count(
    stoppages: pl.DataFrame, moments: np.ndarray, components: Sequence[str], nuisances: Sequence[str], rules: Outages
) -> Counts:
    """The counts of one turbine's STOPPAGES. A trip is a stoppage that is no visit's, and begun by no nuisance."""
    parts = np.array_split(moments, min(len(moments), 1 + len(moments) * len(stoppages) // PAIRS_AT_ONCE))
    return Counts.joined([_count(stoppages, part, components, nuisances, rules) for part in parts])


def _count(
    stoppages: pl.DataFrame, moments: np.ndarray, components: Sequence[str], nuisances: Sequence[str], rules: Outages
) -> Counts:
    settings, starts = rules.hazard, stoppages["start"].to_numpy()
    first, last = starts.searchsorted([moments[0] - np.timedelta64(settings.memory), moments[-1]]).tolist()
    stoppages = stoppages[first:last]
    age = (moments[:, None] - stoppages["start"].to_numpy()) / np.timedelta64(DAY)  # (moments, stoppages)
    remembered = (age > 0) & (age <= settings.memory / DAY)

    def known(column: str, later: timedelta = timedelta(0)) -> np.ndarray:
        return remembered & (stoppages[column].to_numpy() + np.timedelta64(later) < moments[:, None])

    begun, ended, long = known("start", rules.before_service), known("end", rules.join_within), known("long_at")
    ended &= begun
    kind, codes = stoppages["kind"].to_numpy(), stoppages["code"]
    outage = long & ~known("shared_at") & (kind != "service") & (kind != "external")
    visit, alone = kind == "service", stoppages["neighbours"].to_numpy() < rules.most_turbines
    trip = ~visit & ~codes.is_in(nuisances).to_numpy()
    hours = stoppages.select(HOURS).to_series().to_numpy()
    own = stoppages["component"].to_numpy()[:, None] == np.array(components, object)  # (stoppages, components)

    half_lives = {*settings.outage_half_lives, *settings.trip_half_lives, *settings.visit_half_lives}
    decay = {life: np.exp2(-age.clip(0) / (life / DAY)) for life in half_lives}

    def decayed(seen: np.ndarray, weights: np.ndarray, lives: Sequence[timedelta]) -> list[np.ndarray]:
        return [np.log1p((decay[life] * seen) @ weights.astype(float)) for life in lives]

    turbine = [
        *decayed(outage, np.ones(len(stoppages)), settings.outage_half_lives),
        *decayed(begun, ~visit, settings.trip_half_lives),
        *decayed(begun, trip & alone, settings.trip_half_lives),
        *decayed(begun, visit, settings.visit_half_lives),
        *decayed(long, visit, settings.visit_half_lives),
    ]
    by_component = [
        *decayed(outage, own, settings.outage_half_lives),
        *decayed(ended, own * (trip * hours)[:, None], settings.trip_half_lives),
        *decayed(begun, own * trip[:, None], settings.trip_half_lives),
    ]
    within = [age <= span / DAY for span in (*settings.runs, settings.memory)]
    since = np.where(outage, age, np.inf)
    return Counts(
        np.column_stack(turbine).astype(np.float32),
        np.stack(by_component, axis=-1).astype(np.float32),
        np.stack([(begun & span) @ (own * trip[:, None]).astype(np.float32) for span in within], axis=-1),
        np.stack([(ended & span) @ (own * (trip * hours)[:, None]) for span in within], axis=-1).astype(np.float32),
        np.column_stack([since[:, its].min(axis=1, initial=np.inf) for its in own.T]).astype(np.float32),
    )
