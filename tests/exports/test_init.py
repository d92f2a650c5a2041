"""`init` and then `ingest`, with no edit between, on folders laid out as operators have them."""

import io
import zipfile
from datetime import datetime, timedelta

import polars as pl
import pytest
import xlsxwriter

from windray.archive.ledger import Ledger
from windray.archive.sources import find_exports
from windray.config import load_types
from windray.errors import InputError
from windray.exports import Tally, read_export
from windray.exports.labels import with_sheet_labels
from windray.pipelines.init import init_folder

START = datetime(2023, 5, 17)
STAMPS = [START + timedelta(minutes=10 * step) for step in range(6)]
TURBINES = {"AB01": 100, "AB02": 200, "AB03": 300}


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def readings(base=100, stamps=STAMPS):
    """A turbine's stamps, power and wind."""
    return [(stamp, base + step + 0.5, 5.25 + step) for step, stamp in enumerate(stamps)]


def scada(base=100, stamps=STAMPS, header="Time,Power,WindSpeed"):
    return table(header, readings(base, stamps))


def fleet(header, names=TURBINES):
    return table(
        header, [(name, *row) for name, base in zip(names, TURBINES.values(), strict=True) for row in readings(base)]
    )


def wide(power, wind, names=TURBINES):
    header = [
        spelling.format(name, 3 * kind + at + 1)
        for kind, spelling in enumerate((power, wind))
        for at, name in enumerate(names)
    ]
    rows = [
        (stamp, *(power - 100 + base for base in TURBINES.values()), *[wind] * 3) for stamp, power, wind in readings()
    ]
    return table(",".join(["Time", *header]), rows)


def by_tag(name):
    return {
        name.format(turbine, tag): table("timestamp,value", [(row[0], row[at]) for row in readings(base)])
        for turbine, base in TURBINES.items()
        for at, tag in ((1, "Power"), (2, "WindSpeed"))
    }


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, "strings_to_numbers": True}) as book:
        for title, text in sheets.items():
            sheet = book.add_worksheet(title)
            for index, line in enumerate(text.splitlines()):
                sheet.write_row(index, 0, line.split(","))
    return content.getvalue()


def as_german_excel_saves_it(text):
    header, body = text.split("\n", 1)
    rows = body.replace(",", ";").replace(".", ",").replace("\n", "\n;;\n", 1)
    return f"Bericht für Mai;;\n;;\n{header.replace(',', ';')}\n{rows}".replace("\n", "\r\n").encode("cp1252")


def initialised(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return init_folder(folder)


def read_all(config, kind="scada"):
    """The rows of the exports that ingest finds, with those of one stamp joined."""
    exports = [one for one in find_exports(config, Ledger(), pytest.fail) if one.table == kind]
    rows = pl.concat(rows for one in exports for rows in read_export(one.export, one.source, config, Tally()))
    keys = ["farm", "turbine", "time" if kind == "scada" else "start"]
    return rows.group_by(keys).agg(pl.all().last(ignore_nulls=True)).sort(keys)


def only_type(folder):
    (config,) = load_types(folder / "fleet.yaml").values()
    return config


def each(name, content=scada):
    return {name.format(turbine): content(base) for turbine, base in TURBINES.items()}


def single(at):
    return table(
        "Time," + ",".join(TURBINES),
        [(rows[0][0], *(row[at] for row in rows)) for rows in zip(*map(readings, TURBINES.values()), strict=True)],
    )


NUMBERS = ["001", "002", "003"]
THREE_TURBINES = {
    "T01_Power": {"park.csv": wide("{}_Power", "{}_Wind")},
    "pow_001": {"park.csv": wide("pow_{}", "ws_{}", NUMBERS)},
    "serial numbers": {"park.csv": wide("{}_Grid Power Avg. ({})", "{}_Ambient WindSpeed Avg. ({})")},
    "turbine in the middle": {"park.csv": wide("active_power_{}_avg", "wind_speed_{}_avg", "123")},
    "turbine after a site": {"park.csv": wide("Hill.{}.Power [kW]", "Hill.{}.Wind [m/s]")},
    "turbines with names": {"park.csv": wide("{}.Power", "{}.Wind", ["Anna", "Berta", "Clara"])},
    "columns named for their file's turbine": {
        f"{name}.csv": scada(base, header=f"Time,{name}_Power,{name}_Wind") for name, base in TURBINES.items()
    },
    "turbines in a row above their signals": {
        "park.csv": "Time,AB01,AB02,AB03,AB01,AB02,AB03\n" + wide("Power", "Wind").removeprefix("Time")
    },
    "a file a signal": {"power.csv": single(1), "wind_speed.csv": single(2)},
    "a file a tag": by_tag("{}.{}.csv"),
    "a dated file a tag": by_tag("Hill_{}_{}_2023-05.csv"),
    "a folder of tags a turbine": by_tag("{}/{}.csv"),
    "a turbine column of any name": {"export.csv": fleet("Short Title,Time,Power,Wind", ["Anna", "Berta", "Clara"])},
    "a turbine column of numbers": {"export.csv": fleet("Pad,Time,Power,Wind", NUMBERS)},
    "a folder named for a range": each("SCADA_WT01-03/Data_{}.csv"),
    "a model's name before the turbine's": each("V90_{}.csv"),
    "a folder a turbine": each("{}/2023-05-17.csv"),
    "a numbered folder a turbine": {f"0{n}/20230517.csv": scada(100 * n) for n in (1, 2, 3)},
    "no mark after the turbine": {"park.csv": wide("{}Power", "{}WindSpeed")},
    "no mark before the turbine": {"park.csv": wide("Power{}", "WindSpeed{}", "123")},
    "turbine before the unit": {"park.csv": wide("Power {} (kW)", "Wind speed {} (m/s)")},
    "turbine after a numbered site": {"park.csv": wide("WF01.{}.Power", "WF01.{}.Wind")},
    "turbines with letters": {"park.csv": wide("Turbine {} Power", "Turbine {} Wind speed", "ABC")},
    "turbines in Chinese": {"park.csv": wide("{}#风机有功功率", "{}#风机风速", "123")},
    "signals in a row above their turbines": {
        "park.csv": "signal,Power,Power,Power,Wind,Wind,Wind\n" + wide("T0{}", "T0{}", "123")
    },
    "a folder a signal": by_tag("{1}/{0}.csv"),
    "tags with dashes": by_tag("Hill-{}-{}.csv"),
    "tags of numbered turbines": {name[2:]: text for name, text in by_tag("{}_{}.csv").items()},
    "tags without a header": {name: text.split("\n", 1)[1] for name, text in by_tag("{}.{}.csv").items()},
    "serial numbers in any column": {
        "export.csv": table("Time,Power,Wind,Loc", [(*row, base) for base in (100, 200, 300) for row in readings(base)])
    },
}
PACKED = {
    "a zip named for a range": {
        "Hill_2023_WT01-03.zip": zipped(
            {f"Data_Hill_0{n}_2023-05-17_-_2023-05-18.csv": scada(100 * n) for n in (1, 2, 3)}
        )
    },
    "a zip of tags": {"tags.zip": zipped(by_tag("{}.{}.csv"))},
    "a sheet a turbine": {"T1-T3.xlsx": workbook(each("{}"))},
    "a sheet a signal": {"park.xlsx": workbook({"Power": single(1), "Wind speed": single(2)})},
    "a wide sheet": {"park.xlsx": workbook({"Cover": "Monthly report", "Data": wide("{}_Power", "{}_Wind")})},
}
SAVED = {
    f"{name}, from a German Excel": {
        path: as_german_excel_saves_it(text) for path, text in THREE_TURBINES[name].items()
    }
    for name in ("serial numbers", "a file a tag", "a turbine column of any name")
}


@pytest.mark.parametrize("layout", THREE_TURBINES | PACKED | SAVED)
def test_every_layout_of_three_turbines_gives_the_same_rows(tmp_path, layout):
    said = initialised(tmp_path, (THREE_TURBINES | PACKED | SAVED)[layout])
    config = only_type(tmp_path)
    rows = read_all(config)
    assert rows["turbine"].n_unique() == 3
    expected = [row for base in TURBINES.values() for row in readings(base)]
    time = pl.col("time").dt.replace_time_zone(None)
    assert rows.select(time, config.signals.power, config.signals.wind_speed).rows() == expected
    assert "SCADA: 3 turbines" in said
    assert "1 day (2023-05-17), 18 rows" in said


NEXT_DAY = [stamp + timedelta(days=1) for stamp in STAMPS]
ONE_TURBINE = {
    "dates": ({"2023-05-17.csv": scada(), "2023-05-18.csv": scada(stamps=NEXT_DAY)}, "T01"),
    "a word and dates": ({"Alpha_20230517.csv": scada(), "Alpha_20230518.csv": scada(stamps=NEXT_DAY)}, "Alpha"),
    "dates only in the names": (
        {f"{day}.csv": scada(stamps=[f"{stamp:%H:%M}" for stamp in STAMPS]) for day in ("2023_05_17", "2023_05_18")},
        "T01",
    ),
    "a controller's name before every column": (
        {
            "scada.csv": table(
                "Time,WEC: Power,WEC: Wind,WEC: Yaw turns",
                [(*row, at) for at, row in enumerate(readings(stamps=STAMPS + NEXT_DAY))],
            )
        },
        "scada",
    ),
    "a letter and dates": ({"D230517.csv": scada(), "D230518.csv": scada(stamps=NEXT_DAY)}, "T01"),
    "dates and times": ({"20230517T000000.csv": scada(), "20230518T000000.csv": scada(stamps=NEXT_DAY)}, "T01"),
    "parts that share a row": ({"log1.csv": scada(), "log2.csv": scada(95, [*STAMPS[-1:], *NEXT_DAY])}, "T01"),
    "parts": ({"part1.csv": scada(), "part2.csv": scada(stamps=NEXT_DAY)}, "T01"),
}


@pytest.mark.parametrize("names", ONE_TURBINE)
def test_files_of_successive_days_are_one_turbines(tmp_path, names):
    files, turbine = ONE_TURBINE[names]
    assert "`turbine_name`" in initialised(tmp_path, files)
    rows = read_all(only_type(tmp_path)).select("turbine", pl.col("time").dt.replace_time_zone(None)).rows()
    assert rows == [(turbine, stamp) for stamp in STAMPS + NEXT_DAY]


@pytest.mark.parametrize("name", ["", "unixtime", "Unnamed: 0", "t"])
def test_a_time_column_is_found_whatever_its_name(tmp_path, name):
    seconds = [1684281600 + 600 * step for step in range(6)]
    initialised(tmp_path, {"40117.csv": scada(stamps=seconds, header=f"{name},Power,WindSpeed")})
    assert read_all(only_type(tmp_path))["time"].dt.replace_time_zone(None).to_list() == STAMPS


def test_excels_numbers_for_times_are_found_under_any_name(tmp_path):
    days = [f"{45063 + step / 144:.8f}" for step in range(6)]
    initialised(tmp_path, {"T1.csv": scada(stamps=days, header="Logged,Power,WindSpeed")})
    assert read_all(only_type(tmp_path))["time"].dt.replace_time_zone(None).to_list() == STAMPS


def test_what_the_files_cannot_tell_is_left_open_and_named(tmp_path):
    rows = [(1, 7, f"{stamp:%H:%M}", power, wind) for stamp, power, wind in readings()]
    with pytest.raises(InputError, match=r"(?s)6 rows.*cannot tell sources.scada\[0\].day_one"):
        initialised(tmp_path, {"farm.csv": table("TurbID,Day,Tmstamp,Patv,Wspd", rows)})
    config = tmp_path / "fleet.yaml"
    assert not config.exists()
    config.write_text((tmp_path / "fleet.draft.yaml").read_text().replace("day_one:", "day_one: 2023-05-11"))
    assert read_all(only_type(tmp_path))["time"].dt.replace_time_zone(None).to_list() == STAMPS


def test_one_files_dates_settle_the_order_of_anothers(tmp_path):
    unclear, clear = (scada(stamps=[f"{day}/2023 {stamp:%H:%M}" for stamp in STAMPS]) for day in ("05/06", "05/17"))
    with pytest.raises(InputError, match=r"cannot tell sources.scada\[0\].date_order"):
        initialised(tmp_path, {"T1_0.csv": unclear})
    initialised(tmp_path, {"T1_1.csv": clear})
    assert only_type(tmp_path).sources.scada[0].date_order == "month_first"


def test_a_twelve_hour_clock_and_an_hourly_cadence_are_proposed(tmp_path):
    hours = [START + timedelta(hours=hour) for hour in range(24)]
    rows = [("Q1", f"{stamp:%F}", f"{stamp:%I:%M}", power, wind) for stamp, power, wind in readings(stamps=hours)]
    initialised(tmp_path, {"hourly.csv": table("Turbine,Date,Time,Power,Wind", rows)})
    config = only_type(tmp_path)
    assert read_all(config).select(pl.col("time").dt.hour(), "Power").rows() == [
        (hour, 100.5 + hour) for hour in range(24)
    ]
    assert config.cadence == timedelta(hours=1)


def test_a_config_that_would_lose_rows_is_left_as_a_draft(tmp_path):
    with pytest.raises(InputError, match=r"No config was found that reads these files.*different values"):
        initialised(tmp_path, {"T1.csv": table("Time,Power,Wind", readings() + readings(200))})
    assert sorted(path.name for path in tmp_path.glob("*.yaml")) == ["fleet.draft.yaml"]


def test_the_last_word_on_a_config_that_refuses_some_files_says_so(tmp_path):
    clashing = table("Time,Power,WindSpeed", readings() + readings(200))
    for name, text in {"T1.csv": scada(), "T2.csv": scada(200), "T3.csv": clashing}.items():
        (tmp_path / name).write_text(text)
    assert init_folder(tmp_path).splitlines()[-1].startswith("`windray ingest` will leave out 1 file (T3.csv)")


def test_an_earlier_draft_is_kept_and_not_passed_off_as_new(tmp_path):
    (draft := tmp_path / "fleet.draft.yaml").write_text("# edited")
    with pytest.raises(InputError, match=r"draft\.yaml is an earlier draft") as raised:
        initialised(tmp_path, {"T1.csv": scada(stamps=[f"05/06/2023 {stamp:%H:%M}" for stamp in STAMPS])})
    assert "Wrote" not in str(raised.value)
    assert draft.read_text() == "# edited"


def test_files_that_would_overwrite_each_other_are_left_as_a_draft(tmp_path):
    with pytest.raises(InputError, match="6 of 12 rows have other values in another file"):
        initialised(
            tmp_path,
            {
                name: table("WTG,Time,Power,Wind", [("T1", *row) for row in readings(base)])
                for name, base in (("a.csv", 100), ("b.csv", 200))
            },
        )


def test_turbines_that_take_turns_are_told_apart_though_no_stamp_is_shared(tmp_path):
    rows = [
        (name, stamp + timedelta(seconds=n), 100.5, 5.5) for stamp in STAMPS for n, name in enumerate(("Ash", "Elm"))
    ]
    assert "2 turbines (Ash, Elm)" in initialised(tmp_path, {"park.csv": table("Loc,Time,Power,Wind", rows)})


def test_numbered_sensors_are_not_taken_for_turbines(tmp_path):
    header = "Time,Power,Wind,Temp1,Temp2,Temp3,Raw Power,Raw Wind"
    assert "1 turbine (T7)" in initialised(
        tmp_path, {"T7.csv": table(header, [(*row, *[1.5] * 5) for row in readings()])}
    )


def test_vendor_codes_in_files_named_for_a_wind_farm_are_not_taken_for_turbines(tmp_path):
    files = {f"wind_farm_T{n}.csv": scada(header="Time,AI_0412,AI_0413") for n in (1, 2)}
    with pytest.raises(InputError, match=r"(?s)2 turbines \(T1, T2\).*cannot tell signals.power"):
        initialised(tmp_path, files)


def test_a_path_stays_open_for_the_folders_of_later_months(tmp_path):
    initialised(tmp_path, {"2023/05/17.csv": scada(), "2023/05/18.csv": scada(stamps=NEXT_DAY)})
    assert only_type(tmp_path).sources.scada[0].path == f"{tmp_path}/*/*/*.csv"


def test_a_day_of_the_month_is_not_taken_for_a_day_number(tmp_path):
    rows = [(5, 17, f"{stamp:%H:%M}", power, wind) for stamp, power, wind in readings()]
    with pytest.raises(InputError, match=r"T1\.csv has no column of dates among Month, Day, Time"):
        initialised(tmp_path, {"T1.csv": table("Month,Day,Time,Power,Wind", rows)})


def test_a_file_of_on_rows_and_one_of_off_rows_are_one_log(tmp_path):
    logs = {f"alarms_{word}.csv": table("Time,Code,State", [(at(n), 7, word)]) for n, word in enumerate(("on", "off"))}
    assert "No alarm has an end" not in initialised(tmp_path, {"T1.csv": scada(), **logs})
    assert only_type(tmp_path).sources.alarms[0].switch.column == "State"


def test_a_log_without_ends_is_pointed_out(tmp_path):
    assert "No alarm has an end" in initialised(
        tmp_path, {"T1.csv": scada(), "log.csv": table("Time,Code", [(at(1), 7)])}
    )


def test_fahrenheit_and_kilometres_an_hour_are_converted_as_proposed(tmp_path):
    rows = [("", "kW", "km/h", ""), *((stamp, 100.5, 36, 212) for stamp in STAMPS)]
    initialised(tmp_path, {"T1.csv": table("Time,Power,Wind,Gear oil temp (°F)", rows)})
    config = only_type(tmp_path)
    assert read_all(config).select("Wind", "Gear oil temp (°F)").row(0) == (10, 100)
    assert (config.unit("Wind"), config.unit("Gear oil temp (°F)")) == ("m/s", "°C")


def test_a_row_of_units_that_contradicts_the_config_is_refused(tmp_path):
    initialised(tmp_path, {"T1_2023-05.csv": scada(header="Time,Power,Wind\n,kW,m/s")})
    (tmp_path / "T1_2023-06.csv").write_text(scada(stamps=NEXT_DAY, header="Time,Power,Wind\n,W,m/s"))
    with pytest.raises(InputError, match=r'T1_2023-06\.csv gives "Power" in W, and the config in kW'):
        read_all(only_type(tmp_path))


def test_a_clock_from_0_to_11_gets_its_afternoons(tmp_path):
    rows = [(f"2023-05-17 {hour % 12:02}:00", 100.5 + hour, 5.5) for hour in range(24)]
    initialised(tmp_path, {"T1.csv": table("Time,WTURPOWER,WNACWINDSPEED", rows)})
    assert read_all(only_type(tmp_path))["time"].dt.hour().to_list() == list(range(24))


def at(minutes):
    return START + timedelta(minutes=minutes)


CLOCKS = [("00:03", "00:09"), ("01:03", "01:09"), ("23:30", "00:45")]
LOGS = {
    "one date and two times": (
        table(
            "Date,WTG,Stop From,Stop To,Duration,Error description",
            [("2023-05-17", "T1", "23:30", "00:45", "01:15", "Oil")],
        ),
        [(1410, 1485)],
    ),
    "times with points, in German": (
        table("Datum,Anlage,Von,Bis,Grund", [("17.05.2023", "T1", "23.30", "00.45", "Öl")]),
        [(1410, 1485)],
    ),
    "stopped and restarted": (
        table("Date,Stopped at,Restarted at,Code", [("2023-05-17", *pair, 7) for pair in CLOCKS]),
        [(3, 9), (63, 69), (1410, 1485)],
    ),
    "stops that all end at midnight": (
        table(
            "Date,Stop From,Stop To,Code", [("2023-05-17", start, "00:00", 7) for start in ("00:00", "09:00", "23:00")]
        ),
        [(0, 1440), (540, 1440), (1380, 1440)],
    ),
    "states whose flags alternate": (
        table("Time,Main Status,Sub Status,Service", [(at(n), 0, n % 2, n % 2 == 1) for n in range(3)]),
        [(0, 1), (1, 2), (2, None)],
    ),
    "an end before its start": (
        table("To,From,Date,Code", [("00:09", "00:03", 45063, 7), ("01:09", "01:03", 45063, 7)]),
        [(3, 9), (63, 69)],
    ),
    "columns of any name": (
        table(
            "Gen. Date,Loc. No.,Stop From,Stop To,Lost kWh,What",
            [("17-05-2023", "T1", "00:03", "00:09", 1.5, "Oil low")],
        ),
        [(3, 9)],
    ),
    "a stop before a start": (table("Turbine,Stop time,Start time,Code", [("T1", at(3), at(9), 7)]), [(3, 9)]),
    "two dates and two times": (
        table("Start date,Start time,End date,End time,Code", [("17.05.2023", "00:03", "19.05.2023", "00:09", 7)]),
        [(3, 2889)],
    ),
    "states with a flag": (
        table(
            "DateTime,Main Status,Status Text,Service",
            [(at(1), 0, "Run", "FALSE"), (at(7), 9, "Crew", "TRUE"), (at(8), 0, "Run", "FALSE")],
        ),
        [(1, 7), (7, 8), (8, None)],
    ),
    "on and off": (table("Time,Code,Active", [(at(1), 7, "TRUE"), (at(7), 7, "FALSE")]), [(1, 7)]),
    "another spelling of the turbine": (
        table("Turbine,TimeOn,TimeOff,Alarmcode", [("WTG 01", at(1), at(2), 7)]),
        [(1, 2)],
    ),
    "two sheets": (
        workbook(
            {
                "Trips": table("WTG,Start,End,Message", [("T1", at(1), at(2), "Yaw")]),
                "Grid": table("WTG,From,To,Description", [("T1", at(3), at(4), "Feeder")]),
            }
        ),
        [(1, 2), (3, 4)],
    ),
}


@pytest.mark.parametrize("layout", LOGS)
def test_every_layout_of_a_log_gives_its_intervals(tmp_path, layout):
    content, spans = LOGS[layout]
    initialised(tmp_path, {"T1.csv": scada(), "stops.dat": content})
    rows = read_all(only_type(tmp_path), "alarms").select("turbine", pl.col("start", "end").dt.replace_time_zone(None))
    assert rows.rows() == [("T1", at(start), end and at(end)) for start, end in spans]


def test_a_zip_of_database_tables_gives_readings_and_alarms_and_not_its_totals(tmp_path):
    rows = [(stamp, 81, power, wind) for stamp, power, wind in readings()]
    tables = {
        "tblAlarmLog_2023_05.csv": table("TimeOn,TimeOff,StationNr,Alarmcode", [(at(1), at(2), 81, 311)]),
        "tblDaily_2023_05.csv": table("TimeStamp,StationId,Power,Wind", [("2023-05-17", 81, 1.5, 1.5)]),
        "tblGrid_2023_05.csv": table("TimeStamp,Station,ActivePower", [(row[0], 91, 9000.5) for row in rows]),
        "tblTurCount_2023_05.csv": table("TimeStamp,StationId,x_Total_counts", [(*row[:2], 5) for row in rows]),
        "tblTurGrid_2023_05.csv": table("TimeStamp,StationId,x_ActPower_mean", [row[:3] for row in rows]),
        "tblTurbine_2023_05.csv": table("TimeStamp,StationId,x_AcWindSp_mean", [(*row[:2], row[3]) for row in rows]),
    }
    said = initialised(tmp_path, {"2023.zip": zipped(tables)})
    config = only_type(tmp_path)
    assert config.sources.scada[0].member == ("tblTurGrid_*.csv", "tblTurbine_*.csv")
    assert read_all(config).select("turbine", *config.signals.operating).rows() == [("81", *row[2:]) for row in rows]
    assert read_all(config, "alarms")["code"].to_list() == ["311"]
    assert "2023.zip/tblDaily_2023_05.csv" in said


def test_exports_of_different_layouts_become_types_with_their_own_logs(tmp_path):
    log = table("Turbine,Start,End,Code", [("G1", at(1), at(2), 7)])
    other = scada(header="Stamp,P_avg,Ws_avg")
    said = initialised(tmp_path, {"V90/T1.csv": scada(), "V90/T2.csv": scada(), "G87/G1.csv": other, "log.csv": log})
    types = load_types(tmp_path / "fleet.yaml")
    assert {name: set(read_all(config)["turbine"]) for name, config in types.items()} == {
        "G87": {"G1"},
        "V90": {"T1", "T2"},
    }
    assert [len(config.sources.alarms) for config in types.values()] == [1, 0]
    assert "SCADA of V90: 2 turbines (T1, T2)" in said


@pytest.mark.parametrize("header", ["Time,Power,WindSpeed", "Stamp,P_avg,Ws_avg"])
def test_turbines_of_one_name_in_two_folders_stand_on_two_farms(tmp_path, header):
    initialised(tmp_path, {"North/T1.csv": scada(), "South/T1.csv": scada(200, header=header)})
    rows = [read_all(config).select("farm", "turbine") for config in load_types(tmp_path / "fleet.yaml").values()]
    assert set(pl.concat(rows).rows()) == {("North", "T1"), ("South", "T1")}


def test_a_later_layout_of_the_same_turbine_is_joined_to_the_earlier(tmp_path):
    later = table(
        "Time,Active power (W),Wind (m/s)",
        [(stamp, 1000 * power, wind) for stamp, power, wind in readings(stamps=NEXT_DAY)],
    )
    initialised(tmp_path, {"T1_old.csv": scada(header="Time,Power (kW),WindSpeed"), "T1_new.csv": later})
    config = only_type(tmp_path)
    assert (
        read_all(config).select(config.signals.operating).rows()
        == [(1000 * power, wind) for _, power, wind in readings()] * 2
    )


def test_units_come_from_headers_and_unit_rows_and_labels_from_a_sheet(tmp_path):
    rows = [("UTC", "kW", "", "degC"), *((*row, 50.5) for row in readings())]
    sheet = table(
        "Descriptor,Type,Description", [("Power", "FLOAT", "Grid power"), ("Gear_oil_temp", "INT", "Gearbox oil")]
    )
    initialised(tmp_path, {"T1.csv": table("Time,Power,Wind (m/s),GearOilTemp", rows), "variables.csv": sheet})
    config = with_sheet_labels(only_type(tmp_path), pytest.fail)
    shown = [(config.label(name), config.unit(name)) for name in config.columns]
    assert shown == [("Grid power", "kW"), ("Wind", "m/s"), ("Gearbox oil", "°C")]


@pytest.mark.parametrize(
    ("ratings", "expected"),
    [
        ((300, 300, 300), 300),
        ((0.3, 0.3, 0.3), 300),  # the sheet is in MW
        (("300 000",) * 3, 300),  # in W, with its digits grouped
        ((300, 300, 330), None),
        ((300, 300), None),
        ((2050, 2050, 2050), None),  # the readings end at 305.5, so their unit is unknown
    ],
)
def test_rated_power_comes_from_a_sheet_that_agrees_with_the_readings(tmp_path, ratings, expected):
    rows = [("ZZ09", 80, 900), *((name, 80, rated) for name, rated in zip(TURBINES, ratings, strict=False))]
    files = {"scada.csv": fleet("Turbine,Time,Power,WindSpeed"), "list.csv": table("Name,Hub,Rated_power", rows)}
    said = initialised(tmp_path, files)
    assert only_type(tmp_path).signals.rated_power == expected
    assert ("list.csv" in said) == (expected is None)


def test_a_folder_of_alarms_alone_gets_outages_and_components(tmp_path):
    rows = [(1, "Pitch fault", "pitch"), (2, "Waiting for wind", "control"), (3, "Grid loss", "grid")]
    log = table("Turbine,Start,End,Code,Message,System", [("T1", at(row[0]), at(9), *row) for row in rows])
    initialised(tmp_path, {"alarms.csv": log})
    config = only_type(tmp_path)
    assert (config.outages.routine_codes, config.outages.external_categories) == (("2",), ("grid",))
    assert (config.has_scada, config.components["PITCH"].alarm_categories) == (False, ("pitch",))


def test_the_commented_keys_are_valid_once_the_marks_are_taken_off(tmp_path):
    initialised(tmp_path, {"T1.csv": scada()})
    path = tmp_path / "fleet.yaml"
    sources, rest = path.read_text().split("\nsignals:")
    path.write_text(sources.replace("\n  # ", "\n  ") + "\nsignals:" + rest)
    (records,), (feedback,) = only_type(tmp_path).sources.maintenance, only_type(tmp_path).sources.feedback
    assert (records.kind.column, records.covers.first.year) == ("Type", 2024)
    assert feedback.path.endswith("feedback.csv")
