"""One day's scores: daily summaries to probabilities, alerts, and the rows of the table."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime

import numpy as np
import polars as pl

from windray.alerts.lifecycle import Alerts, Ids, StoredAlert
from windray.config import Config
from windray.features.feeds import Feeds
from windray.health.calibration import Calibration
from windray.health.hazard.fusion import Fusion
from windray.health.logbook import NEVER
from windray.health.monitor import Monitor, Reading
from windray.health.reasons import Reasons
from windray.health.risk_model import for_components, probabilities, risk_scores, weight_table
from windray.health.summaries import Summaries
from windray.production.performance import PERFORMANCE
from windray.production.summary import SUMMARY
from windray.production.tracker import ProductionDay, Tracker
from windray.scoring.score_rows import UNDERPERFORMANCE, ScoreRows
from windray.tables import FEEDBACK, SCORES, TurbineId


class Scorer:
    """Call `score` for each day in turn. `monitor.history` and `alerts` are what carries on to the next."""

    def __init__(
        self,
        turbines: Sequence[TurbineId],
        config: Config,
        calibration: Calibration,
        maintenance: pl.DataFrame,
        feedback: pl.DataFrame = FEEDBACK.to_frame(),  # noqa: B008
        open_alerts: Iterable[StoredAlert] = (),
        ids: Ids | None = None,
        tracker: Tracker | None = None,
    ) -> None:
        self.tracker, self.production = tracker, ProductionDay.empty(len(turbines))
        self.config, self.calibration, self.feedback = config, calibration, feedback
        self.settings = calibration.scales.settings
        self.monitor = Monitor(turbines, config, calibration.scales, maintenance)
        self.components = self.monitor.logbook.components
        self.alerts = Alerts(self.monitor.turbines, [*self.components, PERFORMANCE], self.settings, open_alerts, ids)
        self.risk_models = list(for_components(calibration, config).values())
        self.weights = weight_table(self.risk_models, calibration.scales.models)
        self.threshold = calibration.false_peaks.threshold(config.alerts.false_per_turbine_year, self.settings)

    def score(
        self,
        day: date,
        today: Summaries,
        feeds: Feeds | None = None,
        produced: pl.DataFrame = SUMMARY.to_frame(),  # noqa: B008
        end: datetime | None = None,
        hazards: pl.DataFrame | None = None,
    ) -> pl.DataFrame:
        """The day's scores, in all columns but those that name the run. `production` is then the same day's."""
        monitor, alerts, settings = self.monitor, self.alerts, self.settings
        alerts.take_answers(day, self.feedback)
        reading = monitor.read(day, today, alerts.dismissed[:, :UNDERPERFORMANCE])
        blind = feeds.blind_cells(monitor.turbines, self.components) if feeds else {}
        for cell in blind:
            reading.scored[cell] = False

        features = monitor.pooling.features(reading.z_scores, reading.own_share, reading.sizes)
        fusion = Fusion(hazards, monitor.turbines, self.components, self.config)
        risks, chances = self._risks_and_probabilities(reading, features, fusion)
        for cell in blind:
            chances[cell] = risks[cell] = np.nan

        if self.tracker:
            dismissed_today = alerts.dismissed[:, UNDERPERFORMANCE] == day.toordinal()
            self.production = self.tracker.step(day, produced, dismissed_today, end)
        self._step_alerts(reading, risks)

        rows = ScoreRows(
            config=self.config,
            settings=settings,
            components=self.components,
            calibrated=[one.calibrated for one in self.risk_models],
            reading=reading,
            reasons=Reasons(monitor, reading, features, self.weights, self._notes(today)),
            fusion=fusion,
            blind=blind,
            probabilities=chances,
            notable=(risks >= settings.notable_risk) | (fusion.notable & ~np.isnan(chances)),
            chronic=reading.chronically_hot & reading.scored,
            production=self.production,
            alerts=alerts,
            raised=alerts.raised,
        )
        return self._table(day, today, rows)

    def _risks_and_probabilities(
        self, reading: Reading, features: np.ndarray, fusion: Fusion
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each is (turbines, components), by the sensors and the alarm log together, and NaN where unscored."""
        risks = np.where(reading.scored, risk_scores(features, self.weights), np.nan)
        calm = probabilities(0 * risks, self.risk_models, self.settings)
        sensed = probabilities(risks, self.risk_models, self.settings, reading.severity, reading.proneness)
        return fusion.risks(risks, self.threshold), fusion.chances(sensed, calm)

    def _step_alerts(self, reading: Reading, risks: np.ndarray) -> None:
        """Open and close alerts. Underperformance is one more component, scaled to the same threshold."""
        self.alerts.step(
            reading.day,
            np.c_[risks, self.production.scores * self.threshold],
            np.c_[reading.measured, np.ones(len(risks), bool)],
            self.threshold,
            np.c_[reading.last_repair, np.full(len(risks), NEVER)],
        )

    def _notes(self, today: Summaries) -> dict[tuple[int, str, str], str]:
        """The models' own clauses, by the turbine's row, the model and the subject."""
        rows = {turbine: row for row, turbine in enumerate(self.monitor.turbines)}
        noted = today.means.drop_nulls("note").select("farm", "turbine", "model", "subject", "note")
        return {
            (rows[TurbineId(farm, turbine)], model, subject): note
            for farm, turbine, model, subject, note in noted.iter_rows()
        }

    def _table(self, day: date, today: Summaries, rows: ScoreRows) -> pl.DataFrame:
        """The rows of the turbines that are known by this day."""
        conditions = enumerate(self.monitor.conditions(today).iter_rows(named=True))
        known = [one for row, own in conditions if own["day"] is not None for one in rows.of_turbine(row, own)]
        frame = pl.DataFrame(known, SCORES).drop("model_version", "run_id", "as_of")
        return frame.with_columns(
            pl.col("probability").fill_nan(None).round(6),
            date=day,
            horizon_days=pl.lit(self.calibration.horizon_days, pl.Int32),
        )
