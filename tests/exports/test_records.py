import re
from datetime import date

import pytest

from windray import tables
from windray.config import FeedbackSource
from windray.errors import InputError
from windray.exports import read_feedback


def log(*rows, header="start,turbine,code,state"):
    return f"{header}\n" + "".join(f"2024-01-31 {row}\n" for row in rows)


def spans(result):
    rows = zip(result["code"], result["start"], result["end"], strict=True)
    return [(code, start[11:], end and end[11:]) for code, start, end in rows]


def test_placeholder_ends_leave_an_alarm_open(read):
    ends = ["2024-01-31 01:00", "", "-", "0", "0000-00-00 00:00:00", "30.12.1899", "1970-01-01", "9999-12-31 23:59:59"]
    ends += ["2038-01-19 03:14:07", "2024-01-30 00:00"]
    result = read(log(*(f"00:00,T1,7,{end}" for end in ends)), "alarms", end="state", timezone="Europe/Lisbon")
    assert result.frame.schema == tables.ALARMS
    assert result["end"] == ["2024-01-31 01:00"] + [None] * 9
    assert result.tally.blanked == {"placeholder for an open end": 5, "end before the start": 1}


def test_an_alarm_across_the_autumn_change_ends_after_it_starts(read):
    rows = "turbine,start,end,code\nT1,2023-10-29 02:50,2023-10-29 02:10,7\n"
    assert spans(read(rows, "alarms", end="end", timezone="Europe/Berlin")) == [("7", "00:50", "01:10")]


def test_an_alarm_with_no_code_or_text_is_counted(read):
    result = read(log("00:00,T1,,Grid loss", "00:01,T1,7,", "00:02,T1,, "), "alarms", message="state")
    assert (result["code"], result["message"]) == ([None, "7"], ["Grid loss", None])
    assert result.tally.dropped == {"no code or message": 1}


@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_on_and_off_rows_are_joined_by_turbine_and_code(read, small_blocks, step):
    rows = ["00:00,T1,9,OFF", "00:01,T1,7,ON", "00:02,T1,8,ON", "00:03,T2,7,ON", "00:04,T1,7,OFF", "00:05,T1,8,ON"]
    rows += ["00:06,T1,8,OFF"]
    result = read(log(*rows[::step]), "alarms", switch="state")
    expected = [("7", "00:01", "00:04"), ("8", "00:02", None), ("7", "00:03", None), ("8", "00:05", "00:06")]
    assert spans(result) == expected[::step]
    assert (result.tally.dropped, result.tally.clearings[0]["code"].to_list()) == ({}, ["9"])


def test_unknown_words_for_on_and_off_are_refused_until_they_are_named(read):
    rows = log("00:01,T1,7,kommt", "00:02,T1,7,quittiert", "00:04,T1,7,geht")
    with pytest.raises(InputError, match='line 2: "kommt" in "state" neither raises nor clears'):
        read(rows, "alarms", switch="state")
    result = read(rows, "alarms", switch={"column": "state", "raised": "kommt", "cleared": "geht"})
    assert spans(result) == [("7", "00:01", "00:04")]
    assert result.tally.dropped == {"neither raises nor clears an alarm": 1}


def test_a_state_lasts_until_the_turbines_next_one(read):
    rows = log("00:00,T1,0 : 0,", "00:01,T2,0 : 0,", "00:05,T1,62 : 7,", "00:09,T1,0 : 0,")
    assert [end for _, _, end in spans(read(rows, "alarms", until_next=True))] == ["00:05", None, "00:09", None]


def test_maintenance_words_are_mapped_and_an_unknown_kind_is_no_failure(read):
    rows = log("00:00,T1,gbx,Corrective", "00:00,T1,Yaw,Sensor", "00:00,T1,,Audit", header="start,turbine,part,type")
    component, kind = (
        {"column": "part", "map": {"GBX": "GEARBOX"}},
        {"column": "type", "map": {"corrective": "failure"}},
    )
    result = read(rows, "maintenance", component=component, kind=kind)
    assert result.frame.schema == tables.ARCHIVED_MAINTENANCE
    assert (result["component"], result["kind"]) == (["GEARBOX", "Yaw", None], ["failure", "sensor", "service"])
    assert '"Audit" in "type" counted as service' in result.tally.notes[0]
    assert read(rows, "maintenance", component="part")["kind"] == ["failure"] * 3


def test_without_a_kind_routine_work_is_service_and_all_else_a_failure(read):
    texts = {
        "Routine oil sample": "service",
        "6-monthly SERVICE": "service",
        "Jahreswartung": "service",
        "Inspection found spalling": "failure",
        "Unscheduled visit": "failure",
        "Oil leakage in Hub": "failure",
        "": "failure",
    }
    rows = log(*(f"00:0{at},T1,Gearbox,{text}" for at, text in enumerate(texts)), header="start,turbine,part,text")
    result = read(rows, "maintenance", component="part", fault="text")
    assert result["kind"] == list(texts.values())
    assert '"Routine oil sample" counted as service' in result.tally.notes[0]


def test_without_a_kind_an_open_order_is_planned_work_unless_it_says_that_the_part_failed(read):
    orders = {
        "Replace the noisy bearing,": "repair",
        ",": "repair",
        "Bearing failed,": "failure",
        "Oil sample,": "service",
        "Replace the noisy bearing,2024-02-02 10:00": "failure",
    }
    rows = log(*(f"00:0{at},T1,Gearbox,{text}" for at, text in enumerate(orders)), header="start,turbine,part,text,end")
    assert read(rows, "maintenance", component="part", fault="text", end="end")["kind"] == list(orders.values())


def feedback(read, text, complain=pytest.fail):
    return read_feedback(read.save(text), FeedbackSource(path="feedback.csv"), complain)


def test_feedback_takes_the_words_that_engineers_write(read):
    sheet = "Alert ID;Action;Date;Until\na;Confirmed;31.01.2024;\nb;snoozed;01.02.2024;\nc;;;\n"
    sheet += "d;SNOOZE;01.02.2024;05.02.2024\ne;dismissed;01.02.2024;05.02.2024\n"
    assert feedback(read, sheet).select("alert_id", "action", "date", "until").rows() == [
        ("a", "confirm", date(2024, 1, 31), None),
        ("b", "snooze", date(2024, 2, 1), None),
        ("d", "snooze", date(2024, 2, 1), date(2024, 2, 5)),
        ("e", "dismiss", date(2024, 2, 1), None),
    ]
    assert feedback(read, "alert_id,action,date\n").is_empty()


@pytest.mark.parametrize(
    ("row", "message"),
    [("a,maybe,2024-01-31,", '"maybe" in "action"'), ("a,snooze,2024-01-31,soon", '"soon" in "until"')],
)
def test_a_verdict_that_cannot_be_read_is_left_out_and_named_by_line(read, row, message):
    complaints = []
    kept = feedback(read, f"alert_id,action,date,until\n{row}\nSound,confirm,2024-01-31,\n", complaints.append)
    assert kept["alert_id"].to_list() == ["Sound"]
    assert re.search(f"line 2: {message}", complaints[0])
