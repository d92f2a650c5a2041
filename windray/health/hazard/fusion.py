"""A day's hazards beside its sensor evidence. Arrays are (turbines, components); the last is that of other causes."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.config import Config
from windray.health.hazard.scores import HAZARDS
from windray.health.reasons import NOTHING_UNUSUAL
from windray.health.risk_model import any_of
from windray.tables import TurbineId


class Fusion:
    """Without `hazards`, which is so where no outages are read, each method gives the sensors' answer unchanged."""

    def __init__(
        self, hazards: pl.DataFrame | None, turbines: Sequence[TurbineId], components: Sequence[str], config: Config
    ) -> None:
        self.active, self.alone = hazards is not None, not config.has_scada
        self.shape = len(turbines), len(components)
        self.sensed = [name in config.components and bool(config.components[name].sensors) for name in components]
        only_logged = {
            name
            for name, part in config.components.items()
            if part.alarm_categories and not (part.sensors or part.alarm_codes or part.faults)
        }
        self.only_logged = [name in only_logged for name in components]  # the sensors' stage has nothing to say
        self.rows = HAZARDS.to_frame()
        if hazards is not None:
            key = ["farm", "turbine", "component"]
            cells = pl.DataFrame([(*turbine, name) for turbine in turbines for name in components], key, orient="row")
            self.rows = cells.join(hazards, key, how="left", maintain_order="left")
        self._cells = self.rows.select("status", "remark", "reason", "probability", "calibrated").rows()

    @property
    def notable(self) -> np.ndarray:
        """Where the alarm log has a finding to tell."""
        if not self.active:
            return np.zeros(self.shape, bool)
        return self.rows["reason"].is_not_null().to_numpy().reshape(self.shape)

    def risks(self, sensors: np.ndarray, threshold: float) -> np.ndarray:
        """The risk scores that alerts are opened on: either kind of evidence opens one at its own threshold."""
        if not self.active:
            return sensors
        own = self._column("score") * threshold * self.notable
        return own if self.alone else np.where(np.isnan(own) & ~np.array(self.sensed), np.nan, np.fmax(sensors, own))

    def chances(self, sensors: np.ndarray, calm: np.ndarray) -> np.ndarray:
        """The hazard's chance, raised by as much as the sensors raise theirs above that of a `calm` component."""
        if not self.active:
            return sensors
        own = self._column("probability")
        if self.alone:
            return own
        return np.where(
            np.isnan(own), np.where(self.sensed, sensors, np.nan), 1 - (1 - own) * (1 - (sensors - calm).clip(0))
        )

    def any_of(self, row: int, chances: np.ndarray) -> float:
        """A turbine's chance of any failure, from its components' fused `chances`."""
        if np.isnan(chances).all():
            return np.nan
        if not self.active or (whole := self.rows["any"][row * self.shape[1]]) is None:
            return float(any_of(chances))
        own = self.rows["probability"].slice(row * self.shape[1], self.shape[1]).to_numpy()
        return float(1 - (1 - whole) * np.nanprod((1 - chances) / (1 - own)))

    def calibrated(self, row: int, column: int, sensors: bool) -> bool:
        if not self.active or (own := self._cells[row * self.shape[1] + column][-1]) is None:
            return sensors
        return own and (sensors or not self.sensed[column])

    def told(self, row: int, column: int | None, status: str, reason: str) -> tuple[str, str]:
        """The sensors' status and reason, with what the alarm log adds: of a component, or else of the turbine."""
        if not self.active or status == "failed":
            return status, reason
        own_status, remark, finding, probability, _ = self._cells[row * self.shape[1] + (column or 0)]
        if probability is None and own_status is None:
            own_status, remark = "no_data", "Its alarms could not be scored"
        unheard = self.alone or (column is not None and self.only_logged[column])
        clauses = (None if unheard else reason, None if column is None else finding, remark)
        first, *rest = [clause for clause in clauses if clause and clause != NOTHING_UNUSUAL] or [NOTHING_UNUSUAL]
        blind = (
            own_status == "no_data" and column is not None and column < self.shape[1] - 1 and not self.sensed[column]
        )
        if self.alone or blind:
            status = own_status or "ok"
        return status, "; ".join([first, *(clause[0].lower() + clause[1:] for clause in rest)])

    def _column(self, name: str) -> np.ndarray:
        return self.rows[name].to_numpy(writable=True).reshape(self.shape)
