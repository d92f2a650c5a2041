"""Layouts other than a row a turbine and stamp, and rows that would overwrite each other."""

import gzip
import io
import zipfile

import pytest
from pydantic import ValidationError

from windray.config import Config
from windray.errors import InputError
from windray.exports import limits

SIGNALS = {"power": "power", "wind_speed": "wind", "ambient_temperature": "air_temp"}
BY_PATH = {"turbine": None, "turbine_from_path": r"(T\d+)"}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def table(header, rows):
    return "\n".join([header, *rows, ""])


def hours(turbine="T1", power=100, day="2024-01-31", count=24):
    return [f"{turbine},{day} {hour:02}:00,{power + hour}" for hour in range(count)]


def fleet(labels=None, **source):
    scada = {"path": "scada", "turbine": "turbine", "time": "time", **source}
    return Config(workspace="w", sources={"scada": scada}, signals=SIGNALS, labels=labels)


def read_as(read, content, labels=None, **source):
    return read(content, config=fleet(labels, **source), **source)


@pytest.mark.parametrize(
    ("pattern", "header"),
    [
        (r"^(?P<turbine>T\d+)_(?P<signal>.+)", "T1_Power,T2_Power,T1_Wind,T2_Wind"),
        (r"(?P<signal>.+)_(?P<turbine>T\d+)$", "power_T1,power_T2,wind_T1,wind_T2"),
        (r"(?P<turbine>T\d+) (?P<signal>.+) \(\d+\)", "T1 Power (1),T2 Power (2),T1 Wind (3),T2 Wind (4)"),
        (r"\.(?P<turbine>T\d+)\.", "po.T1.wer,po.T2.wer,wi.T1.nd,wi.T2.nd"),
    ],
)
@pytest.mark.parametrize("german", [False, True])
def test_a_column_for_each_turbine_gives_a_row_for_each(read, small_blocks, pattern, header, german):
    lines = ["UTC,kW,kW,m/s,m/s,C", "2024-01-31 00:00,1.5,2.5,3,4,-2", ",,,,,", "2024-01-31 00:10,5,,7,,"]
    if german:
        lines = [line.replace(",", ";").replace(".", ",") for line in lines]
    header = f"time,{header},air_temp".replace(",", ";" if german else ",")
    result = read_as(read, table(f"Park report\n{header}", lines), turbine=None, turbine_from_column=pattern)
    assert sorted(result.frame.select("turbine", "power", "wind", "air_temp").rows()) == [
        ("T1", 1.5, 3, -2),
        ("T1", 5, 7, None),
        ("T2", 2.5, 4, -2),
    ]
    assert result.tally.rows - result.tally.dropped.total() == 3
    assert result.tally.columns == set(SIGNALS.values())


def test_a_turbines_name_may_span_its_columns_in_the_row_above(read):
    rows = "Report\n,T1,,T2,\ntime,power,wind,power,wind\n2024-01-31 00:10,1,2,3,4\n"
    result = read(rows, turbine=None, turbine_from_column=r"(?P<turbine>T\d) (?P<signal>.+)")
    assert result.frame.select("turbine", "power", "wind").rows() == [("T1", 1, 2), ("T2", 3, 4)]


def test_excels_numbers_for_a_date_and_for_a_time_of_day_are_joined(read):
    result = read("turbine,time,clock,power\nT1,45322,0,1\nT1,45322,0.0069444,1\nT1,45322,0.5,1\n", time_of_day="clock")
    assert result["time"] == ["2024-01-31 00:00", "2024-01-31 00:10", "2024-01-31 12:00"]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("time,Hour,T1\n2024-01-31,7,1.5\n", {"hour": "Hour"}),
        ("Stamp,T1\n2024-01-31 07:00,1.5\n", {"columns": {"time": "Stamp"}}),
    ],
    ids=["a part of the stamp", "a renamed column of stamps"],
)
def test_no_key_column_passes_for_a_turbine(read, content, settings):
    patterns = {"turbine": None, "turbine_from_column": "(?P<turbine>.+)", "tag_from_path": r"(\w+)\.csv"}
    result = read(content, name="power.csv", **patterns, **settings)
    assert (result["turbine"], result["time"], result["power"]) == (["T1"], ["2024-01-31 07:00"], [1.5])


def test_a_part_of_the_stamp_may_be_renamed(read):
    source = {"path": "scada", "turbine": "turbine", "time": "time", "hour": "Hour", "columns": {"Hour": "Stunde"}}
    config = Config(workspace="workspace", sources={"scada": source}, signals={"power": "power", "wind_speed": "wind"})
    content = "turbine,time,Stunde,power\nT1,2024-01-31,7,1.5\n"
    assert read(content, config=config, hour="Hour", columns=source["columns"])["time"] == ["2024-01-31 07:00"]


def test_a_turbine_may_lack_a_column_and_have_an_alias(read):
    settings = {"turbine": None, "turbine_from_column": r"_(?P<turbine>\d+)", "aliases": {"002": "B"}}
    result = read("time,power_001,power_002,state_002\n2024-01-31 00:10,1,2,007\n", **settings)
    assert result.frame.select("turbine", "power", "state").rows() == [("001", 1, None), ("B", 2, "007")]
    with pytest.raises(InputError, match="`turbine_from_column` finds none of the signals"):
        read("time,T1 power\n2024-01-31 00:10,1\n", **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {**BY_PATH, "tag_from_path": r"\.(\w+)\.csv", "value": "T1"},
        {"turbine": None, "turbine_from_tag": r"(T\d+)", "tag_from_path": r"([^/]+)\.csv", "value": "T1"},
        {"turbine": None, "turbine_from_column": r"(?P<turbine>T\d+)", "tag_from_path": r"\.(\w+)\.csv"},
    ],
    ids=["turbine in the path", "turbine in the tag", "a column a turbine"],
)
def test_a_file_for_each_tag_gives_its_signal_and_other_tags_give_nothing(read, settings):
    content = "time,T1\n2024-01-31 00:10,1.5\n"
    result = read(content, name="T1.Power.csv", **settings)
    assert result.frame.select("turbine", "power", "wind").rows() == [("T1", 1.5, None)]
    assert result.tally.columns == {"power"}
    other = read(content, name="T1.Yaw.csv", **settings)
    assert (other.frame.height, other.tally.notes, other.tally.header) == (0, [], ["Yaw"])


def test_a_source_may_simply_name_its_turbine_and_its_times_may_have_no_header(read):
    result = read(",,power,,\n,2024-01-31 00:10,1.5,,\n", turbine=None, turbine_name="Alpha", time="")
    assert (result["turbine"], result["time"]) == (["Alpha"], ["2024-01-31 00:10"])


def test_day_numbers_count_from_day_one(read):
    rows = "turbine,time,clock,power\nT1,1,23:50,1\nT1,2.0,00:00,2\nT1,30,0:10,3\n"
    with pytest.raises(InputError, match=r"holds day numbers.*`day_one"):
        read(rows, time_of_day="clock")
    result = read(rows, time_of_day="clock", day_one="2024-01-31")
    assert result["time"] == ["2024-01-31 23:50", "2024-02-01 00:00", "2024-02-29 00:10"]


def test_a_zips_members_can_be_chosen(read):
    members = {
        "2024/Grid_01.csv": table("turbine,time,power", hours()),
        "Day.csv": "turbine,time,power\nT9,2024-01-31,1",
    }
    assert set(read(zipped(members), member="Grid_*")["turbine"]) == {"T1"}


@pytest.mark.parametrize("end", [None, "start"])
def test_a_stop_with_one_date_may_run_past_midnight(read, end):
    stops = ["02:10,02:40", "23:30,00:45", "22:00,24:00", "09:00,", "09:00:30,09:00"]
    rows = table("turbine,start,code,from,to", [f"T1,31.01.2024,7,{stop}" for stop in stops])
    result = read(rows, "alarms", time_of_day="from", end=end, end_time_of_day="to", timezone="Europe/Berlin")
    assert result["end"] == ["2024-01-31 01:40", "2024-01-31 23:45", "2024-01-31 23:00", None, None]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("alarms", {"end_time_of_day": "to", "until_next": True}),
        ("scada", {"value": "value"}),
        ("scada", {"tag_from_path": "(.)"}),
        ("scada", {"turbine_name": "T1"}),
        ("scada", {"turbine": None, "turbine_from_column": "(T.)_(.*)"}),
        ("scada", {"changes": {"from": "2024-01-31"}}),
    ],
)
def test_a_key_that_would_be_ignored_is_an_error(read, kind, settings):
    with pytest.raises(ValidationError):
        read.source(kind, settings)


def test_rows_that_end_in_extra_empty_cells_are_kept(read):
    rows = hours()
    rows[5:8] = [rows[5] + ",", rows[6] + ', ,""', rows[7] + ",5"]
    result = read(table("turbine,time,power", rows))
    assert (result.frame.height, result.tally.dropped) == (23, {"more cells than the header": 1})


@pytest.mark.parametrize("last", ["fault", "crew"])
@pytest.mark.parametrize("apart", [1, 35])
def test_two_stray_quotes_swallow_no_rows(read, last, apart):
    notes = ["fine"] * 116
    notes[4], notes[4 + apart], notes[60] = '"clunk noise', 'hose 3/4"', '"oil, filter\nand hose, all, new, now"'
    crew = ",Ana" * (last == "crew")
    rows = table(
        "turbine,start,component,fault" + crew, [f"T{at},2024-01-31,YAW,{one}{crew}" for at, one in enumerate(notes)]
    )
    result = read(rows, "maintenance", fault="fault")
    assert result["fault"] == [*notes[:60], notes[60].strip('"'), *notes[61:]]


TWELVE_HOURS = [f"T1,2024-01-31 {(hour - 1) % 12 + 1:02}:00,{hour}" for hour in range(24)]
CLASHING = {
    'several turbines: name their column as `turbine` .not read now: "turbine"': (
        table("turbine,time,power", hours() + hours("T2", 200)),
        {"turbine": None, "turbine_name": "Park"},
    ),
    "line 2 and line 14 give T1 different values .* AM and PM": (table("turbine,time,power", TWELVE_HOURS), {}),
    "finds the same turbine in both names": (
        zipped({f"T1-2/Hill_{n}.csv": table("turbine,time,power", hours(power=n)) for n in (1, 2)}),
        BY_PATH,
    ),
    "lost their seconds": (table("turbine,time,power", sorted(hours() + hours(power=200))), {}),
    "several farms": (table("turbine,time,power", hours() + hours(power=200)), {}),
    "rows like it: 24": (
        table("turbine,time,value,tag", [f"{row},power" for row in hours() + hours(power=200)]),
        {"tag": "tag", "value": "value"},
    ),
}


@pytest.mark.parametrize("cause", CLASHING)
def test_rows_that_would_overwrite_each_other_are_refused_with_the_likely_cause(read, cause):
    content, settings = CLASHING[cause]
    with pytest.raises(InputError, match=cause):
        read(content, **settings)
    assert "The later values were kept" in read(content, repeated_stamps="keep_last", **settings).tally.notes[0]


def test_clashes_are_found_in_a_file_too_large_to_compare_whole(read, small_blocks, monkeypatch):
    monkeypatch.setattr(limits, "CELLS_COMPARED", 400)
    rows = [row for power in (1, 50) for day in (29, 30, 31) for row in hours(power=power, day=f"2024-01-{day}")]
    with pytest.raises(InputError, match="rows like it: about"):
        read(gzip.compress(table("turbine,time,power", rows).encode()))


def test_repeated_and_complementary_rows_do_not_clash_and_a_few_that_do_are_noted(read):
    rows = [f"{row}," for row in hours() * 2] + [f"{row[:19]},,9" for row in hours()]
    assert read(table("turbine,time,power,wind", rows)).tally.notes == []
    (note,) = read(table("turbine,time,power", hours() + hours(power=5, count=2))).tally.notes
    assert note.startswith("export.csv, line 2 and line 26 give T1 different values for 2024-01-31 00:00:00")


def test_the_hour_that_autumn_repeats_costs_no_file(read):
    rows = [f"T1,2023-10-29 02:{minute}0,{power}" for power in (1, 2) for minute in range(6)]
    assert "set `timezone`" in read(table("turbine,time,power", rows)).tally.notes[0]


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_twelve_hour_clock_is_read_by_the_order_of_its_rows(read, small_blocks, step):
    rows = [*TWELVE_HOURS, "T1,2024-02-01 03:00,0", "T1,2024-02-02 03:00,3", "T1,2024-02-02 15:00,15"]
    result = read(table("turbine,time,power", rows[::step]), twelve_hour_clock=True)
    assert result.frame["time"].dt.hour().to_list() == result["power"] == [*range(24), 3, 15][::step]
    assert result.tally.dropped == {"no telling AM from PM on its day": 1}


def test_units_change_from_a_day_on_by_the_sources_clock(read):
    rows = table("turbine,time,power,air_temp", ["T1,2024-01-31 23:50,1500,212", "T1,2024-02-01 00:00,1500000,100"])
    change = {"from": "2024-02-01", "units": {"power": "W", "air_temp": "degC"}}
    result = read_as(read, rows, units={"*_temp": "°F"}, changes=change, timezone="Asia/Tokyo")
    assert (result["power"], result["air_temp"]) == ([1500, 1500], [100, 100])
    kept_in_fahrenheit = read_as(read, rows, {"air_temp": {"unit": "F"}}, changes=change)
    assert kept_in_fahrenheit["air_temp"] == [212, 212]


def test_a_renamed_column_is_read_in_old_new_and_mixed_files(read):
    change = {"from": "2024-02-01", "columns": {"power": "Power (W)", "time": "stamp"}}
    files = {
        "turbine,time,power": ["T1,2024-01-31 00:10,1", "T1,2024-02-01 00:10,2"],
        "turbine,stamp,Power (W)": ["T1,2024-01-31 00:10,1000", "T1,2024-02-01 00:10,2000"],
        "turbine,stamp,power,Power (W)": ["T1,2024-01-31 00:10,1,0", "T1,2024-02-01 00:10,0,2000"],
    }
    for header, rows in files.items():
        result = read_as(read, table(header, rows), units={"power": "kW"}, changes=change)
        assert (result["power"], result.tally.columns) == ([1, 2], {"power"})


def test_columns_that_swap_are_never_filled_from_each_other(read):
    rows = table("turbine,time,power,wind", ["T1,2024-01-31 00:10,1,", "T1,2024-02-01 00:10,,2"])
    result = read_as(read, rows, changes={"from": "2024-02-01", "columns": {"power": "wind", "wind": "power"}})
    assert (result["power"], result["wind"]) == ([1, 2], [None, None])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"units": {"powr": "W"}}, 'is no signal. Did you mean "power"'),
        ({"columns": {"powr": "P"}}, 'Did you mean "power"'),
        ({"units": {"power": "horses"}}, "is not a unit that can be converted"),
        ({"units": {"power": "°F"}, "labels": {"power": "Power (kW)"}}, "is kept in kW, to which °F does not convert"),
        ({"changes": {"from": "2024-02-01", "units": {"air_temp": "°C"}}}, "changes to °C, but from what"),
    ],
)
def test_units_and_columns_that_would_do_nothing_or_harm_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        fleet(**settings)
