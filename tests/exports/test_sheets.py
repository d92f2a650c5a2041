import io

import polars as pl
import pytest

from windray.config import Config
from windray.config.sources import Dialect
from windray.errors import InputError
from windray.exports import read_sheet
from windray.exports.labels import with_sheet_labels

SCADA = {"path": "scada", "turbine": "turbine", "time": "time"}
COLUMNS = {"part": "Part", "cost": "Cost", "power": "kW", "note": "Note"}


def fleet(folder=None, sources=None, **sections):
    signals = {"power": "Power (kW)", "wind_speed": "Wind", "other": ["Oil_Temp", "Winding (C)", "Temp [degC]"]}
    given = {"workspace": "w", "sources": {"scada": SCADA, **(sources or {})}, "signals": signals, **sections}
    return Config.model_validate(given, context={"folder": folder} if folder else None)


def sheet(read, content, **settings):
    source = Dialect(path=read.save(content, "sheet.csv").path, **settings)
    return read_sheet(source, fleet(read.folder), COLUMNS, optional=["note"], numbers=["power"], money=["cost"])


def as_workbook(**columns):
    content = io.BytesIO()
    pl.DataFrame(columns).write_excel(content)
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "Part,Cost,kW\n007,100000,2000.5\nYaw,5000,\n",
        'Costs of 2024\n\npart, COST ,kw,\n007,"€100,000","2,000.5",\n,,,\nYaw,"5,000 EUR",n/a,\n',
        "Part;Cost;kW\r\n007;100.000,00 €;2.000,5\r\nYaw;5.000,-;-\r\n".encode("cp1252"),
        as_workbook(Part=["007", "Yaw"], Cost=[100_000, 5000], kW=[2000.5, None]),
    ],
    ids=["plain", "typed by hand", "German", "workbook"],
)
def test_a_sheet_reads_the_same_however_it_is_saved(read, content):
    assert sheet(read, content).drop("place").rows() == [("007", 100_000, 2000.5, None), ("Yaw", 5000, None, None)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Yaw;ask Ana;1", 'line 2: "ask Ana" in "Cost" is not a number'),
        ("Yaw;1;2.000", 'line 2: "2.000" in "kW" may be a fraction or over a thousand. Set `decimal'),
        ("Yaw;1;2\nHub;1;2;3", "line 3 was left out: more cells"),
    ],
)
def test_a_doubtful_line_of_a_sheet_is_refused_by_its_place(read, row, message):
    with pytest.raises(InputError, match=message):
        sheet(read, f"Part;Cost;kW\n{row}\n")


def test_money_has_no_thousandths_and_the_decimal_key_settles_other_numbers(read):
    assert sheet(read, "Part;Cost;kW\nYaw;100.000;2\n")["cost"].item() == 100_000
    row = sheet(read, "Part;Cost;kW\nYaw;1;2.000\n", decimal="comma").select("power", "place").row(0)
    assert row == (2000, "sheet.csv, line 2")


def test_a_label_comes_from_the_config_or_else_from_the_signals_name():
    config = fleet(labels={"Oil_Temp": "Gearbox oil (degC)", "Wind": {"unit": "mps"}})
    assert [(config.label(name), config.unit(name)) for name in config.columns] == [
        ("Power", "kW"),
        ("Wind", "m/s"),
        ("Gearbox oil", "°C"),
        ("Winding (C)", None),
        ("Temp", "°C"),
    ]
    assert config.signals == fleet().signals


def test_a_sheet_gives_the_labels_that_the_config_does_not(read):
    read.save("Name,Text\noil_temp[oC],Gearbox oil\nWind [m/s],Anemometer\nPower [W],Output\n", "variables.csv")
    source = {"labels": {"path": "variables.csv", "signal": "Name", "label": "Text"}}
    config = with_sheet_labels(fleet(read.folder, source, labels={"Wind": "Wind speed"}), pytest.fail)
    shown = [(config.label(name), config.unit(name)) for name in config.columns[:3]]
    assert shown == [("Output", "kW"), ("Wind speed", "m/s"), ("Gearbox oil", "°C")]


def test_a_lost_sheet_of_labels_costs_only_a_warning(read):
    warnings = []
    config = with_sheet_labels(fleet(read.folder, {"labels": {"path": "lost.csv", "signal": "Name"}}), warnings.append)
    assert config.label("Wind") == "Wind"
    assert "There is no file at" in warnings[0]


def test_a_scanned_sheet_names_a_signal_only_where_no_row_fits_better(read):
    export = read.save("Name,Text\nPwr_ Aug. [kW],Grid\nPwr_Max [kW],Peak\nOil_Avg,Sump\nOil_Aus,Outlet\n", "scan.csv")
    sources = {"scada": {"path": "scada", "turbine": "turbine", "time": "time"}}
    sources["labels"] = {"path": export.path, "signal": "Name", "label": "Text"}
    config = Config(workspace="w", sources=sources, signals={"power": "Pwr_Avg", "wind_speed": "w", "other": "OIL_AVG"})
    config = with_sheet_labels(config, pytest.fail)
    assert (config.label("Pwr_Avg"), config.unit("Pwr_Avg"), config.label("OIL_AVG")) == ("Grid", "kW", "Sump")
