"""Rated power in MW, without which no energy can be given in MWh."""

from dataclasses import dataclass

from windray.config import Config
from windray.features.limits import CleaningLimits

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}
TURBINE_SIZES = (0.05, 25.0)  # MW; a range narrower than a factor of a thousand, so that one unit at most fits
SCALED = (1.0, 100.0)  # a rated power of exactly this may as well be a share or a percentage


@dataclass(frozen=True)
class Rating:
    megawatts: float | None
    warning: str | None = None

    @classmethod
    def of(cls, config: Config, limits: CleaningLimits) -> "Rating":
        """`config` is today's, so that a unit or a rated power can be given without training again."""
        power, given, reached = config.signals.power, config.signals.rated_power, limits.curve_power[-1]
        rated, unit = limits.rated_power, config.production.power_unit or config.unit(power)
        no_figures = "Production has no MWh"
        off = limits.feeds.above_rated
        for stated in filter(None, (given, rated)):
            if reached > off * stated or reached < stated / (off if limits.levels_off else 10):
                return cls(
                    None,
                    f"{no_figures}: {power} reached {reached:.4g} in training, but rated power is taken to be "
                    f"{stated:.6g}. Give signals.rated_power in the unit of the exports, and train again.",
                )

        fitting = [name for name, size in MEGAWATTS.items() if TURBINE_SIZES[0] <= rated * size <= TURBINE_SIZES[1]]
        if unit is None and given and given not in SCALED and fitting:
            unit = fitting[0]
        if unit not in MEGAWATTS:
            why = f'is in "{unit}", not in W, kW or MW' if unit else "is in an unknown unit"
            return cls(None, f"{no_figures}: {power} {why}. Give signals.rated_power and production.power_unit.")
        if (unit not in fitting and rated * MEGAWATTS[unit] > TURBINE_SIZES[1]) or rated * MEGAWATTS[unit] < 0.005:
            return cls(None, f"{no_figures}: no turbine is rated at {rated:.6g} {unit}. Check the unit of {power}.")
        calm = "" if limits.levels_off else " Training had no gale, so it may be more, and losses in strong wind too."
        guessed = (
            f"Production takes {rated:.4g} {unit} for rated power.{calm} Give signals.rated_power, and train again."
        )
        return cls(rated * MEGAWATTS[unit], None if given else guessed)
