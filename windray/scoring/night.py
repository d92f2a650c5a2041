"""Some days of a fleet: where their scoring must start, and each day's scores once every farm has given its part."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import polars as pl

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.config import DAY, Config
from windray.errors import InputError
from windray.features.feed_watch import FeedState
from windray.features.feeds import Feeds
from windray.features.turbine import midnight
from windray.scoring.evidence import WARM_UP
from windray.scoring.farms import FarmsDay
from windray.scoring.state import DayRecord, Previous, day_digest, previous_state
from windray.tables import TurbineId
from windray.workspace.layout import Workspace
from windray.workspace.versions import Manifest


@dataclass(frozen=True)
class ScoredDay:
    """One type's day, ready to publish."""

    day: date
    scores: pl.DataFrame
    record: DayRecord
    production: pl.DataFrame
    failures: dict[str, str]  # changed feeds
    recent: pl.DataFrame  # as in `FarmsDay`


@dataclass(frozen=True)
class Night:
    """The days from `first` to `last` that are scored in one pass, and the state that they start from."""

    config: Config
    manifest: Manifest
    revision: int  # of the archive
    turbines: list[TurbineCoverage]  # those in service that have rows by the end
    first: date
    last: date
    before: Previous

    @classmethod
    def of(
        cls, config: Config, ledger: Ledger, manifest: Manifest, first: date, last: date, as_of: datetime | None
    ) -> "Night":
        fleet, end = in_service(config, ledger), as_of or midnight(last) + DAY
        if end <= (earliest := min(one.first for one in fleet)):
            raise InputError(f"The archive begins on {earliest.date()}, so there is nothing to score on {last}.")
        first, turbines = max(first, earliest.date()), [one for one in fleet if one.first < end]
        before = previous_state(Workspace.of(config), first, manifest.version, _known_before(turbines, first))
        return cls(config, manifest, ledger.revision, turbines, first, last, before)

    def without_state(self) -> "Night":
        return replace(self, before=replace(self.before, state=None, feeds=None))

    @property
    def start(self) -> date:
        """The first day whose evidence is needed. With no state to go on from, it lies a warm-up before `first`."""
        if self.before.state or not self.manifest.config.has_scada:  # nothing that reads an alarm log keeps a state
            return self.first
        return max(self.first - WARM_UP, min(one.first for one in self.turbines).date())

    def days(self, farms: Sequence[Sequence[FarmsDay]]) -> Iterator[ScoredDay]:
        """Each day from `first` on, put together from the farms' days. The farms come sorted."""
        version, follows = self.manifest.version, self.before.digest
        for parts in zip(*farms, strict=True):
            day, alerts = parts[0].day, [alert for part in parts for alert in part.alerts]
            digests = {farm: digest for part in parts for farm, digest in part.digests.items()}
            feeds = FeedState.joined([part.feed_state for part in parts])
            record = DayRecord(
                model_version=version,
                revision=self.revision,
                turbines=len(_known_before(self.turbines, day + DAY)),
                follows=follows,
                digest=day_digest(version, alerts, feeds, digests),
                alerts=alerts,
                feeds=feeds,
                farms=list(digests),
            )
            scores, production, recent = (
                pl.concat(getattr(part, name) for part in parts) for name in ("scores", "production", "recent")
            )
            changes = {turbine: own for part in parts for turbine, own in part.feeds.changes.items()}
            failures, follows = Feeds(day, changes, self.config).failures(record.turbines), record.digest
            yield ScoredDay(day, scores, record, production, failures, recent)


def in_service(config: Config, ledger: Ledger) -> list[TurbineCoverage]:
    turbines = [one for one in ledger.coverages() if str(one.id) not in config.retired]
    if not turbines:
        raise InputError("In the config, retired: every turbine is listed, which leaves none to score.")
    return turbines


def _known_before(turbines: Sequence[TurbineCoverage], day: date) -> set[TurbineId]:
    start = midnight(day)
    return {one.id for one in turbines if one.first < start}
