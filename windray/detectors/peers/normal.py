"""A type's normal temperatures and phase spreads by load and air temperature, learned robustly over its turbines."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import BaseModel

from windray.config import Config
from windray.detectors.peers.settings import PeersSettings
from windray.features.labels import doubted_days
from windray.features.limits import TEMPERATURE_NAME
from windray.features.logbook import NEVER
from windray.features.phases import phase_groups
from windray.features.summaries import READINGS
from windray.stats.medians import median
from windray.stats.ridge import RidgeSums
from windray.tables import TurbineId


class Measure(NamedTuple):
    """What is compared with the type: one sensor's temperature, or the spread between three phases."""

    component: str
    signals: tuple[str, ...]

    @property
    def columns(self) -> dict[str, str]:
        """Its place in the state. The component has a column of its own, so that it follows a renaming."""
        return {"component": self.component, "signals": " / ".join(self.signals)}


class Normal(BaseModel, frozen=True):
    """The type's normal for one measure."""

    measure: Measure
    coefficients: list[float]  # of 1, the load, its square and the air temperature
    top_load: float
    watch: float  # the difference at which a part is listed
    usual: dict[str, float]  # by a turbine's key: its median difference in training
    since: dict[str, int]  # likewise: the ordinal of the day on which a difference began that outlasted training
    former: dict[str, tuple[int, float]] = {}  # likewise: the ordinal of `as_if_undone`, and `usual` before it


class Norms(BaseModel, frozen=True):
    normals: list[Normal]
    air: float | None  # the mean air temperature of training


def measures_of(config: Config) -> list[Measure]:
    phases = [Measure(*group) for group in phase_groups(config)]

    def is_temperature(name: str) -> bool:
        if unit := config.unit(name):
            return unit in ("°C", "°F", "K")
        return bool(TEMPERATURE_NAME.search(f"{name} {config.label(name)}"))

    parts = config.components.items()
    sensors = [Measure(component, (name,)) for component, part in parts for name in part.sensors]
    return [one for one in (*sensors, *phases) if is_temperature(one.signals[0])]


def daily_values(
    means: pl.DataFrame, rows: np.ndarray, count: int, measures: Sequence[Measure], config: Config, least: PeersSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The load, the air temperature and the (count, measures) values. `rows` says where each of `means` belongs.

    A value is NaN where the load was too low.
    """
    sensors = (name for one in measures for name in one.signals)
    names = list(dict.fromkeys([config.signals.power, config.signals.ambient_temperature or "", *sensors]))
    columns = means["subject"].replace_strict({name: at for at, name in enumerate(names)}, default=-1).to_numpy()
    table, values = np.full((count, len(names) + 1), np.nan), np.full((count, len(measures)), np.nan)
    table[rows, columns.astype(int)] = means["level"].to_numpy()
    for at, (_, signals) in enumerate(measures):
        own = table[:, [names.index(name) for name in signals]]
        value, load = (np.ptp(own, axis=1), least.least_phase_load) if signals[1:] else (own[:, 0], least.least_load)
        values[:, at] = np.where(table[:, 0] >= load, value, np.nan)
    return table[:, 0], table[:, 1], values


def learn(means: pl.DataFrame, records: pl.DataFrame, config: Config, settings: PeersSettings) -> Norms:
    """The normal of each measure that some turbine has shown on enough loaded, healthy days."""
    means, measures = means.filter(model=READINGS), measures_of(config)
    days = means.select("farm", "turbine", "day").unique().sort(pl.all()).with_row_index()
    rows = means.join(days, ["farm", "turbine", "day"], maintain_order="left")["index"].to_numpy()
    load, air, values = daily_values(means, rows, len(days), measures, config, settings)
    airs = days.select("farm", "day", air=pl.Series(air).fill_nan(None))
    air = airs.select(pl.median("air").over("farm", "day")).to_series().to_numpy()
    mean_air = float(np.nanmean(air)) if np.isfinite(air).any() else None
    features = np.column_stack([load, load**2, np.zeros(len(days)) if mean_air is None else air])
    groups = days.group_by("farm", "turbine", maintain_order=True).agg("index").iter_rows()
    turbines = {TurbineId(farm, turbine).key: np.array(own) for farm, turbine, own in groups}
    dates = np.array([day.toordinal() for day in days["day"]])
    for component in {one.component for one in measures}:
        doubted = doubted_days(records, config, component, max(days["day"], default=date.min))
        rows = np.array([one in doubted for one in days.drop("index").iter_rows()], bool)
        values[np.ix_(rows, np.array([one.component == component for one in measures]))] = np.nan
    normals = []
    for measure, value in zip(measures, values.T, strict=True):
        known = {key: own[np.isfinite(value[own] + features[own, 2])] for key, own in turbines.items()}
        if known := {key: own for key, own in known.items() if len(own) >= settings.fewest_training_days}:
            normals.append(_normal(measure, features, value, dates, known, settings))
    return Norms(normals=normals, air=mean_air)


def _normal(
    measure: Measure,
    features: np.ndarray,
    value: np.ndarray,
    dates: np.ndarray,
    turbines: dict[str, np.ndarray],
    settings: PeersSettings,
) -> Normal:
    """The slopes are fitted with a constant for each turbine. The type's constant is a quantile of those."""
    phases, kept = bool(measure.signals[1:]), turbines
    prior = np.array([0, 0, 0 if phases else settings.air_slope])
    for _ in range(2):
        sums = RidgeSums()
        for own in kept.values():
            sums.add(features[own], (value[own] - features[own] @ prior)[:, None], own_offset=True)
        slopes = prior + sums.solve(np.array(settings.penalties))[:, 0]
        rest = value - features @ slopes
        constants = {key: np.median(rest[own]) for key, own in turbines.items()}
        kept = {key: own[abs(rest[own] - constants[key]) < settings.outlier] for key, own in turbines.items()}
    all_constants, rows = np.array([*constants.values()]), np.concatenate([*turbines.values()])
    quantile = settings.phase_quantile if phases else 0.5
    constant = np.quantile(all_constants, quantile if len(constants) > 2 else 0)  # of two, the cooler counts as healthy
    scatter = np.median(abs(all_constants - constant)) if len(constants) > 2 else 0
    watch = max(settings.watch_heat, settings.watch_scatters * scatter)
    if phases:
        watch = max(settings.watch_phases, settings.watch_phase_share * np.median(features[rows] @ slopes + constant))
    since = {}
    for key, own in turbines.items():
        padded = np.append(np.full(settings.standing_days - 1, np.nan), rest[own] - constant)
        high = median(np.lib.stride_tricks.sliding_window_view(padded, settings.standing_days))
        run = np.logical_and.accumulate(high[::-1] >= settings.release * watch).sum()
        since[key] = int(dates[own[-run]]) if run else NEVER
    usual = {key: round(own - constant, 2) for key, own in constants.items()}
    return Normal(
        measure=measure,
        coefficients=[constant, *slopes],
        top_load=features[rows, 0].max(),
        watch=watch,
        usual=usual,
        since={key: day for key, day in since.items() if day},
    )
