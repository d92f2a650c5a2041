"""The health step: some whole farms' evidence to each day's scores. It writes their nightly state itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray import tables
from windray.alerts.lifecycle import Ids, StoredAlert
from windray.config import Config
from windray.features.feed_watch import FeedState, FeedWatch
from windray.features.feeds import Feeds
from windray.features.turbine import known_at
from windray.health.history import History, names_table
from windray.production.rating import Rating
from windray.production.tracker import Tracker
from windray.scoring.evidence import Gathered, Job
from windray.scoring.scores import Scorer
from windray.scoring.state import farm_digest
from windray.scoring.version import read_calibration
from windray.stats.medians import median
from windray.tables import TurbineId
from windray.workspace import results

RECENT_DAYS = 14


@dataclass(frozen=True)
class HealthJob:
    """What a worker needs, beside the evidence, to score some farms' days."""

    job: Job
    config: Config  # today's
    days: Sequence[date]  # those before the job's `write_from` only warm the state up
    trained_until: date
    feedback: pl.DataFrame
    alerts: Sequence[StoredAlert]  # as the day before left them
    ids: Ids | None
    feeds: FeedState | None = None  # as the day before left them; a warm-up needs none


@dataclass(frozen=True)
class FarmsDay:
    """What the driver gets of some farms' day."""

    day: date
    scores: pl.DataFrame
    production: pl.DataFrame
    feeds: Feeds
    feed_state: FeedState
    alerts: list[StoredAlert]
    digests: dict[str, str]  # of each farm's state
    recent: pl.DataFrame  # on the last day: each turbine's median `residual` of two weeks, by `model` and `subject`


def score_farms(
    health: HealthJob, turbines: Sequence[TurbineId], gathered: Gathered, hazards: pl.DataFrame | None
) -> Iterator[FarmsDay]:
    """Step these farms through the days. Each day after the warm-up is scored, and its state is stored."""
    job, config = health.job, health.config
    scorer, tracker = _restored(health, turbines)
    history, names = scorer.monitor.history, {"type": pl.lit(config.type_name), "run_id": pl.lit(job.run_id)}
    watch = FeedWatch(turbines, config, job.version.limits.feeds, health.feeds)
    for day in health.days:
        today, end = gathered.summaries.on(day), job.end_of(day)
        begun = {TurbineId(*names) for names in today.conditions.select(TurbineId._fields).iter_rows()}
        feeds = watch.step(day, gathered.changes, begun)
        produced = feeds.with_known_power(gathered.production.filter(day=day))
        if day < job.write_from:
            tracker.step(day, produced)
            history.advance(today, scorer.settings)
            continue
        hazard = None if hazards is None else hazards.filter(day=day)
        scores = scorer.score(day, today, feeds, produced, end, hazard).with_columns(
            **names, in_sample=day < health.trained_until, model_version=pl.lit(job.version.name), as_of=end
        )
        remembered, production = (
            frame.join(scores, TurbineId._fields, how="semi", maintain_order="left")
            for frame in (tracker.to_frame(), scorer.production.table.with_columns(**names))
        )
        models = gathered.states.filter(day=day).drop("day").sort("farm", "turbine", "model")
        state = {"history": history.to_frame(), "models": models, "production": remembered}
        digests = _store(job, day, scores["farm"].unique(maintain_order=True).to_list(), state)
        recent = _recent(history) if day == health.days[-1] else pl.DataFrame()
        scores = tables.conform(scores, tables.SCORES)
        yield FarmsDay(day, scores, production, feeds, watch.state, scorer.alerts.stored(), digests, recent)


def _restored(health: HealthJob, turbines: Sequence[TurbineId]) -> tuple[Scorer, Tracker]:
    job, config = health.job, health.config
    calibration = read_calibration(job.loader.workspace, job.version.name)
    maintenance = known_at(job.loader.maintenance, job.end_of(health.days[-1]))
    assert job.curves
    tracker = Tracker(turbines, job.curves, Rating.of(config, job.version.limits), config)
    scorer = Scorer(turbines, config, calibration, maintenance, health.feedback, health.alerts, health.ids, tracker)
    if job.state:
        for name, state in (("history", scorer.monitor.history), ("production", tracker.state)):
            if parts := job.state.read(name, turbines):
                state.restore(pl.concat(parts))
    return scorer, tracker


def _store(job: Job, day: date, farms: Sequence[str], state: Mapping[str, pl.DataFrame]) -> dict[str, str]:
    """Write each farm's state, and return its digest. It counts only once the day is published under this run."""
    digests, files = {}, dict[str, pl.DataFrame]()
    split = {name: table.partition_by("farm", as_dict=True) for name, table in state.items()}
    for farm in farms:
        own = {name: split[name].get((farm,), table.clear()) for name, table in state.items()}
        digests[farm] = farm_digest(**own)
        files |= {results.state_file(day, job.run_id, name, farm): table for name, table in own.items()}
    if job.as_of is None:
        job.loader.workspace.write_frames(files)
    return digests


def _recent(history: History) -> pl.DataFrame:
    medians = median(history.means[..., -RECENT_DAYS:])
    rows, columns = np.nonzero(~np.isnan(medians) & history.residual)
    return names_table(history.channels, "model", "subject")[columns].with_columns(residual=medians[rows, columns])
