import io
import shutil
import zipfile

import polars as pl
import pytest

from windray.config import load_config
from windray.errors import InputError
from windray.exports import Export, Tally, read_export
from windray.exports.proposal import propose
from windray.workspace.storage import Storage

GREENBYTE = """\
# This file was exported by Greenbyte.
#
# Date and time,Wind speed (m/s),"Wind speed, Maximum (m/s)",Power (kW),Reactive power (kvar),Gear oil temperature (°C)
2021-01-01 00:00:00,5.5,7.1,300.2,4.5,51.5
2021-01-01 00:10:00,5.7,7.3,320.9,NaN,51.7
"""
STATUS = """\
# This file was exported by Greenbyte.
Timestamp start,Timestamp end,Duration,Status,Code,Message,Comment
2021-01-01 00:03:00,2021-01-01 00:09:00,00:06:00,Stop,710,Battery test,
2021-01-02 00:03:00,-,-,Warning,8400,Comm. failure,
"""


def proposed(folder, files=None):
    for name, content in (files or {}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "fleet.yaml").write_text(propose(folder).text, encoding="utf-8")
    return load_config(folder / "fleet.yaml")


def rows_of(config, kind, folder):
    storage = Storage()
    return pl.concat(
        batch
        for source in getattr(config.sources, kind)
        for file in storage.files(source.path)
        for batch in read_export(
            Export(file.path, file.path.removeprefix(f"{folder}/"), storage), source, config, Tally()
        )
    )


def copied(source, folder):
    for file in source.rglob("*.*"):
        (folder / file.relative_to(source)).parent.mkdir(exist_ok=True)
        shutil.copyfile(file, folder / file.relative_to(source))
    return proposed(folder)


def test_a_greenbyte_zip_is_recognised_as_readings_and_alarms(tmp_path):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        for turbine in (1, 2):
            file.writestr(f"Turbine_Data_Hill_{turbine}_2021-01-01_-_2021-07-01_22{turbine}.csv", GREENBYTE)
            file.writestr(f"Status_Hill_{turbine}_2021-01-01_-_2021-07-01_22{turbine}.csv", STATUS)
    config = proposed(tmp_path, {"Hill_SCADA_2021.zip": archive.getvalue()})
    assert (config.signals.power, config.signals.wind_speed) == ("Power (kW)", "Wind speed (m/s)")
    assert config.signals.other == ("Reactive power (kvar)",)
    assert config.components["GEARBOX"].sensors == ("Gear oil temperature (°C)",)
    assert rows_of(config, "scada", tmp_path)["turbine"].to_list() == ["Hill_1", "Hill_1", "Hill_2", "Hill_2"]
    assert rows_of(config, "alarms", tmp_path).select("code", "message").row(0) == ("710", "Battery test")


def test_a_mixed_folder_gets_globs_for_later_months_and_names_what_it_passed_over(tmp_path):
    scada = "Date;Time;ActivePower;WindSpeed;GearOilTemp\n31.01.2024;00:10;1,5;2,5;50\n31.01.2024;00:20;1,5;2,5;50\n"
    files = {
        "WTG01_2024-01.csv": scada,
        "WTG02_2024-01.csv": scada,
        "events.csv": "Turbine,Time,Code,State\nWTG01,2024-01-31 00:11,7,on\nWTG01,2024-01-31 00:12,7,off\n",
        "work orders.csv": "Turbine,Date,Component,Description,Type\nWTG01,2024-01-31,Gear box,Pump,Unplanned\n",
        "mast.csv": "Time,WindSpeed\n2024-01-31 00:10,2.5\n",
        "broken.gz": b"\x1f\x8b",
    }
    config = proposed(tmp_path, files)
    assert [source.path for source in config.sources.scada] == [f"{tmp_path}/WTG*.csv"]
    assert list(config.components) == ["Gear box"]
    assert rows_of(config, "scada", tmp_path)["time"].dt.minute().to_list() == [10, 20, 10, 20]
    assert rows_of(config, "alarms", tmp_path)["end"].dt.minute().to_list() == [12]
    assert rows_of(config, "maintenance", tmp_path).select("fault", "kind").rows() == [("Pump", "failure")]
    text = (tmp_path / "fleet.yaml").read_text(encoding="utf-8")
    assert "power: ActivePower  # guess" in text
    assert "cannot use: mast.csv" in text
    assert "Not read: broken.gz is damaged" in text


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", "风机编号,时间,有功功率,无功功率,风速\nA1,2017/1/2 3:04,1.5,9.5,2.5\n".encode("gbk")),
        ("a.csv", "Time,Tag,Value,Unit\n2024-01-31 00:10,A1.Power,1.5,kW\n2024-01-31 00:10,A1.WindSpeed,2.5,m/s\n"),
        ("turbine=A1/year=2024/a.csv", "timestamp,power: kW,wind #1\n1706659800,1.5,2.5\n"),
    ],
    ids=["Chinese", "historian", "Hive"],
)
def test_other_layouts_are_proposed_so_that_they_read(tmp_path, name, content):
    config = proposed(tmp_path, {name: content})
    rows = rows_of(config, "scada", tmp_path)
    assert rows.select("turbine", config.signals.power, config.signals.wind_speed).rows() == [("A1", 1.5, 2.5)]


def test_a_folder_without_readings_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no SCADA export"):
        proposed(tmp_path, {"costs.csv": "Component,Cost\nGEARBOX,100\n"})


def test_edp_reads_as_proposed_and_its_workbook_equals_its_csv(real_data, tmp_path):
    config = copied(real_data / "edp", tmp_path)
    assert (config.signals.power, config.signals.wind_speed) == ("Grd_Prod_Pwr_Avg", "Amb_WindSpeed_Avg")
    assert config.components["GENERATOR_BEARING"].sensors == ("Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg")
    assert set(rows_of(config, "scada", tmp_path)["turbine"].unique()) == {"T01", "T06", "T07", "T11"}
    assert rows_of(config, "alarms", tmp_path).height == 62_604 - 5_245
    records = rows_of(config, "maintenance", tmp_path)
    assert records.height == 16 + 28
    assert records[:16].equals(records[16:32])


def test_wtphm_reads_as_proposed(real_data, tmp_path):
    config = copied(real_data / "wtphm", tmp_path)
    assert (config.signals.power, config.signals.ambient_temperature) == ("kw", None)
    assert set(rows_of(config, "scada", tmp_path)["time"].dt.strftime("%Y-%m").unique()) >= {"2015-11", "2015-12"}
    assert rows_of(config, "alarms", tmp_path).height == 5_604


def test_la_haute_borne_reads_as_proposed(real_data, tmp_path):
    shutil.copy(real_data / "la-haute-borne" / "sub_eolienne_data.csv", tmp_path)
    config = proposed(tmp_path)
    assert config.signals.operating[:3] == ("P_avg", "Ws_avg", "Ot_avg")
    assert rows_of(config, "scada", tmp_path).height == 9


def test_la_haute_borne_gets_its_rated_power_from_the_list_of_turbines(real_data, tmp_path):
    for name in ("scada-2014.parquet", "turbines.csv"):
        shutil.copy(real_data / "la-haute-borne" / name, tmp_path)
    assert proposed(tmp_path).signals.rated_power == 2050
