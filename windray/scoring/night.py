"""Some days of a fleet: where their scoring must start, and from their evidence to each day's scores and state."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from windray import tables
from windray.alerts.lifecycle import Ids
from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY, Config
from windray.errors import InputError
from windray.features.feeds import Feeds
from windray.features.turbine import known_at, midnight
from windray.production.curves import Curves
from windray.production.rating import Rating
from windray.production.tracker import Tracker
from windray.scoring.evidence import WARM_UP, Gathered, Job, States, states_from
from windray.scoring.scores import Scorer
from windray.scoring.state import NightlyState, previous_state
from windray.scoring.version import ModelVersion, read_calibration
from windray.workspace.layout import Workspace
from windray.workspace.versions import Manifest


@dataclass(frozen=True)
class ScoredDay:
    day: date
    scores: pl.DataFrame
    state: NightlyState
    production: pl.DataFrame
    failures: dict[str, str]  # changed feeds


class Night:
    """Evidence is needed from `start`, which lies a warm-up before `first` where no state can be gone on from."""

    def __init__(
        self,
        config: Config,
        ledger: Ledger,
        manifest: Manifest,
        curves: Curves,
        run_id: str,
        days: tuple[date, date],
        feedback: pl.DataFrame,
        as_of: datetime | None = None,
        ids: Ids | None = None,
    ) -> None:
        workspace, in_service = Workspace.of(config), _in_service(config, ledger)
        self.end, earliest = as_of or midnight(days[1]) + DAY, min(one.first for one in in_service)
        if self.end <= earliest:
            raise InputError(f"The archive begins on {earliest.date()}, so there is nothing to score on {days[1]}.")
        self.first, self.revision, self.type = max(days[0], earliest.date()), ledger.revision, config.type_name
        self.trained_until = manifest.until
        self.turbines = [one for one in in_service if one.first < self.end]

        before = previous_state(workspace, self.first, manifest.version, self._known_before(self.first))
        maintenance, calibration = read_maintenance(workspace), read_calibration(workspace, manifest.version)
        names, known = [one.id for one in self.turbines], known_at(maintenance, self.end)
        loader, version = Loader(workspace, manifest.config, maintenance), ModelVersion.read(workspace, manifest)
        self.rating = Rating.of(config, version.limits)
        tracker = self.tracker = Tracker(names, curves, self.rating, config)
        self.scorer = Scorer(names, config, calibration, known, feedback, before.alerts, ids, tracker)
        self.start, self._follows = max(self.first - WARM_UP, earliest.date()), before.digest
        self.model_states: States = {}
        if not manifest.config.has_scada:  # nothing that reads an alarm log keeps a state
            self.start = self.first
        if before.state:
            self.scorer.monitor.history.restore(before.state.history)
            self.start, self.model_states = self.first, states_from(before.state.states)
            if before.state.production is not None:
                tracker.state.restore(before.state.production)
        self.job = Job(
            loader,
            version,
            run_id,
            self.first,
            f"runs/{run_id}/" if as_of else "",
            as_of,
            curves=curves if config.has_scada else None,
        )

    def score(self, days: Sequence[date], gathered: Gathered, hazards: pl.DataFrame | None) -> Iterator[ScoredDay]:
        scorer, version = self.scorer, self.job.version.name
        for day in days:
            produced, end = gathered.production.filter(day=day), min(midnight(day) + DAY, self.end)
            if day < self.first:
                self.tracker.step(day, produced)
                scorer.monitor.history.advance(gathered.summaries.on(day), scorer.settings)
                continue
            feeds, today = Feeds.on(day, gathered.changes, scorer.config), gathered.summaries.on(day)
            hazard = None if hazards is None else hazards.filter(day=day)
            scores = scorer.score(day, today, feeds, produced, end, hazard).with_columns(
                type=pl.lit(self.type),
                in_sample=day < self.trained_until,
                model_version=pl.lit(version),
                run_id=pl.lit(self.job.run_id),
                as_of=end,
            )
            history, states = scorer.monitor.history.to_frame(), gathered.states.filter(day=day)
            known, alerts = self._known_before(day + DAY), scorer.alerts.stored()
            remembered, production = (
                frame.join(scores, ["farm", "turbine"], how="semi", maintain_order="left")
                for frame in (
                    self.tracker.to_frame(),
                    scorer.production.table.with_columns(type=pl.lit(self.type), run_id=pl.lit(self.job.run_id)),
                )
            )
            state = NightlyState.of(version, self.revision, known, self._follows, alerts, history, states, remembered)
            self._follows = state.record.digest
            yield ScoredDay(day, tables.conform(scores, tables.SCORES), state, production, feeds.failures(known))

    def _known_before(self, day: date) -> int:
        return sum(one.first < midnight(day) for one in self.turbines)


def _in_service(config: Config, ledger: Ledger) -> list[TurbineCoverage]:
    turbines = [one for one in ledger.coverages() if str(one.id) not in config.retired]
    if not turbines:
        raise InputError("In the config, retired: every turbine is listed, which leaves none to score.")
    return turbines
