"""A long digest for each chat service. Apprise's own plug-in posts it, to a server on loopback."""

import json
from xml.etree import ElementTree

import pytest
import requests

from windray.alerts.digest import LONGEST_LINE
from windray.alerts.messages import DeliveryError, Recipient
from windray.config.notify import Target

LINK = "https://windray.example.com"
LINKS = [f"{LINK}/alerts/A20240301-{number:08x}" for number in range(15 * 25)]
REASON = ("Öl <läuft> 5 °C & mehr, 齿轮箱油温高. " * 20)[:LONGEST_LINE]
# The largest that the alerts of a digest get: 15 shared faults, each with links to 25 turbines.
DIGEST = "\n\n".join(
    "\n".join(["New: Gearbox", REASON, REASON, *(f"Turbine of the north ridge: {link}" for link in LINKS[start::15])])
    for start in range(15)
)
TEAMS = "https://prod-1.westeurope.logic.azure.com:443/workflows/abc123/triggers/manual/paths/invoke?sig=abc"


@pytest.fixture
def chat(hook, monkeypatch):
    """The services' hosts are fixed in Apprise, so each request is sent to the `hook` instead."""

    def to_the_hook(session, request, send=requests.Session.send, **options):
        request.url = f"http://127.0.0.1:{hook.server_port}/"
        response = send(session, request, **options)
        response._content = b"ok"  # Slack's answer
        return response

    monkeypatch.setattr(requests.Session, "send", to_the_hook)
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    return hook


def deliver(url):
    Recipient(Target(url=url, link=LINK), "notify[0]", None).deliver("windray: 15 new alerts", DIGEST)


def telegram_text(message):
    """Telegram refuses a message whose tags do not match."""
    ElementTree.fromstring(f"<all>{message['text']}</all>")
    return message["text"]


@pytest.mark.parametrize(
    ("url", "text_of", "limit"),
    [
        ("discord://1234567890/abcdefghij", lambda message: message["content"], 2000),
        ("tgram://123456789:abcdefg_hijklmnop/100", telegram_text, 4096),
        ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ", lambda one: one["attachments"][0]["text"], 40_000),
        (TEAMS, json.dumps, 28_000),
    ],
    ids=["Discord", "Telegram", "Slack", "Teams"],
)
def test_a_long_digest_comes_in_parts_that_the_service_takes_and_loses_no_link(chat, url, text_of, limit):
    deliver(url)
    parts = [text_of(message) for message in chat.messages]
    assert max(map(len, parts)) <= limit < sum(map(len, parts))
    # Apprise cuts a part for Slack again, at any character, if escaping has made it too long.
    whole = ("" if url.startswith("slack:") else " ").join(parts)
    assert [link for link in LINKS if link not in whole] == []


def test_a_webhook_gets_a_long_digest_whole(hook):
    deliver(hook.url)
    assert [message["message"] for message in hook.messages] == [DIGEST]


@pytest.mark.parametrize("url", ["msteams://team/a@b/c/d", "https://team.webhook.office.com/webhookb2/a@b/c/d"])
def test_a_teams_connector_is_refused_with_what_replaces_it(chat, url):
    with pytest.raises(DeliveryError, match="Workflows app"):
        deliver(url)
