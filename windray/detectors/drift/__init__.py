"""Drift: the models' residuals against a turbine's own past and its neighbours' present."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from windray import tables
from windray.config import Config
from windray.detectors.charts import Chart
from windray.detectors.drift.backtest import Evidence, variants
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.charts import residual_charts
from windray.detectors.drift.findings import Assessment
from windray.detectors.drift.history import History
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.promotion import objections, showing
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.training import fit_calibration, remarks
from windray.detectors.finding import Finding
from windray.detectors.interface import Case, Day, DaysByPlace, Detector, Review
from windray.detectors.replay import Skill, Variants
from windray.detectors.training import Backtest, Training, Trial
from windray.features.logbook import NEVER
from windray.stats.medians import median


class Drift(Detector):
    Settings = DriftSettings
    Learned = Calibration
    budget_weight = 1
    learned: Calibration

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        if not trained.has_scada:
            return ["SCADA rows"]
        return [] if models else ["a trained model"]

    def fit(self, training: Training) -> Calibration:
        calibration = fit_calibration(training, self.config, self.settings, self.budget)
        for remark in remarks(calibration):
            training.say(remark)
        return calibration

    def detect(self, day: Day) -> Iterator[Finding]:
        monitor = self._monitor.watching(day.ids, day.maintenance)
        history, components = monitor.history, monitor.logbook.components
        if day.state is not None:
            history.restore(day.state)
        today = history.arrays(day.evidence, [day.date], monitor.settings)[0]
        if day.warm_up:
            history.push(today)
        else:
            told = day.worked, day.called_normal, day.opened
            reading = monitor.read(day.date, today, *(_ordinals(one, day.turbines, components) for one in told))
            yield from Assessment(day, monitor, reading, self.learned, self.budget).findings()
            day.note = _shifts(history, day, monitor.settings)
        day.state = history.to_frame()

    def review(self, review: Review) -> None:
        """Warn of residuals that the whole fleet shares, since the smaller ones open no alert."""
        if not (review.is_last and review.notes):
            return
        scales, shifts = self.learned.scales, np.abs(median(np.concatenate(review.notes).T))
        if moved := {scales.channels[at].subject for at in np.flatnonzero(shifts > scales.settings.fleet_shift)}:
            review.warn(
                f"Across the fleet, the readings of {', '.join(sorted(moved))} have been far from expected for two "
                "weeks. If that is a new season or controller setting, retrain; if not, the whole fleet has a fault."
            )

    def charts(self, case: Case) -> list[Chart]:
        return [] if case.state is None else residual_charts(case, case.state, self.config, self.settings)

    @property
    def skill(self) -> Skill | None:
        return self.learned.skill

    def objections(self, live: Self, trial: Trial) -> list[str]:
        new = showing(self.learned, trial.new, trial, self.config, self.budget)
        old = showing(live.learned, trial.live, trial, self.config, self.budget)
        trial.new.say(f"live  {trial.live.version.name}  {old}")
        trial.new.say(f"new   {trial.new.version.name}  {new}")
        return objections(new, old)

    def backtest(self, backtest: Backtest) -> Variants:
        evidence = Evidence.gather(backtest, self.config, self.settings)
        evidence.write(backtest.workspace, backtest.folder)
        return variants(evidence, backtest.later.maintenance, self.config, self.settings, self.budget)

    @cached_property
    def _monitor(self) -> Monitor:
        """A monitor without turbines, so that what all farms share is computed once."""
        return Monitor([], self.config, self.learned.scales, tables.MAINTENANCE.to_frame())


def _ordinals(days: DaysByPlace, turbines: Sequence[str], components: Sequence[str]) -> np.ndarray:
    """The days as (turbines, components)."""
    ordinals = {place: day.toordinal() for place, day in days.items()}
    return np.array([[ordinals.get((turbine, part), NEVER) for part in components] for turbine in turbines])


def _shifts(history: History, day: Day, settings: DriftSettings) -> np.ndarray:
    """Each residual's recent median as a share of its sensor's usual range, as (turbines, channels)."""
    limits = [day.limits.signals.get(one.subject) if one.residual else None for one in history.channels]
    spans = np.array([one.span if one and one.span else np.nan for one in limits])
    return median(history.means[..., -settings.fleet_shift_days :]) / spans
