"""Calendar dates, and whether a file writes the day or the month first."""

import re
from collections.abc import Collection
from datetime import date
from functools import lru_cache
from typing import get_args

from windray.config.sources import DateOrder

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
MONTH_NAMES = (
    "jan ene|feb fev fév|mar mär mrz|apr abr avr|may mai|jun juin|jul juil|"
    "aug ago aoû|sep set|oct okt out|nov|dec dez dic déc"
)
MONTHS = {name: month for month, names in enumerate(MONTH_NAMES.split("|"), 1) for name in names.split()}
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


class UnclearOrder(Exception):
    """A file's dates do not settle their order. The message says why."""


@lru_cache(maxsize=2**15)
def readings(text: str) -> dict[DateOrder, date]:
    """The date that the text is under each order that can read it. One that is clear reads the same under all."""
    parts = re.findall(r"[0-9]+|[a-zà-ü]+", WEEKDAY.sub("", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower())))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    first, second, third = parts
    if first.isalpha():
        clear = _date(third, first, second)
    elif len(first) == 4:
        clear = _date(first, second, third)
    elif second.isalpha():
        clear = _date(third, second, first)
    else:
        days = (_date(third, second, first), _date(third, first, second), _date(first, second, third))
        return {order: day for order, day in zip(ORDERS, days, strict=True) if day}
    return dict.fromkeys(ORDERS, clear) if clear else {}


def needs_order(text: str) -> bool:
    days = readings(text)
    return bool(days) and (len(days) < len(ORDERS) or len(set(days.values())) > 1)


def possible_orders(texts: Collection[str]) -> list[DateOrder]:
    """The orders that read all of a file's dates."""
    unclear = sorted(filter(needs_order, texts))
    orders = [order for order in ORDERS if all(order in readings(text) for text in unclear)]
    if not orders:
        lacking = [next(text for text in unclear if order not in readings(text)) for order in ORDERS[:2]]
        raise UnclearOrder(f'it has both "{lacking[1]}" and "{lacking[0]}", so no one order reads all its dates')
    return orders


def settle_order(texts: Collection[str], continuous: bool) -> DateOrder:
    """The order of a file's dates. Those of a `continuous` series may show it by running on from day to day."""
    unclear = sorted(filter(needs_order, texts))
    _refuse_half_converted(unclear, [text for text in texts if readings(text) and not needs_order(text)])
    days = {order: [readings(text)[order] for text in unclear] for order in possible_orders(texts)}
    spans = {order: (max(read) - min(read)).days + 1 for order, read in days.items()}
    if "year_first" in days and spans["year_first"] > min(spans.values()):
        del days["year_first"]
    if "day_first" in days and all("." in text for text in unclear):
        days.pop("month_first", None)  # nobody who writes the month first uses points
    if len({tuple(read) for read in days.values()}) == 1:
        return next(iter(days))
    unbroken = [order for order, read in days.items() if spans[order] == len(set(read)) > 1]
    if continuous and len(unbroken) == 1:
        return unbroken[0]
    one, other, *_ = days.values()
    at = next((at for at in range(len(unclear)) if one[at] != other[at]), 0)
    meanings = dict.fromkeys(f"{read[at].day} {read[at]:%B %Y}" for read in days.values())
    raise UnclearOrder(f'"{unclear[at]}" may be {" or ".join(meanings)}, and no other date in it tells which')


def _refuse_half_converted(unclear: list[str], clear: list[str]) -> None:
    """Refuse dates that Excel in another locale has half converted: swapped up to the 12th, and text after it."""
    converted = [readings(text)["day_first"] for text in clear]
    swappable = all(day.day <= 12 for day in converted) and any(day.day != day.month for day in converted)
    if swappable and not any(readings(text).keys() >= {"day_first", "month_first"} for text in unclear):
        raise UnclearOrder(
            f'dates up to the 12th are written like "{min(clear)}" and later ones like "{unclear[0]}", so a '
            "spreadsheet may have swapped day and month in the former. Export it afresh if so"
        )


def _date(year: str, month: str, day: str) -> date | None:
    if not (year.isdigit() and day.isdigit() and len(year) in (2, 4) and len(day) <= 2 and len(month) <= 10):
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
    number = int(month) if month.isdigit() else MONTHS.get(month[:4]) or MONTHS.get(month[:3], 0)
    try:
        return date(century + int(year), number, int(day))
    except (ValueError, OverflowError):
        return None
