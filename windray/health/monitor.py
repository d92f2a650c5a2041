"""A fleet's health, one day after another. The nightly job, calibration and backtests all step through here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from windray.config import Config
from windray.health.calibration import Scales
from windray.health.history import History, names_table
from windray.health.logbook import NEVER, Logbook
from windray.health.risk_features import RiskFeatures, membership, risk_features
from windray.health.summaries import Summaries
from windray.tables import TurbineId


@dataclass(frozen=True)
class Reading:
    """One day's evidence, before it is weighed. Arrays are (turbines, components) unless they say otherwise."""

    day: date
    conditions: pl.DataFrame  # a row for each turbine, in order; null for one that is not yet known
    features: RiskFeatures
    last_repair: np.ndarray
    scored: np.ndarray  # whether there is enough to give a probability
    measured: np.ndarray  # and to call it calm: after a gap or a repair, that takes some days
    hours_running: np.ndarray  # (turbines,)
    blind: np.ndarray  # (turbines,): it ran normally for hours, and not one of its sensors gave a residual


class Monitor:
    def __init__(
        self, turbines: Sequence[TurbineId], config: Config, scales: Scales, maintenance: pl.DataFrame
    ) -> None:
        self.turbines, self.config, self.scales = sorted(turbines), config, scales
        self.history = History.empty(self.turbines, scales.channels)
        self.logbook = Logbook(maintenance, self.turbines, config)
        self.member = membership(scales.channels, config)
        self._names = names_table(self.turbines, *TurbineId._fields)

    def read(self, day: date, today: Summaries, dismissed: np.ndarray | int = NEVER) -> Reading:
        """Take in the next day. A dismissal counts as a repair does: the baseline starts again."""
        settings = self.scales.settings
        self.history.advance(today, settings)
        last_repair = self.logbook.last_repair(day)
        found = risk_features(self.history, day, np.maximum(last_repair, dismissed), self.scales, self.member)
        conditions = self._names.join(today.conditions, TurbineId._fields, how="left", maintain_order="left")

        subjects = np.array([channel.subject for channel in self.scales.channels], str)
        working = np.array([~np.isin(subjects, broken or []) for broken in conditions["broken"].to_list()])
        sensors = self.member & self.history.residual[:, None]
        sensors[:, -1] = False
        sensed = ((found.deviations.observed & working) @ sensors) | ~sensors.any(axis=0)
        seen = (conditions["hours_seen"] > 0).fill_null(False).to_numpy()
        measured = (~np.isnan(found.z_scores).all(axis=2) @ sensors) | ~sensors.any(axis=0)
        ran = (conditions["hours_normal"] >= settings.blind_hours).fill_null(False).to_numpy()
        blind = ran & sensors.any() & np.isnan(self.history.means[:, sensors.any(axis=1), -1]).all(axis=1)
        hours = conditions["hours_running"].fill_null(0).to_numpy()
        return Reading(day, conditions, found, last_repair, sensed & seen[:, None], measured, hours, blind)
