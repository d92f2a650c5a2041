"""Time stamps in any spelling, as a clock reading and the offset from UTC that came with it."""

from collections.abc import Callable, Iterator
from datetime import date

import polars as pl

from windray.config.sources import DateOrder, Dialect
from windray.errors import InputError
from windray.exports.cells import dates
from windray.exports.cells.text import as_code, as_text, by_distinct
from windray.exports.export import AmbiguousError

CLOCK = pl.Datetime("us")
NUMBER = r"^-?\d+([.,]\d+)?([eE]\+?\d+)?$"
COMPACT = r"^((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)(\d\d)?(Z|[+-][\d:]+)?$"
PARTS = (
    r"(?i)^(?<day>.+?)"
    r"(?:[T\s_,-]+(?<hour>[0-9]{1,2})[:.h](?<minute>[0-9]{1,2})"
    r"(?:[:.](?<second>[0-9]{1,2})(?:(?<mark>[.,:])(?<fraction>[0-9]{1,9}))?)?"
    r"\s*(?:(?<half>[ap])\.?m\.?)?\s*(?<zone>Z|UTC|GMT|CES?T)?"
    r"\s*(?:(?<sign>[+-])(?<hours>[01]?[0-9])(?::?(?<minutes>[0-5][0-9]))?)?)?$"
)
ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 60, "CEST": 120}
ISO_FORMATS = {19: "%Y-%m-%d?%H:%M:%S", 20: "%Y-%m-%d?%H:%M:%SZ", 25: "%Y-%m-%d?%H:%M:%S%:z"}
EXCEL_DAYS_TO_1970 = 25569
MOST_DAYS = 30_000


class Stamps:
    """Reads the stamps of one table. `scan` reads its time columns again, if the date order is in doubt."""

    def __init__(self, name: str, dialect: Dialect, scan: Callable[[], Iterator[pl.Series]], continuous: bool) -> None:
        self.name, self.dialect, self.scan, self.continuous = name, dialect, scan, continuous
        self.order: DateOrder | None = dialect.date_order

    def read(self, cells: pl.Series) -> pl.DataFrame:
        """`clock`, null where a cell is not a time, and `offset` in minutes, null where the time is local."""
        if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
            return _stamps(cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None), offset=0)
        if cells.dtype in (pl.Datetime, pl.Date):
            return _stamps(cells, offset=None)
        if self.dialect.time_format:
            return self._read_formatted(as_text(cells), self.dialect.time_format)
        if (stamps := _read_iso(cells)) is not None:
            return stamps
        return by_distinct(cells, lambda distinct: self._read_any(distinct).to_struct()).struct.unnest()

    def _read_formatted(self, text: pl.Series, pattern: str) -> pl.DataFrame:
        try:
            return self.read(text.str.to_datetime(pattern, time_unit="us", strict=False))
        except pl.exceptions.PolarsError as error:
            raise InputError(
                f'{self.name}: `time_format: "{pattern}"` is not a whole format. Write one like "%d.%m.%Y %H:%M".'
            ) from error

    def _read_any(self, cells: pl.Series) -> pl.DataFrame:
        parts = _parts(cells)
        return parts.with_columns(day=by_distinct(parts["day"], self._read_days)).select(
            clock=pl.coalesce(_counted_time(), pl.col("day").cast(CLOCK) + _time_of_day()),
            offset=pl.when(pl.col("number") >= 1e8).then(0).otherwise(_offset()).cast(pl.Int32),
        )

    def _read_days(self, texts: pl.Series) -> pl.Series:
        unclear = [text for text in texts if dates.needs_order(text)]
        if unclear and not self.dialect.date_order:
            self.order = self.order or self._settle_order()
            if stray := sorted(text for text in unclear if self.order not in dates.readings(text)):
                raise self._unclear(f'"{stray[0]}" is not in the order of the dates before it')
        days: list[date | None] = [dates.readings(text).get(self.order or "day_first") for text in texts]
        return pl.Series(days, dtype=pl.Date)

    def _settle_order(self) -> DateOrder:
        seen: set[str] = set()
        try:
            for cells in self.scan():
                if not cells.dtype.is_temporal():
                    seen.update(_parts(cells.unique())["day"].drop_nulls().unique())
                if len(seen) > 62 and len(dates.possible_orders(seen)) == 1:
                    break
            return dates.settle_order(seen, self.continuous)
        except dates.UnclearOrder as doubt:
            raise self._unclear(str(doubt)) from None

    def _unclear(self, doubt: str) -> InputError:
        mend = "Set `date_order` on its source to day_first, month_first or year_first."
        return AmbiguousError(f"{self.name}: {doubt}. {mend}", "date_order", dates.ORDERS)


def read_stamps(cells: pl.Series, order: DateOrder) -> pl.DataFrame:
    """As `Stamps.read`, for a few cells whose order of dates is given."""
    dialect = Dialect.model_construct(path=cells.name, date_order=order)
    return Stamps(cells.name, dialect, lambda: iter(()), continuous=False).read(cells)


def with_time_of_day(days: pl.Series, times: pl.Series) -> pl.Series:
    """One text from a column of dates and one of times.

    Excel gives the one a midnight and the other a day in 1899, or writes them as a day's number and its fraction.
    """
    day, time = as_text(days), as_text(times)
    if (is_serial := day.str.contains(r"^\d{5}(\.0+)?$").fill_null(False)).any():
        number = day.cast(pl.Float64, strict=False).set(~is_serial, None) - EXCEL_DAYS_TO_1970
        day = number.cast(pl.Int32).cast(pl.Date).cast(pl.String).fill_null(day)
    if (is_fraction := time.str.contains(r"^0([.,]\d{3,}|[.,](5|25|75))?$").fill_null(False)).any():
        seconds = (time.str.replace(",", ".").cast(pl.Float64, strict=False).set(~is_fraction, None) * 86400).round()
        time = (seconds * 1e6).cast(pl.Int64).cast(CLOCK).dt.strftime("%H:%M:%S").fill_null(time)
    day, time = day.str.replace(r"[ T]00:00(:00)?(\.0+)?$", ""), time.str.replace(r"^\d{4}-\d\d-\d\d[ T]", "")
    return day + (" " + time).fill_null("")


def with_parts_joined(rows: pl.DataFrame, day: str) -> pl.DataFrame:
    """Rows with `year` and `month` joined to the column `day`, and `hour`, `minute` and `second` as `time_of_day`."""
    if "year" in rows:
        year = as_code(rows["year"]).str.replace(r"^(\d\d)$", "20$1")
        rows = rows.with_columns((year + "-" + as_code(rows["month"]) + "-" + as_code(rows[day])).alias(day))
    if "hour" in rows:
        parts = (
            as_code(rows[one]).fill_null("?") if one in rows else pl.lit("00") for one in ("hour", "minute", "second")
        )
        rows = rows.with_columns(time_of_day=pl.concat_str(parts, separator=":"))
    return rows


def from_day_number(cells: pl.Series, day_one: date) -> pl.Series:
    """The cells as text, with each number of a day spelled as its date. A fraction is the time of day."""
    text = as_text(cells)
    number = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    seconds = ((number.set(~(number.abs() < MOST_DAYS).fill_null(False), None) - 1) * 86400).round().cast(pl.Int64)
    clock = pl.select(pl.lit(day_one).cast(CLOCK) + pl.duration(seconds=pl.lit(seconds))).to_series()
    return clock.dt.strftime("%Y-%m-%d %H:%M:%S").fill_null(text)


def _stamps(clock: pl.Series, offset: int | None) -> pl.DataFrame:
    return clock.cast(CLOCK, strict=False).to_frame("clock").with_columns(offset=pl.lit(offset, pl.Int32))


def _read_iso(cells: pl.Series) -> pl.DataFrame | None:
    """The quick way, for a column that is all in one ISO 8601 form."""
    first = cells.first(ignore_nulls=True)
    if not isinstance(first, str) or len(first) not in ISO_FORMATS or first[10] not in " T":
        return None
    if not cells.str.contains(r"^[0-9]{4}-").all():
        return None
    clock = cells.str.to_datetime(ISO_FORMATS[len(first)].replace("?", first[10]), time_unit="us", strict=False)
    if clock.null_count() > cells.null_count():
        return None
    return _stamps(clock.dt.replace_time_zone(None), offset=None if len(first) == 19 else 0)


def _parts(cells: pl.Series) -> pl.DataFrame:
    """The groups of `PARTS`, or else the stamp as a `number`."""
    text = as_text(cells).str.replace(r"^(\d{8,})\.0$", "$1").str.replace(COMPACT, "$1 $2:$3:$4$5")
    text = text.str.replace(r":(Z|[+-][\d:]+)?$", "$1")
    is_number = (text.str.contains(NUMBER) & ~text.str.contains(r"^(19|20)\d{6}$")).fill_null(False)
    number = text.set(~is_number, None).str.replace(",", ".").cast(pl.Float64, strict=False)
    return text.set(is_number, None).str.extract_groups(PARTS).struct.unnest().with_columns(number=number)


def _counted_time() -> pl.Expr:
    """Excel's days since 1900, or Unix time. Within the years that are read, their size tells them apart."""
    number = pl.col("number")
    microseconds = (
        pl.when(number < 1e8)
        .then(((number.clip(0, 1e6) - EXCEL_DAYS_TO_1970) * 86400).round() * 1e6)
        .when(number < 1e11)
        .then((number * 1e3).round() * 1e3)
        .when(number < 1e14)
        .then(number * 1e3)
        .when(number < 1e17)
        .then(number)
        .otherwise((number.clip(0, 1e19) / 1e3).round())
    )
    return microseconds.cast(pl.Int64).cast(CLOCK)


def _whole(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64).fill_null(0)


def _time_of_day() -> pl.Expr:
    half = pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(_whole("hour")).otherwise(_whole("hour") % 12 + 12 * (half == "p"))
    seconds = hour * 3600 + _whole("minute") * 60 + _whole("second")
    fraction = pl.col("fraction")
    digits = pl.when(pl.col("mark") == ":").then(fraction.str.zfill(3)).otherwise(fraction)  # 0:00:01:5 is 5 ms
    microseconds = digits.str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    valid = (_whole("minute") < 60) & (_whole("second") <= 60) & (seconds <= 86400)
    return pl.when(valid).then(pl.duration(microseconds=seconds * 1_000_000 + microseconds))


def _offset() -> pl.Expr:
    written = (_whole("hours") * 60 + _whole("minutes")) * pl.col("sign").replace_strict({"+": 1, "-": -1})
    return pl.coalesce(written, pl.col("zone").str.to_uppercase().replace_strict(ZONES))
