"""A backtest: the models' evidence by day, which can be stored, and what the detector would have made of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import DAY, Config
from windray.detectors.drift.estimation import CalibrationDays, Estimator, Planted
from windray.detectors.drift.history import DAYS_KEPT
from windray.detectors.drift.monitor import Monitor
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.trace import Draw, Trace
from windray.detectors.drift.training import calibration_days, planted
from windray.detectors.replay import WHOLE, Replay, Variant, Variants
from windray.detectors.training import Backtest
from windray.features.planted_faults import FAMILIES, OF_SENSORS, PlantedFault, draw_faults, with_planted_repairs
from windray.features.summaries import ALARM_LOG, DAILY_MEANS, Summaries
from windray.features.turbine import known_at, midnight
from windray.workspace.layout import DamagedError, Workspace

CALIBRATION = "calibration"
BUDGETS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


class Contents(BaseModel, frozen=True):
    """What stored evidence covers."""

    models: list[str]
    rivals: list[str]  # those of the models that are there only for comparison
    calibrated_from: date
    held_out_from: date
    first: date  # of the days that training never saw
    last: date
    known_until: date  # the last day of the archive, and so of the records
    draws: list[tuple[str, list[PlantedFault]]]  # each one's family, and its faults


@dataclass(frozen=True)
class Evidence:
    """The daily summaries of the untouched rows, and of each draw of planted faults."""

    contents: Contents
    summaries: Summaries  # from the calibration's warm-up to the last day
    changed: Sequence[Summaries]  # for each draw, the summaries that its faults change

    @classmethod
    def gather(cls, backtest: Backtest, config: Config, settings: DriftSettings) -> Self:
        """Fit the rivals, and run them and the models on the calibration days and the days after."""
        archive, rivals = backtest.rivals()
        turbines, split, last = archive.turbines, backtest.training.split, backtest.last
        days, first = calibration_days(archive, turbines, config, split, settings), split.end.date()
        later = archive.evidence(turbines, max(split.start.date(), first - DAYS_KEPT * DAY), last).since(first)
        draws = [(CALIBRATION, one) for one in days.planted]
        for family, seed in backtest.plantings:
            if faults := draw_faults(turbines, config, first, last, seed, *FAMILIES[family]):
                draws.append((family, planted(archive, faults, split.start.date(), last)))
        contents = Contents(
            models=[*archive.version.files, *rivals],
            rivals=rivals,
            calibrated_from=days.first,
            held_out_from=days.held_out_from,
            first=first,
            last=last,
            known_until=backtest.known_until,
            draws=[(family, list(faults)) for family, (faults, _) in draws],
        )
        return cls(contents, Summaries.joined([days.summaries, later]), [changed for _, (_, changed) in draws])

    @property
    def draws(self) -> list[tuple[str, Planted]]:
        pairs = zip(self.contents.draws, self.changed, strict=True)
        return [(family, (faults, changed)) for (family, faults), changed in pairs]

    @property
    def calibration_days(self) -> CalibrationDays:
        own, before = self.contents, self.summaries.before(self.contents.first)
        draws = [draw for family, draw in self.draws if family == CALIBRATION]
        return CalibrationDays(before, own.calibrated_from, own.held_out_from, own.first - DAY, draws)

    def write(self, workspace: Workspace, folder: str) -> None:
        for prefix, one in zip(_prefixes(folder, self.contents), [self.summaries, *self.changed], strict=True):
            workspace.write_frame(f"{prefix}levels.parquet", one.means.cast(DAILY_MEANS))
            workspace.write_frame(f"{prefix}conditions.parquet", one.conditions)
        workspace.write(f"{folder}/evidence.json", self.contents.model_dump_json().encode())

    @classmethod
    def read(cls, workspace: Workspace, folder: str) -> Self | None:
        """The evidence stored in a folder, or None if none was written completely."""
        if (stored := workspace.read(f"{folder}/evidence.json")) is None:
            return None
        contents, parts = Contents.model_validate_json(stored), []
        for prefix in _prefixes(folder, contents):
            means, conditions = (workspace.read_frame(f"{prefix}{name}.parquet") for name in ("levels", "conditions"))
            if means is None or conditions is None:
                raise DamagedError(f"{prefix}levels.parquet or its conditions are missing. Run the backtest again.")
            parts.append(Summaries(means, conditions))
        return cls(contents, parts[0], parts[1:])


def _prefixes(folder: str, contents: Contents) -> list[str]:
    return [f"{folder}/", *(f"{folder}/planted/{number}-" for number in range(len(contents.draws)))]


def variants(
    evidence: Evidence, maintenance: pl.DataFrame, config: Config, settings: DriftSettings, budget: float
) -> Variants:
    """All the models together, each alone, and the rivals, calibrated as `train` would have and then replayed.

    `budget` is the detector's share of the config's.
    """
    own, turbines, whole_budget = evidence.contents, evidence.summaries.turbines, config.alerts.false_per_turbine_year
    known = known_at(maintenance, midnight(own.first))
    estimator = Estimator(evidence.calibration_days, known, config, own.models, settings)
    monitor = Monitor(turbines, config, estimator.scales, maintenance)

    def traced(summaries: Summaries, faults: Sequence[PlantedFault] = ()) -> Trace:
        records = with_planted_repairs(maintenance, faults)
        return Trace.of(monitor.watching(turbines, records), summaries, own.first, own.last)

    trace, draws, sensor_draws, summaries = traced(evidence.summaries), [], [], [evidence.summaries]
    for family, (faults, changed) in evidence.draws:
        if family == OF_SENSORS:
            sensor_draws.append(Draw(faults, traced(evidence.summaries.replaced(changed))))
        elif family != CALIBRATION:
            summaries.append(evidence.summaries.replaced(changed))
            draws.append(Draw(faults, traced(summaries[-1], faults), family))

    models, found, calibrations = [model for model in monitor.scales.models if model not in own.rivals], [], {}
    for name, chosen in ({WHOLE: models} | {one: [one] for one in monitor.scales.models}).items():
        restricted = estimator.restricted_to(chosen)
        calibration = calibrations[name] = restricted.calibration()
        peaks, budgets = calibration.false_peaks, sorted({*BUDGETS, whole_budget})
        untouched = trace.pooled(restricted.pooling).replay(calibration)
        planted = [draw.pooled(restricted.pooling).replay(calibration) for draw in draws]
        thresholds = {one: peaks.threshold(one * budget / whole_budget, settings) for one in budgets}
        calibrated = any(one.calibrated for one in calibration.risk_models.values())
        found.append(Variant(name, untouched, planted, thresholds, calibrated))
    for model in (model for model in models if model != ALARM_LOG and draws):
        flags = [_own_flags(one, model, monitor, trace.days) for one in summaries]
        planted = [
            Replay(one.trace, own, None, one.faults, one.family) for one, own in zip(draws, flags[1:], strict=True)
        ]
        found.append(Variant(f"{model}'s own flags", Replay(trace, flags[0]), planted))
    return Variants(found, [draw.replay(calibrations[WHOLE]) for draw in sensor_draws], calibrations[WHOLE].gains)


def _own_flags(summaries: Summaries, model: str, monitor: Monitor, days: Sequence[date]) -> np.ndarray:
    """The share of each day that a model's own rule flags, for each component's most flagged subject."""
    flagged = Summaries(summaries.means.filter(model=model).with_columns(level="flagged"), summaries.conditions)
    shares = np.array([day.means for day in monitor.history.arrays(flagged, days, monitor.settings)])
    return np.where(monitor.member, np.nan_to_num(shares)[..., None], 0).max(axis=2)
