"""The events of a JSON webhook, against a real HTTP server on loopback."""

import json
import shutil

import pytest

from tests.alerts.nights import day
from tests.alerts.test_messages import record_of
from windray.alerts import messages


@pytest.fixture
def subscribed(nights, hook):
    nights.configure(notify=[{"url": hook.url, "events": ["changes"], "link": "https://windray.example.com/"}])
    return nights


def events(hook):
    return [message["event"] for message in hook.messages]


def test_each_change_of_an_alert_is_one_event_with_its_fields_and_a_link(subscribed, hook):
    nights = subscribed
    nights.with_costs()
    nights.chance[:4, 0, 0] = 0.2, 0.2, 0.6, 0.6
    assert nights.score(0).counts == {"events sent": 1}
    (name,) = nights.ids()
    nights.answer(name, "assign", owner="Crew 2", work_order="4711")
    nights.answer(name, "snooze", until=day(1))
    for first, last in ((1, 1), (2, 2), (2, 2), (3, 20), (0, 20)):
        nights.score(first, last)
    assert events(hook) == ["opened", "assigned", "snoozed", "snooze ended", "worsened", "closed"]
    assert len({message["event_id"] for message in hook.messages}) == 6
    opened, assigned, *_, worsened, closed = hook.messages
    assert (opened["date"], opened["link"]) == ("2024-03-01", f"https://windray.example.com/alerts/{name}")
    facts = {"alert_id": name, "farm": "North", "turbine": "T01", "component": "GEARBOX", "state": "open"}
    assert opened["alert"].items() >= (facts | {"money_at_risk": 0.2 * 80_000}).items()
    assert (opened["title"], opened["message"]) == ("windray: North/T01, GEARBOX: opened", "Oil runs warm.")
    assert assigned["answer"].items() >= {"action": "assign", "by": "Ana", "work_order": "4711"}.items()
    assert (worsened["date"], worsened["alert"]["probability"]) == ("2024-03-03", 0.6)
    assert (closed["alert"]["closed_because"], closed["alert"]["work_order"]) == ("back to normal", "4711")


def test_an_answer_that_ends_an_alert_is_one_event_and_taking_it_back_reopens_it(subscribed, hook):
    nights = subscribed
    nights.chance[:, 0, 0] = 0.5
    nights.score(0)
    (name,) = nights.ids()
    nights.answer(name, "dismiss")
    nights.score(1)
    nights.answer(name, "undo")
    nights.score(2)
    nights.sheet((name, "confirm", 3))
    nights.score(3)
    nights.sheet((name, "snooze", 3))  # the line is corrected
    nights.score(4)
    assert events(hook) == ["opened", "dismissed", "undone", "reopened", "confirmed", "undone", "snoozed"]


def test_an_alert_that_rescoring_closes_twice_on_one_date_has_two_ids_for_it(subscribed, hook):
    for chance in (0.5, 0.01, 0.5, 0.01):
        subscribed.chance[0, 0, 0] = chance
        subscribed.score(0)
    assert events(hook) == ["opened", "closed", "reopened", "closed"]
    assert len({message["event_id"] for message in hook.messages}) == 4


def test_a_target_that_was_down_gets_what_it_missed_once_and_in_order(subscribed, hook):
    nights, hook.status = subscribed, 503
    nights.chance[:2, 0, 0], nights.chance[10:, 2, 0] = (0.2, 0.6), 0.2
    for first, last in ((0, 0), (1, 1), (2, 20)):
        (warning,) = nights.score(first, last).warnings
    assert "The next run sends the 4 events that it missed" in warning
    hook.status = 200
    for number in (21, 21, 22):
        assert not nights.score(number).warnings
    told = [(one["event"], one["alert"]["farm"], one["alert"]["state"]) for one in hook.messages]
    assert told == [
        ("opened", "North", "open"),
        ("worsened", "North", "open"),
        ("closed", "North", "closed"),
        ("opened", "South", "open"),
    ]


def test_an_event_that_is_sent_again_after_a_kill_or_a_lost_record_has_the_same_id(subscribed, hook, monkeypatch):
    def killed_after_the_second(*given, send=messages.is_taken):
        taken = send(*given)
        if len(hook.messages) == 2:
            raise KeyboardInterrupt
        return taken

    monkeypatch.setattr(messages, "is_taken", killed_after_the_second)
    subscribed.chance[:, :, 0] = 0.2
    with pytest.raises(KeyboardInterrupt):
        subscribed.score(0)
    subscribed.score(0)
    shutil.rmtree(subscribed.folder / "workspace/register/sent")
    subscribed.score(1)
    ids = [message["event_id"] for message in hook.messages]
    a, b, c = dict.fromkeys(ids)
    assert ids == [a, b, b, c, a, b, c]


def test_a_webhook_keeps_its_digest_until_it_asks_for_changes_and_then_gets_no_history(nights, hook):
    nights.configure(notify=hook.url)
    nights.chance[:2, 0, 0], nights.chance[:, 1:, 0] = 0.5, 0.5
    nights.score(0)
    nights.answer(nights.ids()[0], "note", note="Seen")
    nights.score(1, 20)
    (digest,) = hook.messages
    assert digest.keys() - {"path"} == {"version", "title", "message", "attachments", "type"}
    before = json.loads(record_of(nights).read_text())
    nights.configure(notify=[{"url": hook.url, "events": ["opened", "changes"], "farms": ["North"]}])
    nights.score(21)
    assert [(one["event"], one["alert"]["turbine"], one["link"]) for one in hook.messages[1:]] == [
        ("opened", "007", None)
    ]
    assert json.loads(record_of(nights).read_text()) == before


def test_only_a_json_webhook_takes_changes(nights, hook):
    nights.configure(notify=[{"url": hook.url.replace("json:", "form:"), "events": ["changes"]}])
    (warning,) = nights.score(0).warnings
    assert "only a JSON webhook takes `changes`" in warning


def test_a_mended_address_gets_the_events_that_waited_for_the_old_one(subscribed, hook):
    subscribed.chance[:2, 0, 0] = 0.2
    subscribed.score(0)
    hook.status = 401
    subscribed.score(1, 20)
    hook.status = 200
    subscribed.configure(notify=[{"url": f"{hook.url}/new-token", "events": ["changes"]}])
    subscribed.score(21)
    assert events(hook) == ["opened", "closed"]
