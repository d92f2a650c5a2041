"""One file name, saved again and again with an ingest after each: no row is destroyed."""

import itertools
import json
import re
import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import windray
from tests.archive.saving import START, put
from tests.fleets import Killed, dead_runs_hold_no_lock, killed_at, last_record, table
from windray.archive.ledger import Ledger
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.errors import InputError
from windray.tables import FORMAT
from windray.workspace.layout import Workspace

CONFIG = """\
workspace: workspace
sources:
  scada: [{path: scada, turbine: Unit, time: Time}]
signals: {power: P, wind_speed: V}
components: {GEARBOX: [Oil]}
"""
ALARMS = "alarms: [{path: alarms, turbine: Unit, start: On, end: Off, code: Code}]"
RECORDS = "maintenance: [{path: records, turbine: Unit, start: Day, component: Part}]"
STRAY = -219_864  # 2000-01-01
HOUR = timedelta(hours=1)


def at(hour):
    return "" if hour is None else f"{START + hour * HOUR:%Y-%m-%d %H:%M}"


def days(*numbers):
    """Four rows a day, as hours since the 30th of January."""
    return [24 * day + hour for day in numbers for hour in (0, 6, 12, 18)]


class Fleet:
    def __init__(self, cli, folder):
        self.cli, self.config = cli, folder / "fleet.yaml"
        self.config.write_text(CONFIG)

    def run(self, *arguments, status=0):
        return self.cli(*arguments, "-c", self.config, status=status)

    def amend(self, old, new):
        self.config.write_text(self.config.read_text().replace(old, new))

    def add_source(self, line):
        self.save(days(0))
        self.amend("signals:", f"  {line}\nsignals:")

    def write(self, name, header, rows):
        put(self.config, name, "\n".join([header, *(",".join(map(str, row)) for row in rows), ""]))

    def save(self, hours, turbines=("T01",), oil=50, name="latest", status=0):
        self.write(f"scada/{name}.csv", "Unit,Time,P,V,Oil", [(t, at(h), 1, 5, oil) for t in turbines for h in hours])
        return self.run("ingest", status=status)

    def save_alarms(self, *alarms):
        self.write("alarms/log.csv", "Unit,On,Off,Code", [("T01", at(on), at(off), 7) for on, off in alarms])
        return self.run("ingest")

    def save_records(self, *records):
        self.write("records/list.csv", "Unit,Day,Part", [("T01", at(24 * day), part) for day, part in records])
        return self.run("ingest")

    def rows(self, name="scada", *columns):
        hours = (pl.col(pl.Datetime) - START).dt.total_hours()
        return (
            table(self.config, f"archive/{name}")
            .with_columns(hours)
            .select(columns or ["turbine", "time"])
            .sort(pl.all())
            .rows()
        )

    def hours(self):
        return [hour for (hour,) in self.rows("scada", "time")]

    def records(self):
        return [(hour // 24, part) for hour, part in self.rows("maintenance", "start", "component")]

    def restore(self, said):
        """Type the command that a message gave."""
        return self.run(*re.search("`windray (archive restore [^`]+)`", said)[1].split())

    def rebuilds_to_the_same(self):
        names = [path.name for path in (self.config.parent / "workspace/archive").iterdir() if any(path.rglob("*.*"))]
        before = [table(self.config, f"archive/{name}") for name in names]
        assert "set aside" not in self.run("ingest", "--rebuild")
        for name, frame in zip(names, before, strict=True):
            assert_frame_equal(table(self.config, f"archive/{name}"), frame)
        return True

    @property
    def workspace(self):
        return Workspace.of(load_config(self.config))


@pytest.fixture
def fleet(cli, tmp_path):
    return Fleet(cli, tmp_path)


SEQUENCES = {
    "a stray stamp": [days(0), [STRAY, *days(1)]],
    "local days and a stray stamp": [range(-2, 22), [STRAY, *range(22, 46)], range(46, 70)],
    "a late row of yesterday": [days(0), [6, *days(1, 2)]],
    "a backfill": [days(*range(7, 14)), days(*range(7))],
    "read while half-written": [days(0, 1, 2), days(1)[:2], days(1, 2, 3)],
    "the last 72 hours": [range(6, 78), range(30, 102)],
    "emptied": [days(0), [], days(1)],
}


@pytest.mark.parametrize("saves", SEQUENCES.values(), ids=SEQUENCES)
def test_a_file_speaks_only_for_the_days_that_it_holds(fleet, saves):
    for hours in saves:
        assert "set aside" not in fleet.save(hours)
    assert fleet.hours() == sorted({hour for hours in saves for hour in hours})
    assert fleet.rebuilds_to_the_same()


def test_two_files_that_give_one_row_different_readings_are_named_once(fleet):
    fleet.save(days(0, 1, 2), name="a")
    assert "Warning" not in fleet.save(days(2, 3), name="same")
    assert "scada/b.csv overrules 4 of the rows of scada/same.csv" in fleet.save(days(3, 4), oil=60, name="b")
    assert "overrules" not in fleet.save(days(3, 4, 5), oil=60, name="b") + fleet.run("ingest", "--rebuild")


def test_a_file_speaks_only_for_the_turbines_and_signals_that_it_holds(fleet):
    fleet.save(days(0, 1), ["T01"])
    fleet.save(days(0, 1), ["T02"])
    fleet.write("scada/latest.csv", "Unit,Time,P,V", [("T02", at(hour), 2, 5) for hour in days(0, 1)])
    fleet.run("ingest")
    expected = [(turbine, hour, power, 50) for turbine, power in (("T01", 1), ("T02", 2)) for hour in days(0, 1)]
    assert fleet.rows("scada", "turbine", "time", "P", "Oil") == expected
    assert fleet.rebuilds_to_the_same()


def test_rows_dropped_or_changed_within_a_files_days_are_counted_set_aside_and_restored(fleet):
    fleet.save(days(0, 1, 2, 3))
    dropped = {6, 42, 48}  # within the first day, and on both sides of the turn of the month
    said = fleet.save([hour for hour in days(0, 1, 2, 3) if hour not in dropped])
    assert last_record(fleet.config)["counts"]["rows set aside"] == 3
    assert set(days(0, 1, 2, 3)) - set(fleet.hours()) == dropped
    assert "3 rows from 2025-01-30 to 2025-02-01 of scada/latest.csv" in fleet.run("archive", "list")
    assert "gained 3 SCADA rows" in fleet.restore(said)
    assert fleet.hours() == days(0, 1, 2, 3)
    assert "No rows are out" in fleet.run("archive")

    said = fleet.save([0], oil=99)
    assert fleet.rows("scada", "time", "Oil")[0] == (0, 99)
    fleet.restore(said)
    assert fleet.rows("scada", "time", "Oil")[0] == (0, 50)
    assert fleet.rebuilds_to_the_same()


def test_rows_trimmed_from_a_files_start_are_named_and_one_command_removes_them(fleet):
    fleet.save(days(0, 1, 2, 3))
    said = fleet.save(days(2, 3))
    assert "no longer holds 8 of its rows" in said
    said = fleet.run(*re.search("`windray ([^`]+)`", said)[1].split())
    assert fleet.hours() == days(2, 3)
    assert Ledger.read(fleet.workspace).coverages()[0][1:4] == (START + 48 * HOUR, START + 90 * HOUR, ["2025-02"])
    assert "no such rows" in fleet.run("archive", "remove", "--export", "scada/latest.csv", status=2)
    assert fleet.rebuilds_to_the_same()
    fleet.restore(said)
    assert fleet.hours() == days(0, 1, 2, 3)


@pytest.mark.parametrize("folder", ["", "./", "{}/"])
def test_a_wrong_files_rows_are_removed_and_restored_by_any_spelling_of_its_path(fleet, folder):
    fleet.save(days(0))
    fleet.save(days(1), name="wrong")
    (fleet.config.parent / "scada/wrong.csv").unlink()
    path = f"{folder.format(fleet.config.parent)}scada/wrong.csv"
    fleet.run("archive", "remove", "--export", path)
    assert fleet.hours() == days(0)
    fleet.run("archive", "restore", fleet.run("archive").split()[0], "--export", path)
    assert fleet.hours() == days(0, 1)


def test_a_removal_holds_through_every_ingest_until_it_is_restored(fleet):
    fleet.save(days(0, 1, 2), ["T01", "T02"])
    said = fleet.run("archive", "remove", "--turbine", "T02", "--from", "2025-01-31")
    assert "Removed 8 SCADA rows" in said
    assert "keeps 4 of the new rows out" in fleet.save(days(0, 1, 2, 3), ["T01", "T02"])
    assert [hour for turbine, hour in fleet.rows() if turbine == "T02"] == days(0)
    assert "removed    all rows of T02 from 2025-01-31" in fleet.run("archive")
    assert fleet.rebuilds_to_the_same()
    (fleet.config.parent / "scada/latest.csv").unlink()
    fleet.restore(said)
    assert fleet.hours() == sorted(days(0, 1, 2, 3) * 2)


def test_a_removal_reaches_the_type_that_has_the_turbine(fleet):
    types = "".join(
        f"  {t}: {{sources: {{scada: [{{path: scada/{t}.csv, turbine: Unit, time: Time}}]}}}}\n" for t in "AB"
    )
    fleet.write("scada/A.csv", "Unit,Time,P,V,Oil", [("T01", at(0), 1, 5, 50)])
    fleet.config.write_text(f"{CONFIG}types:\n{types}")
    fleet.save(days(0), ["T02", "T03"], name="B")
    said = fleet.run("archive", "remove", "--turbine", "T03")
    assert "B: Removed 4 SCADA rows" in said
    assert "all rows of T03  (B)" in fleet.run("archive")
    assert "gained 4 SCADA rows" in fleet.restore(said)


def test_an_export_of_many_turbines_that_drops_one_keeps_its_rows_through_a_rebuild(fleet):
    turbines = [f"T{number:02}" for number in range(6)]
    fleet.save([0], turbines)
    fleet.save([0, 6], turbines[1:])
    assert fleet.rebuilds_to_the_same()
    assert fleet.rows()[0] == ("T00", 0)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["remove"], "Say which rows"),
        (["remove", "--turbine", "T1"], 'Did you mean "T01"'),
        (["remove", "--from", "2030-01-01"], "has none of"),
        (["restore", "../.."], "`windray archive` lists"),
    ],
)
def test_a_mistaken_removal_or_restore_is_refused(fleet, arguments, told):
    fleet.save(days(0))
    assert told in fleet.run("archive", *arguments, status=2)
    assert fleet.hours() == days(0)


def test_alarms_that_are_still_open_do_not_speak_for_the_day_they_began(fleet):
    fleet.add_source(ALARMS)
    fleet.save_alarms((1, None), (5, 6), (9, None), (12, 13))
    assert "set aside" not in fleet.save_alarms((1, None), (9, 30), (22, 23), (31, 32))
    assert "Warning" not in fleet.save_alarms((1, None)), "a quiet day"
    fleet.save_alarms((1, 50), (55, 56), (57, 58), (59, 60))
    assert "set aside 1 row" in fleet.save_alarms((1, 50), (55, 56), (59, 60))
    assert fleet.rows("alarms", "start", "end") == [
        (1, 50),
        (5, 6),
        (9, 30),
        (12, 13),
        (22, 23),
        (31, 32),
        (55, 56),
        (59, 60),
    ]
    assert fleet.rebuilds_to_the_same()


@pytest.mark.parametrize(("order", "one_name"), [(1, True), (-1, False)])
@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("switch: State", [(1, 50), (2, None), (51, 75), (52, None)]),
        ("until_next: true", [(1, 2), (2, 50), (50, 51), (51, 52), (52, 75), (75, None)]),
    ],
)
def test_an_alarm_takes_its_end_from_another_file(fleet, key, expected, order, one_name):
    fleet.add_source(ALARMS.replace("end: Off", key))
    files = [[(1, 7, "on"), (2, 8, "on")], [(50, 7, "off"), (51, 8, "on"), (52, 7, "on")], [(75, 8, "off")]]
    for number, rows in enumerate(files[::order]):
        name = f"alarms/{0 if one_name else number}.csv"
        fleet.write(name, "Unit,On,Code,State", [("T01", at(hour), *rest) for hour, *rest in rows])
        fleet.run("ingest")
    assert fleet.rows("alarms", "start", "end") == expected


def test_an_alarm_that_a_file_of_two_months_leaves_open_is_ended_by_the_next(fleet):
    fleet.add_source(ALARMS.replace("end: Off", "switch: State"))
    for number, rows in enumerate([[(1, "on"), (2, "off"), (50, "on")], [(75, "off")]]):
        fleet.write(f"alarms/{number}.csv", "Unit,On,Code,State", [("T01", at(hour), 7, word) for hour, word in rows])
        fleet.run("ingest")
    assert fleet.rows("alarms", "start", "end") == [(1, 2), (50, 75)]


@pytest.mark.parametrize(
    ("before", "after", "stays"),
    [
        ([(0, "GEARBOX")], [(9, "GEARBOX")], []),
        ([(0, "GEARBOX"), (5, "YAW")], [(5, "YAW"), (9, "GEARBOX")], []),
        ([(0, "GEARBOX"), (5, "YAW")], [(0, "GEARBOX")], []),
        ([(0, "GEARBOX"), (5, "YAW")], [(5, "YAW"), (9, "PITCH")], [(0, "GEARBOX")]),
    ],
    ids=["its only failure is moved", "one is moved past the last", "its last is withdrawn", "it is a rolling list"],
)
def test_a_list_speaks_for_all_its_records_unless_it_has_moved_on(fleet, before, after, stays):
    fleet.add_source(RECORDS)
    fleet.save_records(*before)
    said = fleet.save_records(*after)
    assert fleet.records() == stays + after
    assert fleet.rebuilds_to_the_same()
    if not stays:
        fleet.restore(said)
        assert fleet.records() == sorted({*before, *after})


def test_a_lists_only_record_that_changes_turbine_and_date_is_named_and_one_command_removes_the_old(fleet):
    fleet.add_source(RECORDS)
    for turbine, day in (("T01", 0), ("T02", 9)):
        fleet.write("records/list.csv", "Unit,Day,Part", [(turbine, at(24 * day), "GEARBOX")])
        said = fleet.run("ingest")
    assert "records/list.csv no longer holds 1 of its rows" in said
    fleet.run(*re.search(r"`windray (archive remove .*)`", said)[1].split())
    assert fleet.records() == [(9, "GEARBOX")]


def test_a_repair_in_a_daily_list_is_not_yesterdays_failure_under_another_date(fleet):
    fleet.add_source(RECORDS.replace("Part", "Part, kind: Kind"))
    for day, kind in enumerate(["failure", "repair"]):
        fleet.write("records/list.csv", "Unit,Day,Part,Kind", [("T01", at(24 * day), "GEARBOX", kind)])
        assert "set aside" not in fleet.run("ingest")
    assert fleet.records() == [(0, "GEARBOX"), (1, "GEARBOX")]


def test_deleted_records_are_an_error_and_not_an_empty_list(fleet):
    fleet.add_source(RECORDS)
    assert read_maintenance(fleet.workspace).is_empty()
    fleet.save_records((0, "GEARBOX"))
    (fleet.config.parent / "workspace/archive/maintenance/records.parquet").unlink()
    with pytest.raises(InputError, match=r"records\.parquet is missing.*--rebuild"):
        read_maintenance(fleet.workspace)
    assert "records.parquet is missing" in fleet.run("ingest", status=2)
    fleet.run("ingest", "--rebuild")
    assert fleet.records() == [(0, "GEARBOX")]


def test_rows_for_a_damaged_month_wait_until_it_is_mended(fleet):
    fleet.save(days(2))
    month = fleet.config.parent / "workspace/archive/scada/default/T01/2025-02.parquet"
    backup = month.read_bytes()
    month.write_text("damaged")
    said = fleet.save(days(3), status=3)
    month.write_bytes(backup)
    fleet.save(days(4))
    fleet.restore(said)
    assert fleet.hours() == days(2, 3, 4)


@pytest.mark.parametrize("grows", [False, True])
def test_another_spelling_of_a_turbine_is_named_and_an_alias_joins_it(fleet, grows):
    rows = [("t01" if hour == 6 else "T01", at(hour), 1, 5, 50) for hour in days(0, 1)]
    fleet.write("scada/latest.csv", "Unit,Time,P,V,Oil", rows[:4])
    said = fleet.run("ingest")
    assert '"t01" (2025-01-30 to 2025-01-30) looks like another spelling of "T01"' in said
    fleet.amend("time: Time", "time: Time, " + re.search("`(aliases: [^`]+)`", said)[1])
    if grows:
        fleet.write("scada/latest.csv", "Unit,Time,P,V,Oil", rows)
    assert "another spelling" not in fleet.run("ingest")
    assert fleet.rows() == [("T01", hour) for hour in days(*range(1 + grows))]
    assert "New in the archive: T02" in fleet.save(days(2), ["T02"], name="other")


@pytest.mark.parametrize("habit", ["overwritten", "deleted", "kept"])
def test_the_ledger_has_a_short_line_for_each_file_that_is_still_there_and_no_other(fleet, habit):
    sizes, turbines = [], [f"T{number:02}" for number in range(5)]
    for night in range(2, 8):
        if habit == "deleted":
            shutil.rmtree(fleet.config.parent / "scada", ignore_errors=True)
        fleet.save([24 * night], turbines, name=0 if habit == "overwritten" else night)
        ledger = json.loads((fleet.config.parent / "workspace/ingest/ledger.json").read_text())
        sizes.append(len(json.dumps(ledger | {"changed_from": None})))  # which holds the last 200 revisions
    assert max(np.diff(sizes[1:])) <= (270 if habit == "kept" else 1)  # a number may gain a digit
    assert len(fleet.hours()) == 30


def as_the_docs_say(old, new):
    """The rows of a file's earlier saves that stay, each by turbine and hour."""
    held = {(turbine, hour // 24) for turbine, hour in new}

    def is_spoken_for(turbine, hour):
        day = hour // 24
        hours = [other for name, other in new if (name, other // 24) == (turbine, day)]
        return hours and ({(turbine, day - 1), (turbine, day + 1)} <= held or min(hours) <= hour <= max(hours))

    return {row: value for row, value in old.items() if not is_spoken_for(*row)}


@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_saves_follows_the_rule_loses_no_row_and_equals_a_rebuild(fleet, seed):
    rng, files, given = np.random.default_rng(seed), {"a": {}, "b": {}}, set()
    lost = set()
    for step in range(9):
        name, first = str(rng.choice([*"aab"])), int(rng.integers(12))
        hours = [hour for hour in days(*range(6))[first : first + rng.integers(1, 20)] if rng.random() < 0.75]
        hours += [STRAY] * (rng.random() < 0.3 or not hours)
        turbines = [["T01"], ["T02"], ["T01", "T02"]][rng.integers(3)]
        if step and rng.random() < 0.3:
            (fleet.config.parent / f"scada/{rng.choice([*'ab'])}.csv").unlink(missing_ok=True)
        fleet.save(hours, turbines, oil=step, name=name)

        new = {(turbine, hour): step for turbine in turbines for hour in hours}
        files[name] = as_the_docs_say(files[name], new) | new
        given |= {(*row, step) for row in new}
        winners = {row: max(own[row] for own in files.values() if row in own) for own in files.values() for row in own}
        assert fleet.rows("scada", "turbine", "time", "Oil") == sorted((*row, won) for row, won in winners.items())
        lost |= given - {(*row, won) for row, won in winners.items()}

    aside = pl.read_parquet(fleet.config.parent / "workspace/ingest/set-aside/**/*.parquet")
    assert set(aside.select("turbine", (pl.col("time") - START).dt.total_hours(), "Oil").rows()) == lost
    assert fleet.rebuilds_to_the_same()
    for run_id in sorted({line.split()[0] for line in fleet.run("archive").splitlines() if "set aside" in line}):
        fleet.run("archive", "restore", run_id)
    assert set(fleet.rows()) == {row[:2] for row in given}
    assert fleet.rebuilds_to_the_same()
    for coverage in Ledger.read(fleet.workspace).coverages():
        own = [START + hour * HOUR for turbine, hour in fleet.rows() if turbine == coverage.id.turbine]
        assert coverage[1:4] == (own[0], own[-1], sorted({f"{time:%Y-%m}" for time in own}))


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_corrections_renames_compactions_and_mends_shows_the_latest_values(fleet, seed):
    """The truth is kept by the files' own clock. Days are whole, so a file never drops a row of a day that it holds."""
    rng, folder = np.random.default_rng(seed), fleet.config.parent / "scada"
    files, truth, given, ahead = {}, {}, set(), 0
    fleet.amend("time: Time", "time: Time, timezone: Etc/GMT-0")

    def deliver(name, rows):
        files[name] = rows
        fleet.write(f"scada/{name}.csv", "Unit,Time,P,V,Oil", [("T01", at(h), 1, 5, oil) for h, oil in rows.items()])

    actions = ["save", "correct", "rename", "resend", "touch", "compact", "delete", "mend"]
    for step, action in enumerate(["save", "correct", *rng.permutation([*actions, *actions[:4]])]):
        name, aside = str(rng.choice(sorted(files) or [""])), False
        if action in ("save", "correct") or not files:
            first = int(rng.integers(4))
            deliver("daily" if action == "save" else f"fix{step}", rows := dict.fromkeys(days(first, first + 1), step))
            aside, truth, given = bool(truth.keys() & rows.keys()), truth | rows, given | {step}
        elif action == "rename":
            (folder / f"{name}.csv").rename(folder / f"renamed{step}.csv")
            files[f"renamed{step}"] = files.pop(name)
        elif action == "resend":  # a new file in its place, which wins even where the old one had lost
            (folder / f"{name}.csv").unlink()
            deliver(f"resent{step}", rows := files.pop(name))
            aside, truth = truth != truth | rows, truth | rows
        elif action == "touch":
            deliver(name, files[name])
        elif action == "compact":
            rows = {hour: truth[hour] for own in files.values() for hour in own}
            shutil.rmtree(folder)
            files.clear()
            deliver(f"compacted{step}", rows)
        elif action == "delete" and len(files) > 1:
            (folder / f"{name}.csv").unlink()
            del files[name]
        elif action == "mend":
            fleet.amend(f"GMT-{ahead}", f"GMT-{(ahead := (ahead + 1) % 5)}")
            aside = True
        assert ("set aside" in fleet.run("ingest")) == aside, action
        assert fleet.rows("scada", "time", "Oil") == sorted((hour - ahead, oil) for hour, oil in truth.items()), action
    stored = pl.read_parquet(list(fleet.config.parent.glob("workspace/ingest/set-aside/*/scada/**/*.parquet")))
    assert {*stored["Oil"], *truth.values()} == given
    assert fleet.rebuilds_to_the_same()


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_a_lists_corrections_rolls_and_backups_shows_each_true_record(fleet, seed):
    """Each record has a day and a component of its own. A correction withdraws one, and takes the next name."""
    fleet.add_source(RECORDS.replace("start:", "timezone: Etc/GMT-0, start:"))
    rng, folder = np.random.default_rng(seed), fleet.config.parent / "records"
    name, listed, truth, wrong, ahead = "orders", [*range(8)], {*range(8)}, {}, 0

    def deliver(name, numbers):
        fleet.write(f"records/{name}.csv", "Unit,Day,Part", [("T01", at(24 * day), f"P{day}") for day in numbers])

    for step, action in enumerate(["add", "correct", *rng.permutation(["correct", "mend", *["add", "roll"] * 2])]):
        if action == "add":
            listed = [*listed, 8 + step]
        elif action == "roll":
            listed = listed[1:]
        elif action == "correct":
            wrong[name], name, withdrawn = listed, f"orders ({step})", rng.choice(listed)
            listed, truth = [day for day in listed if day != withdrawn], truth - {withdrawn}
        else:
            fleet.amend("GMT-0", f"GMT-{(ahead := 1)}")
        truth |= {*listed}
        deliver(name, listed)
        assert ("set aside" in fleet.run("ingest")) == (action in ("correct", "mend")), action
        if wrong:  # a wrong list is deleted, or put back
            path = folder / f"{(other := rng.choice(sorted(wrong)))}.csv"
            path.unlink() if path.exists() else deliver(other, wrong[other])
            assert "set aside" not in fleet.run("ingest"), action
        assert fleet.rows("maintenance", "start") == [(24 * day - ahead,) for day in sorted(truth)], action
    assert fleet.rebuilds_to_the_same()


@pytest.mark.parametrize("at_once", [False, True])
@pytest.mark.parametrize("corrected", [days(0, 1, 2), days(1)], ids=["whole", "a shorter range"])
def test_a_correction_under_another_name_wins_and_the_wrong_rows_are_set_aside(fleet, corrected, at_once):
    fleet.write("scada/export.csv", "Unit,Time,P,V,Oil", [("T01", at(hour), 1, 5, 99) for hour in days(0, 1, 2)])
    if not at_once:
        fleet.run("ingest")
    said = fleet.save(corrected, name="export (1)")
    assert f"scada/export.csv: set aside {len(corrected)} rows" in said
    expected = [(hour, 50 if hour in corrected else 99) for hour in days(0, 1, 2)]
    assert fleet.rows("scada", "time", "Oil") == expected
    fleet.save(days(0, 1, 2, 3), oil=99, name="export")  # it has grown, and is still wrong
    assert fleet.rows("scada", "time", "Oil")[:12] == expected
    fleet.amend("[Oil]", "[Oil], HUB: [Copy]")  # so both files are read again
    fleet.amend("time: Time", "time: Time, columns: {Copy: Oil}")
    fleet.run("ingest")
    assert fleet.rows("scada", "time", "Oil")[:12] == expected
    (fleet.config.parent / "scada/export.csv").unlink()
    assert fleet.rebuilds_to_the_same()
    fleet.restore(said)
    assert {oil for (oil,) in fleet.rows("scada", "Oil")} == {99}


A, B, C, D = (0, "GEARBOX"), (3, "YAW"), (6, "PITCH"), (9, "HUB")


@pytest.mark.parametrize("is_deleted", [False, True])
@pytest.mark.parametrize(
    ("names", "before", "after", "expected"),
    [
        (("orders_v1", "orders_v2"), [A, B, C], [A, C], [A, C]),
        (("orders_v1", "orders_v2"), [A], [D], [D]),
        (("orders", "orders (1)"), [A, B, C], [B, C], [B, C]),
        (("orders_jan", "orders_feb"), [A, B, C], [B, C, D], [A, B, C, D]),
        (("orders_acme", "orders_bolt"), [A, C], [B], [A, B, C]),
        (("orders_v90", "orders_v112"), [A, C], [B], [A, B, C]),
        (("orders", "orders_fix"), [A, B, C], [B], [A, B, C]),
        (("orders", "orders_corrected"), [A, B, C], [A, C], [A, C]),
    ],
    ids=["v2", "v2 shares nothing", "downloaded again", "rolling", "contractors", "types", "one record", "corrected"],
)
def test_a_new_version_of_a_list_under_another_name_withdraws_records(
    fleet, names, before, after, expected, is_deleted
):
    fleet.add_source(RECORDS)
    for name, records in zip(names, (before, after), strict=True):
        if is_deleted:
            shutil.rmtree(fleet.config.parent / "records", ignore_errors=True)
        fleet.write(f"records/{name}.csv", "Unit,Day,Part", [("T01", at(24 * day), part) for day, part in records])
        said = fleet.run("ingest")
    assert fleet.records() == expected
    assert fleet.rebuilds_to_the_same()
    assert ("set aside 1 row" in said) == (expected != sorted({*before, *after}))
    if "set aside" in said:
        fleet.restore(said)
    assert fleet.records() == sorted({*before, *after})


@pytest.mark.parametrize("comes_with_a_new_day", [False, True])
@pytest.mark.parametrize(
    ("mend", "turbine", "earlier"),
    [("timezone: Europe/Berlin", "T01", 1), ("interval_ending: 2h", "T01", 2), ("aliases: {T01: N01}", "N01", 0)],
)
def test_a_mended_setting_moves_the_rows_of_every_earlier_save(fleet, mend, turbine, earlier, comes_with_a_new_day):
    for day in range(3):
        fleet.save(days(day))
    fleet.amend("time: Time", f"time: Time, {mend}")
    said = fleet.save(days(3)) if comes_with_a_new_day else fleet.run("ingest")
    assert "have moved too" in said
    assert fleet.rows() == [(turbine, hour - earlier) for hour in days(*range(3 + comes_with_a_new_day))]
    assert fleet.rebuilds_to_the_same()


def test_a_mended_timezone_leaves_stamps_with_offsets_and_other_sources_alone(fleet):
    fleet.amend("path: scada,", "path: scada/*.csv, turbine: Unit, time: Time}, {path: scada/b,")
    for day in range(2):
        fleet.write("scada/a.csv", "Unit,Time,P,V,Oil", [("T01", at(24 * day), 1, 5, 50)])
        fleet.write("scada/b/b.csv", "Unit,Time,P,V,Oil", [("T02", f"{at(24 * day)}+02:00", 1, 5, 50)])
        fleet.run("ingest")
    fleet.amend("time: Time", "time: Time, timezone: Europe/Berlin")
    fleet.run("ingest")
    assert fleet.rows() == [("T01", -1), ("T01", 23), ("T02", -2), ("T02", 22)]


def test_a_mended_timezone_moves_alarms_with_their_ends_and_records(fleet):
    fleet.add_source(f"{ALARMS.replace('end: Off', 'switch: State')}\n  {RECORDS}")
    for day, (hour, word), part in ((0, (40, "on"), "YAW"), (2, (48, "off"), "HUB"), (4, (99, "on"), "PITCH")):
        fleet.write("alarms/log.csv", "Unit,On,Code,State", [("T01", at(hour), 7, word)])
        fleet.save_records((day, part))
    fleet.amend("start: ", "timezone: Europe/Berlin, start: ")
    fleet.run("ingest")
    assert fleet.rows("alarms", "start", "end") == [(39, 47), (98, None)]
    assert fleet.rows("maintenance", "start") == [(-1,), (47,), (95,)]
    assert fleet.rebuilds_to_the_same()


def test_a_mend_that_is_killed_at_any_step_moves_each_row_once(fleet, tmp_path_factory):
    for day in (1, 2):
        fleet.save(days(day))
    fleet.amend("time: Time", "time: Time, timezone: Europe/Berlin")
    for step in itertools.count():
        victim = Fleet(fleet.cli, tmp_path_factory.mktemp("victim"))
        shutil.copytree(fleet.config.parent, victim.config.parent, dirs_exist_ok=True)
        with killed_at(step), pytest.raises((Killed, SystemExit)) as ended:
            windray.main(["ingest", "-c", str(victim.config)])
        if ended.type is SystemExit:
            break
        with dead_runs_hold_no_lock():
            victim.run("ingest")
        assert victim.hours() == [hour - 1 for hour in days(1, 2)]
    assert step > 8


@pytest.mark.parametrize("seed", range(2))
def test_any_sequence_of_logs_and_lists_loses_no_row_and_equals_a_rebuild(fleet, seed):
    fleet.add_source(f"{ALARMS}\n  {RECORDS}")
    rng, alarms, records = np.random.default_rng(seed), set(), set()
    for _ in range(7):
        starts, listed = rng.choice(range(0, 96, 4), 9, replace=False).tolist(), rng.choice(9, 3).tolist()
        ends = [[start + 1, start + 1, start + 30, None][rng.integers(4)] for start in starts]
        fleet.write("records/list.csv", "Unit,Day,Part", [("T01", at(24 * day), "AB"[day % 2]) for day in listed])
        fleet.save_alarms(*zip(starts, ends, strict=True))
        assert set(zip(starts, ends, strict=True)) <= set(fleet.rows("alarms", "start", "end"))
        alarms.update(starts)
        records.update(listed)
    assert fleet.rebuilds_to_the_same()
    for run_id in sorted({line.split()[0] for line in fleet.run("archive").splitlines() if "set aside" in line}):
        fleet.run("archive", "restore", run_id)
    assert [start for (start,) in fleet.rows("alarms", "start")] == sorted(alarms)
    assert [day for day, _ in fleet.records()] == sorted(records)


@pytest.mark.parametrize("was_killed", [False, True])
def test_a_format_1_archive_goes_on(cli, tmp_path, was_killed):
    """Released windray read days 0 and 1 and then days 1 and 2 from one name, and day 2 from a file that is gone.

    In one copy it was then killed while merging a correction of the first file.
    """
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    fleet = Fleet(cli, tmp_path / ("killed" if was_killed else "whole"))
    latest = 70 if was_killed else 60
    fleet.run("ingest")
    assert fleet.rows("scada", "time", "Oil") == [(h, 50 if h < 24 else latest) for h in days(0, 1, 2)]
    assert fleet.rebuilds_to_the_same()
    assert Ledger.read(fleet.workspace).format == FORMAT, "or the release that wrote it would misread it"
    fleet.save([24, 42], oil=80)
    fleet.run("archive", "remove", "--export", "scada/latest.csv", "--from", "2025-02-01")
    expected = [*((hour, 50) for hour in days(0)), (24, 80), (42, 80), *((hour, 40) for hour in days(2))]
    assert fleet.rows("scada", "time", "Oil") == expected
