import polars as pl
import pytest

from windray.errors import InputError

LONG = {"tag": "tag", "value": "value"}


def scada(*cells, column="power"):
    return f"turbine;time;{column}\n" + "".join(f"T1;2024-01-31 00:{at:02};{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "1.234,5", "1.234", "1,234", "-2,5e3"], [1.5, 1234.5, 1234, 1.234, -2500]),
        (["1.5", "1,234.5", "1,234", "1.234", "1,234,567"], [1.5, 1234.5, 1234, 1.234, 1234567]),
        (["1 234,5", "1'234,5", "\u22123", " 4 ", "(5)", "6,5-"], [1234.5, 1234.5, -3, 4, -5, -6.5]),
        (["1.234", "2"], [1.234, 2]),
        (["TRUE", "false"], [1, 0]),
    ],
)
def test_numbers_are_read_with_the_files_decimal_mark(read, cells, values):
    assert read(scada(*cells))["power"] == values


def test_a_comma_that_may_group_digits_is_refused_until_the_mark_is_named(read):
    with pytest.raises(InputError, match=r'line 3: "1,234" in "power" .*`decimal: comma`'):
        read(scada("12", "1,234"))
    assert read(scada("1,234"), decimal="comma")["power"] == [1.234]
    assert read(scada("1,234"), decimal="point")["power"] == [1234]
    assert read(scada("1.234"), decimal="comma")["power"] == [1234]


def test_one_stray_comma_does_not_turn_fractions_into_thousands(read):
    with pytest.raises(InputError, match=r'"5.125" in "wind" may be a fraction'):
        read(scada("1,5;5.125", "2,5;0.5", column="power;wind"))
    assert read(scada("1,5;5.125", "2;0.5", "3;0.25", column="power;wind"))["wind"] == [5.125, 0.5, 0.25]


def test_spellings_of_missing_and_sentinels_are_counted_nulls(read):
    missing = ["NaN", "NULL", "n/a", "#N/A", "-", "Bad", "inf", "-9999", "-999.0", "3.4e38", "6553.5", "offline"]
    result = read(scada("-998", "", *missing), missing=["6553.5", "Offline"])
    assert result["power"] == [-998] + [None] * 13
    assert result.tally.blanked == {"marked as missing": 12}


def test_a_stray_word_is_counted_but_a_column_of_words_is_refused(read):
    result = read(scada("1", "2", "1.2.3"))
    assert (result["power"], result.tally.blanked) == ([1, 2, None], {"not a number": 1})
    with pytest.raises(InputError, match=r'line 2: "Run" in "power" is not a number.*signals.categorical'):
        read(scada("Run", "Stop", "Run"))


def test_codes_are_spelled_alike_and_keep_their_zeros(read):
    result = read(scada("7", "7.0", "7.0E+00", "007", '="007"', "0 : 0", "1.10", "NULL", column="state"))
    assert result["state"] == ["7", "7", "7", "007", "007", "0 : 0", "1.10", None]


def test_only_the_sources_own_words_for_missing_blank_a_code(read):
    assert read(scada("Bad", "-9999", column="state"), missing="-9999")["state"] == ["Bad", None]


def test_aliases_join_ids_and_rows_without_one_are_counted(read):
    rows = "turbine,time,power\n" + "".join(f"{name},2024-01-31 00:10,1\n" for name in ("WTG 1", "T2", "", "x" * 101))
    result = read(rows, aliases={"wtg 1": "T1"})
    assert result["turbine"] == ["T1", "T2"]
    assert result.tally.dropped == {"no turbine": 1, "turbine or farm name over 100 bytes": 1}


def test_farm_and_turbine_may_come_from_the_path(read):
    settings = {"turbine": None, "turbine_from_path": r"(T\d+)_", "farm_from_path": "^(.+?)/"}
    result = read(scada("1"), name="north/T07_2024.csv", **settings)
    assert (result["farm"], result["turbine"]) == (["north"], ["T07"])
    with pytest.raises(InputError, match="does not fit `turbine_from_path"):
        read(scada("1"), name="north/all.csv", **settings)


def test_long_form_becomes_a_column_a_signal(read):
    readings = ["00:00,Power,5", "00:00,state,007", "00:00,yaw,3", "00:10,wind,2.5", "00:00,power,6", "00:00,power,"]
    result = read("turbine,time,tag,value\n" + "".join(f"T1,2024-01-31 {row}\n" for row in readings), **LONG)
    merged = result.frame.group_by("time", maintain_order=True).agg(pl.all().last(ignore_nulls=True))
    assert merged.select("power", "state", "wind").rows() == [(6, "007", None), (None, None, 2.5)]
    assert result.tally.dropped == {"tag that the config does not name": 1}
    assert result.tally.header == ["Power", "state", "yaw", "wind", "power"]


def test_a_historians_tag_may_name_the_turbine(read):
    rows = "time,tag,value,turbine\n2024-01-31 00:10,T1.power,1,x\n2024-01-31 00:10,T2.power,2,x\n"
    result = read(rows, turbine=None, turbine_from_tag=r"(T\d+)", **LONG)
    assert (result["turbine"], result["power"]) == (["T1", "T2"], [1, 2])
    with pytest.raises(InputError, match="none of the signals"):
        read(rows, **LONG)
