from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from windray import tables
from windray.features.stoppages import Marks, explaining_records, find_stoppages, without_chatter
from windray.features.turbine import Mode, Turbine, instant

START = datetime(2025, 1, 1, tzinfo=UTC)
HOUR, DAY = 3600, 86400


def at(seconds):
    return START + timedelta(seconds=seconds)


def times(*seconds):
    return np.array([instant(at(second)) for second in seconds], "datetime64[us]")


def turbine(*alarms, mode=Mode.STANDSTILL, column="code"):
    """Two days with these (second, name) or (second, name, last second) alarms."""
    rows = [{"start": at(start), column: name, "end": at(*end) if end else None} for start, name, *end in alarms]
    log = tables.conform(pl.DataFrame(rows), tables.ALARMS)
    modes, signals, records = np.full(288, mode), {"power": np.zeros(288)}, tables.MAINTENANCE.to_frame()
    return Turbine(tables.TurbineId("F", "T"), START, timedelta(minutes=10), modes, signals, {}, {}, log, records)


def sequences(turbine, **marks):
    return ["".join(stoppage.alarms) for stoppage in find_stoppages(turbine, Marks(**marks))]


def test_three_raisings_in_a_minute_are_one_alarm_and_two_are_not():
    assert without_chatter(list("abaab"), times(0, 1, 20, 60, 61)) == list("abb")
    assert without_chatter(list("aaa"), times(0, 40, 61)) == list("aaa")
    assert without_chatter(list("aaaaaa"), times(0, 25, 50, 75, 100, 500)) == list("aa")


def test_a_repeated_record_is_one_alarm():
    assert without_chatter(list("aab"), times(0, 0, 0)) == list("ab")


def test_an_unmarked_log_is_cut_at_quiet_gaps_and_a_lone_alarm_is_no_stoppage():
    log = turbine((0, "a"), (200, "b"), (499, "c"), (800, "x"), (HOUR, "c"), (HOUR + 1, "d"), (HOUR + 2, "e"))
    assert sequences(log) == ["abc", "cde"]


def test_a_burst_is_no_stoppage_if_the_turbine_kept_producing():
    burst = [(0, "a"), (1, "b"), (2, "c")]
    assert sequences(turbine(*burst, mode=Mode.NORMAL)) == []
    assert sequences(turbine(*burst, mode=Mode.MISSING)) == ["abc"]


def test_back_to_normal_parts_stoppages_seconds_apart_and_joins_stops_hours_apart():
    log = turbine((0, "x"), (90, "a"), (100, "S"), (110, "N"), (120, "S"), (130, "b"), (3 * HOUR, "S"), (4 * HOUR, "N"))
    assert sequences(log, stop="S", back_to_normal="N") == ["aS", "Sb"]


def test_a_lost_restart_does_not_swallow_the_next_day():
    assert sequences(turbine((0, "S"), (DAY, "S"), (DAY + 1, "a")), stop="S", back_to_normal="N") == ["S", "Sa"]


def test_the_end_of_a_running_alarm_is_a_stop():
    log = turbine((0, "I2", HOUR), (600, "a"), (HOUR - 1, "b"), (HOUR + 600, "I2", 3 * HOUR), (2 * HOUR, "c"))
    assert sequences(log, running="I2", before="1d", after="0s") == ["ab", "c"]


def test_marks_match_templates_in_any_case_with_wildcards():
    log = turbine((0, "Fan (1) at 20 C"), (1, "Oil 3 bar"), (2, "Stop 1200kW"), (3, None), column="message")
    [stoppage] = find_stoppages(log, Marks(stop="stop #kW", ignore="Fan (*"))
    assert stoppage.alarms == ["Oil # bar", "Stop #kW"]


def test_the_order_of_simultaneous_alarms_in_the_export_does_not_matter():
    assert sequences(turbine((0, "c"), (0, "a"), (0, "b"))) == ["abc"]


def test_a_flood_that_midnight_cuts_waits_for_the_next_day():
    log = turbine(*((DAY + offset, name) for offset, name in zip(range(-25, 25, 10), "abcde", strict=True)))
    assert sequences(log.as_of(at(DAY))) == []
    assert sequences(log.as_of(at(2 * DAY), start=at(DAY) - Marks().lookback)) == ["abcde"]


def test_a_repair_explains_the_last_stoppage_before_it_if_that_is_recent():
    orders = [(-HOUR, "repair", "early"), (2 * HOUR, "failure", "second"), (3 * HOUR, "repair", "follow-up")]
    orders += [(DAY + 60, "service", "routine"), (2 * DAY - 30, "repair", "rounded"), (4 * DAY, "repair", "late")]
    records = pl.DataFrame([{"start": at(second), "kind": kind, "fault": fault} for second, kind, fault in orders])
    found = explaining_records(times(0, HOUR, DAY, 2 * DAY, 3 * DAY), records, timedelta(hours=12))
    assert found["fault"].to_list() == [None, "second", None, "rounded", None]
