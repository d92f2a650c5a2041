"""The hazard step: one farm's alarm log through a model version, on a worker."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial

import numpy as np
import polars as pl

from windray.archive.loader import Loader
from windray.features.outages import recent_stoppages, rules_of
from windray.features.turbine import instant, midnight
from windray.health.hazard.cases import Cases, Forecast, farm_cases
from windray.health.hazard.farms import Farm, Unread, read_log
from windray.health.hazard.scores import HAZARDS, hazard_rows
from windray.scoring.evidence import Job
from windray.scoring.version import ModelVersion
from windray.tables import TurbineId
from windray.workspace import results
from windray.workspace.layout import folder_name

STOPPAGE_DETAILS = "stoppages"  # its folder under details/


@dataclass(frozen=True)
class Counting:
    """Which cases to make of a farm's log."""

    loader: Loader
    version: ModelVersion
    nuisances: Sequence[str]
    networks: Sequence[str]  # the models whose risk features are wanted
    moments: np.ndarray  # midnights
    sample: Collection[TurbineId] | None = None  # the turbines, if not all
    networks_from: datetime | None = None  # before this, the risk features are NaN

    @classmethod
    def by(cls, version: ModelVersion, loader: Loader, moments: np.ndarray) -> "Counting":
        """All that the version's hazard model reads."""
        assert version.hazard
        return cls(loader, version, version.hazard.nuisances, version.hazard.useful_networks, moments)

    def cases(self, farm: Farm) -> tuple[Cases | None, Unread]:
        first, last = (midnight(moment.item().date()) for moment in self.moments[[0, -1]])
        config = self.loader.config
        log, unread = read_log(self.loader, farm, first - rules_of(config).hazard.memory, last)
        if self.sample is not None:
            log = replace(log, turbines={name: since for name, since in log.turbines.items() if name in self.sample})
        if not log.turbines:
            return None, unread
        forecasts = _forecasts(self.version, self.networks, self.networks_from)
        return farm_cases(log, self.moments, config, self.nuisances, forecasts), unread


def score_farm(job: Job, days: Sequence[date], budget: float, farm: Farm) -> tuple[pl.DataFrame, Unread]:
    """Rows of HAZARDS, with `budget` false alerts a turbine-year. It writes each day's recent stoppages."""
    model, config, ends = job.version.hazard, job.loader.config, [job.end_of(day) for day in days]
    assert model
    log, unread = read_log(job.loader, farm, ends[0] - rules_of(config).hazard.memory, ends[-1])
    if not log.turbines:
        return HAZARDS.to_frame(), unread
    for day, end in zip(days, ends, strict=True):
        file = f"{results.details_folder(STOPPAGE_DETAILS, day)}/{job.run_id}-{folder_name(farm[0].id.farm)}.parquet"
        job.loader.workspace.write_frame(job.folder + file, recent_stoppages(log.alarms, config, end))
    forecasts = _forecasts(job.version, model.useful_networks)
    cases = farm_cases(log, np.array([*map(instant, ends)]), config, model.nuisances, forecasts)
    return hazard_rows(cases, model, config, budget), unread


def _forecasts(version: ModelVersion, names: Sequence[str], since: datetime | None = None) -> dict[str, Forecast]:
    """The risk features of those of the models that have one. Before `since` they are NaN."""

    def later(feature: Callable[..., np.ndarray], alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        first = moments.searchsorted(instant(since)) if since else 0
        return np.append(np.full(first, np.nan), feature(alarms, moments[first:]) if first < len(moments) else [])

    fitted = {name: version.fitted()[name] for name in names if name in version.fitted()}
    return {
        name: partial(later, partial(one.model.risk_feature, one))
        for name, one in fitted.items()
        if hasattr(one.model, "risk_feature")
    }
