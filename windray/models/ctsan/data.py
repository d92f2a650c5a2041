"""From nbm's residuals to what ctsan's network reads: baselines, scaling and augmentation."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import torch
from scipy.special import softmax
from torch import Tensor

from windray.config import DAY
from windray.features.scaling import known_mean
from windray.features.turbine import Turbine
from windray.features.windows import Examples
from windray.models.baselines import follow, repairs
from windray.models.ctsan.settings import CtsanSettings
from windray.models.interface import Fitted, Learned
from windray.models.nbm.data import NbmLearned
from windray.models.nbm.ewma import control_limit, ewma
from windray.models.nbm.model import Nbm

TRAINED_DAYS = 14  # the days of history that a baseline starts with, on a turbine that nbm was trained on
FEWEST_SHARE = 0.2  # of a day's rows, for the day to count
RIDGE = 0.3  # added to the variance, so that a few days of steady wind do not give an extreme gain
# After the first days, a day's rise above a baseline is capped at this, so that a fault is not absorbed into it.
FIRST_DAYS, OFFSET_RISE, GAIN_RISE = 7, 1.0, 0.15
FARTHEST = 10  # standard deviations


@dataclass(frozen=True)
class OffsetAndGain:
    """The baselines of each sensor's residual, in sigmas: its offset, and how it rises with the expected reading.

    Weather and season move the offset. A worn part makes more heat the harder it works, so it moves the gain too.
    """

    days: np.ndarray
    usual_offset: np.ndarray
    usual_gain: np.ndarray
    covariance: np.ndarray  # exponentially decaying sums over the last days; their ratio is the present gain
    variance: np.ndarray

    @classmethod
    def first(cls, trained: np.ndarray) -> Self:
        return cls(np.where(trained, float(TRAINED_DAYS), 0.0), *np.zeros((4, len(trained))))

    @property
    def offset(self) -> np.ndarray:
        """The usual offset; NaN until a day has shown it."""
        return np.where(self.days > 0, self.usual_offset, np.nan)

    @property
    def excess_gain(self) -> np.ndarray:
        return (self.covariance - self.usual_gain * self.variance) / (self.variance + RIDGE)

    def after(self, residuals: np.ndarray, expected: np.ndarray, settings: CtsanSettings) -> "OffsetAndGain":
        """The baselines after one more day of (rows, sensors), `expected` in units of each sensor's spread."""
        known = ~np.isnan(residuals)
        both = np.where(known, [residuals, expected], 0)
        means = both.sum(axis=1) / np.maximum(known.sum(axis=0), 1)
        residuals, expected = (both - means[:, None]) * known

        kept = np.exp(-DAY / settings.gain_memory)
        covariance = kept * self.covariance + (residuals * expected).mean(axis=0)
        variance = kept * self.variance + (expected**2).mean(axis=0)
        seen = known.sum(axis=0) > FEWEST_SHARE * len(known)
        memory = max(settings.usual_memory / DAY, 1)
        bound = np.where(np.minimum(self.days + 1, memory) > FIRST_DAYS, 1, np.inf)
        pull = np.minimum(means[0] - self.usual_offset, bound * OFFSET_RISE)
        offset, days = follow(self.usual_offset, self.days, pull, seen, memory)
        gain, _ = follow(self.usual_gain, self.days, np.minimum(self.excess_gain, bound * GAIN_RISE), seen, memory)
        sums = np.where(seen, [covariance, variance], [self.covariance, self.variance])
        return OffsetAndGain(days, offset, gain, *sums)

    def repaired(self, sensors: np.ndarray) -> Self:
        """Reset these sensors' present gain, since it describes the part that was replaced."""
        return replace(self, covariance=self.covariance * ~sensors, variance=self.variance * ~sensors)


@dataclass(frozen=True)
class Residuals:
    """nbm's residuals as (rows, sensors) arrays. A row's offset and gain come from the days before its own."""

    values: np.ndarray  # in units of their sigma
    expected: np.ndarray  # in units of the sensor's spread
    sigma: np.ndarray  # in the sensor's unit
    offset: np.ndarray
    excess_gain: np.ndarray
    baselines: list[OffsetAndGain]  # after each day

    @property
    def centred(self) -> np.ndarray:
        return self.values - self.offset


def follow_residuals(
    nbm: Fitted[NbmLearned],
    turbine: Turbine,
    settings: CtsanSettings,
    baselines: OffsetAndGain | None = None,
    first_needed: int = 0,
    first_followed: int = 0,
) -> Residuals:
    """Residuals from the row `first_needed` on, and baselines from `first_followed`, a midnight, on."""
    model, learned = cast(Nbm, nbm.model), nbm.learned
    expected = model.expected(nbm, turbine, first_needed)
    values = (turbine.values(model.config.sensors) - expected) / _sigma(nbm)
    expected = expected / learned.sensor_spread

    baselines = baselines or OffsetAndGain.first(~np.isnan(learned.correction(turbine.id.key)[0]))
    offset, excess_gain = np.full((2, *values.shape), np.nan, np.float32)
    rows_a_day, repaired = DAY // turbine.cadence, repairs(turbine, model.config.sensors, model.config, ["failure"])
    followed = []
    for start in range(first_followed, max(len(turbine), first_followed + 1), rows_a_day):
        day = slice(start, start + rows_a_day)
        offset[day], excess_gain[day] = baselines.offset, baselines.excess_gain
        baselines = baselines.after(values[day], expected[day], settings).repaired(repaired[day].sum(axis=0) > 0)
        followed.append(baselines)
    return Residuals(values, expected, np.broadcast_to(_sigma(nbm), values.shape), offset, excess_gain, followed)


def over_limit(nbm: Fitted[NbmLearned], residuals: Residuals) -> np.ndarray:
    """How far nbm's chart of the centred residuals lies above its limit (eq. 3 and 4); NaN where it has no row."""
    learned, settings, centre = nbm.learned, nbm.model.settings, np.zeros(residuals.values.shape[1])
    chart = ewma(residuals.centred, centre, settings.chart_weight)
    limit = control_limit(centre, centre + 1, np.array(np.inf), settings.chart_weight, settings.chart_width)
    if settings.limit == "held_out":
        limit = np.maximum(limit, (learned.held_out_limit - learned.residual_mean) / _sigma(nbm))
    return chart - limit


def _sigma(nbm: Fitted[NbmLearned]) -> np.ndarray:
    sigma = nbm.learned.residual_sigma
    return np.where(sigma > 0, sigma, 1).astype(np.float32)


class CtsanLearned(Learned, frozen=True):
    classes: list[str]  # the components that it tells apart; class 0, before them, is normal
    labels: np.ndarray  # each class's label in the examples
    shares: np.ndarray  # each class's share of the labelled time
    mean: np.ndarray  # (signals, channels), over the means of normal windows
    spread: np.ndarray

    @property
    def drawn(self) -> np.ndarray:
        """Each class's share of a batch: half are normal, as in the paper's tables VII and VIII."""
        return np.array([0.5, *[0.5 / len(self.classes)] * len(self.classes)])

    def probabilities(self, logits: np.ndarray) -> np.ndarray:
        """Each faulty class's probability, corrected by Bayes' rule for how much more often training met faults."""
        return softmax(logits + np.log(self.shares / self.drawn), axis=1)[:, 1:]

    def scale(self, windows: np.ndarray) -> np.ndarray:
        """Standardise windows. A gap takes its window's mean; a signal that is missing throughout reads as normal."""
        filled = np.where(np.isnan(windows), known_mean(windows, axis=1)[:, None], windows)
        return np.nan_to_num((filled - self.mean) / self.spread, copy=False).clip(-FARTHEST, FARTHEST)


def channels(examples: Examples) -> np.ndarray:
    """Raw readings, or centred residuals and their excess gain, as (examples, rows, signals, channels)."""
    windows = examples.windows()
    if "offset" not in examples.columns:
        return windows[..., None]
    centred = windows[:, :, : examples["offset"].shape[1]] - examples["offset"][:, None]
    return np.stack([centred, np.where(np.isnan(centred), np.nan, examples["excess_gain"][:, None])], axis=-1)


def jittered(windows: Tensor, spread: float, rng: np.random.Generator) -> Tensor:
    """Each signal and channel of each window shifted by its own random amount."""
    shift = rng.normal(0, spread, (len(windows), 1, *windows.shape[2:]))
    return windows + torch.from_numpy(shift.astype(np.float32))


def swapped(windows: Tensor, groups: np.ndarray, rng: np.random.Generator) -> Tensor:
    """The signals of each group, a row of the (groups, signals) mask, in one random order."""
    order = np.arange(windows.shape[2])
    for group in groups:
        order[group] = rng.permutation(order[group])
    return windows.index_select(2, torch.from_numpy(order))
