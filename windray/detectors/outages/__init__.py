"""The chance of a forced outage from the alarm log: stoppages to decayed counts, and counts to probabilities."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime
from typing import Self

import numpy as np
import polars as pl

from windray.config import DAY, WHOLE_TURBINE, Config
from windray.detectors.finding import Finding
from windray.detectors.interface import Day, Detector, Review
from windray.detectors.outages.backtest import chance_by, clearly_worse, forecasts, turbine_losses
from windray.detectors.outages.cases import Counting, components_in, midnights
from windray.detectors.outages.counts import nuisance_codes
from windray.detectors.outages.model import HazardModel
from windray.detectors.outages.scoring import dead_feed, findings_of, hazard_rows, unheard
from windray.detectors.outages.training import fit_hazard, remarks_on, training_sample
from windray.detectors.replay import Forecasts
from windray.detectors.training import Backtest, Farm, Training, Trial
from windray.errors import InputError
from windray.features.alarms import rules_of
from windray.features.outages import STOPPAGE_DETAILS, reads_outages, recent_stoppages
from windray.features.turbine import instant, known_at, midnight
from windray.wording import some_of


class Outages(Detector):
    """Its settings are the config's `outages`. It keeps no state: each night reads the log that it needs."""

    Learned = HazardModel
    budget_weight = 1
    learned: HazardModel

    def missing_inputs(self, trained: Config, models: Collection[str]) -> list[str]:
        return (
            []
            if reads_outages(trained)
            else ["an alarm log and " * (not trained.sources.alarms) + "an `outages` section"]
        )

    def fit(self, training: Training) -> HazardModel:
        assert training.outages
        split, config = training.split, self.config
        nuisances = nuisance_codes(training.outages.first_codes, rules_of(config))
        moments, sample = training_sample(training.turbines, split, config)
        cases = Counting(nuisances, training.models, moments, sample, split.held_out_from).of_fleet(training)
        model = fit_hazard(cases, known_at(training.maintenance, split.end), nuisances, config, split)
        for remark in remarks_on(model, config):
            training.say(remark)
        return model

    def summarise_farm(self, farm: Farm, ends: Mapping[date, datetime]) -> pl.DataFrame:
        counting, trained = self._counting(np.array([*map(instant, ends.values())])), farm.loader.config
        log = counting.log(farm)
        for day, end in ends.items():
            farm.details[STOPPAGE_DETAILS, day] = recent_stoppages(log.alarms, trained, end)
        cases = counting.of_farm(farm, log)
        return hazard_rows(cases, self.learned, trained, self.budget) if cases else pl.DataFrame()

    def detect(self, day: Day) -> Iterator[Finding]:
        if day.warm_up:
            return
        components = components_in(self.config)
        rows = [
            row for row in day.summaries.to_dicts() if row["component"] in components and row["turbine"] in day.turbines
        ]
        for row in rows:
            yield from findings_of(row, self.config)
        for turbine in set(day.turbines) - {row["turbine"] for row in rows}:
            yield from (unheard(turbine, name, "Its alarms could not be scored", self.config) for name in components)
        day.note = [row for row in rows if row["silent_since"] and row["component"] == WHOLE_TURBINE]

    def review(self, review: Review) -> None:
        """A farm's dead feed fails the night. One turbine's is a warning."""
        for rows in review.notes:
            for why in dict.fromkeys(map(dead_feed, rows)):
                first, *others = [row for row in rows if dead_feed(row) == why]
                names = some_of([row["turbine"] for row in (first, *others)])
                told = f"{first['farm']}, {names}, on {review.date}: {why}. Check the export of the alarm log."
                if first["farm_silent"]:
                    review.fail(first["farm"], told)
                elif review.is_last:
                    review.warn(told)

    def objections(self, live: Self, trial: Trial) -> list[str]:
        """It objects if its log loss is clearly above the live version's."""
        new, old = (
            (one.components, one.alerts.horizon, one.outages) for one in (self.config, trial.live.version.config)
        )
        if new != old:
            trial.new.say(
                "The live version was trained on other components, outages or another horizon than the config names."
            )
            return []
        moments, losses = midnights(midnight(trial.first), midnight(trial.last)), []
        for detector, archive in ((self, trial.new), (live, trial.live)):
            cases = detector._counting(moments).of_fleet(archive)
            failed = cases.failed(known_at(archive.maintenance, midnight(trial.last + DAY)), self.config)
            if not failed.any():  # the lower chances would win, however wrong they are
                trial.new.say("No outage followed on these days, so the chances of one cannot be compared.")
                return []
            chance = chance_by(trial.last, cases.days, detector.learned.chances(cases)[0], self.config.alerts.horizon)
            losses.append(turbine_losses(cases, failed, chance))
        return ["its chances of an outage are further from what came"] if clearly_worse(*losses) else []

    def backtest(self, backtest: Backtest) -> Forecasts:
        first, known = backtest.training.split.end, midnight(backtest.known_until + DAY) - self.config.alerts.horizon
        if not len(moments := midnights(first + DAY, min(midnight(backtest.last + DAY), known))):
            raise InputError(
                f"The data ends within a horizon of {first.date()}, so no outcome is known. Give an earlier --until."
            )
        self.learned = self.fit(backtest.training)
        cases = self._counting(moments).of_fleet(backtest.later)
        return forecasts(cases, backtest.later.maintenance, self.learned, self.config, self.budget)

    def _counting(self, moments: np.ndarray) -> Counting:
        return Counting(self.learned.nuisances, self.learned.useful_networks, moments)
