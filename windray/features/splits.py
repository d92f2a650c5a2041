"""The training days: those that are fitted, then those held out for early stopping, limits and calibration."""

from dataclasses import dataclass
from datetime import datetime

from windray.config import DAY
from windray.features.turbine import Turbine


@dataclass(frozen=True)
class Split:
    start: datetime
    held_out_from: datetime
    end: datetime

    @classmethod
    def of(cls, start: datetime, end: datetime, held_out: float) -> "Split":
        """Hold out the last share of the days between two midnights."""
        return cls(start, end - max(1, round((end - start) / DAY * held_out)) * DAY, end)

    def __str__(self) -> str:
        return f"{self.start.date()} to {(self.end - DAY).date()}, held out from {self.held_out_from.date()}"

    def cut(self, turbine: Turbine) -> tuple[Turbine, Turbine]:
        """The fitted and the held-out rows, parted before any window is cut so that none reaches across."""
        return turbine.between(self.start, self.held_out_from), turbine.between(self.held_out_from, self.end)
