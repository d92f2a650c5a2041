"""A standing yaw misalignment: how far the vane's usual reading lies from the reading at which power peaks.

Power is taken against the neighbours' power. Against the turbine's own curve the peak is sharper, but a nacelle's
anemometer reads differently with the angle of the flow, which moves that peak by many degrees. It is asked only
where the neighbours show no sure peak.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.limits import CleaningLimits
from windray.features.turbine import Mode, Turbine
from windray.production.curves import Operation, learn_curve
from windray.production.rating import Rating
from windray.stats.intervals import intervals
from windray.stats.medians import median, median_of_others

FIGURES = ("degrees", "low", "high", "by_own_wind", "lost_percent", "lost_mwh", "hours")
MISALIGNMENT = pl.Schema(
    dict.fromkeys(("farm", "turbine", "verdict"), pl.String()) | dict.fromkeys(FIGURES, pl.Float64())
)
MISALIGNED, ALIGNED, UNKNOWN = "misaligned", "aligned", "cannot tell"


@dataclass(frozen=True)
class Method:
    loads: tuple[float, float] = (0.1, 0.7)  # shares of rated power at which the blades are not yet pitched
    widest: float = 25  # degrees from the vane's usual reading: no row beyond counts, and no peak is sought there
    least_swing: float = 3  # the vane's standard deviation, in degrees, below which no peak can be told from noise
    # Without a sure peak, the gain in log power for each degree must be one that a cosine gives beyond `widest`:
    slopes: tuple[float, float] = (0.008, 0.05)  # from that of the cosine at 25° to that of its cube at 45°
    outlier: float = 4  # a row this many median deviations from the usual power is left out
    block: timedelta = 3 * DAY  # that is resampled as one
    fewest_blocks: int = 8
    resamples: int = 400
    tolerance: float = 3  # degrees, which cost 0.3% below rated power


METHOD = Method()


def misalignments(turbines: Sequence[Turbine], config: Config, limits: CleaningLimits) -> pl.DataFrame:
    """A row of `MISALIGNMENT` for each of some neighbours, whose rows cover the same span."""
    rows = [Operation.of(one.signals, config, limits) for one in turbines]
    power = np.where([one.mode == Mode.NORMAL for one in turbines], [one.power for one in rows], np.nan)
    neighbours, megawatts = median_of_others(power, otherwise=np.nan), Rating.of(config, limits).megawatts
    hours, found = config.cadence / timedelta(hours=1), []
    for turbine, own, produced, others in zip(turbines, rows, power, neighbours, strict=True):
        curve, vane = learn_curve(turbine, config, limits), (own.yaw.astype(float) + 180) % 360 - 180
        block, potential = METHOD.block // config.cadence, curve.at(own.wind) if curve else vane * np.nan
        (degrees, low, high), by_wind = _peak(produced, others, vane, block), _peak(produced, potential, vane, block)[0]
        verdict, degrees, low, high = _verdict(degrees, low, high, by_wind)
        running = produced[~np.isnan(produced)]
        aligned = np.minimum(running / np.cos(np.radians(degrees)) ** 2, np.maximum(running, 1)).sum()
        gain = aligned - running.sum() if len(running) else np.nan
        lost = 100 * gain / max(aligned, 1e-9), gain * hours * (megawatts or np.nan)
        by_wind = by_wind if abs(by_wind) < METHOD.widest else np.nan
        found.append((*turbine.id, verdict, degrees, low, high, by_wind, *lost, hours * len(running)))
    return pl.DataFrame(found, MISALIGNMENT, orient="row").fill_nan(None)


def _verdict(degrees: float, low: float, high: float, by_wind: float) -> tuple[str, float, float, float]:
    """The verdict, angle and bounds. Power that rises without a sure peak counts only if both references agree."""
    if not max(-low, high) < METHOD.widest:
        if not degrees * by_wind > 0 or low * high <= 0:
            other = low if np.isnan(by_wind) else by_wind
            return UNKNOWN, np.nan, np.minimum(low, other), np.maximum(high, other)
        if abs(degrees) == METHOD.widest:  # only the least angle is known
            degrees = np.clip(0, low, high)
    if max(-low, high) <= METHOD.tolerance:
        return ALIGNED, degrees, low, high
    return MISALIGNED if low * high > 0 and abs(degrees) > METHOD.tolerance else UNKNOWN, degrees, low, high


def _peak(power: np.ndarray, reference: np.ndarray, vane: np.ndarray, block: int) -> np.ndarray:
    """The top of a parabola through the log of power over the reference, and its 95% bounds, by the vane's angle.

    A fit that has no top counts as lying at the widest angle, on the side to which power rises. If the bounds
    reach that angle with a slope that no cosine gives, something else moves the vane, and any angle fits.
    """
    rows = (reference > METHOD.loads[0]) & (reference < METHOD.loads[1]) & (power > 0) & ~np.isnan(vane)
    vane, ratio = vane - median(vane[rows]), np.log(np.where(rows, power, np.nan) / np.where(rows, reference, np.nan))
    off = np.abs(ratio - median(ratio))
    rows &= (np.abs(vane) < METHOD.widest) & (off <= METHOD.outlier * 1.48 * median(off))
    blocks = np.unique(np.flatnonzero(rows) // block, return_inverse=True)[1]
    if (count := blocks.max(initial=-1) + 1) < METHOD.fewest_blocks or vane[rows].std() < METHOD.least_swing:
        return np.full(3, np.nan)
    angle, load = vane[rows], np.log(reference[rows])
    table = np.column_stack([angle, angle**2, load, load**2, np.ones(len(load)), ratio[rows]])
    sums = np.array([table[blocks == one].T @ table[blocks == one] for one in range(count)])

    def fit(drawn: np.ndarray) -> np.ndarray:
        total = sums[drawn].sum(axis=0)
        return np.linalg.lstsq(total[:-1, :-1], total[:-1, -1])[0][:2]

    def top(drawn: np.ndarray) -> np.ndarray:
        slope, bend = fit(drawn)
        return np.clip(slope / max(-2 * bend, 1e-12), -METHOD.widest, METHOD.widest)

    found, wider = top(np.arange(count)), 1 + 2 / count  # as Student's t does, since few blocks understate the spread
    bounds = found + wider * (intervals(top, count, METHOD.resamples) - found)
    if abs(bounds).max() >= METHOD.widest and not METHOD.slopes[0] <= abs(fit(np.arange(count))[0]) <= METHOD.slopes[1]:
        bounds = np.array([-METHOD.widest, METHOD.widest])
    return np.array([found, *bounds]).clip(-METHOD.widest, METHOD.widest)
