"""Handing one message to Apprise, in the form and the size that the service takes. Checked against Apprise 2.4."""

import copy
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from windray.alerts.answers import digest
from windray.alerts.digest import as_html
from windray.config.notify import Target
from windray.errors import InputError

if TYPE_CHECKING:
    from apprise import NotifyBase

MAIL, JSON, SLACK, TEAMS = "E-Mail", "JSON", "Slack", "Power Automate / Workflows (for MSTeams)"  # Apprise's names
CHATS = (SLACK, TEAMS, "Discord", "Telegram")
# Teams drops a card of more than 28 KB after it has answered 202. A character takes up to 6 bytes of JSON, an emoji 12.
# Apprise's own limit of 1,000 would make a card of every second alert.
LONGEST_TEAMS_CARD = 4000
NO_MAILBOX = ""


def services_of(target: Target) -> dict[str, "NotifyBase"]:
    """The target's service under `NO_MAILBOX` or, for mail, a service for each mailbox under a hash of its address.

    Apprise reports a whole mail address as failed when one of its mailboxes is refused, although the others got it.
    """
    service = _service(target)
    if service.service_name != MAIL:
        return {NO_MAILBOX: service}
    services = {}
    for name, mailbox in [*service.targets, *((False, one) for one in sorted(service.cc) + sorted(service.bcc))]:
        own = copy.copy(service)
        own.targets, own.cc, own.bcc = [(name, mailbox)], set(), set()
        services.setdefault(digest(mailbox.casefold()), own)
    return services or {NO_MAILBOX: service}


def is_taken(service: "NotifyBase", title: str, body: str, link: str | None) -> bool:
    """Send a text, and return whether the service took all of it."""
    import apprise

    if service.service_name == SLACK:
        body = body.replace(">", "\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}")  # or `<!channel>` would page it
    form = apprise.NotifyFormat.TEXT
    if service.resolve_format(form) != form:  # Apprise would escape the links with the rest, as for Teams
        body, form = as_html(body, link), apprise.NotifyFormat.HTML
    with _unlogged():
        return bool(apprise.Apprise(service).notify(body, title, apprise.NotifyType.WARNING, form))


def _service(target: Target) -> "NotifyBase":
    import apprise

    address = target.address()
    asset = apprise.AppriseAsset(app_id="windray", app_desc="windray", image_url_mask="", image_url_logo="")
    with _unlogged():
        service = apprise.Apprise.instantiate(address, asset=asset)
    if service is None and (address.startswith("msteams:") or ".office.com/" in address):
        raise InputError(
            "its address is a Teams connector's, which Apprise no longer supports. "
            "Make a webhook in Teams' Workflows app, and give that address"
        )
    if service is None:
        raise InputError(
            "Apprise does not know its address. Write it like "
            "mailtos://user:password@host?to=name@example.com or, for a webhook, jsons://host/path"
        )
    if "changes" in target.events and service.service_name != JSON:
        raise InputError("only a JSON webhook takes `changes`. Give it a jsons:// address, or other `events`")
    if service.service_name in CHATS and service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        service.overflow_mode = apprise.OverflowMode.SPLIT  # by default, Apprise sends a text of any length whole
    if service.service_name == TEAMS:
        service.body_maxlen = LONGEST_TEAMS_CARD
    return service


@contextmanager
def _unlogged() -> Iterator[None]:
    """Apprise and the HTTP client log addresses, and a webhook's path is its secret."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
