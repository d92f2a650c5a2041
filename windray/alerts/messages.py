"""Sending digests and events, and remembering what each target has taken, so that nothing is sent twice."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from windray.alerts.days import read_findings
from windray.alerts.delivery import NO_MAILBOX, is_taken, services_of
from windray.alerts.digest import (
    Digest,
    Notice,
    Told,
    alert_news,
    blind_farms,
    ended_snoozes,
    long_stops,
    sensor_faults,
    serves,
)
from windray.alerts.events import Outbox
from windray.alerts.ranking import rank
from windray.alerts.register import Register
from windray.config import Config
from windray.config.notify import Target
from windray.errors import InputError, WindrayError, did_you_mean
from windray.wording import counted
from windray.workspace import results
from windray.workspace.layout import DamagedError, DocumentT, Workspace

if TYPE_CHECKING:
    import apprise

SENT = "register/sent"
OUTBOX = "-events.json"  # how the name of a webhook's record of events ends
REMIND_AFTER = timedelta(days=7)  # of a file or turbine that keeps failing

Warn = Callable[[str], None]


class DeliveryError(WindrayError):
    """A target did not take a message."""


def send_digests(register: Register, failures: Mapping[str, str], stops: pl.DataFrame, warn: Warn) -> int:
    """Tell each target what is new to it, in one message. `stops` are the long ones. Returns how many went out."""
    config = next(iter(register.types.values()))
    ranked, sent = rank(register), 0
    scores = results.read_scores(register.workspace, register.last_day) if register.last_day else None
    findings = read_findings(register.workspace, register.last_day) if register.last_day else None
    turbines = {str(turbine): turbine.farm for turbine in register.scored.turbines}
    farms = set(turbines.values())
    for recipient in recipients(config):
        target = recipient.target
        for farm in target.farms:
            if farm.casefold() not in map(str.casefold, farms):
                warn(f'{recipient.name}: no scored farm is named "{farm}".{did_you_mean(farm, farms)}')
        notices = [] if scores is None else blind_farms(scores, target, config.nightly.min_coverage)
        notices += ended_snoozes(register, ranked, target)
        notices += long_stops(stops, target)
        if "failed" in target.events:
            notices += [
                Notice(key=f"failed {what}", headline="part of the night failed", text=f"{what}: {why}", reminds=True)
                for what, why in failures.items()
                if (farm_of := turbines.get(what.rpartition(": ")[2])) is None or serves(target, farm_of)
            ]
        notices += [] if scores is None or findings is None else sensor_faults(findings, scores, target)
        for mailbox in recipient.by_mailbox():
            told = mailbox.told()
            sent += mailbox.tell(replace(alert_news(register, ranked, target, told), notices=notices), told, warn)
    return sent


def send_failure(everyone: Sequence["Recipient"], error: str, warn: Warn) -> None:
    """Tell of a night that failed, once a day. This works without the workspace, which may be what failed."""
    today = datetime.now(UTC).date()
    text = f"Scoring failed on {today}, so the alerts may be out of date. {error}"
    digest = Digest([], [], [Notice(key=f"night {today}", headline="the night failed", text=text)])
    for recipient in everyone:
        if "failed" in recipient.target.events:
            try:
                if workspace := recipient.workspace:
                    workspace.storage.check(workspace.root)
                recipient.told()
            except WindrayError:
                recipient = replace(recipient, workspace=None)
            for mailbox in recipient.by_mailbox():
                with suppress(WindrayError):
                    mailbox.tell(digest, mailbox.told(), warn)


@dataclass(frozen=True)
class Recipient:
    target: Target
    name: str  # its place in the config, which is all that a warning says of it
    workspace: Workspace | None  # which remembers what it was told
    currency: str = ""
    mailbox: str = NO_MAILBOX  # its key in `services_of`

    @classmethod
    def all(cls, targets: Sequence[Target], workspace: Workspace | None, currency: str = "") -> list["Recipient"]:
        return [cls(target, f"notify[{index}]", workspace, currency) for index, target in enumerate(targets)]

    def by_mailbox(self) -> list["Recipient"]:
        """A recipient for each mailbox of a mail address, so that one which is refused holds back no other."""
        try:
            keys = list(services_of(self.target))
        except InputError:  # `tell` warns of it, and keeps the notices for the mailboxes that are known
            keys = list(self._read(self._record, Told).mailboxes) or [NO_MAILBOX]
        return [
            replace(self, mailbox=key, name=f"{self.name}, mailbox {number}" if len(keys) > 1 else self.name)
            for number, key in enumerate(keys, 1)
        ]

    def told(self) -> Told:
        whole = self._read(self._record, Told)
        return whole.mailboxes.get(self.mailbox, whole).model_copy(update={"mailboxes": {}})

    def tell(self, digest: Digest, told: Told, warn: Warn) -> bool:
        """Send what the target has not had. The record is written after, so a kill in between repeats, never loses."""
        today = datetime.now(UTC).date()
        current = {notice.key for notice in digest.notices if not notice.reminds}
        known = {key: day for key, day in told.notices.items() if today - day < REMIND_AFTER or key in current}
        # New notices come first, since a digest has room for only so many.
        waiting = {notice.key: notice for notice in told.waiting}
        new = {notice.key: notice for notice in digest.notices}
        keys = [*(key for key in new if key not in waiting), *waiting]
        due = {key: new.get(key) or waiting[key] for key in keys if key not in known}
        digest = replace(digest, notices=list(due.values()))
        try:
            if not digest:
                self._service()  # so that a bad address is known before the first alert
                return False
            self.deliver(digest.title, digest.body(self.target.link, self.currency))
        except DeliveryError as error:
            warn(f"{error}{' The next run tries again.' if digest else ''}")
            if digest.notices:
                self._remember(self.told().model_copy(update={"waiting": digest.notices}))
            return False
        self._remember(Told(alerts=self.told().alerts | digest.alerts, notices=known | dict.fromkeys(due, today)))
        return True

    def send_events(self, register: Register, alerts: pl.DataFrame, others: Sequence["Recipient"], warn: Warn) -> int:
        """Send the alerts' changes in order, up to the first that the target refuses. Returns how many it took."""
        record, sent, outbox = self._outbox, 0, Outbox()
        try:
            stored = register.workspace.read_document(record, Outbox)
            outbox = stored or self._take_over(register.workspace, others) or outbox
        except DamagedError:
            warn(f"{self.name}: its record of events is damaged. Those that waited are lost; open alerts come anew.")
        outbox.add_changes(register, alerts, self.target)
        while outbox.waiting:
            register.workspace.write_document(record, outbox, indent=None)  # a kill repeats one event, under its id
            event = outbox.waiting[0]
            try:
                self.deliver(event.title, event.alert["reason"] or event.title, event.payload(self.target.link))
            except DeliveryError as error:
                warn(f"{error} The next run sends the {counted(len(outbox.waiting), 'event')} that it missed.")
                return sent
            del outbox.waiting[0]
            sent += 1
        if sent:
            register.workspace.write_document(record, outbox, indent=None)
        return sent

    def _take_over(self, workspace: Workspace, others: Sequence["Recipient"]) -> Outbox | None:
        """The outbox of an address that has left the config with events waiting: this one is taken for its mend."""
        in_use = {one._outbox for one in others}
        for record in (f"{SENT}/{name}" for name in workspace.children(SENT) if name.endswith(OUTBOX)):
            if record not in in_use and (outbox := self._read(record, Outbox)).waiting:
                workspace.write_document(self._outbox, outbox, indent=None)
                workspace.delete([record])
                return outbox
        return None

    def deliver(self, title: str, body: str, fields: Mapping[str, Any] | None = None) -> None:
        """Send one message. `fields` are further keys of a JSON webhook's object."""
        service = self._service()
        if fields:
            service.payload_extras |= fields  # type: ignore[attr-defined]
        if not is_taken(service, title, body, self.target.link):
            raise DeliveryError(
                f"{self.name} ({service.service_name}) did not take its message. Check its address and its server."
            )

    def _read(self, record: str, kind: type[DocumentT]) -> DocumentT:
        with suppress(DamagedError):
            return (self.workspace and self.workspace.read_document(record, kind)) or kind()
        return kind()

    def _remember(self, told: Told) -> None:
        if self.workspace:
            if self.mailbox:
                whole = self._read(self._record, Told)
                told = whole.model_copy(update={"mailboxes": whole.mailboxes | {self.mailbox: told}})
            self.workspace.write_document(self._record, told)

    def _service(self) -> "apprise.NotifyBase":
        try:
            return services_of(self.target)[self.mailbox]
        except InputError as error:
            raise DeliveryError(f"{self.name} is sent nothing: {error}.") from None

    @property
    def _outbox(self) -> str:
        return self._record.replace(".json", OUTBOX)

    @cached_property
    def _record(self) -> str:
        """Named by the address as the config has it, through a hash that is too slow to guess a password by."""
        digest = hashlib.scrypt(self.target.url.get_secret_value().encode(), salt=b"windray", n=2**14, r=8, p=1)
        return f"{SENT}/{digest.hex()[:16]}.json"


def recipients(config: Config) -> Sequence[Recipient]:
    return Recipient.all(config.notify, Workspace.of(config), config.costs.currency if config.costs else "")
