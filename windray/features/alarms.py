"""What an alarm is called: its code, or where the log has none, its message without the readings."""

import re
from collections.abc import Sequence
from functools import cache

import polars as pl

from windray.config import Config
from windray.config.outages import Outages

# A whole number that clings to a letter names a part, as in "Q7 breaker open", and is no reading.
READING = r"\s*[-+]?(\b0x[[:xdigit:]]+|\d+[.,]\d+|\b\d+)"


def rules_of(config: Config) -> Outages:
    """The rules by which the alarm log is read, with or without an `outages` section."""
    return config.outages or Outages()


def alarm_names(alarms: pl.DataFrame) -> pl.Series:
    """Each alarm's code, or else its message's template; null where it has neither."""
    codes = _blank_as_null(alarms["code"])
    if codes.has_nulls():
        codes = codes.fill_null(_blank_as_null(templates(alarms["message"])))
    return codes.alias("name")


def templates(messages: pl.Series) -> pl.Series:
    """Messages with a # for each reading: "Hot generator 145°C     0kW" becomes "Hot generator #°C #kW"."""
    return messages.str.replace_all(READING, " #").str.replace_all(r"\s+", " ").str.strip_chars()


def among(names: pl.Series, patterns: Sequence[str]) -> pl.Series:
    """Whether each name is listed, in any case and with * for any text."""
    wanted = _any_of(tuple(patterns))
    listed = [name for name in names.drop_nulls().unique() if wanted.fullmatch(name)] if patterns else []
    return names.is_in(pl.Series(listed, dtype=pl.String).implode()).fill_null(False)


def is_among(name: str | None, patterns: tuple[str, ...]) -> bool:
    """`among`, for one name."""
    return bool(patterns and name is not None and _any_of(patterns).fullmatch(name))


@cache
def _any_of(patterns: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(re.escape(pattern.strip()).replace(r"\*", ".*") for pattern in patterns), re.IGNORECASE)


def _blank_as_null(text: pl.Series) -> pl.Series:
    text = text.str.strip_chars()
    return text.set(text == "", None) if (text == "").any() else text
