"""A fleet's health, one day after another. The nightly job, calibration and backtests all step through here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.health.calibration import Scales
from windray.health.deviations import Conditions, Deviations, Pasts, deviations
from windray.health.history import DAYS_KEPT, Day, History, names_table
from windray.health.logbook import NEVER, Logbook
from windray.health.risk_features import Pooling, by_channel, membership
from windray.health.sensor_findings import Chronic, Finding, SensorChecks
from windray.health.summaries import Summaries
from windray.tables import TurbineId


@dataclass(frozen=True)
class Reading:
    """One day's evidence, before it is weighed. Arrays are (turbines, components) unless they say otherwise."""

    day: date
    deviations: Deviations
    z_scores: np.ndarray  # (turbines, channels, baselines): each deviation in its sigma on healthy days
    own_share: np.ndarray  # as in `Deviations`
    sizes: np.ndarray  # likewise
    findings: list[Finding]  # those that go on today
    chronic: Chronic
    last_repair: np.ndarray
    scored: np.ndarray  # whether there is enough to give a probability
    measured: np.ndarray  # and to call it calm: after a gap or a repair, that takes some days
    suspect: np.ndarray  # whether one of its sensors is broken, or blinded by a finding
    chronically_hot: np.ndarray
    failed_before: np.ndarray  # in a way that adds to its proneness
    severity: np.ndarray  # what the deviation's size makes its risk score count for
    proneness: np.ndarray  # the log-odds that chronic heat and earlier failures add
    hours_running: np.ndarray  # (turbines,)
    blind: np.ndarray  # (turbines,): it ran normally for hours, and not one of its sensors gave a residual


class Monitor:
    def __init__(
        self, turbines: Sequence[TurbineId], config: Config, scales: Scales, maintenance: pl.DataFrame
    ) -> None:
        self.turbines, self.config, self.scales, self.settings = sorted(turbines), config, scales, scales.settings
        self.history = History.empty(self.turbines, scales.channels)
        self.logbook = Logbook(maintenance, self.turbines, config)
        self.member = membership(scales.channels, config)
        self.pooling, self.checks = Pooling(scales, self.member), SensorChecks(scales, config, self.member)
        self.sensors = self.member & self.history.residual[:, None]  # (channels, components)
        self.sensors[:, -1] = False
        self._offsets, self._spreads = scales.offsets_of(self.turbines), np.array(scales.spreads, np.float32)

    def conditions(self, today: Summaries) -> pl.DataFrame:
        """A row of the day's conditions for each turbine, in order; null for one that is not yet known."""
        names = names_table(self.turbines, *TurbineId._fields)
        return names.join(today.conditions, TurbineId._fields, how="left", maintain_order="left")

    def read(self, day: date, today: Summaries | Day, dismissed: np.ndarray | int = NEVER) -> Reading:
        """Take in the next day. A dismissal counts as a repair does: the baseline starts again."""
        settings, history, sensors = self.settings, self.history, self.sensors
        if isinstance(today, Summaries):
            today = history.arrays(today, [day], settings)[0]
        history.push(today)
        last_repair = self.logbook.last_repair(day)
        pasts = self._pasts(day, last_repair, dismissed)
        findings = self.checks.findings(history, pasts)
        trusted = self.checks.trusted(history.means, findings)
        found = deviations(history, trusted, self._conditions(), pasts, self._spreads, settings)
        chronic = self.checks.chronic(history, trusted, pasts)

        findings, faulty = [one for one in findings if one.ongoing], today.broken.copy()
        for one in findings:
            blinded = np.array([one.blinds(subject) for subject in self.checks.subjects])
            faulty[one.row] |= blinded
            found.standardised[one.row, blinded | self.checks.spoiled] = np.nan
        unsensed, z_scores = ~sensors.any(axis=0), found.standardised / self.pooling.sigmas
        silent = np.isnan(today.means[:, sensors.any(axis=1)]) | today.broken[:, sensors.any(axis=1)]
        failures = self.logbook.failure_counts(day - settings.repeat_days * DAY, day, outages=False)
        return Reading(
            day,
            found,
            z_scores,
            found.own_share,
            found.sizes,
            findings,
            chronic,
            last_repair,
            scored=(((found.observed & ~faulty) @ sensors) | unsensed) & (today.hours_seen > 0)[:, None],
            measured=(~np.isnan(z_scores).all(axis=2) @ sensors) | unsensed,
            suspect=faulty @ sensors,
            chronically_hot=(hot := chronic.hot @ self.checks.member),
            severity=self._severity(found),
            failed_before=settings.repeat_log_odds * failures > 0,
            proneness=settings.chronic_log_odds * hot + settings.repeat_log_odds * np.log1p(failures),
            hours_running=today.hours_running,
            blind=(today.hours_normal >= settings.blind_hours) & sensors.any() & silent.all(axis=1),
        )

    def _conditions(self) -> Conditions:
        means, unknown = self.history.means, np.full((len(self.turbines), 1, DAYS_KEPT), np.nan, np.float32)
        return Conditions(*(unknown if at is None else means[:, [at]] for at in (self.checks.load, self.checks.air)))

    def _pasts(self, day: date, last_repair: np.ndarray, dismissed: np.ndarray | int) -> Pasts:
        repaired, reset = (by_channel(days, self.member) for days in (last_repair, np.maximum(last_repair, dismissed)))
        lately = (repaired == reset) & (day.toordinal() - repaired < self.settings.repair_days)
        return Pasts(day.toordinal() - reset, self._offsets, reset >= self.scales.offsets_from.toordinal(), lately)

    def _severity(self, found: Deviations) -> np.ndarray:
        """It is 1 where a component has no temperature, since only degrees have a known full size."""
        checks, settings = self.checks, self.settings
        sizes = np.fmax.reduce(np.abs(found.sizes[:, checks.residuals]), axis=2)
        sizes = np.where(checks.temperature, sizes, settings.full_size)
        largest = np.fmax.reduce(np.where(checks.member, sizes[..., None], np.nan), axis=1, initial=np.nan)
        return np.nan_to_num(np.sqrt(largest / settings.full_size).clip(*settings.severity_range), nan=1)
