import bz2
import gzip
import io
import lzma
import pickle
import threading
import zipfile
from datetime import datetime

import polars as pl
import pytest
import xlsxwriter

from windray import tables
from windray.config import Config
from windray.errors import InputError
from windray.exports import is_export, limits
from windray.exports.formats.delimited import _one_ahead

HEADER = "turbine,time,power,wind,state\n"
FIRST = "007,2024-01-31 00:00:00,1500.5,9.25,7\n"
SECOND = "007,2024-01-31 00:10:00,-3,,0 : 0\n"
CLEAN = HEADER + FIRST + SECOND
CELLS = [
    ["turbine", "time", "power", "wind", "state"],
    ["007", datetime(2024, 1, 31), 1500.5, 9.25, 7],
    ["007", datetime(2024, 1, 31, 0, 10), -3, None, "0 : 0"],
]
XML = """<?xml version="1.0"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<Worksheet ss:Name="Data"><Table>
<Row><Cell ss:MergeAcross="4"><Data ss:Type="String">Ten-minute report</Data></Cell></Row>
<Row><Cell><Data>turbine</Data></Cell><Cell><Data>time</Data></Cell><Cell><Data>power</Data></Cell>
<Cell><Data>wind</Data></Cell><Cell><Data>state</Data></Cell></Row>
<Row><Cell><Data>007</Data></Cell><Cell><Data ss:Type="DateTime">2024-01-31T00:00:00.000</Data></Cell>
<Cell><Data>1500.5</Data></Cell><Cell><Data>9.25</Data></Cell><Cell><Data>7</Data></Cell></Row>
<Row><Cell><Data>007</Data></Cell><Cell><Data ss:Type="DateTime">2024-01-31T00:10:00.000</Data></Cell>
<Cell><Data>-3</Data></Cell><Cell ss:Index="5"><Data>0 : 0</Data></Cell></Row>
</Table></Worksheet></Workbook>"""


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(sheets, top=0, left=0):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy hh:mm", "in_memory": True}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for index, row in enumerate(rows):
                sheet.write_row(top + index, left, row)
    return content.getvalue()


def parquet(**columns):
    content = io.BytesIO()
    pl.DataFrame(columns).write_parquet(content)
    return content.getvalue()


SAME_TABLE = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "title": 'Report, January; "all" turbines\nturbine,007\n\n' + CLEAN,
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "Greenbyte preamble": "# Exported by Greenbyte\n#\n# Time zone: UTC\n#\n# " + CLEAN,
    "units row": HEADER + ",UTC,kW,m/s,\n" + FIRST + SECOND,
    "repeated header": HEADER + FIRST + HEADER + SECOND,
    "empty rows": HEADER + "\n" + FIRST + ",,,,\n  \n" + SECOND + ",,,,\n\n",
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "rows that end in a delimiter": HEADER + (FIRST + SECOND).replace("\n", ",\n"),
    "padded names in another case": " TURBINE ,Time, Power,Wind ,STATE\n" + FIRST + SECOND,
    "quotes and spaces": "".join(", ".join(f'"{c}"' for c in line.split(",")) + "\n" for line in CLEAN.splitlines()),
    "quoted line break": f'note,{HEADER}"two\nlines, ""quoted""",{FIRST},{SECOND}',
    "stray quotes": f'note,{HEADER}5" hose,{FIRST}"open,{SECOND}',
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a.csv": HEADER + FIRST, "b.csv": HEADER + SECOND, "__MACOSX/._a.csv": "\0", "log.csv": "a,b\n"}),
    "workbook": workbook({"Data": CELLS}),
    "workbook with a cover and margins": workbook({"About": [["Report"]], "Data": [["Title"], [], *CELLS]}, 2, 1),
    "workbook with a sheet a month": workbook({"One": CELLS[:2], "Two": CELLS[::2]}),
    "XML spreadsheet": XML,
    "XML spreadsheet in GBK": XML.replace('"1.0"', '"1.0" encoding="GB2312"').replace("report", "报表").encode("gbk"),
    "XML spreadsheet with a byte-order mark": XML.encode("utf-8-sig"),
}


def test_a_clean_file_gives_the_archive_schema_and_its_values(read):
    result = read(CLEAN)
    assert result.frame.schema == tables.scada_schema(["power", "wind"], ["state"])
    assert result["time"] == ["2024-01-31 00:00", "2024-01-31 00:10"]
    assert result.frame.drop("time").rows() == [(None, "007", 1500.5, "7", 9.25), (None, "007", -3.0, "0 : 0", None)]
    assert (result.tally.rows, result.tally.columns, result.tally.notes) == (2, {"power", "wind", "state"}, [])


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_of_a_table_reads_as_the_clean_file(read, form):
    result = read(SAME_TABLE[form])
    assert result.frame.equals(read(CLEAN).frame)
    assert result.tally.rows - result.tally.dropped.total() == 2


@pytest.mark.parametrize("form", ["quoted line break", "UTF-16", "Windows line ends", "Greenbyte preamble", "gzip"])
def test_block_boundaries_change_nothing(read, small_blocks, form):
    assert read(SAME_TABLE[form]).frame.equals(read(CLEAN).frame)


@pytest.mark.parametrize(
    ("encoding", "power", "wind"),
    [
        ("gbk", "有功功率", "风速"),
        ("cp949", "발전기출력", "나셀풍속"),
        ("cp1252", "Potência média", "Außen °C"),
        ("utf-8", "Мощность", "风速"),
    ],
)
def test_headers_are_found_in_each_encoding(read, encoding, power, wind):
    scada = {"path": "a", "turbine": "turbine", "time": "time"}
    config = Config(workspace="w", sources={"scada": scada}, signals={"power": power, "wind_speed": wind})
    result = read(f"turbine,time,{power},{wind},state\n{FIRST}".encode(encoding), config=config)
    assert (result[power], result[wind]) == ([1500.5], [9.25])


def test_a_guessed_encoding_is_named_and_can_be_overruled(read):
    content = (HEADER + FIRST.replace(",7\n", ",Ошибка датчика\n")).encode("cp1251")
    assert "was read as cp1252. If that is wrong, set `encoding`" in read(content).tally.notes[0]
    assert read(content, encoding="cp1251")["state"] == ["Ошибка датчика"]


def test_a_wrong_guess_of_the_encoding_names_the_key(read, monkeypatch):
    with pytest.raises(InputError, match=r'no column "Время".*set `encoding`'):
        read(CLEAN.replace("time", "Время").encode("cp1251"), time="Время")
    monkeypatch.setattr("windray.exports.formats.encoding.SAMPLE_BYTES", 40)
    assert "set `encoding`" in read((CLEAN + FIRST.replace(",7\n", ",5 °C\n")).encode("cp1252")).tally.notes[0]


@pytest.mark.parametrize(("encoding", "word"), [("cp1252", "5 °C"), ("utf-8", "5 °C"), ("gbk", "故障停机")])
def test_the_encoding_may_show_only_far_down_a_file(read, encoding, word):
    content = "turbine,start,code\n" + "T1,2024-01-31 00:00:00,7\n" * 12_000 + f"T1,2024-01-31 00:10:00,{word}\n"
    assert read(content.encode(encoding), "alarms")["code"][-1] == word


def test_a_cut_off_last_line_is_counted_and_not_read(read):
    result = read(CLEAN + "007,2024-01-31 00:20:00,15")
    assert result["power"] == [1500.5, -3]
    assert result.tally.dropped == {"last line cut off": 1}


def test_a_long_and_a_short_row_do_not_shift_readings(read):
    result = read(CLEAN + "007,2024-01-31 00:20:00,1,5,9,7\n007,2024-01-31 00:30:00,9,7\n")
    assert result["power"] == [1500.5, -3]
    assert result.tally.dropped == {"more cells than the header": 1, "fewer cells than the header": 1}
    assert "export.csv, line 4 was left out: more cells than the header." in result.tally.notes


def test_a_record_may_leave_out_its_empty_last_cells(read):
    result = read("turbine,start,component,fault\nT1,2024-01-31,GEARBOX\n", "maintenance", fault="fault")
    assert (result["component"], result["fault"]) == (["GEARBOX"], [None])


def test_hive_keys_and_changing_types_give_one_schema(read):
    old = parquet(time=["2016-01-31 00:00:00"], power=[5], state=[7.0])
    new = parquet(time=[datetime(2024, 1, 31)], power=["5.5"], wind=[float("nan")], state=[7])
    results = [read(file, name="site=North%20Sea/turbine=007/part-0.parquet", farm="site") for file in (old, new)]
    rows = pl.concat(result.frame for result in results).drop("time").rows()
    assert rows == [("North Sea", "007", 5.0, "7", None), ("North Sea", "007", 5.5, "7", None)]
    assert results[0].tally.columns == {"power", "state"}


def test_turbines_are_named_by_zip_members_and_by_sheets(read):
    settings = {"turbine": None, "turbine_from_path": r"(T\d+)"}
    assert read(zipped({"T1.csv": HEADER + FIRST, "T2.csv": HEADER + FIRST}), **settings)["turbine"] == ["T1", "T2"]
    assert read(workbook({"T1": CELLS[:2], "T2": CELLS[:2]}), **settings)["turbine"] == ["T1", "T2"]


def test_a_workbook_keeps_every_digit_and_the_named_sheet_only(read):
    book = workbook({"Raw": CELLS, "Fine": [CELLS[0], [*CELLS[1][:2], 0.1234567890123, "n/a"]]})
    assert read(book, sheet="fine")["power"] == [0.1234567890123]


def test_a_workbooks_own_numbers_are_not_read_with_the_decimal_mark_of_its_text(read):
    book = workbook({"Data": [CELLS[0], [*CELLS[1][:2], 1.234, "2,5"]]})
    assert read(book, decimal="comma").frame.select("power", "wind").row(0) == (1.234, 2.5)


def with_a_far_cell(value, dimension=b"A1:CR1000000"):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy hh:mm", "in_memory": True}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(CELLS):
            sheet.write_row(index, 0, row)
        sheet.write("CR1000000", value, book.add_format({"bold": True}))
    with zipfile.ZipFile(content) as parts:
        return zipped({name: parts.read(name).replace(b"A1:CR1000000", dimension) for name in parts.namelist()})


@pytest.mark.parametrize("dimension", [b"A1:CR1000000", b"A1"])
def test_a_workbook_with_a_stray_cell_far_out_is_refused_before_it_is_loaded(read, monkeypatch, dimension):
    monkeypatch.delattr("fastexcel.read_excel")
    with pytest.raises(InputError, match="column CR and row 1000000, with only 15 cells filled"):
        read(with_a_far_cell("x", dimension))


def test_a_far_cell_that_only_has_a_format_is_harmless(read):
    assert read(with_a_far_cell(None)).frame.equals(read(CLEAN).frame)


def test_a_full_sheet_is_refused_past_the_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 14)
    with pytest.raises(InputError, match="past the limit for a workbook"):
        read(workbook({"Data": CELLS}))


def test_the_header_alone_tells_the_signals(read):
    assert read.signals("turbine,time,Power,yaw\nbroken") == ({"power"}, ["turbine", "time", "Power", "yaw"])
    assert read.signals("turbine,start,code\n", "alarms") == (set(), ["turbine", "start", "code"])
    assert read.signals("turbine,time,tag,value\n", tag="tag", value="value") is None
    with pytest.raises(InputError, match='no column "time"'):
        read.signals("turbine,power\n")


REFUSED = {
    "export.csv is empty": "",
    'no column "time" .*Did you mean "times"': CLEAN.replace("time", "times"),
    "none of the signals": "turbine,time,yaw\n",
    '"power" twice, as columns 3 and 4': CLEAN.replace("wind", "power"),
    "line 2 has more cells than the header": HEADER + FIRST.replace(".", ",") * 5,
    "line 4 is a second header with other columns": CLEAN + "turbine,time,wind,power,state\n" + FIRST,
    "damaged or incomplete .*end-of-stream": gzip.compress(CLEAN.encode())[:-12],
    "damaged or incomplete .*Parquet": parquet(time=[1])[:-9],
    "damaged or incomplete .*zip": workbook({"Data": CELLS})[:900],
    "is a web page": "<!DOCTYPE html><html>Please sign in</html>",
    "is not CSV, Excel": bytes(range(256)),
    "holds no table": zipped({"README.md": "Hello"}),
    "line longer than the limit": gzip.compress(b"a" * (limits.LINE_BYTES + 1), 1),
    "20,001 columns": "turbine,time,power" + ",x" * (limits.COLUMNS - 2),
    "packed more than 3 times": gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"a")))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize("form", ["gzip", "zip"])
def test_unpacking_stops_at_the_limit(read, monkeypatch, form):
    monkeypatch.setattr(limits, "TEXT_BYTES", 50)
    with pytest.raises(InputError, match="more than the limit"):
        read(SAME_TABLE[form])


def test_litter_is_not_an_export():
    litter = ["_SUCCESS", ".DS_Store", "~$log.xlsx", "part-0.parquet.crc", "fleet.yaml", "README.txt", "__MACOSX/a.csv"]
    exports = ["T01.CSV", "log.txt", "part-00000", "_2024.csv", "2024.xls"]
    assert [name for name in litter + exports if is_export(f"s3://bucket/{name}")] == exports


def test_an_export_can_be_sent_to_a_worker(read):
    export = read.save(CLEAN)
    assert pickle.loads(pickle.dumps(export)) == export


def test_a_file_that_is_left_half_read_waits_for_no_thread():
    """The garbage collector may close the reader inside `threading`'s own lock, where waiting would hang for good."""
    began, released, parsed, threads = threading.Event(), threading.Event(), [], []

    def parse(line, block):
        if line == 2:
            threads.append(threading.current_thread())
            began.set()
            released.wait(5)
        parsed.append(line)

    reader = _one_ahead(parse, [(1, b""), (2, b""), (3, b"")])
    next(reader)
    began.wait()
    reader.close()
    assert parsed == [1]
    released.set()
    threads[0].join(5)
    assert not threads[0].is_alive()
