"""Calibration: the scales, risk models and false peaks that a model version learns after its networks are fitted."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.detectors.drift.calibration import Calibration, RiskModel, Scales
from windray.detectors.drift.deviations import ROLLING, own_spread
from windray.detectors.drift.fusion import fuse, rescaled
from windray.detectors.drift.history import Channel, History
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.offsets import healthy_means, in_doubt, measure_offsets
from windray.detectors.drift.risk_features import Pooling, membership
from windray.detectors.drift.risk_model import (
    fit_risk_models,
    prior_risk_models,
    risk_scores,
    weight_table,
    with_base_rates,
)
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.thresholds import false_peaks
from windray.detectors.drift.trace import Draw, Trace
from windray.features.logbook import Logbook
from windray.features.planted_faults import PlantedFault, fall_is_harmful
from windray.features.summaries import ALARM_LOG, READINGS, Summaries
from windray.features.turbine import days_between
from windray.stats.medians import median, median_of_others
from windray.tables import TurbineId

NORMAL_90TH = 1.645  # of a normal law's absolute value, in sigma
Planted = tuple[Sequence[PlantedFault], Summaries]


@dataclass(frozen=True)
class CalibrationDays:
    """The daily summaries that a version is calibrated on."""

    summaries: Summaries  # up to `last`. Those before `first` are the warm-up
    first: date
    held_out_from: date  # no network was fitted on the days from here on
    last: date
    planted: Sequence[Planted] = ()  # for each draw, the summaries that its faults change
    fleet: Sequence[TurbineId] = ()  # all turbines, if the summaries are of a sample

    def offsets_from(self, settings: DriftSettings) -> date:
        """The first of the days whose medians are the fixed baselines."""
        return min(self.held_out_from, self.last - (settings.offset_days - 1) * DAY)


class Estimator:
    """Calibrates in two steps: making one measures the scales, and `calibration` then weighs the models."""

    def __init__(
        self,
        days: CalibrationDays,
        maintenance: pl.DataFrame,
        config: Config,
        models: Sequence[str],
        settings: DriftSettings,
    ) -> None:
        self.days, self.maintenance, self.config, self.settings = days, maintenance, config, settings
        self.history = History.empty(days.summaries.turbines, _channels(days.summaries, config, models))
        self.member = membership(self.history.channels, config)

        unscaled = self._unscaled()
        trace = self._traced(unscaled, days.summaries, self.history.turbines, days.first)
        doubted = in_doubt(trace.logbook, trace.days, config)
        self.held_out = np.array(trace.days) >= days.held_out_from
        self.healthy = trace.scored & trace.measured & ~doubted

        healthy = np.where((doubted @ self.member.T)[..., None], np.nan, trace.z_scores)
        inflation = np.where(self.held_out[:, None, None, None], 1, self._optimism(healthy)[:, None]).astype(np.float32)
        scales = self._scaled(unscaled, healthy * inflation)
        self.pooling = Pooling(scales, self.member)
        z_scores = trace.z_scores / self.pooling.sigmas
        self.trace = replace(trace, z_scores=z_scores).pooled(self.pooling)
        self.as_unseen = replace(trace, z_scores=z_scores * inflation).pooled(self.pooling)  # the fitted days widened
        self.draws = [self._draw(scales, *planted) for planted in days.planted]

        offsets = measure_offsets(days.summaries, (days.offsets_from(settings), days.last), maintenance, config, scales)
        self.scales = scales.model_copy(update={"offsets": offsets, "offsets_from": days.last + DAY})

    def restricted_to(self, models: Sequence[str]) -> "Estimator":
        """This estimator as it would be with only some of the models."""
        own = copy(self)
        own.member = self.member & np.array([one.model in models for one in self.scales.channels], bool)[:, None]
        own.pooling = Pooling(self.scales, own.member)
        own.trace, own.as_unseen = self.trace.pooled(own.pooling), self.as_unseen.pooled(own.pooling)
        own.draws = [draw.pooled(own.pooling) for draw in self.draws]
        return own

    def calibration(self) -> Calibration:
        """The risk models and the false peaks."""
        scales, trace, horizon = self.scales, self.trace, self.config.alerts.horizon.days
        logbook = Logbook(self.maintenance, self.days.fleet or self.history.turbines, self.config)
        failures, turbine_years = logbook.experience(self.days.summaries.days[0], self.days.last)
        prior = prior_risk_models(trace.logbook.components, scales, self.member, horizon)
        prior = with_base_rates(prior, failures, turbine_years, horizon, self.settings)
        fused, gains = fuse(prior, scales, trace, self.healthy, self.draws)
        risk_models = self._with_records(rescaled(fused, prior, scales, trace, self.healthy))

        risks = risk_scores(self.as_unseen.features, weight_table(list(risk_models.values()), scales.models))
        failure_days = trace.logbook.failure_days(trace.days[0], self.days.last)
        risks[trace.logbook.in_alert(trace.days)] = 0
        peaks = false_peaks(risks * trace.exposure[..., None], failure_days, int(trace.exposure.sum()), self.settings)
        return Calibration(scales=scales, horizon_days=horizon, risk_models=risk_models, false_peaks=peaks, gains=gains)

    def _with_records(self, prior: dict[str, RiskModel]) -> dict[str, RiskModel]:
        """The risk models, updated with the failures of the held-out days. The networks have seen the earlier ones."""
        trace, horizon, last = self.trace, self.config.alerts.horizon.days, self.days.last
        failed, known = trace.outcomes(horizon, last)
        cases, failures = (known & self.held_out)[:, None] & trace.scored.any(axis=2), np.zeros(len(prior), int)
        for (row, column), days in trace.logbook.failure_days(trace.days[0], last).items():
            failures[column] += sum(cases[max(day - horizon, 0) : max(day, 0), row].any() for day in days)
        features = trace.features[cases] * trace.severity[cases][..., None, None]
        fitted = fit_risk_models(
            prior, self.scales.models, features, failed[cases], failures, self.settings, trace.proneness[cases]
        )
        # If few failures followed the evidence, the fit shrinks the weights, which would silence the alerts. So the
        # weights are scaled back and the slope takes the change: only the probabilities fall.
        scaled = rescaled(fitted, prior, self.scales, trace, self.healthy)
        before, after = (weight_table(list(one.values()), self.scales.models).sum() for one in (fitted, scaled))
        return {
            name: one.model_copy(update={"slope": one.slope * (before / after if after else 1)})
            for name, one in scaled.items()
        }

    def _traced(self, scales: Scales, summaries: Summaries, turbines: Sequence[TurbineId], first: date) -> Trace:
        return Trace.of(Monitor(turbines, self.config, scales, self.maintenance), summaries, first, self.days.last)

    def _draw(self, scales: Scales, faults: Sequence[PlantedFault], changed: Summaries) -> Draw:
        """The trace with these faults planted, for the farms that have one."""
        farms, first = {one.turbine.farm for one in faults}, min(one.start.date() for one in faults)
        turbines = [one for one in self.history.turbines if one.farm in farms]
        return Draw(
            faults, self._traced(scales, self.days.summaries.of_farms(farms).replaced(changed), turbines, first)
        )

    def _unscaled(self) -> Scales:
        """Scales with sigmas of 1, and with offsets from before the calibration days, as a night's will be."""
        days, settings, channels = self.days, self.settings, self.history.channels
        dates = days_between(days.summaries.days[0], days.last)
        logbook = Logbook(self.maintenance, self.history.turbines, self.config)
        means = healthy_means(days.summaries, dates, self.history, logbook, self.config, settings)
        scales = Scales(
            settings=settings,
            channels=list(channels),
            falling=sorted({one.subject for one in channels if one.residual and fall_is_harmful(one.subject)}),
            spreads=self._spreads(means).tolist(),
            sigmas=[(1.0, 1.0)] * len(channels),
            offsets={},
            usual_highs=self._usual_highs(means),
            offsets_from=max(days.first, dates[0] + 2 * settings.fewest_offset_days * DAY),
        )
        span = dates[0], scales.offsets_from - DAY
        scales.offsets.update(measure_offsets(days.summaries, span, self.maintenance, self.config, scales))
        return scales

    def _usual_highs(self, means: np.ndarray) -> dict[str, float]:
        drivers = self.config.signals.power, self.config.signals.ambient_temperature
        return {
            one.subject: float(np.nanquantile(means[:, column], self.settings.usual_high))
            for column, one in enumerate(self.history.channels)
            if one.model == READINGS and one.subject in drivers and not np.isnan(means[:, column]).all()
        }

    def _optimism(self, healthy: np.ndarray) -> np.ndarray:
        """For each channel, how much more its model errs on held-out days than on fitted ones.

        The held-out days cover one season. The fitted days, widened by this factor, stand for the other seasons.
        """
        settings, models = self.settings, np.array([one.model for one in self.history.channels], str)
        held_out, fitted = (self._sigmas(healthy[days])[:, ROLLING] for days in (self.held_out, ~self.held_out))
        known, found = (held_out > 0) & (fitted > 0), np.where(self.history.residual, settings.prior_optimism, 1.0)
        share = self.held_out.sum() / (self.held_out.sum() + settings.optimism_prior_days)
        for model in set(models[known]):
            own = models == model
            found[own] += share * (np.median(held_out[own & known] / fitted[own & known]) - found[own])
        return np.maximum(found, 1)

    def _scaled(self, scales: Scales, healthy: np.ndarray) -> Scales:
        """The scales with the sigmas and correlations of these healthy days' scores."""
        sigmas = self._sigmas(healthy).astype(np.float32)
        sigmas[sigmas == 0] = 1
        correlations = self._correlations(healthy[..., ROLLING] / sigmas[:, ROLLING]).round(4).tolist()
        return scales.model_copy(update={"sigmas": list(map(tuple, sigmas.tolist())), "correlations": correlations})

    def _spreads(self, means: np.ndarray) -> np.ndarray:
        """The median turbine's day-to-day spread in each channel, once its neighbours' median is taken off."""
        relative = means - median(means)[..., None]
        for farm in self.history.farms:
            relative[farm] -= median_of_others(relative[farm])
        spreads, days = own_spread(relative, self.settings)
        typical = median(np.where((days >= 3) & (spreads > 0), spreads, np.nan).T)
        return np.nan_to_num(typical, nan=1.0).astype(float)

    def _sigmas(self, scores: np.ndarray) -> np.ndarray:
        """For each channel and baseline, the sigma of a normal law with these scores' 90th percentile, or 0."""
        settings, sigmas = self.settings, np.zeros(scores.shape[2:])
        for column, baseline in np.ndindex(sigmas.shape):
            sizes = np.abs(scores[:, :, column, baseline])
            sizes = sizes[~np.isnan(sizes)]
            if len(sizes) >= settings.fewest_for_a_sigma:
                least = 0 if self.history.residual[column] else settings.least_classifier_sigmas[baseline]
                sigmas[column, baseline] = max(np.quantile(sizes, 0.9) / NORMAL_90TH, least)
        return sigmas

    def _correlations(self, z_scores: np.ndarray) -> np.ndarray:
        """The channels' correlations on healthy days, shrunk towards 0."""
        settings, clip = self.settings, self.settings.whitening_clip
        cases = z_scores.reshape(z_scores.shape[0] * z_scores.shape[1], z_scores.shape[2])
        known, cases = (~np.isnan(cases)).any(axis=1).sum(), np.nan_to_num(cases).clip(-clip, clip).astype(float)
        cases /= np.maximum(np.linalg.norm(cases, axis=0), 1e-9)
        correlations = (
            cases.T @ cases * (1 - settings.whitening_shrinkage) * known / (known + settings.whitening_prior_days)
        )
        np.fill_diagonal(correlations, 1)
        return correlations


def _channels(summaries: Summaries, config: Config, models: Sequence[str]) -> list[Channel]:
    """The channels that the summaries hold and those of the components' alarm codes, in the order of the models."""
    order = [*models, ALARM_LOG, READINGS]
    named = summaries.means.lazy().group_by("model", "subject").agg(pl.col("residual").any())
    seen = named.collect(engine="streaming")
    channels = {Channel(*row) for row in seen.iter_rows() if row[0] in order}
    if config.sources.alarms:
        channels |= {
            Channel(ALARM_LOG, code, False) for part in config.components.values() for code in part.alarm_codes
        }
    return sorted(channels, key=lambda channel: (order.index(channel.model), channel.subject))
