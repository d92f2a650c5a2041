"""Signs of a wrong unit, from each turbine's monthly quantiles."""

from collections.abc import Iterator

import polars as pl

from windray.config import Config
from windray.features.limits import TEMPERATURE_NAME
from windray.wording import number, some_of

FEWEST_READINGS = 6
APART = 50  # times: kW and MW are a thousand apart, while a calm month still reaches a tenth of a windy one's power
HOTTEST_MONTH = 45  # degrees Celsius
KELVIN = (230, 430)
HALF_POWER_BY = 13.5  # m/s; turbines reach it at 7 to 11
MEND = "State that under the source's `units`, or under its `changes` if it began on some day."
MEDIAN, HIGH, WIND_FOR_HALF = pl.col("median"), pl.col("high"), pl.col("wind_for_half")


def unit_warnings(quantiles: pl.DataFrame, config: Config) -> Iterator[str]:
    """Warn of likely wrong units, given the turbines' monthly quantiles with each one's `name`."""
    quantiles = quantiles.filter(pl.col("readings") >= FEWEST_READINGS)
    produced = quantiles.filter(WIND_FOR_HALF.is_not_null(), HIGH > 0, signal=config.signals.power)
    yield from _power(produced, config)
    yield from _wind(produced, config.signals.wind_speed)
    for name in config.measurements:
        ambient = name == config.signals.ambient_temperature
        if config.unit(name) not in ("°F", "K") and (ambient or TEMPERATURE_NAME.search(name)):
            yield from _temperature(quantiles.filter(pl.col("low") < HIGH, signal=name), name, ambient)


def _power(months: pl.DataFrame, config: Config) -> Iterator[str]:
    if months.is_empty():
        return
    name, rated = config.signals.power, config.signals.rated_power
    usual = months.select(HIGH.quantile(0.5, "higher")).item()
    if rated and not 1 / APART < usual / rated < 2:
        yield (
            f"{name} reaches {number(usual)}, but signals.rated_power is {number(rated)}. Give rated_power in the "
            "unit of the exports."
        )
    if len(odd := months.filter(~(HIGH / usual).is_between(1 / APART, APART))):
        yield (
            f"{name} reaches {_typical(odd, HIGH)} {_where(odd)}, but {number(usual)} elsewhere. The exports likely "
            f"mix W, kW and MW. {MEND}"
        )


def _wind(months: pl.DataFrame, name: str) -> Iterator[str]:
    """Warn of wind that gives too little power. So a stormy month is not taken for another unit."""
    if len(odd := months.filter(WIND_FOR_HALF > HALF_POWER_BY)):
        yield (
            f"Half power comes only when {name} reads {_typical(odd, WIND_FOR_HALF)} {_where(odd)}, so it is likely in "
            f"km/h, knots or mph, not in m/s. {MEND}"
        )


def _temperature(months: pl.DataFrame, name: str, ambient: bool) -> Iterator[str]:
    suspects = {"kelvin": months.filter(MEDIAN.is_between(*KELVIN))}
    if ambient:
        suspects["°F"] = months.filter(MEDIAN.is_between(HOTTEST_MONTH, 120))
    for unit, odd in suspects.items():
        if len(odd):
            typical = f"{name} is typically {_typical(odd, MEDIAN)} {_where(odd)}"
            yield f"{typical}, so it is likely in {unit}, not in °C. {MEND}"


def _where(months: pl.DataFrame) -> str:
    first, last = (f"{month:%Y-%m}" for month in (min(months["month"]), max(months["month"])))
    when = f"in {first}" if first == last else f"between {first} and {last}"
    return f"on {some_of(months['name'].unique().sort().to_list(), 4)} {when}"


def _typical(months: pl.DataFrame, statistic: pl.Expr) -> str:
    return number(months.select(statistic.median()).item())
