"""A signal's unit, where the config may not give it."""

from windray.config import Config
from windray.features.limits import TEMPERATURE_NAME


def is_temperature(signal: str, config: Config) -> bool:
    return config.unit(signal) in ("°C", "°F", "K") or bool(TEMPERATURE_NAME.search(signal))


def unit_of(signal: str, config: Config) -> str | None:
    """Like cleaning, it takes a temperature without a unit to be in °C."""
    return config.unit(signal) or ("°C" if is_temperature(signal, config) else None)
