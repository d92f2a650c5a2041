"""Training and scoring in one process, on a few turbines held in memory: for tests, benchmarks and work on a model."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any

import torch

from windray.config import DAY, Config
from windray.features.cleaning import Records, clean
from windray.features.limits import CleaningLimits, fleet_limits, measure_limits
from windray.features.neighbours import groups, with_neighbours
from windray.features.turbine import Turbine, midnight
from windray.models.interface import DayResult, Fitted, Model, State
from windray.models.scoring import score_turbines, visible
from windray.simulate import SimulatedTurbine
from windray.training.batches import examples_of
from windray.training.loop import Training


def simulated_records(turbines: Iterable[SimulatedTurbine], days: int, start: date = date(2025, 1, 1)) -> list[Records]:
    first, end = midnight(start), midnight(start) + days * DAY
    return [
        Records(turbine.id, first, end, turbine.scada, turbine.alarms.sort("start"), turbine.maintenance.sort("start"))
        for turbine in turbines
    ]


def learn_limits(fleet: Sequence[Records], config: Config) -> CleaningLimits:
    measured = (measure_limits(records.scada, config, records.start, records.end) for records in fleet)
    return fleet_limits([limits for limits in measured if limits])


def clean_all(fleet: Sequence[Records], config: Config, limits: CleaningLimits) -> list[Turbine]:
    """The cleaned turbines, each with its neighbours."""
    turbines = {records.id: clean(records, config, limits).turbine for records in fleet}
    for group in groups({records.id: records.start for records in fleet}):
        turbines |= zip(group, with_neighbours([turbines[name] for name in group], config), strict=True)
    return list(turbines.values())


def fit_in_memory(
    model: Model[Any, Any],
    fit: Sequence[Turbine],
    held_out: Sequence[Turbine],
    upstream: Mapping[str, Fitted[Any]] | None = None,
    seed: int = 0,
) -> Fitted[Any]:
    needed = {name: (upstream or {})[name] for name in model.needs}
    parts = [[found for one in part if len(found := examples_of(model, one, needed))] for part in (fit, held_out)]
    learned = model.prepare(parts[0])
    training = Training(model, learned, seed)
    for _ in training.epochs(parts[0], parts[1]):
        pass
    network = training.best()
    with torch.no_grad():
        return Fitted(model, model.finish(Fitted(model, learned, network, needed), *parts), network, needed)


@torch.inference_mode()
def score_day(fitted: Fitted[Any], turbine: Turbine, day: date, state: State | None) -> DayResult:
    """One day through the model's own `score`, to compare with what a range gives."""
    return fitted.model.score(fitted, visible(fitted, turbine, day, day), midnight(day), state)


def score_days(fitted: Fitted[Any], turbine: Turbine, first: date, last: date, state: State | None) -> list[DayResult]:
    return score_turbines(fitted, [turbine], first, last, [state])[0]


def replay(fitted: Fitted[Any], turbine: Turbine, since: datetime) -> Iterator[DayResult]:
    """Each day's result from the midnight `since` to the turbine's end, the state carried along."""
    return iter(score_days(fitted, turbine, since.date(), turbine.end.date(), None))
