"""What each answer, and each work order, does to an alert."""

from types import SimpleNamespace
from unittest import mock

import polars as pl
import pytest
from click.testing import CliRunner

from tests.alerts.nights import day
from windray import Finding, Fleet
from windray.alerts.answering import ChangedError, choices
from windray.alerts.lifecycle import published_alerts
from windray.alerts.listing import range_summary
from windray.alerts.ranking import rank
from windray.alerts.register import Register, UnknownAlertError
from windray.cli.alerts import alerts as command
from windray.errors import InputError, WindrayError
from windray.pipelines import commands
from windray.pipelines.run import Run
from windray.pipelines.scoring.farm_day import ALERTS
from windray.report.briefing import Briefing
from windray.report.reader import Reader
from windray.report.worklist import watch_list


@pytest.fixture
def name(nights):
    """An alert on the first turbine's gearbox, which stays hot, after two nights."""
    nights.chance[:, 0, 0] = 0.5
    nights.score(0, 1)
    return nights.ids()[0]


def gearbox(nights, number):
    return nights.scores(number).filter(farm="North", turbine="T01", component="GEARBOX").row(0, named=True)


@pytest.mark.parametrize(("days", "shown"), [(None, "open since 2024-03-03"), (35, "2024-03-03 to 2024-04-07")])
def test_an_order_that_has_not_ended_is_shown_and_closes_nothing(nights, name, days, shown):
    nights.answer(name, "confirm")
    nights.record(0, "GEARBOX", 2, "repair", days, "Change the cooler")
    nights.chance[2:] = 0.01
    nights.score(2, 9)
    assert nights.facts("state", "logged_order") == [("confirmed", f"Change the cooler, {shown}")]
    assert nights.register.history(name).filter(event="work logged")["text"].item() == f"Change the cooler, {shown}."


def test_a_confirmed_alert_closes_once_the_work_has_ended_and_the_readings_are_normal(nights, name):
    nights.answer(name, "confirm")
    nights.record(0, "GEARBOX", 2, "repair", days=2)
    nights.chance[8:] = 0.01
    nights.score(2, 10)
    assert "still hot after the work" in gearbox(nights, 7)["reason"]
    assert nights.facts("closed", "closed_because") == [(day(10), "repaired")]


def test_an_alert_that_is_closed_while_its_part_is_hot_comes_back(nights, name):
    nights.answer(name, "close", outcome="fault found")
    nights.score(2, 3)
    assert nights.facts("state", "outcome", "follows") == [("closed", "fault found", None), ("open", None, name)]
    assert "still hot after the work" in gearbox(nights, 3)["reason"]
    with pytest.raises(InputError, match=f"come back as {nights.ids()[1]}"):
        nights.answer(name, "reopen")
    assert nights.answer(name, "undo")["closed_because"] == "merged"


def test_the_watch_list_drops_its_badge_as_soon_as_the_alert_is_closed(nights, name):
    def in_alert():
        scores = nights.scores(1).with_columns(chronic=pl.col("alert"))
        return Briefing.read(Reader({"default": nights.config}), nights.register, scores).chronic["alert"].to_list()

    assert in_alert() == [True]
    nights.answer(name, "dismiss")
    assert in_alert() == [False]


def test_a_dismissed_part_is_on_the_watch_list_at_once(nights, name):
    nights.answer(name, "dismiss")
    listed = Briefing.read(Reader({"default": nights.config}), nights.register, nights.scores(1)).chronic
    assert listed.select("turbine", "component", "difference").rows() == [("T01", "GEARBOX", 5)]


@pytest.mark.parametrize(("action", "told"), [("confirm", "1 still open"), ("dismiss", "No al"), ("snooze", "No al")])
def test_the_summary_of_a_day_that_is_scored_again_follows_the_answers_given_since(nights, name, action, told):
    nights.answer(name, action)
    nights.score(1)
    tables = SimpleNamespace(scores=nights.scores(1), production=None)
    assert told in str(commands._scored(Run("score", nights.config), tables, rank(nights.register)))


def test_an_alert_that_waits_for_load_after_the_work_says_so(nights, name):
    waits = Finding(turbine="T01", component="GEARBOX", judged=False)
    nights.record(0, "GEARBOX", 3, "repair")
    nights.chance[2:], nights.findings = 0.01, {("North", number): [waits] for number in range(2, 9)}
    nights.score(2, 8)
    told = [gearbox(nights, number)["reason"].startswith("Work on it ended on 4 Mar 2024") for number in (2, 3, 8)]
    assert (told, nights.facts("state")) == ([False, True, True], [("open",)])


def test_a_dismissed_part_is_on_the_watch_list_until_it_is_normal_and_alerts_when_it_rises(nights, name):
    nights.answer(name, "dismiss")
    nights.degrees[4:], nights.chance[4:, 0, 0] = 7, 0.6  # less than half as much again
    nights.degrees[6:], nights.chance[6:, 0, 0] = 8, 0.7
    nights.score(2, 6)
    listed = watch_list(Reader({"default": nights.config}), nights.scores(5))
    assert listed.select("turbine", "difference", "alert").rows() == [("T01", 7, False)]
    assert nights.facts("state", "opened") == [("dismissed", day(0)), ("open", day(6))]
    nights.answer(nights.ids()[1], "dismiss")
    nights.chance[7:] = 0.01
    nights.score(7, 9)
    assert [gearbox(nights, number)["chronic"] for number in (8, 9)] == [True, False]


@pytest.mark.parametrize("action", ["dismiss", "close", "normal"])
@pytest.mark.parametrize("way_back", ["undo", "reopen"])
def test_an_ending_is_taken_back_on_a_later_day_and_a_rescoring_changes_none_of_it(nights, name, action, way_back):
    nights.answer(name, "confirm")
    nights.answer(name, action, outcome="no fault found")
    nights.chance[2:8] = 0.01
    nights.score(2, 7)
    state = "confirmed" if way_back == "undo" else "open"
    nights.answer(name, way_back)
    assert nights.facts("state", "closed", "outcome") == [(state, None, None)]
    for first in (8, 0):
        nights.score(first, 9)
        assert [gearbox(nights, number)["alert_id"] for number in range(10)] == [name] * 2 + [None] * 6 + [name] * 2
        assert nights.facts("state") == [(state,)]


def test_undoing_the_outcome_of_an_alert_that_closed_by_itself_does_not_reopen_it(nights, name):
    nights.chance[2:] = 0.01
    nights.score(2, 5)
    nights.answer(name, "close", outcome="sensor fault")
    nights.answer(name, "undo")
    assert nights.facts("closed_because", "outcome") == [("back to normal", None)]


def test_a_snoozed_alert_stays_confirmed(nights, name):
    nights.answer(name, "confirm")
    nights.answer(name, "snooze", until=day(3))
    nights.chance[2:] = 0.01
    nights.score(2, 3)
    assert (nights.facts("state", "snoozed_until"), gearbox(nights, 3)["alert"]) == ([("confirmed", day(3))], False)
    nights.score(4, 9)
    assert (nights.facts("state", "snoozed_until"), gearbox(nights, 9)["alert"]) == ([("confirmed", None)], True)


def test_an_answer_to_what_a_colleague_has_since_changed_is_asked_for_again(nights, name):
    seen = nights.register.revision(name)
    nights.answer(name, "close", by="Eva", outcome="no fault found")
    with pytest.raises(ChangedError, match=r"Closed by Eva\. Outcome: no fault found\. It is now closed"):
        nights.answer(name, "confirm", seen=seen)
    assert nights.facts("state", "outcome") == [("closed", "no fault found")]


def test_an_owner_an_order_and_an_outcome_can_be_cleared_and_a_note_changes_no_verdict(nights, name):
    nights.answer(name, "dismiss", owner="Rui", work_order="7", outcome="sensor fault")
    nights.answer(name, "note", note="Cable")
    facts = ("state", "owner", "work_order", "outcome", "note")
    assert nights.facts(*facts) == [("dismissed", "Rui", "7", "sensor fault", "Cable")]
    nights.answer(name, "note", owner="", work_order=" ", outcome="")
    assert nights.facts(*facts) == [("dismissed", None, None, None, "Cable")]


@pytest.mark.parametrize(
    ("earlier", "action", "given", "message"),
    [
        ("close", "confirm", {}, "is closed, so it cannot be confirmed. Reopen it first"),
        ("dismiss", "snooze", {}, "is dismissed, so it cannot be snoozed"),
        (None, "reopen", {}, "It has not ended"),
        (None, "undo", {}, "no answer to take back"),
        (None, "dismiss", {"outcome": "fault found"}, "was no false one"),
        (None, "confirm", {"outcome": "no fault found"}, "An open alert has no outcome"),
        (None, "close", {"until": day(9)}, "Only a snooze"),
        (None, "snooze", {"until": day(1)}, "Give 2024-03-03"),
        (None, "close", {"outcome": "broken"}, "not an outcome"),
        (None, "retract", {}, "not an answer"),
        (None, "confirm", {"by": " "}, "Give your name"),
    ],
)
def test_a_contradictory_answer_is_refused_with_its_mend(nights, name, earlier, action, given, message):
    if earlier:
        nights.answer(name, earlier)
    with pytest.raises(InputError, match=message):
        nights.answer(name, action, **given)
    assert len(nights.register.log.entries) == bool(earlier)


def test_a_slip_in_an_id_is_mended(nights, name):
    with pytest.raises(UnknownAlertError, match=f'Did you mean "{name}"'):
        nights.answer(name[:-1], "dismiss")


def test_a_double_click_stores_one_answer_whether_the_requests_overlap_or_not(nights, name):
    for view in (nights.register, nights.register):
        nights.answer(name, "confirm", register=view)
    nights.answer(name, "dismiss")
    seen = nights.register.revision(name)
    for _ in range(2):
        nights.answer(name, "undo", seen=seen)
    assert nights.register.history(name)["event"].to_list() == ["opened", "confirmed", "dismissed", "undone"]


def test_an_answer_that_is_stored_is_no_error_though_the_table_cannot_be_written(nights, name):
    with mock.patch.object(Register, "publish", side_effect=WindrayError("The disk is full.")):
        assert nights.answer(name, "confirm")["state"] == "confirmed"


def test_the_sheet_follows_the_same_table_and_is_signed(nights, name):
    nights.sheet((name, "dismiss", 2), (name, "snooze", 3), (name, "undo", 4))
    (warning,) = nights.score(2, 4).warnings
    assert '"snooze"' in warning
    assert "is dismissed, so it cannot be snoozed" in warning
    assert [gearbox(nights, number)["alert_id"] for number in (2, 3, 4)] == [None, None, name]
    answers = nights.register.history(name).filter(pl.col("at").is_not_null())
    assert answers.select("event", "by").rows() == [
        ("dismissed", "the feedback sheet"),
        ("undone", "the feedback sheet"),
    ]


def lose_the_state(nights, number):
    for farm in ("North", "South"):
        nights.states[farm, number] = {ALERTS: published_alerts(nights.scores(number)).filter(farm=farm)}


def test_a_dismissal_outlives_a_lost_state_and_a_further_rise_still_alerts(nights, name):
    nights.answer(name, "dismiss")
    nights.score(2, 3)
    lose_the_state(nights, 3)
    nights.degrees[6:], nights.chance[6:, 0, 0] = 8, 0.7
    nights.score(4, 6)
    assert [gearbox(nights, number)["dismissed_id"] for number in (4, 5, 6)] == [name, name, None]
    assert nights.facts("state", "opened") == [("dismissed", day(0)), ("open", day(6))]


@pytest.mark.parametrize(("action", "told"), [("normal", "called_normal"), ("close", "worked")])
def test_the_detectors_still_hear_of_an_ending_after_the_state_was_lost(nights, name, action, told):
    nights.answer(name, action)
    nights.chance[2:] = 0.01
    nights.score(2, 3)
    lose_the_state(nights, 3)
    heard = {}
    nights.detect = lambda seen: heard.update({seen.farm: getattr(seen, told)}) or ()
    nights.score(4)
    assert heard == {"North": {("T01", "GEARBOX"): day(2)}, "South": {}}


def test_an_outcome_for_an_alert_that_had_closed_by_itself_is_no_work_on_the_part(nights, name):
    nights.chance[2:] = 0.01
    nights.score(2, 4)
    nights.answer(name, "close", outcome="no fault found")
    heard = []
    nights.detect = lambda seen: heard.extend(seen.worked) or ()
    nights.score(5)
    assert heard == []


def test_only_a_parts_latest_alert_can_call_its_level_normal(nights, name):
    nights.answer(name, "dismiss")
    nights.degrees[3:], nights.chance[3:, 0, 0] = 20, 0.7
    nights.score(2, 3)
    assert choices(nights.register, name)["actions"] == ["close", "undo", "assign", "note"]
    with pytest.raises(InputError, match=f"come back as {nights.ids()[1]}"):
        nights.answer(name, "normal")


def test_a_form_that_is_sent_again_after_its_undo_is_not_taken_for_a_double_click(nights, name):
    seen = nights.register.revision(name)
    nights.answer(name, "dismiss", seen=seen)
    nights.answer(name, "undo")
    with pytest.raises(ChangedError, match="It is now open"):
        nights.answer(name, "dismiss", seen=seen)


def test_update_is_an_answer_in_a_program_and_in_the_sheet(nights, name):
    nights.answer(name, "update", owner="Rui")
    nights.answer(name, "update", note="Climb on Monday")
    nights.sheet()
    (nights.folder / "sheet.csv").write_text(f"alert_id,action,date,work_order\n{name},update,{day(2)},7\n")
    assert nights.score(2).failures == {}
    assert nights.facts("owner", "note", "work_order") == [("Rui", "Climb on Monday", "7")]
    assert nights.register.history(name)["event"].to_list() == ["opened", "assigned", "noted", "noted"]


def test_a_dismissed_alert_was_not_open_on_its_days_on_the_watch_list(nights, name):
    nights.answer(name, "dismiss")
    nights.score(2, 4)
    assert "1 alert was open" in range_summary(nights.register, day(1), day(4))
    assert "0 alerts were open" in range_summary(nights.register, day(2), day(4))
    assert [len(Fleet(nights.path).alerts(day(first), day(4))) for first in (1, 2)] == [1, 0]


def test_a_command_dismisses_with_an_outcome_as_the_page_does(nights, name):
    CliRunner().invoke(command, ["dismiss", name, "-c", str(nights.path), "--by", "Ana", "--outcome", "sensor fault"])
    assert nights.facts("state", "outcome") == [("dismissed", "sensor fault")]


@pytest.mark.parametrize(("degrees", "alerts"), [(24, 1), (25, 2)])
def test_a_dismissed_part_alerts_five_degrees_above_its_hottest_day_whatever_its_score(nights, degrees, alerts):
    nights.chance[0, 0, 0], nights.chance[1:, 0, 0] = 0.9, 0.5
    nights.degrees[0], nights.degrees[1:3], nights.degrees[3:] = 12, 20, degrees
    nights.score(0, 1)
    nights.answer(nights.ids()[0], "dismiss")
    nights.score(2, 3)
    assert len(nights.ids()) == alerts
