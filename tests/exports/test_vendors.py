"""Made-up rows under the headers of vendors' databases and of operators' own lists."""

import io
import unicodedata
from datetime import timedelta

import pytest
import xlsxwriter

from tests.exports.test_init import STAMPS, fleet, initialised, only_type, read_all, readings, scada, table, zipped
from windray.errors import InputError

HOUR = timedelta(hours=1)
FLEET = {"scada.csv": fleet("Turbine,Time,Power,Wind")}


def clock(rows, column="time"):
    return rows[column].dt.replace_time_zone(None).to_list()


def stops(folder, files):
    """Each stop's turbine, start and length."""
    initialised(folder, FLEET | files)
    rows = read_all(only_type(folder), "alarms")
    assert rows["farm"].null_count() == rows.height
    return list(zip(rows["turbine"], clock(rows, "start"), rows["end"] - rows["start"], strict=True))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"), ("Ano,Mês,Dia,Hora", "%y,%b,%d,%H:%M"), ("Date,Hour", "%F,%H")],
)
def test_a_stamp_may_be_split_over_columns(tmp_path, header, spelling):
    hours = [STAMPS[0] + step * HOUR for step in range(72)]
    initialised(tmp_path, {"WT1.csv": scada(100, [f"{hour:{spelling}}" for hour in hours], f"{header},Power,Wind")})
    rows = read_all(only_type(tmp_path))
    assert (clock(rows), set(rows["turbine"])) == (hours, {"WT1"})


def test_a_logs_stamp_may_be_split_too_and_a_missing_part_is_not_midnight(read):
    rows = "turbine,start,h,m,s,code\nT1,2024-01-31,7,5,9,1\nT1,2024-01-31,,5,9,1\n"
    result = read(rows, "alarms", hour="h", minute="m", second="s")
    assert (result["start"], result.tally.dropped) == (["2024-01-31 07:05:09"], {"unreadable time": 1})


@pytest.mark.parametrize(
    "keys", [{"year": "y"}, {"minute": "m"}, {"hour": "h", "time_of_day": "t"}, {"duration_unit": "h"}]
)
def test_a_key_without_its_partner_is_an_error(read, keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        read.source("alarms", keys)


def test_a_controllers_own_clock_is_not_the_time_of_its_table(tmp_path):
    grid = [(stamp, 7001, power) for stamp, power, _ in readings()]
    nacelle = [(stamp, 7001, stamp - timedelta(seconds=2), wind) for stamp, _, wind in readings()]
    tables = {
        "tblGrid.csv": table("TimeStamp,StationId,wtc_ActPower_mean", grid),
        "tblTurbine.csv": table("TimeStamp,StationId,wtc_CurTime_endvalue,wtc_AcWindSp_mean", nacelle),
    }
    initialised(tmp_path, {"2023.zip": zipped(tables)})
    assert clock(read_all(only_type(tmp_path))) == STAMPS


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize(
    "header",
    [
        "Aerogerador,Data,Potência Ativa (kW),Velocidade do Vento (m/s)",
        "turbine_id,date_time,wgdc_avg_TriGri_PwrAt,wnac_avg_WSpd1",
        "wtid,rectime,WTUR_PwrAt_Ra_F32,WTUR_WSpd_Ra_F32",
        "WindNumber,Time,Power,WindSpeed",
        "PlantNo,Time,Power,WindSpeed",
    ],
)
def test_turbine_power_and_wind_are_found_under_a_vendors_names(tmp_path, header, form):
    rows = [(number, *row) for number in (1, 2) for row in readings(stamps=[at + number * HOUR for at in STAMPS])]
    initialised(tmp_path, {"export.csv": unicodedata.normalize(form, table(header, rows))})
    config = only_type(tmp_path)
    rows = read_all(config).select("turbine", config.signals.power, config.signals.wind_speed)
    assert rows.rows() == [(name, power, wind) for name in "12" for _, power, wind in readings()]


def test_a_sheet_of_descriptions_gives_anonymous_signals_their_roles(tmp_path):
    meanings = ["Possible grid active power", "Grid power", "Windspeed", "Temperature oil in gearbox"]
    header = ",".join(["time", *(f"sensor_{at}_avg" for at in range(4))])
    rows = [(stamp, power, power, wind, 50.5) for stamp, power, wind in readings()]
    sheet = table("sensor_name,description", [(f"sensor_{at}", text) for at, text in enumerate(meanings)])
    initialised(tmp_path, {"T1.csv": table(header, rows), "features.csv": sheet})
    config = only_type(tmp_path)
    assert (config.signals.power, config.signals.wind_speed) == ("sensor_1_avg", "sensor_2_avg")
    assert list(config.sensors) == ["sensor_3_avg"]


def test_an_offset_in_the_time_columns_name_is_its_zone(tmp_path):
    initialised(tmp_path, {"T1.csv": scada(header="Time (UTC+08:00),Power,Wind")})
    assert clock(read_all(only_type(tmp_path))) == [stamp - 8 * HOUR for stamp in STAMPS]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("Duration", "25:30:00"),
        ("Duration", "1 days 01:30:00"),
        ("Dauer", "1.01:30:00"),
        ("Downtime (h)", '"25,5"'),
        ("DurationMinutes", "1530"),
        ("Time of repair", "2023-05-18 01:40:00"),
    ],
)
def test_a_stop_ends_after_its_duration_or_at_its_repair(tmp_path, column, cell):
    log = table(f"Turbine,Time of failure,{column},Failure mode", [("AB01", STAMPS[1], cell, "Yaw motor")])
    assert stops(tmp_path, {"stops.csv": log}) == [("AB01", STAMPS[1], 25.5 * HOUR)]


def test_a_duration_in_plain_numbers_needs_its_unit(read):
    with pytest.raises(InputError, match=r'line 2: "90" in "lasted".*`duration_unit`'):
        read("turbine,start,code,lasted\nT1,2024-01-31 07:00,1,90\n", "alarms", duration="lasted")


def test_a_workbooks_merged_cells_and_durations_are_read(tmp_path):
    content, hours = io.BytesIO(), [0.5, 25.5, 1700, 2, 3, 4]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Date", "WTG", "Time", "Error description", "Duration"])
        sheet.merge_range("A2:A7", "2023-05-17")
        sheet.merge_range("B2:B4", "AB01")
        sheet.merge_range("B5:B7", "AB02")
        for at, stamp in enumerate(STAMPS):
            sheet.write_row(at + 1, 2, [f"{stamp:%H:%M}", "Yaw fault"])
            sheet.write_number(at + 1, 4, hours[at] / 24, book.add_format({"num_format": "[h]:mm:ss"}))
    expected = [("AB01" if at < 3 else "AB02", stamp, hours[at] * HOUR) for at, stamp in enumerate(STAMPS)]
    assert stops(tmp_path, {"stops.xlsx": content.getvalue()}) == expected


def test_a_cell_is_filled_down_from_one_block_into_the_next(read, small_blocks):
    rows = table("turbine,time,power", [("" if at else "T1", STAMPS[0] + at * HOUR, 1) for at in range(40)])
    assert read(rows, fill_down="turbine")["turbine"] == ["T1"] * 40


def test_the_farms_own_events_are_not_given_to_the_turbine_above_them(tmp_path):
    log = table("Turbine,Start,Code", zip(["AB01", "AB01", "", "", "", "AB02"], STAMPS, range(6), strict=True))
    assert "no turbine" in initialised(tmp_path, FLEET | {"alarms.csv": log})
    assert "fill_down" not in (tmp_path / "fleet.yaml").read_text()


def test_a_logs_site_does_not_part_its_turbines_from_scada_that_names_none(tmp_path):
    log = table("Site,WTG,Start,End,Remark", [("Hill", "AB01", STAMPS[0], STAMPS[0] + HOUR, "Yaw fault")])
    assert stops(tmp_path, {"stops.csv": log}) == [("AB01", STAMPS[0], HOUR)]


def test_a_work_order_starts_with_its_work(tmp_path):
    log = table("Turbine,Created on,Actual start,Component", [("AB01", "2023-05-01", STAMPS[1], "Gearbox")])
    initialised(tmp_path, FLEET | {"work_orders.csv": log})
    assert clock(read_all(only_type(tmp_path), "maintenance"), "start") == [STAMPS[1]]
