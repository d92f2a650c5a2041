"""Messages, against a real SMTP server and a real HTTP server on loopback."""

import email
import email.policy
import json
import logging
import pickle
import socket
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.alerts import nights as drawn
from tests.alerts.nights import Nights, day
from tests.servers import SECRET
from windray import Finding
from windray.alerts.digest import blind_farms
from windray.config import load_config
from windray.config.notify import Target
from windray.errors import InputError
from windray.pipelines.nightly import check_coverage, latest
from windray.pipelines.run import Run
from windray.tables import TurbineId
from windray.workspace import results


@pytest.fixture
def mailbox():
    class Mailbox(list):
        password = "p@ss/w#rd"
        refused = ()

        async def handle_RCPT(self, server, session, envelope, address, options):
            if address in self.refused:
                return "550 No such mailbox"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        def subjects(self, name):
            return [mail["Subject"] for to, mail in self if f"{name}@example.com" in to]

        async def handle_DATA(self, server, session, envelope):
            self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
            return "250 OK"

    def login(server, session, envelope, mechanism, given):
        return AuthResult(success=given.password.decode() == box.password, handled=False)

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        box, port = Mailbox(), free.getsockname()[1]
    box.url = f"mailto://windray:${{SMTP_PASSWORD}}@127.0.0.1:{port}?from=windray@example.com&to=ana@example.com"
    server = Controller(
        box, "127.0.0.1", port, authenticator=login, auth_require_tls=False, server_hostname="localhost"
    )
    server.start()
    yield box
    server.stop()


def titles(hook):
    return [message["title"] for message in hook.messages]


def record_of(nights):
    (record,) = (nights.folder / "workspace/register/sent").glob("????????????????.json")
    return record


def stuck(number):
    facts = {"signal": "Oil", "since": day(number), "reason": "Oil is stuck", "status": "sensor_fault"}
    return Finding(turbine="007", component="GEARBOX", kind="data", **facts)


def test_a_mail_says_where_why_and_what_to_do_and_keeps_text_as_text(nights, mailbox, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", mailbox.password)
    nights.with_costs()
    nights.configure(notify=[{"url": mailbox.url, "link": "https://windray.example.com/"}])
    nights.chance[0, 0, 0], nights.reason = 0.5, "Oil runs 5 °C warm.\r\nBcc: <b>all</b>"
    assert not nights.score(0).warnings
    ((to, mail),) = mailbox
    assert (to, mail["Subject"]) == (["ana@example.com"], "windray: 1 new alert")
    text = mail.get_body(("plain",)).get_content()
    link = f"https://windray.example.com/alerts/{nights.ids()[0]}"
    for part in ("North/T01, GEARBOX", "50% chance", "€40,000 at risk", "5 °C warm. Bcc:", "oil sample", link):
        assert part in text
    assert not (html := mail.get_body(("html",))) or "<b>" not in html.get_content()


@pytest.mark.parametrize("second", [",bo@example.com", "&cc=bo@example.com", "&bcc=bo@example.com"])
def test_a_refused_mailbox_repeats_nothing_for_the_others_and_later_gets_its_own(nights, mailbox, monkeypatch, second):
    monkeypatch.setenv("SMTP_PASSWORD", mailbox.password)
    nights.configure(notify=[{"url": mailbox.url + second}])
    nights.chance[:, 0, 0], nights.findings["North", 2], mailbox.refused = 0.5, [stuck(2)], ["bo@example.com"]
    for number in range(3):
        (warning,) = nights.score(number).warnings
        assert warning.startswith("notify[0], mailbox 2 (E-Mail) did not take")
    mailbox.refused = []
    assert not nights.score(3).warnings
    assert mailbox.subjects("ana") == ["windray: 1 new alert", "windray: a sensor to check"]
    assert mailbox.subjects("bo") == ["windray: a sensor to check, 1 new alert"]
    assert "example.com" not in record_of(nights).read_text()


def test_each_mailbox_gets_the_notice_of_a_night_on_which_the_password_was_unset(nights, mailbox, monkeypatch):
    nights.configure(notify=[{"url": f"{mailbox.url},bo@example.com"}])
    nights.chance[:, 0, 0], nights.findings["North", 1] = 0.5, [stuck(1)]
    for number, password in enumerate([mailbox.password, "", mailbox.password]):
        monkeypatch.setenv("SMTP_PASSWORD", password)
        nights.score(number)
    assert mailbox.subjects("ana") == mailbox.subjects("bo") == ["windray: 1 new alert", "windray: a sensor to check"]


@pytest.mark.parametrize("stored_format", [1, 2])
def test_what_an_earlier_release_mailed_is_not_mailed_again(nights, mailbox, monkeypatch, stored_format):
    monkeypatch.setenv("SMTP_PASSWORD", mailbox.password)
    nights.configure(notify=[{"url": f"{mailbox.url},bo@example.com"}])
    nights.chance[:, 0, 0] = 0.5
    nights.score(0)
    alerts = {nights.ids()[0]: {"day": "2024-03-01", "probability": 0.5, "signal": "Oil", "deviation": 5.0}}
    waiting = [{"key": "night 2024-03-01", "headline": "the night failed", "text": "It failed.", "reminds": False}]
    record_of(nights).write_text(
        json.dumps({"format": stored_format, "alerts": alerts, "notices": {}, "waiting": waiting})
    )
    mailbox.clear()
    for number in (1, 2):
        nights.score(number)
    assert mailbox.subjects("ana") == mailbox.subjects("bo") == ["windray: the night failed"]


def test_notices_that_have_waited_do_not_hide_a_new_one(nights, hook):
    nights.configure(notify=hook.url)
    nights.chance[:11, :2], hook.status = np.nan, 503
    for number in range(11):
        nights.score(number)
    nights.findings["North", 11], hook.status = [stuck(11)], 200
    nights.score(11)
    first, second, *_ = hook.messages[0]["message"].split("\n\n")
    assert (first, second[:29]) == ("North/007: Oil is stuck.", "North is blind: on 2024-03-11")


def test_a_target_that_takes_markdown_gets_links_to_the_pages_and_no_others(nights, hook):
    nights.configure(notify=[{"url": f"{hook.url}?format=markdown", "link": "https://windray.example.com"}])
    nights.chance[0, 0, 0], nights.reason = 0.5, "Alarm [reset](https://example.org) <b>now</b>"
    nights.score(0)
    text = hook.messages[0]["message"]
    assert f"](<https://windray.example.com/alerts/{nights.ids()[0]}>)" in text
    assert r"\[reset\]\(https://example.org\) \<b\>" in text


def test_each_target_gets_one_digest_of_its_own_farms_and_nothing_twice(nights, hook):
    nights.configure(notify=[{"url": f"{hook.url}/north", "farms": "north"}, f"{hook.url}/all"])
    nights.chance[6:, :, 0], nights.chance[0, 0, 1] = 0.2, 0.2
    assert nights.score(5, 7).counts["messages sent"] == 2
    assert titles(hook) == ["windray: 2 new alerts", "windray: 3 new alerts"]
    assert ["South" in message["message"] for message in hook.messages] == [False, True]
    nights.score(7)
    nights.chance[6] = 0.01  # a backfill finds an old alert, and moves the known ones by a day
    nights.score(0, 8)
    assert len(hook.messages) == 2


def test_an_alert_is_told_again_only_when_it_is_much_worse(nights, hook):
    nights.configure(notify=hook.url)
    nights.chance[:5, 0, 0], nights.degrees[:5, 0, 0] = (0.2, 0.45, 0.55, 0.6, 0.6), (5, 6, 6, 11, 13)
    sent = [bool(nights.score(number).counts) for number in range(5)]
    assert sent == [True, False, True, False, True]
    assert titles(hook)[1:] == ["windray: 1 alert much worse"] * 2


def test_a_blind_farm_is_told_once_a_night(nights, hook):
    nights.configure(notify=[hook.url, {"url": f"{hook.url}/south", "farms": ["South"]}])
    nights.chance[1:, :2] = np.nan
    for number in (0, 1, 1, 2):
        nights.score(number)
    assert [message["message"][:30] for message in hook.messages] == [
        "North is blind: on 2024-03-02,",
        "North is blind: on 2024-03-03,",
    ]


def test_underperformance_does_not_make_a_farm_blind(nights):
    nights.score(0)
    scored = nights.scores(0).filter(component="GEARBOX")
    day_scores = pl.concat([scored, scored.with_columns(component=pl.lit("performance"), probability=None)])
    assert blind_farms(day_scores, Target(url="json://localhost"), min_coverage=0.8) == []


def test_the_end_of_a_snooze_is_told_once(nights, hook):
    nights.configure(notify=hook.url)
    nights.chance[:, 0, 0] = 0.5
    nights.score(0)
    for action, until in (("confirm", None), ("snooze", day(2))):
        nights.answer(nights.ids()[0], action, until=until)
    for number, told in ((1, 1), (2, 1), (3, 2), (4, 2)):
        nights.score(number)
        assert len(hook.messages) == told
    assert "was snoozed until 2024-03-03, and is still confirmed" in hook.messages[-1]["message"]


def test_a_target_that_is_down_costs_a_warning_and_is_tried_again(nights, hook, cli, caplog, capsys):
    caplog.set_level(logging.DEBUG)
    nights.configure(notify=hook.url)
    nights.chance[:, 0, 0], hook.status = 0.5, 503
    record = nights.score(0)
    assert (len(record.warnings), record.failures) == (1, {})
    said = cli("score", "-c", nights.path, status=2)
    assert "notify[0] (JSON) did not take its message" in said
    hook.status = 200
    nights.score(1)
    assert titles(hook) == ["windray: the night failed, 1 new alert"]
    stored = [path.read_bytes() + bytes(path) for path in (nights.folder / "workspace").rglob("*") if path.is_file()]
    assert SECRET not in str([said, caplog.text, stored, record, hook.messages[0]["message"]])


def test_a_failed_night_is_told_once_and_even_without_a_workspace(nights, hook, cli):
    nights.configure(notify=[hook.url, {"url": f"{hook.url}/alerts", "events": ["opened"]}])
    for _ in range(2):
        cli("score", "-c", nights.path, status=2)
    (message,) = hook.messages
    assert "There is no model" in message["message"]
    nights.configure(workspace="fleet.yaml/workspace")
    cli("score", "-c", nights.path, status=2)
    assert "Cannot use" in hook.messages[1]["message"]


@pytest.mark.parametrize(
    ("slip", "told", "times"),
    [
        ("signal: {}", 'unknown key "signal"', 1),
        ("labels: [unclosed", "Check the indentation", 1),
        ("storage: {endpoint: x}", 'unknown key "endpoint"', 2),  # no workspace remembers the first
    ],
)
def test_a_config_that_is_refused_is_told_to_the_targets_that_it_names(nights, hook, cli, slip, told, times):
    nights.configure(notify=[{"url": hook.url}])
    nights.path.write_text(f"{nights.path.read_text()}{slip}\n")
    for _ in range(2):
        cli("score", "-c", nights.path, status=2)
    assert [told in message["message"] for message in hook.messages] == [True] * times


def test_a_night_that_never_published_is_told_by_the_watch_once_a_day(nights, hook, cli):
    nights.configure(notify=hook.url)
    nights.score(0)
    published = {"published": datetime.now(UTC) - timedelta(hours=30)}
    results.announce(nights.workspace, latest(day(0), nights.scores(0)).model_copy(update=published))
    results.announce(nights.workspace, latest(day(0), nights.scores(0)))  # someone has just scored that day again
    assert "2024-03-01" in cli("alerts", "watch", "-c", nights.path, "--hours", "31")
    assert not hook.messages
    for _ in range(2):
        cli("alerts", "watch", "-c", nights.path, status=1)
    (message,) = hook.messages
    assert "A night was killed or never began" in message["message"]


def test_an_unset_variable_or_a_wrong_address_stops_nothing(nights, hook, cli, capsys):
    nights.configure(notify=["${WINDRAY_UNSET}", f"nonsense://{SECRET}", {"url": hook.url, "farms": ["Nort"]}])
    unset, unknown, farm = nights.score(0).warnings
    assert "WINDRAY_UNSET is not set" in unset
    assert "does not know its address" in unknown
    assert 'Did you mean "North"' in farm
    assert SECRET not in capsys.readouterr().err
    assert "Warning" not in cli("alerts", "-c", nights.path)
    said = cli("alerts", "test-messages", "-c", nights.path, status=1)
    assert (SECRET in said, titles(hook)) == (False, ["windray: a test"])


def test_a_config_that_is_written_or_pickled_holds_no_address(nights):
    nights.configure(notify=f"json://host/{SECRET}")
    config = nights.config
    assert SECRET not in str([config.model_dump_json(), config.model_dump(), config, pickle.dumps(config)])
    assert config.model_copy(deep=True).notify[0].address().endswith(SECRET)


@pytest.mark.parametrize(
    "typed",
    ["[{url: json://a/b,%s}]", "[{json://a/%s}]", "[[json://a/%s]]", "[{url: [json://a/%s]}]", "{a: {url: %s}}"],
)
def test_a_slip_in_the_config_does_not_print_the_address(nights, typed):
    nights.path.write_text(f"{nights.path.read_text()}notify: {typed % SECRET}\n")
    with pytest.raises(InputError, match="notify") as error:
        load_config(nights.path)
    assert SECRET not in str(error.value)


def test_a_fault_that_a_farm_shares_is_one_entry_with_a_link_to_each_alert(tmp_path, hook, monkeypatch):
    turbines = [*(TurbineId("North", f"T{number}") for number in range(5)), TurbineId("South", "T0")]
    monkeypatch.setattr(drawn, "TURBINES", turbines)
    nights = Nights(tmp_path)
    nights.configure(notify=[{"url": hook.url, "link": "https://windray.example.com"}])
    nights.chance[:, :4, 0] = 0.2, 0.3, 0.6, 0.2
    for number in (0, 1):
        nights.score(number)
    (message,) = hook.messages
    assert message["title"] == "windray: 1 new alert"
    assert message["message"].splitlines()[:2] == ["New: Gearbox on 4 of 5 turbines of North", "The worst is T2."]
    assert [f"/alerts/{name}" in message["message"] for name in nights.ids()] == [True] * 4


def test_a_stuck_sensor_is_told_once_on_a_night_without_alerts_and_again_if_it_returns(nights, hook):
    nights.configure(notify=hook.url)
    for number, since in ((1, 1), (2, 1), (4, 4)):
        nights.findings["North", number] = [stuck(since)]
    assert [bool(nights.score(number).counts) for number in range(5)] == [False, True, False, False, True]
    assert titles(hook) == ["windray: a sensor to check"] * 2
    assert hook.messages[0]["message"].startswith("North/007: Oil is stuck.")


def test_an_open_alert_that_reaches_a_limit_is_told_again(nights, hook):
    nights.configure(notify=hook.url)
    nights.chance[:, 0, 0] = 0.2
    hot = Finding(turbine="T01", component="GEARBOX", alert=True, reason="Oil reached 94 °C")
    nights.findings = {("North", number): [hot] for number in (1, 2)}
    for number in range(3):
        nights.score(number)
    assert titles(hook) == ["windray: 1 new alert", "windray: 1 alert much worse"]


def test_a_farm_that_is_only_learning_is_neither_covered_nor_blind(nights):
    nights.score(0)
    learning = nights.scores(0).with_columns(status=pl.lit("learning"), probability=None)
    assert blind_farms(learning, Target(url="json://localhost"), min_coverage=0.8) == []
    told = latest(day(0), learning)
    assert (told.coverage, told.learning, told.turbines_with_data) == (0, 6, 3)
    run = Run("score", nights.config)
    check_coverage(run, day(0), learning)
    assert not run.record.failures
