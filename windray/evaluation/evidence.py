"""A backtest's evidence: all that the models found, by day. Once it is stored, measuring needs no network."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Self

from pydantic import BaseModel

from windray.config import DAY, Config
from windray.evaluation.calibration import Replay, calibration_days, planted
from windray.features.planted_faults import SENSOR_FAULTS, TAUGHT, UNSEEN, PlantedFault, draw_faults
from windray.features.splits import Split
from windray.health.estimation import CalibrationDays, Planted
from windray.health.history import DAYS_KEPT
from windray.health.summaries import Summaries
from windray.tables import TurbineId
from windray.workspace.layout import DamagedError, Workspace

RAMPS, OF_SENSORS, CALIBRATION = "ramps", "sensor faults", "calibration"


class Family(NamedTuple):
    shapes: Sequence[str]
    size: float


FAMILIES = {
    RAMPS: Family(["ramp"], 1),
    "half ramps": Family(["ramp"], 0.5),
    "other taught shapes": Family(TAUGHT[1:], 0.5),
    "unseen shapes": Family(UNSEEN, 0.5),
    OF_SENSORS: Family(SENSOR_FAULTS, 1),
}


class Contents(BaseModel, frozen=True):
    models: list[str]  # the baselines last
    calibrated_from: date
    held_out_from: date
    first: date  # of the days that training never saw
    last: date
    known_until: date  # the archive's last day, and so the records'
    draws: list[tuple[str, list[PlantedFault]]]  # each one's family, and its faults


@dataclass(frozen=True)
class Evidence:
    contents: Contents
    summaries: Summaries  # from the calibration's warm-up to the last day
    changed: Sequence[Summaries]  # by each draw

    @classmethod
    def gather(
        cls,
        replay: Replay,
        turbines: Sequence[TurbineId],
        config: Config,
        models: Sequence[str],
        split: Split,
        ends: tuple[date, date],
        plantings: Sequence[tuple[str, int]],
    ) -> Self:
        """`ends` are the last day to replay and the archive's; `plantings` has a family and a seed for each draw."""
        days, first, last = calibration_days(replay, turbines, config, split), split.end.date(), ends[0]
        later = replay(turbines, max(split.start.date(), first - DAYS_KEPT * DAY), last, ()).since(first)
        draws = [(CALIBRATION, one) for one in days.planted]
        for family, seed in plantings:
            if faults := draw_faults(turbines, config, first, last, seed, *FAMILIES[family]):
                draws.append((family, planted(replay, faults, split.start.date(), last)))
        contents = Contents(
            models=list(models),
            calibrated_from=days.first,
            held_out_from=days.held_out_from,
            first=first,
            last=last,
            known_until=ends[1],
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
        for place, one in zip(_places(folder, self.contents), [self.summaries, *self.changed], strict=True):
            workspace.write_frame(f"{place}levels.parquet", one.means)
            workspace.write_frame(f"{place}conditions.parquet", one.conditions)
        workspace.write(f"{folder}/evidence.json", self.contents.model_dump_json().encode())

    @classmethod
    def read(cls, workspace: Workspace, folder: str) -> Self | None:
        """None unless it was written to the end."""
        if (stored := workspace.read(f"{folder}/evidence.json")) is None:
            return None
        contents, parts = Contents.model_validate_json(stored), []
        for place in _places(folder, contents):
            means, conditions = (workspace.read_frame(f"{place}{name}.parquet") for name in ("levels", "conditions"))
            if means is None or conditions is None:
                raise DamagedError(f"{place}levels.parquet or its conditions are missing. Run the backtest again.")
            parts.append(Summaries(means, conditions))
        return cls(contents, parts[0], parts[1:])


def _places(folder: str, contents: Contents) -> list[str]:
    return [f"{folder}/", *(f"{folder}/planted/{number}-" for number in range(len(contents.draws)))]
