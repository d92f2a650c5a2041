"""gated_fusion's examples: labels, window means, scaling and baselines."""

from datetime import timedelta
from enum import IntEnum

import numpy as np
import polars as pl
from pydantic import Field

from windray.config import Config
from windray.features.labels import covered, healthy
from windray.features.scaling import known_mean
from windray.features.turbine import Mode, Turbine, rows_in
from windray.features.windows import Examples, trailing_sums
from windray.models.baselines import Baselines
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.models.interface import Learned

RUNNING_SHARE = 0.25  # of a window's rows
PRESENT_SHARE = 0.9  # of its running rows: with fewer, a signal's mean is not comparable with the others'
FURTHEST = 10.0  # standard deviations
LARGEST_PULL = 1.5  # standard deviations


class CrackLabel(IntEnum):
    SOUND = 0
    CRACKED = 1
    UNCOVERED = 2  # no crack is recorded, but the records are not complete there
    IN_DOUBT = 3


def blade_component(config: Config, chosen: str | None) -> str | None:
    """The chosen component, or else one with "blade" or "crack" in its name or, failing that, in its faults."""
    if chosen is not None:
        return config.component_named(chosen)

    def mentions(name: str) -> list[bool]:
        texts = (name, " ".join(config.components[name].faults))
        return [word in text.casefold() for text in texts for word in ("blade", "crack")]

    return max((name for name in config.components if any(mentions(name))), key=mentions, default=None)


def records_of(maintenance: pl.DataFrame, component: str, *kinds: str) -> pl.DataFrame:
    return maintenance.filter(pl.col("component").str.to_lowercase() == component.lower(), pl.col("kind").is_in(kinds))


def label_rows(turbine: Turbine, config: Config, component: str, settings: GatedFusionSettings) -> np.ndarray:
    """Each row's label. A record tells when a crack was found, not when it began; other faults count as sound."""
    labels = np.where(covered(turbine, config), CrackLabel.SOUND, CrackLabel.UNCOVERED).astype(np.uint8)
    labels[~healthy(turbine, config, component)] = CrackLabel.IN_DOUBT
    for found in records_of(turbine.maintenance, component, "failure", "repair")["start"]:
        labels[turbine.row_at(found - settings.in_doubt_for) : turbine.row_at(found)] = CrackLabel.IN_DOUBT
    for found in records_of(turbine.maintenance, component, "failure")["start"]:
        labels[turbine.row_at(found - settings.cracked_for) : turbine.row_at(found)] = CrackLabel.CRACKED
    return labels


def window_means(turbine: Turbine, config: Config, window: timedelta, stride: timedelta) -> Examples:
    """An example at the last running row of each stride of the clock, with that row's codes."""
    length, running = rows_in(window, turbine.cadence), turbine.mode > Mode.STANDSTILL
    rows, time = np.flatnonzero(running), turbine.time
    day = time[rows].astype("datetime64[D]")
    stride_start = time[rows] - (time[rows] - day) % np.timedelta64(max(stride, turbine.cadence))
    ends = rows[stride_start != np.append(stride_start[1:], np.datetime64("NaT"))]
    running_rows = trailing_sums(running, length)
    ends = ends[running_rows[ends] >= RUNNING_SHARE * length]

    values = turbine.values(config.measurements)
    present = running[:, None] & ~np.isnan(values)
    counts = trailing_sums(present, length)[ends]
    enough = counts >= PRESENT_SHARE * running_rows[ends, None]
    means = trailing_sums(np.where(present, values, 0), length)[ends] / np.where(enough, counts, np.nan)
    codes = np.array([turbine.codes[name][ends] for name in config.codes], str).reshape(len(config.codes), len(ends))
    return Examples({"row": ends, "time": time[ends], "means": means.astype(np.float32), "codes": codes.T})


class GatedFusionLearned(Learned, frozen=True):
    """What gated_fusion keeps. `conditions`, and the `signals` that it reads, are places in `config.measurements`."""

    conditions: list[int] = Field(default_factory=list)
    curved: list[int] = Field(default_factory=list)  # the conditions that also enter as squares and products
    condition_mean: np.ndarray = np.empty(0)
    condition_spread: np.ndarray = np.empty(0)
    signals: list[int]
    vocabularies: list[list[str]]  # for each of `config.codes`
    slopes: np.ndarray = np.empty(0)  # (terms, signals)
    spread: np.ndarray = np.empty(0)  # of each signal about its offset
    turbines: dict[str, int] = Field(default_factory=dict)
    levels: np.ndarray = np.empty(0)  # the offsets: (turbines, signals), then one row for any other turbine

    def terms(self, means: np.ndarray) -> np.ndarray:
        """The operating conditions as the terms of a quadratic."""
        scaled = ((means[:, self.conditions] - self.condition_mean) / self.condition_spread).astype(float)
        curved = scaled[:, self.curved]
        left, right = np.triu_indices(len(self.curved))
        return np.column_stack([scaled, curved[:, left] * curved[:, right]])

    def residuals(self, means: np.ndarray) -> np.ndarray:
        """What the conditions leave unexplained of each signal; NaN where it or a condition is missing."""
        return means[:, self.signals] - self.terms(means) @ self.slopes

    def offsets_of(self, turbines: np.ndarray | list[str]) -> np.ndarray:
        """Each turbine's usual residuals; NaN where they have yet to be learned."""
        keys, places = np.unique(turbines, return_inverse=True)
        return self.levels[[self.turbines.get(key, -1) for key in keys]][places]

    def scale(self, residuals: np.ndarray) -> np.ndarray:
        return (residuals / self.spread).clip(-FURTHEST, FURTHEST).astype(np.float32)

    def encode(self, codes: np.ndarray) -> np.ndarray:
        """Each code's number in its vocabulary, from 1; 0 for one that is not in it."""
        numbers = np.zeros(codes.shape, np.int64)
        for column, vocabulary in enumerate(self.vocabularies):
            known = np.isin(codes[:, column], vocabulary)
            numbers[known, column] = np.searchsorted(vocabulary, codes[known, column]) + 1
        return numbers


def scorable(numbers: np.ndarray) -> np.ndarray:
    """The examples that have most of their signals. A missing signal enters the network as 0."""
    return np.isnan(numbers).mean(axis=1) < 0.5


def follow_day(
    baselines: Baselines, residuals: np.ndarray, reach: np.ndarray, share: float, memory: float
) -> Baselines:
    """The baselines after one day's (windows, signals) residuals, each of which stands for `share` of a day.

    A window's distance from the baseline is clipped to `reach`. So the baseline adapts to a new blade or sensor within
    months, but hardly to a crack that lasts weeks.
    """
    pull = known_mean((residuals - baselines.mean).clip(-reach, reach), axis=0)
    return baselines.after(pull, share * (~np.isnan(residuals)).sum(axis=0), memory)
