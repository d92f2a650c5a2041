"""Folders whose names mislead, through `init` and `ingest`: the data must decide, or `init` must ask."""

import io
from datetime import UTC, timedelta

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from tests.exports.test_init import STAMPS, START, at, fleet, initialised, only_type, readings, scada, table, workbook
from windray import Fleet
from windray.config import load_types
from windray.errors import InputError

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
FLEET = {"scada.csv": fleet("Turbine,Time,Power,Wind")}


def archived(folder, files, kind="scada"):
    """The table that `init` and `ingest` make of the files, with times in UTC and without their zone."""
    assert initialised(folder, files).status == 0
    assert Fleet(folder / "fleet.yaml").ingest().status == 0
    paths = [path for path in (folder / "workspace/archive").rglob("*.parquet") if f"archive/{kind}" in path.as_posix()]
    rows = pl.concat(map(pl.read_parquet, paths)).with_columns(pl.selectors.datetime().dt.replace_time_zone(None))
    return rows.sort("turbine", "time" if kind == "scada" else "start")


def asked(folder, files):
    with pytest.raises(InputError, match="cannot tell") as raised:
        initialised(folder, files)
    assert not (folder / "fleet.yaml").exists()
    assert "# required: " in (folder / "fleet.draft.yaml").read_text(encoding="utf-8")
    return str(raised.value)


def parquet(columns):
    pq.write_table(pa.table(columns), content := io.BytesIO())
    return content.getvalue()


def test_a_logs_turbines_are_found_in_a_column_of_any_name(tmp_path):
    logs = {
        f"0{n}/Portal_Status_2023_01_01.csv": table(
            "nodeID,start_at,end_at,code", [(f"HIL_WTG0{n}", at(m), at(m + 5), 7) for m in (n, 20 + n, 60)]
        )
        for n in (4, 9)
    }
    assert archived(tmp_path, logs, "alarms")["turbine"].to_list() == ["HIL_WTG04"] * 3 + ["HIL_WTG09"] * 3


def test_a_constant_name_gives_way_to_a_column_that_varies_as_turbines_do(tmp_path):
    log = table("Asset,Pad,Start,End,Code", [("Hill", f"H-{n % 2}", at(n), at(n + 1), 7) for n in range(4)])
    assert archived(tmp_path, {"stops.csv": log}, "alarms")["turbine"].to_list() == ["H-0", "H-0", "H-1", "H-1"]


def test_a_workbook_of_the_1904_calendar_keeps_its_times_of_day(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "stops.xlsx", {"date_1904": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["WTG", "Cause", "Date", "From", "To"])
        sheet.write_row(1, 0, ["T1", "Oil low", "2023-05-17"])
        sheet.write_row(1, 3, [2 / 24, 3 / 24], book.add_format({"num_format": "hh:mm"}))
    assert archived(tmp_path, {}, "alarms").select("start", "end").rows() == [(at(120), at(180))]


def test_a_column_that_may_name_a_logs_turbines_is_asked_about(tmp_path):
    log = table("Where,Start,End,Code", [(("Ash", "Elm")[n % 2], at(n), at(n + 1), 7) for n in range(6)])
    assert "write `turbine: Where`" in asked(tmp_path, {"stops.csv": log})


@pytest.mark.parametrize("description", ["", "Oil is low"])
def test_a_daily_report_gives_its_stops_and_not_its_totals(tmp_path, description):
    names, days = ["HK-01", "HK-02", "RV2K4"], [(START + n * DAY).date() for n in range(3)]
    totals = [("North", day, name, 5.5, 9000, 23.5) for day in days for name in names]
    stops = [
        (day, name, cause, "02:00", "02:30", description * (day == days[0]), "Crew put it back on line")
        for day, cause in zip(days, ("Line outage", "Trip", "Service"), strict=True)
        for name in names
    ]
    sheets = {
        "Generation": table("State,Date,Location,Mean Wind,kWh,Run Hours", totals),
        "Breakdown": table("Date,Location,Stopped For,Stop From,Stop To,Fault Description,Action", stops),
    }
    rows = archived(tmp_path, {"report.xlsx": workbook(sheets)}, "alarms")
    assert rows.select("turbine", "message", pl.col("end") - pl.col("start")).rows() == [
        (name, cause, HOUR / 2) for name in names for cause in ("Line outage", "Trip", "Service")
    ]
    assert not only_type(tmp_path).has_scada


def test_parquet_times_may_have_a_fixed_offset(tmp_path):
    times = pa.array([stamp.replace(tzinfo=UTC) for stamp in STAMPS], pa.timestamp("ns", "+05:30"))
    rows = archived(tmp_path, {"T1.parquet": parquet({"Time": times, "Power": [1.5] * 6, "Wind": [2.5] * 6})})
    assert rows["time"].to_list() == STAMPS


def test_korean_names_are_decoded_and_understood(tmp_path):
    text = table(",유효출력,평균풍속,무효전력,증속기오일온도", [(*row, 1.5, 50.5) for row in readings()])
    rows, config = archived(tmp_path, {"20230517~20230523.csv": text.encode("cp949")}), only_type(tmp_path)
    assert rows.select("time", config.signals.power, config.signals.wind_speed).rows() == readings()
    assert config.components["GEARBOX"].sensors == ("증속기오일온도",)


def two_clocks(header, other):
    return {"T1.csv": table(f"{header},Power,Wind", [(other(row[0]), *row) for row in readings()])}


@pytest.mark.parametrize(
    ("header", "other"),
    [
        ("load_time,reading_time", lambda stamp: stamp + 2 * HOUR),
        ("time,t_obs", lambda stamp: stamp + timedelta(hours=2, seconds=197)),
        ("time,t_obs", lambda stamp: stamp + 26 * HOUR),
        ("time,t_obs", lambda _: START + 3 * HOUR),
        ("Time,Time UTC", lambda stamp: stamp - 5 * HOUR),
        ("date,t_obs", lambda stamp: stamp.date()),
    ],
)
def test_of_two_columns_of_times_that_of_the_reading_is_taken(tmp_path, header, other):
    assert archived(tmp_path, two_clocks(header, other))["time"].to_list() == STAMPS


def test_two_clocks_a_time_zone_apart_are_asked_about(tmp_path):
    assert '"Stamp2" holds other times' in asked(tmp_path, two_clocks("Time,Stamp2", lambda stamp: stamp + 2 * HOUR))


@pytest.mark.parametrize("header", ["signal,min,avg,max", "what,min_value,mean_value,max_value"])
def test_a_long_table_of_statistics_gives_its_averages(tmp_path, header):
    long = [
        ("A1", stamp, tag, value - 1, value, value + 1)
        for stamp, *values in readings()
        for tag, value in zip(("ActivePower", "WindSpeed"), values, strict=True)
    ]
    rows = archived(tmp_path, {"statistics.csv": table(f"turbine,time,{header}", long)})
    assert rows.select("time", "ActivePower", "WindSpeed").rows() == readings()


def test_a_stray_full_stop_after_a_tag_makes_no_second_signal(tmp_path):
    long = [
        ("A1", stamp, tag, value)
        for row, (stamp, *values) in enumerate(readings())
        for tag, value in zip(("ActivePower" + "." * (row == 0), "WindSpeed"), values, strict=True)
    ]
    rows = archived(tmp_path, {"long.csv": table("turbine,time,signal,value", long)})
    assert rows.drop("farm", "turbine").rows() == readings()


def with_last_rows(*last):
    stamps = [at(10 * step) for step in range(6 + len(last))]
    values = [(power, wind) for _, power, wind in readings()] + list(last)
    return {"T1.csv": table("Time,Power,Wind", [(stamp, *row) for stamp, row in zip(stamps, values, strict=True)])}


@pytest.mark.parametrize("mark", [-99.99, 6553.5, 32767])
@pytest.mark.parametrize("wind_too", [True, False])
def test_a_repeated_value_far_off_the_scale_is_no_reading(tmp_path, mark, wind_too):
    marked = (f"{mark:f}", mark if wind_too else 7)
    rows = archived(tmp_path, with_last_rows(marked, marked, (-12.5, 2)))
    assert rows.select("Power", "Wind").rows()[6:] == [(None, None if wind_too else 7)] * 2 + [(-12.5, 2)]


def test_standstill_and_full_load_are_readings_though_they_repeat(tmp_path):
    last = [(0, 0), (0, 0), (-12.5, 1), (-12.5, 1), (2000, 25), (2000, 25)]
    assert archived(tmp_path, with_last_rows(*last)).select("Power", "Wind").rows()[6:] == last


def test_a_mark_that_another_signal_could_read_is_asked_about(tmp_path):
    assert "999 is far off one signal's scale" in asked(tmp_path, with_last_rows((1500, 999), (1600, 999)))


@pytest.mark.parametrize("unit", ["[1/min]", "U/min", "(min-1)"])
def test_numbered_plants_are_turbines_and_per_minute_is_no_minimum(tmp_path, unit):
    header = f"Plant,Serial no.,Time,Power Ø [kW],Wind Ø [m/s],Rotor speed min. {unit},Rotor speed Ø {unit}"
    lines = [(plant, 7700 + plant, *row, 9.5, 11.5) for row in readings() for plant in (1, 2)]
    rows = archived(tmp_path, {"values.csv": table(header, lines)})
    speed = only_type(tmp_path).signals.rotor_speed
    assert rows.select("farm", "turbine", speed).rows() == [("default", name, 11.5) for name in "12" for _ in STAMPS]


@pytest.mark.parametrize(
    "levels", ["('{1}', '{0}')", "('{0}', '{1}')", "('{1}', 'mean', '{0}')", "('{0}', '{1}', 'avg')"]
)
def test_the_levels_of_a_pandas_pivot_are_turbine_and_signal(tmp_path, levels):
    values = {("Q01", "Power"): 100.5, ("Q02", "Power"): 200.5, ("Q01", "Wind"): 5.5, ("Q02", "Wind"): 6.5}
    columns = {levels.format(*name): [value] * 6 for name, value in values.items()}
    rows, config = archived(tmp_path, {"park.parquet": parquet(columns | {"Timestamp": STAMPS})}), only_type(tmp_path)
    assert (
        rows.select("turbine", *config.signals.operating).rows()
        == [("Q01", 100.5, 5.5)] * 6 + [("Q02", 200.5, 6.5)] * 6
    )


def test_a_pattern_may_still_spell_out_a_pivots_brackets(read):
    text = "time;('power', 'Q1')\n2024-01-31 00:00;1.5\n"
    pattern = r"\('(?P<signal>\w+)', '(?P<turbine>\w+)'\)"
    assert read(text, turbine=None, turbine_from_column=pattern).frame.select("turbine", "power").row(0) == ("Q1", 1.5)


@pytest.mark.parametrize("header", ["WO Number,Component Code", "Line,Component Code", "Order,Fault Code"])
def test_work_orders_are_records_whatever_their_files_name(tmp_path, header):
    parts = ["Gearbox", "Generator", "Yaw system"]
    orders = [
        (700 + n, f"X{n}", "HW-01", part, "Part renewed", 4.5, START + 4 * n * DAY) for n, part in enumerate(parts)
    ]
    files = {"history.csv": table(f"{header},Turbine,Component,Description,Years in Service,Date", orders)}
    assert archived(tmp_path, files, "maintenance").select("component", "fault").rows() == [
        (part, "Part renewed") for part in parts
    ]
    with pytest.raises(InputError, match="Maintenance records alone"):
        Fleet(tmp_path / "fleet.yaml").train()


def test_a_benchmarks_signals_go_by_their_descriptions_and_its_windows_are_no_alarms(tmp_path):
    features = [
        ("power_1", "Active power possible in this wind", "kW"),
        ("sensor_2", "Active power - generator connected in star", "Wh"),
        ("power_3", "Grid power", "kW"),
        ("wind_speed_4", "Windspeed", "m/s"),
        ("sensor_5", "Gearbox sump temperature", "°C"),
    ]
    header = ",".join(["time_stamp,asset_id", *(f"{name}_avg" for name, *_ in features)])
    events = [(7, n, label, at(0), at(50)) for n, label in enumerate(("anomaly", "normal"))]
    files = {
        "datasets/0.csv": table(header, [(stamp, 7, 0.9, 55.5, 0.5, wind, 50.5) for stamp, _, wind in readings()]),
        "feature_description.csv": table("sensor_name,description,unit", features),
        "event_info.csv": table("asset,event_id,event_label,event_start,event_end", events),
    }
    said, config = initialised(tmp_path, files), only_type(tmp_path)
    assert (config.signals.operating, config.sensors) == (("power_3_avg", "wind_speed_4_avg"), ("sensor_5_avg",))
    assert (config.sources.alarms, said.status) == ((), 0)
    assert "no alarms: event_info.csv" in said


def test_a_sheet_of_costs_is_read_as_proposed(tmp_path):
    costs = table("Part,Inspection (USD),Repair (USD),Replacement (USD)", [("Gearbox", 5, 20, 100)])
    initialised(tmp_path, FLEET | {"prices.csv": costs})
    section = only_type(tmp_path).costs
    assert (section.component, section.repair, section.currency) == ("Part", "Repair (USD)", "USD")
    assert (section.replacement, section.inspection) == ("Replacement (USD)", "Inspection (USD)")


def test_a_sheet_of_turbines_with_a_date_is_no_scada_and_its_models_become_types(tmp_path):
    rows = [("AB01", "V1", 200, "2016-04-15"), ("AB02", "V1", 200, "2016-04-15"), ("AB03", "E/2", 300, "2016-05-01")]
    said = initialised(tmp_path, FLEET | {"static.csv": table("Title,Model,Rated power (kW),Commissioning date", rows)})
    types = load_types(tmp_path / "fleet.yaml")
    assert {name: (one.signals.rated_power, len(one.sources.scada)) for name, one in types.items()} == {
        "E/2": (300, 1),
        "V1": (200, 1),
    }
    assert (said.status, Fleet(tmp_path / "fleet.yaml", type="V1").ingest().turbines) == (0, 2)


@pytest.mark.parametrize(
    ("content", "status"),
    [
        (table("Time,Power,WindSpeed", readings() + readings(200)), 3),
        (b"\x1f\x8b", 3),
        (table("Week,Power,Wind", [(f"w{n}", 1.5, 2.5) for n in range(60)]), 3),
        (table("Name,Phone", [("Ann", 123)]), 0),
        (table("Time,WindSpeed", [row[::2] for row in readings()]), 0),
    ],
    ids=["refused", "damaged", "numbers without times", "notes", "a mast"],
)
def test_init_ends_with_status_3_if_it_leaves_data_unread(tmp_path, cli, content, status):
    for name, text in {"T1.csv": scada(), "T2.csv": scada(200), "T3.csv": content}.items():
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
    assert ("will leave out 1 file (T3.csv)" in cli("init", tmp_path, status=status)) == bool(status)
