"""Drift: the models' residuals against a turbine's own past and its neighbours' present."""

from collections.abc import Collection, Iterator
from functools import cached_property
from typing import Self

import numpy as np

from windray import tables
from windray.config import Config
from windray.detectors.charts import Chart
from windray.detectors.drift.backtest import Evidence, variants
from windray.detectors.drift.calibration import Calibration
from windray.detectors.drift.charts import residual_charts
from windray.detectors.drift.findings import Weighed
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.promotion import objections, showing
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.training import fit_calibration, remarks
from windray.detectors.finding import Finding
from windray.detectors.interface import Case, Day, Detector, Review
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
        return ["SCADA rows"] if not trained.has_scada else [] if models else ["a trained model"]

    def fit(self, training: Training) -> Calibration:
        calibration = fit_calibration(training, self.config, self.settings, self.budget)
        for remark in remarks(calibration):
            training.say(remark)
        return calibration

    def detect(self, day: Day) -> Iterator[Finding]:
        monitor = self._monitor.watching(day.ids, day.maintenance)
        history = monitor.history
        if day.state is not None:
            history.restore(day.state)
        today = history.arrays(day.evidence, [day.date], monitor.settings)[0]
        if day.warm_up:
            history.push(today)
        else:
            dismissed = [
                [day.dismissed.get((name, part)) for part in monitor.logbook.components] for name in day.turbines
            ]
            ordinals = np.array([[one.toordinal() if one else NEVER for one in own] for own in dismissed])
            yield from Weighed(day, monitor, monitor.read(day.date, today, ordinals), self.learned, self.budget)
            known = [day.limits.signals.get(one.subject) if one.residual else None for one in history.channels]
            spans = np.array([one.span if one and one.span else np.nan for one in known])
            day.note = median(history.means[..., -monitor.settings.fleet_shift_days :]) / spans
        day.state = history.to_frame()

    def review(self, review: Review) -> None:
        """What a whole fleet shares opens no alert, so it is told here."""
        if review.is_last and review.notes:
            scales, shares = self.learned.scales, np.abs(median(np.concatenate(review.notes).T))
            if moved := {scales.channels[at].subject for at in np.flatnonzero(shares > scales.settings.fleet_shift)}:
                review.warn(
                    f"Across the fleet, {', '.join(sorted(moved))} have stood far from what the model expects for two "
                    "weeks. If that is a new season or controller setting, retrain; if not, the whole fleet has a "
                    "fault."
                )

    def charts(self, case: Case) -> list[Chart]:
        return [] if case.state is None else residual_charts(case, case.state, self.config, self.settings)

    @property
    def skill(self) -> Skill | None:
        return self.learned.skill

    def objections(self, live: Self, trial: Trial) -> list[str]:
        new, old = (
            showing(*pair, trial, self.config, self.budget)
            for pair in ((self.learned, trial.new), (live.learned, trial.live))
        )
        trial.new.say(f"live  {trial.live.version.name}  {old}")
        trial.new.say(f"new   {trial.new.version.name}  {new}")
        return objections(new, old)

    def backtest(self, backtest: Backtest) -> Variants:
        archive, rivals = backtest.rivals()
        evidence = Evidence.gather(archive, backtest, [*archive.version.files, *rivals], self.config, self.settings)
        evidence.write(backtest.workspace, backtest.folder)
        return variants(evidence, archive.maintenance, rivals, self.config, self.settings, self.budget)

    @cached_property
    def _monitor(self) -> Monitor:
        return Monitor([], self.config, self.learned.scales, tables.MAINTENANCE.to_frame())
