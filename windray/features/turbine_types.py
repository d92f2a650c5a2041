"""The cleaning limits of a turbine type, learned without the turbines that do not fit it."""

from collections.abc import Mapping

import numpy as np

from windray.config import Config
from windray.errors import InputError
from windray.features.limits import CleaningLimits, fleet_limits
from windray.tables import TurbineId


def type_limits(turbines: Mapping[TurbineId, CleaningLimits], config: Config) -> CleaningLimits:
    """The median limits of the turbines that fit. They name the others, and the signals that each turbine lacks."""
    reference = fleet_limits(_of_rated_power(turbines, config))
    if (reached := reference.curve_power[-1]) > reference.feeds.wrong_rating * (config.signals.rated_power or np.inf):
        raise InputError(
            f"In the config, signals.rated_power is {config.signals.rated_power:.6g}, but {config.signals.power} "
            f"reaches {reached:.4g}. Give rated power in the unit of the exports."
        )
    misfits = {turbine: why for turbine, own in turbines.items() if (why := _misfit(own, reference, config))}
    if len(misfits) == len(turbines):  # two types in equal numbers, and no rated power to choose by
        misfits = {}
    limits = fleet_limits([own for turbine, own in turbines.items() if turbine not in misfits])
    absent = {
        turbine.key: tuple(sorted(limits.signals.keys() - own.signals.keys())) for turbine, own in turbines.items()
    }
    return limits.model_copy(
        update={
            "misfits": {turbine.key: why for turbine, why in misfits.items()},
            "absent": {key: names for key, names in absent.items() if names},
        }
    )


def _of_rated_power(turbines: Mapping[TurbineId, CleaningLimits], config: Config) -> list[CleaningLimits]:
    """The turbines whose power levels off at the rated power of the config; all, if none does."""
    rated = config.signals.rated_power or np.nan
    matching = [
        own for own in turbines.values() if abs(np.log(own.curve_power[-1] / rated)) < np.log(own.feeds.above_rated)
    ]
    return matching or list(turbines.values())


def _misfit(own: CleaningLimits, reference: CleaningLimits, config: Config) -> str | None:
    settings, top, reached = reference.feeds, reference.top_power, own.curve_power[-1]
    levels_off = f"levels off at {reached:.4g}, not at {top:.4g}: likely a turbine of another type"
    winds = np.array(own.curve_wind)
    expected = reference.power_at(winds)
    partial = (expected > 0.1 * top) & (expected < 0.6 * top) & (winds > reference.curve_wind[0])
    ratio = float(np.median(np.array(own.curve_power)[partial] / expected[partial])) if partial.any() else 1
    others_capped = not config.signals.rated_power and ratio < settings.above_rated  # as far as the data can tell
    if reached > reference.most_power(own.curve_wind[-1], config) and not others_capped:
        return levels_off
    if not settings.below_curve < ratio < settings.above_curve:
        return f"is {ratio:.0%} of its type's power curve: likely a turbine of another type, or a wrong anemometer"
    return levels_off if own.levels_off and max(ratio, reached / top) < settings.smaller else None
