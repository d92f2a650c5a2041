"""A simulated turbine that training never saw, with the truth to score by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from windray.config import DAY
from windray.models import Examples, Fitted, Turbine, rows_in
from windray.models.ctsan.data import Residuals, follow_residuals, over_limit
from windray.models.ctsan.mining import EpisodeMiner, FailureEpisode, RecordUse, label_of
from windray.models.ctsan.model import Ctsan

STRIDE = DAY * 7 / 24  # between scored windows; it walks through the hours of the day


@dataclass(frozen=True)
class Unseen:
    turbine: Turbine
    faults: pl.DataFrame  # the true slow faults of components that have sensors
    residuals: Residuals
    episodes: dict[str, list[FailureEpisode]]  # by the way that onsets were mined

    @classmethod
    def of(cls, turbine: Turbine, faults: pl.DataFrame, model: Ctsan, nbm: Fitted[Any]) -> "Unseen":
        residuals, episodes = follow_residuals(nbm, turbine, model.settings), {}
        for onset in ("change_point", "crossing"):
            settings = model.settings.model_copy(update={"onset": onset})
            mine = EpisodeMiner(turbine, residuals, over_limit(nbm, residuals), model.config, settings)
            episodes[onset] = [episode for episode in mine.episodes() if episode.outcome != RecordUse.NO_SENSORS]
        watched = [name for name, component in model.config.components.items() if component.sensors]
        return cls(turbine, faults.filter(pl.col("component").is_in(watched)), residuals, episodes)

    def onset_leads(self) -> list[dict[str, float | None]]:
        """For each recorded fault that began within the data: the days from each kind of onset to its record."""
        leads = []
        for mined, crossed in zip(self.episodes["change_point"], self.episodes["crossing"], strict=True):
            onset = self.faults.sort((pl.col("failure") - mined.recorded).abs())["onset"][0]
            if onset >= self.turbine.start:
                days = (mined.recorded - self.turbine.start) / DAY
                found = {
                    name: days - one.onset * self.turbine.cadence / DAY if one.outcome == RecordUse.USED else None
                    for name, one in (("change point", mined), ("crossing", crossed))
                }
                leads.append({"true": (mined.recorded - onset) / DAY, **found})
        return leads

    def windows(self, model: Ctsan) -> Examples:
        """Windows at an even stride, so that the classes keep their natural shares."""
        turbine = self.turbine
        label, fault = np.zeros((2, len(turbine)), int)
        progress, early, crossed = np.zeros(len(turbine)), *np.zeros((2, len(turbine)), bool)
        for number, one in enumerate(self.faults.iter_rows(named=True), start=1):
            rows = np.arange(turbine.row_at(one["onset"]), turbine.row_at(one["failure"]))
            label[rows], fault[rows] = label_of(one["component"], model.config), number
            progress[rows] = (rows - (one["onset"] - turbine.start) / turbine.cadence) / (
                (one["failure"] - one["onset"]) / turbine.cadence
            )
            early[rows] = rows < turbine.row_at(one["detected"] or one["failure"])
        for episode in self.episodes["crossing"]:
            crossed[episode.onset : episode.end] = True
        wanted = np.arange(len(turbine)) % rows_in(STRIDE, turbine.cadence) == 0
        columns = {"label": label, "fault": fault, "progress": progress, "early": early, "crossed": crossed}
        return model.windows(turbine, self.residuals, wanted, **columns)
