"""Days, times and names as a Python caller gives them."""

import math
from collections.abc import Iterable
from datetime import UTC, date, datetime, time
from typing import overload

from windray.errors import InputError

Day = str | date  # ISO text, a date, or a datetime whose day in UTC is meant
Names = str | Iterable[str]


@overload
def as_day(given: Day) -> date: ...
@overload
def as_day(given: Day | None) -> date | None: ...
def as_day(given: Day | None) -> date | None:
    return None if given is None else as_time(given).date()


def as_days(start: Day | None, end: Day | None) -> tuple[date | None, date | None]:
    first, last = as_day(start), as_day(end)
    if first and last and first > last:
        raise InputError(f"The period ends on {last}, before it begins on {first}.")
    return first, last


def as_month(given: Day) -> date:
    """A day of the month that is given as 2025-06, or by any of its days."""
    try:
        return as_day(f"{given}-01" if isinstance(given, str) and len(given) == len("2025-06") else given)
    except InputError:
        raise InputError(f'"{given}" is not a month such as 2025-06.') from None


def as_time(given: Day) -> datetime:
    """The time in UTC, which is also the zone of one that names none. `now` is understood."""
    if isinstance(given, date):
        found = given if isinstance(given, datetime) else datetime.combine(given, time())
    else:
        try:
            found = datetime.now(UTC) if given == "now" else datetime.fromisoformat(given)
        except (ValueError, TypeError):
            raise InputError(f'"{given}" is not a date such as 2025-06-01.') from None
    if not 1900 < found.year < 3000:
        raise InputError(f"{found.date()} is too far from now.")
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


def as_names(given: Names | None) -> tuple[str, ...]:
    return () if given is None else (given,) if isinstance(given, str) else tuple(given)


def at_least(minimum: int, **numbers: float | None) -> None:
    for name, number in numbers.items():
        if number is not None and not minimum <= number < math.inf:  # false for nan too
            raise InputError(f"`{name}` is {number}. Give a number, {minimum} or more.")


def chosen(given: Names | None) -> tuple[str, ...] | None:
    """None chooses all, and an empty list nothing."""
    return None if given is None else as_names(given)
