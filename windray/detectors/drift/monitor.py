"""Reading some turbines' residuals day by day. The nightly job, calibration and backtests all use this."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.detectors.drift.calibration import Scales
from windray.detectors.drift.deviations import NO_ALERT, Deviations, Pasts, deviations
from windray.detectors.drift.history import DAYS_KEPT, Channel, DayArrays, History
from windray.detectors.drift.risk_features import Pooling, by_channel, membership
from windray.detectors.drift.sensor_faults import SensorChecks, SensorFault
from windray.features.logbook import NEVER, Logbook
from windray.features.summaries import READINGS
from windray.tables import TurbineId

Days = np.ndarray | int  # ordinals, as (turbines, components)


@dataclass(frozen=True)
class Reading:
    """One day's evidence, before it is weighed. Arrays are (turbines, components) unless they say otherwise."""

    day: date
    deviations: Deviations
    z_scores: np.ndarray  # (turbines, channels, baselines): each deviation in its sigma on healthy days
    own_share: np.ndarray  # as in `Deviations`
    sensor_faults: list[SensorFault]  # those that have not ended
    doubts: list[SensorFault]  # the rises that may be a sensor's fault, and still count as a part's
    scored: np.ndarray  # whether there is enough to give a probability
    measured: np.ndarray  # whether it has a z-score, which takes some days after a gap or a repair
    suspect: np.ndarray  # whether one of its sensors is broken, or blinded by a sensor fault
    failed_before: np.ndarray  # whether a recent failure adds to its proneness
    severity: np.ndarray  # the factor on its risk score in the probability, from the deviation's size
    proneness: np.ndarray  # the log-odds that chronic heat and earlier failures add
    hours_running: np.ndarray  # (turbines,)
    blind: np.ndarray  # (turbines,): it ran normally for hours, and not one of its sensors gave a residual


class Monitor:
    """Keeps some turbines' history, and reads each new day against it."""

    def __init__(
        self, turbines: Sequence[TurbineId], config: Config, scales: Scales, maintenance: pl.DataFrame
    ) -> None:
        self.config, self.scales, self.settings = config, scales, scales.settings
        self.member = membership(scales.channels, config)
        self.pooling, self.checks = Pooling(scales, self.member), SensorChecks(scales, config, self.member)
        self.sensors = self.member & np.array([one.residual for one in scales.channels], bool)[:, None]
        self.sensors[:, -1] = False  # (channels, components), and the unlisted component has none
        self._spreads = np.array(scales.spreads, np.float32)
        self._watch(turbines, maintenance)

    def watching(self, turbines: Sequence[TurbineId], maintenance: pl.DataFrame) -> "Monitor":
        """A monitor of other turbines, with an empty history. It reuses all that depends only on the scales."""
        other = copy(self)
        other._watch(turbines, maintenance)
        return other

    def _watch(self, turbines: Sequence[TurbineId], maintenance: pl.DataFrame) -> None:
        self.turbines = sorted(turbines)
        self.history = History.empty(self.turbines, self.scales.channels)
        self.logbook = Logbook(maintenance, self.turbines, self.config)
        self._offsets = self.scales.offsets_of(self.turbines)

    def read(
        self, day: date, today: DayArrays, worked: Days = NEVER, called_normal: Days = NEVER, opened: Days = NEVER
    ) -> Reading:
        """Take in the next day. The other arguments are those of `Day`; the log's own repairs need not be given."""
        settings, history, sensors = self.settings, self.history, self.sensors
        history.push(today)
        called_normal = np.maximum(self.logbook.called_normal(day), called_normal)
        pasts = self._pasts(day, np.maximum(self.logbook.last_repair(day), worked), called_normal, opened)
        suspected = self.checks.faults(history, pasts)
        faults = [one for one in suspected if not one.may_be_heat]
        trusted = self.checks.trusted(history.means, faults)
        found = deviations(history, trusted, self._load(), self._leeway(), pasts, self._spreads, settings)
        hot = self.checks.chronic(history, trusted, pasts) @ self.checks.member

        faults, faulty = [one for one in faults if one.ongoing], today.broken.copy()
        for one in faults:
            blinded = np.array([one.blinds(subject) for subject in self.checks.subjects])
            faulty[one.row] |= blinded
            found.standardised[one.row, blinded | self.checks.spoiled] = np.nan
        unsensed, z_scores = ~sensors.any(axis=0), found.standardised / self.pooling.sigmas
        silent = np.isnan(today.means[:, sensors.any(axis=1)]) | today.broken[:, sensors.any(axis=1)]
        failures = self.logbook.failure_counts(day - settings.repeat_days * DAY, day, mended=True)
        return Reading(
            day,
            found,
            z_scores,
            found.own_share,
            faults,
            [one for one in suspected if one.may_be_heat and one.ongoing],
            scored=(((found.observed & ~faulty) @ sensors) | unsensed) & (today.hours_seen > 0)[:, None],
            measured=(~np.isnan(z_scores).all(axis=2) @ sensors) | unsensed,
            suspect=faulty @ sensors,
            severity=self._severity(found),
            failed_before=settings.repeat_log_odds * failures > 0,
            proneness=settings.chronic_log_odds * hot + settings.repeat_log_odds * np.log1p(failures),
            hours_running=today.hours_running,
            blind=(today.hours_normal >= settings.blind_hours) & sensors.any() & silent.all(axis=1),
        )

    def _load(self) -> np.ndarray:
        """Each day's share of rated power, as (turbines, 1, days)."""
        if self.checks.load is None:
            return np.full((len(self.turbines), 1, DAYS_KEPT), np.nan, np.float32)
        return self.history.means[:, [self.checks.load]]

    def _leeway(self) -> np.ndarray:
        """How much more of a shared rise each day's load and air can explain, where training seldom had such a day."""
        leeway, power = np.zeros((len(self.turbines), 1, DAYS_KEPT), np.float32), self.config.signals.power
        for name, high in self.scales.usual_highs.items():
            beyond = np.fmax(
                self.history.means[:, [self.scales.channels.index(Channel(READINGS, name, False))]] - high, 0
            )
            leeway += beyond * (self.settings.weather_by_load if name == power else 1)
        return leeway

    def _pasts(self, day: date, worked: np.ndarray, called_normal: Days, opened: Days) -> Pasts:
        repaired, called_normal, opened = (
            by_channel(np.broadcast_to(days, worked.shape), self.member) for days in (worked, called_normal, opened)
        )
        # The level that was called normal is that of the days before the answer, so they begin the new baseline.
        reset = np.maximum(repaired, called_normal - self.settings.fewest_new_baseline_days - 1)
        today, trained = day.toordinal(), self.scales.offsets_from.toordinal()
        alert_age = np.where(opened > called_normal, today - opened, NO_ALERT)
        is_reset = np.maximum(repaired, called_normal) >= trained
        offsets = self._offsets.copy()
        for row, turbine in enumerate(self.turbines if self.scales.former else ()):
            if turbine.key in self.scales.former:
                since, former = np.array(self.scales.former[turbine.key]).T
                offsets[row] = np.where(called_normal[row] < since, former, offsets[row])
        return Pasts(today - reset, offsets, is_reset, called_normal >= trained, alert_age)

    def _severity(self, found: Deviations) -> np.ndarray:
        """The factor for each component's largest deviation. It is 1 for a sensor that is not a temperature."""
        checks, settings = self.checks, self.settings
        sizes = np.fmax.reduce(np.abs(found.sizes[:, checks.residuals]), axis=2)
        sizes = np.where(checks.temperature, sizes, settings.full_size)
        largest = np.fmax.reduce(np.where(checks.member, sizes[..., None], np.nan), axis=1, initial=np.nan)
        return np.nan_to_num(np.sqrt(largest / settings.full_size).clip(*settings.severity_range), nan=1)
