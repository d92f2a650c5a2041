"""The `sources` section: where the exports are, and what their columns mean."""

import codecs
import re
from datetime import date, datetime
from fnmatch import fnmatchcase
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, NaiveDatetime, field_validator, model_validator

from windray.config.section import Duration, Location, Names, Section, as_list
from windray.config.units import known_unit, split_unit
from windray.errors import did_you_mean


def compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except re.error as error:
        raise ValueError(f"'{pattern}' is not a regular expression: {error}.") from error


def turbine_group(pattern: str) -> str:
    if set(compiled(pattern).groupindex) not in ({"turbine"}, {"turbine", "signal"}):
        raise ValueError(f"'{pattern}' needs named groups, as in '(?P<turbine>T\\d+)_(?P<signal>.+)'.")
    return pattern


def one_group(pattern: str) -> str:
    if compiled(pattern).groups != 1:
        raise ValueError(f"'{pattern}' needs exactly one pair of brackets around the name, as in '(T\\d+)_'.")
    return pattern


def known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError) as error:
        raise ValueError(f'"{name}" is not a text encoding. Use a name such as utf-8, cp1250 or gbk.') from error
    return codecs.lookup(name).name


@cache
def time_zones() -> set[str]:
    return available_timezones() - {"Factory", "localtime"}


PathPattern = Annotated[str, AfterValidator(one_group)]
DateOrder = Literal["day_first", "month_first", "year_first"]
RecordKind = Literal["failure", "repair", "service", "sensor"]
TIME_PARTS = ("time_of_day", "year", "month", "hour", "minute", "second")  # keys whose columns complete a stamp
COLUMN_KEYS = (
    *("time", "start", *TIME_PARTS, "turbine", "farm", "end", "end_time_of_day", "duration", "tag", "value"),
    *("code", "message", "category", "switch", "component", "fault", "kind"),
)
TURBINE_KEYS = ("turbine", "turbine_from_path", "turbine_name", "turbine_from_tag", "turbine_from_column")


class Dialect(Section):
    """Where files are, and the settings for reading them that cannot always be detected."""

    path: Location  # a file, folder or glob: local, or at an address such as `s3://`, `abfss://` or `gs://`
    sheet: str | None = None  # one sheet of a workbook. By default, every sheet that has the named columns
    member: Names = ()  # globs for the members of a zip file. By default, every member that has the named columns
    # The encoding of all its text files, such as `cp1250` or `shift_jis`, where it is not detected.
    encoding: Annotated[str, AfterValidator(known_encoding)] | None = None
    decimal: Literal["point", "comma"] | None = None  # the decimal mark, where a file's numbers do not tell
    date_order: DateOrder | None = None  # the order of a date's parts, where a file's dates do not tell
    time_format: str | None = None  # a strftime format, for stamps in a form that is not recognised

    @property
    def part(self) -> str | None:
        """Which of a file's tables are meant. Two sources may name one file if this differs."""
        return "/".join(filter(None, (*self.member, self.sheet))) or None


class Source(Dialect):
    """Files of one kind and one layout. Give exactly one key that says which turbine a row belongs to.

    A pattern is a regular expression with one pair of brackets around the name. It is tried on a zip member's name,
    then on the file's path, then on a sheet's name.
    """

    turbine: str | None = None  # the column of turbines
    turbine_from_path: PathPattern | None = None  # a pattern for the turbine, such as `'(T\d+)_'`
    turbine_name: Annotated[str, Field(min_length=1)] | None = None  # the name of the only turbine
    farm: str | None = None  # the column of farms. Without a farm, all turbines belong to one named `default`
    farm_from_path: PathPattern | None = None  # a pattern for the farm
    aliases: dict[str, str] = Field(default_factory=dict)  # other spellings of turbines: `{WTG 1: T01}`
    timezone: str = "UTC"  # the zone of stamps that carry no offset. For UTC+1 all year, write `Etc/GMT-1`
    time_of_day: str | None = None  # the column of times, where dates have a column of their own
    year: str | None = None  # the columns of the year,
    month: str | None = None  # and of the month, where `time` or `start` holds the day of the month
    hour: str | None = None  # in place of `time_of_day`: the columns of the hour,
    minute: str | None = None  # the minute,
    second: str | None = None  # and the second
    day_one: date | None = None  # the date of day 1, where days are counted
    # The columns of times, turbines or farms in which an empty cell repeats the one above, as in merged cells.
    fill_down: Names = ()
    # What these files call the config's columns: `{Wind: WindSpeed}`, with the config's name first.
    columns: dict[str, str] = Field(default_factory=dict)

    @property
    def key_columns(self) -> dict[str, str]:
        """The column that each key names, such as `time` or `turbine`. Signals are not included."""
        given = {key: column for key in COLUMN_KEYS if (column := getattr(self, key, None)) is not None}
        return {key: column.column if isinstance(column, NamedColumn) else column for key, column in given.items()}

    def other_names(self, name: str) -> tuple[str, ...]:
        """What these files may call a column that the config knows by this name."""
        return (self.columns[name],) if name in self.columns else ()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        if name != "UTC" and name not in (zones := time_zones()):
            mend = did_you_mean(name, zones) or " Use a name such as UTC or Europe/Lisbon."
            raise ValueError(f'"{name}" is not a time zone.{mend}')
        return name

    @model_validator(mode="after")
    def _has_whole_stamps(self) -> Self:
        if bool(self.year) != bool(self.month) or (self.year and self.day_one):
            raise ValueError("give `year` and `month` together, with the day of the month as `time` or `start`.")
        if (self.second and not self.minute) or (self.minute and not self.hour) or (self.hour and self.time_of_day):
            raise ValueError("give either `time_of_day`, or `hour` with perhaps `minute` and then `second`.")
        return self

    @model_validator(mode="after")
    def _names_its_turbines(self) -> Self:
        given = [key for key in TURBINE_KEYS if getattr(self, key, None) is not None]
        if len(given) != 1:
            raise ValueError(
                "give either `turbine` (a column), `turbine_from_path` (a pattern) or `turbine_name` (the only turbine)"
                + (f", not {' and '.join(f'`{key}`' for key in given)}." if given else ".")
            )
        if self.farm and self.farm_from_path:
            raise ValueError("give either `farm` (a column) or `farm_from_path` (a pattern), not both.")
        if {*self.fill_down} - {getattr(self, key, None) for key in ("time", "start", "turbine", "farm")}:
            raise ValueError(
                "`fill_down` takes only the columns that are named as `time`, `start`, `turbine` or `farm`."
            )
        return self


class Spelling(Section):
    """What files call the config's columns, and their signals' units. A name under `units` may hold `*`."""

    # What the files call the config's columns: `{Wind: WindSpeed}`, with the config's name first.
    columns: dict[str, str] = Field(default_factory=dict)
    # The units in the files, from which readings are converted: `{Power: W, '*_Temp': °F}`. `*` stands for any text.
    units: dict[str, Annotated[str, AfterValidator(known_unit)]] = Field(default_factory=dict)

    @staticmethod
    def names_unit_of(name: str, signal: str) -> bool:
        return name == signal or ("*" in name and fnmatchcase(signal, name))

    def stated_unit(self, signal: str) -> str | None:
        fitting = (unit for name, unit in self.units.items() if self.names_unit_of(name, signal))
        return self.units.get(signal) or next(fitting, None)


class Change(Spelling):
    """Units and column names that hold from a day or a time on, by the source's clock."""

    start: NaiveDatetime = Field(alias="from")  # the day or time from which they hold

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.units or self.columns):
            raise ValueError("give the `units` or `columns` that change.")
        return self


class Era(NamedTuple):
    """Where a source has a signal, and in which unit, from `start` until the next era. The first has no start."""

    start: datetime | None
    column: str
    unit: str | None


class ScadaSource(Source, Spelling):
    time: str  # the column of stamps
    interval_ending: Duration | None = None  # `10m` if each stamp marks the end of its ten minutes
    date_from_path: PathPattern | None = None  # a pattern for the date, where `time` holds only times of day
    # Whether the times lack AM and PM. The afternoon then begins where a day's clock goes back. A day on which it does
    # not go back exactly once is dropped and counted.
    twelve_hour_clock: bool = False
    # `keep_last` where later rows correct earlier ones of the same turbine and stamp.
    repeated_stamps: Literal["refuse", "keep_last"] = "refuse"
    missing: Names = ()  # further words and numbers that mean no reading: `[Offline, 6553.5]`
    tag: str | None = None  # in a file with one reading a row: the column that names the signal
    tag_from_path: PathPattern | None = None  # in place of `tag`: a pattern for the tag of a whole file
    value: str | None = None  # in a file with one reading a row: the column of readings
    # A pattern: `'(T\d+)'` reads the tag `T01.Power` as the signal `Power` of `T01`.
    turbine_from_tag: PathPattern | None = None
    # For a column for each turbine and signal: a pattern such as `'(?P<turbine>T\d+)_(?P<signal>.+)'`. Without the
    # group `signal`, that is the rest of the name. A column that is no turbine's, such as a mast's, counts for all. A
    # header of two rows is joined: `T01` over `Power` is `T01 Power`.
    turbine_from_column: Annotated[str, AfterValidator(turbine_group)] | None = None
    # Later changes of units or names: `[{from: 2024-03-02, units: {Power: W}}]`. The next ingest reads the source's
    # files again.
    changes: Annotated[tuple[Change, ...], BeforeValidator(as_list)] = ()

    @model_validator(mode="after")
    def _keys_have_their_partners(self) -> Self:
        if self.date_from_path and (self.time_of_day or self.day_one or self.year or self.hour):
            raise ValueError(
                "with `date_from_path`, give the times of day as `time`, and no other key for the date or time."
            )
        tags = (self.tag is not None) + (self.tag_from_path is not None)
        if self.turbine_from_column:
            if self.tag is not None or self.value is not None:
                raise ValueError("`turbine_from_column` reads a column a turbine, and takes no `tag` or `value`.")
        elif tags != (self.value is not None) or (self.turbine_from_tag and not tags):
            raise ValueError(
                "a file with one reading a row needs both `tag` and `value`, or `tag_from_path` for `tag`."
            )
        return self

    def eras(self, signal: str) -> list[Era]:
        """The signal's columns and units over time. A unit in a new name counts if the old unit is known."""
        eras = [Era(None, signal, None)]
        for period in (self, *sorted(self.changes, key=lambda change: change.start)):
            column, unit = period.columns.get(signal), period.stated_unit(signal)
            if column or unit:
                named = split_unit(column or "")[1] if eras[-1].unit or split_unit(signal)[1] else None
                unit = unit or named or eras[-1].unit
                eras.append(Era(getattr(period, "start", None), column or eras[-1].column, unit))
        return eras[1:] if len(eras) > 1 and eras[1].start is None else eras

    def other_names(self, name: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(era.column for era in self.eras(name) if era.column != name))


class NamedColumn(Section):
    """A column and how to read its words. A bare name is a column with the defaults."""

    column: str  # the column's name

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, given: Any) -> Any:
        return {"column": given} if isinstance(given, str) else given


class SwitchColumn(NamedColumn):
    """The column that tells whether a row raises an alarm or clears it."""

    # The words that raise an alarm.
    raised: Names = (
        *("on", "1", "true", "+", "raised", "active", "set", "start", "came", "come", "in", "alarm"),
        *("incoming", "coming", "activated", "appeared", "begin"),
    )
    # The words that clear it.
    cleared: Names = (
        *("off", "0", "false", "-", "cleared", "inactive", "reset", "end", "went", "gone", "out", "normal"),
        *("outgoing", "going", "deactivated", "disappeared"),
    )


class EventSource(Source):
    """A log whose rows begin, and may end."""

    start: str  # the column of starts
    end: str | None = None  # the column of ends
    # The column of the ends' times of day. Without `end`, a time before the start lies on the next day, and 00:00 to
    # 00:00 is the whole day.
    end_time_of_day: str | None = None
    # In place of `end`: a column of lengths such as `211:08:29`, `2:30` (hours and minutes) or `1 days 02:30:00`.
    duration: str | None = None
    duration_unit: Literal["s", "min", "h", "d"] | None = None  # the unit of `duration`, where that holds plain numbers

    @property
    def has_end(self) -> bool:
        """Whether each row tells its own end."""
        return (self.end, self.end_time_of_day, self.duration) != (None, None, None)

    @property
    def ends_on_start_day(self) -> bool:
        """Whether an end is only a time of day, on the start's date or the next."""
        return self.end_time_of_day is not None and self.end in (None, self.start)

    @model_validator(mode="after")
    def _ends_in_one_way(self) -> Self:
        if self.duration and (self.end or self.end_time_of_day):
            raise ValueError("give either `duration`, or `end` and `end_time_of_day`, not both.")
        if self.duration_unit and not self.duration:
            raise ValueError("`duration_unit` needs `duration`, the column.")
        return self


class AlarmSource(EventSource):
    switch: SwitchColumn | None = None  # for a log with separate on and off rows: the column that says which
    until_next: bool = False  # `true` for a list of states, each of which lasts until the turbine's next
    code: str | None = None  # the column of codes. Give this, `message`, or both
    message: str | None = None  # the column of messages
    category: str | None = None  # the column of the log's own categories

    @property
    def ends_in_later_row(self) -> bool:
        """Whether an alarm is ended by a later row of the log: its off row, or the next state."""
        return self.switch is not None or self.until_next

    @property
    def tells_ends(self) -> bool:
        """Whether the log tells when each alarm ended, in any way."""
        return self.has_end or self.ends_in_later_row

    @model_validator(mode="after")
    def _says_which_alarm(self) -> Self:
        if self.code is None and self.message is None:
            raise ValueError("give `code` or `message`, or both.")
        if self.has_end + (self.switch is not None) + self.until_next > 1:
            raise ValueError(
                "`end`, `end_time_of_day` or `duration`, `switch` and `until_next` each say when an alarm ends. "
                "Keep one of them."
            )
        return self


class MappedColumn(NamedColumn):
    """A column, and a map from the operator's words in it to windray's. A bare name is a column with no map."""

    map: dict[str, str] = Field(default_factory=dict)  # the component that each word means: `{GBX: GEARBOX}`


class KindColumn(NamedColumn):
    """A column, and which kind of record each of its words means."""

    # Such as `{Corrective: failure, Planned: service}`. Any other word counts as service, and is reported.
    map: dict[str, RecordKind] = Field(default_factory=dict)


class Period(Section):
    """Days, both ends included."""

    first: date = Field(alias="from")  # the first day
    last: date = Field(alias="to")  # the last day

    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, given: Any) -> Any:
        return dict(zip(("from", "to"), given, strict=True)) if isinstance(given, list) and len(given) == 2 else given

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("`to` lies before `from`.")
        return self


class MaintenanceSource(EventSource):
    component: MappedColumn  # the column of components
    fault: str | None = None  # the column that says what was wrong
    # The column that tells failures from routine work. Without it, a row is service if its words are those of routine
    # work, such as "Routine oil sample", and none names a fault. Any other row is a failure once it ends.
    kind: KindColumn | None = None
    # The days for which the list is complete, for the whole fleet: `[2016-01-01, 2017-12-31]`.
    covers: Period | None = None


class FeedbackSource(Dialect):
    """A sheet in which engineers answer alerts. The keys name its columns, of which it needs the first three."""

    alert_id: str = "alert_id"  # the alert that a line answers
    action: str = "action"  # the answer, such as `confirm` or `dismiss`
    date: str = "date"  # the day from which it holds
    until: str = "until"  # the last day of a snooze
    by: str = "by"  # who answers
    owner: str = "owner"  # who sees to the alert
    note: str = "note"  # any text, which is kept in the alert's history
    work_order: str = "work_order"  # its number in your own system
    outcome: str = "outcome"  # `fault found`, `no fault found` or `sensor fault`


class LabelSheet(Dialect):
    """A sheet with a row for each signal. A signal's name or label there may end in its unit."""

    signal: str  # the column of signals
    label: str | None = None  # the column of their names for people
    unit: str | None = None  # the column of their units


class Sources(Section):
    """Each list has one entry for each layout of file. Give `scada` or `alarms`, or both.

    Column names match whatever their case, spaces and underscores. A `key=value` folder counts as a column. A first
    column without a name is `''`, and those of a CSV without a header are `column 1`, `column 2` and so on.
    """

    scada: Annotated[tuple[ScadaSource, ...], BeforeValidator(as_list)] = ()  # the turbines' readings
    alarms: Annotated[tuple[AlarmSource, ...], BeforeValidator(as_list)] = ()  # the alarm logs
    # The lists of failures and work orders.
    maintenance: Annotated[tuple[MaintenanceSource, ...], BeforeValidator(as_list)] = ()
    feedback: Annotated[tuple[FeedbackSource, ...], BeforeValidator(as_list)] = ()  # sheets of answers to alerts
    labels: LabelSheet | None = None  # a sheet of the signals' names and units. One that cannot be read costs a warning

    @model_validator(mode="after")
    def _has_rows(self) -> Self:
        if not (self.scada or self.alarms or self.maintenance):
            raise ValueError("give `scada` or `alarms`, or both.")
        return self
