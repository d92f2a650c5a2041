"""From a turbine's rows to what mstfan's network reads: steps, residuals, baselines and training drifts."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field

from windray.config import DAY
from windray.features.scaling import known_mean
from windray.features.turbine import Mode, Turbine, midnight, rows_in
from windray.models.baselines import Baselines
from windray.models.interface import Learned
from windray.models.mstfan.ridge import ridge_features
from windray.models.mstfan.spot import Spot

SUSPECT_BEYOND = 1.5  # sigmas
SUSPECT_PULL = 0.4
FURTHEST_OPERATION = 5.0  # standard deviations
FURTHEST_RESIDUAL = 30.0  # sigmas
SHRINK = 2.0  # residuals enter the network in units of this many sigmas
SMALLEST, LARGEST = 0.7, 8.0  # sigmas, drawn evenly in the logarithm


def whole_step(wanted: timedelta, cadence: timedelta) -> timedelta:
    """The longest step, up to the one wanted, that holds whole rows and divides a day."""
    return next(rows * cadence for rows in range(rows_in(wanted, cadence), 0, -1) if not DAY % (rows * cadence))


@dataclass(frozen=True)
class Steps:
    time: np.ndarray  # the stamp of each step's last row
    rows: np.ndarray  # (steps, 1 + signals): the share of the step spent producing, then each signal's mean over that
    normal: np.ndarray  # where at least half of the step was normal operation

    @classmethod
    def of(cls, turbine: Turbine, values: np.ndarray, step: timedelta) -> "Steps":
        """The whole steps of `values`, a (rows, signals) array."""
        size = step // turbine.cadence
        first = (midnight(turbine.start.date()) - turbine.start) // turbine.cadence % size
        index = np.arange(first, len(turbine) - size + 1, size)[:, None] + np.arange(size)
        mode = turbine.mode[index]
        producing = mode > Mode.STANDSTILL
        means = known_mean(np.where(producing[:, :, None], values[index], np.nan), axis=1)
        rows = np.column_stack([producing.mean(axis=1, dtype=np.float32), means])
        return cls(turbine.time[index[:, -1]], rows, (mode == Mode.NORMAL).mean(axis=1) >= 0.5)


def follow_day(baselines: Baselines, residuals: np.ndarray, rising: np.ndarray, settled: int, memory: int) -> Baselines:
    """The baselines after one day's (steps, signals) residuals.

    Once a baseline has `settled`, a suspect day pulls it as if it lay only `SUSPECT_PULL` away: a fault is hardly
    absorbed, and a lasting change is in the end. Where only `rising` is a fault, no fall is suspect.
    """
    pull = known_mean(residuals, axis=0) - baselines.mean
    suspect = (np.where(rising, pull, np.abs(pull)) > SUSPECT_BEYOND) & (np.array(baselines.count) >= settled)
    pull = np.where(suspect, SUSPECT_PULL * np.sign(pull), pull)
    return baselines.after(pull, (~np.isnan(residuals)).sum(axis=0), max(memory, settled))


class Edge(BaseModel, frozen=True):
    """An edge along which `target` listens to `source`. `attention` is the first layer's mean on healthy days."""

    source: str
    target: str
    correlation: float
    attention: float | None = None


class MstfanLearned(Learned, frozen=True):
    """What mstfan keeps. A step's row holds the share spent producing, the operating signals, then all others."""

    nodes: list[str]  # the first of these are the operation, and the last are `watched`
    watched: list[str]
    edges: list[Edge] = Field(default_factory=list)
    levels: dict[str, Baselines] = Field(default_factory=dict)  # by turbine, at the end of training
    spot: Spot | None = None

    mean: np.ndarray  # of each column of a row
    spread: np.ndarray
    operation_columns: np.ndarray
    watched_columns: np.ndarray
    bent: np.ndarray  # the operation that the regression may bend
    spans: list[int]  # of its trailing means, in steps
    day: int  # steps
    groups: np.ndarray  # (groups, watched): the signals that one fault may move together
    rising: np.ndarray  # the watched signals that a fault only raises
    ridge: np.ndarray = np.empty(0)  # (features, watched)
    sigma: np.ndarray = np.empty(0)  # of what the regression leaves, in each signal's unit
    usual: np.ndarray = np.empty(0)  # a large healthy residual of the network, in sigmas

    def operation(self, rows: np.ndarray) -> np.ndarray:
        scaled = ((rows - self.mean) / self.spread)[:, self.operation_columns]
        return np.nan_to_num(scaled).clip(-FURTHEST_OPERATION, FURTHEST_OPERATION)

    def features(self, rows: np.ndarray) -> np.ndarray:
        return ridge_features(self.operation(rows), self.bent, self.spans)

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """The (steps, watched) readings less what operation explains, in sigmas; NaN where either is unknown."""
        residuals = (rows[:, self.watched_columns] - self.features(rows) @ self.ridge) / self.sigma
        residuals[np.isnan(rows[:, self.operation_columns]).any(axis=1)] = np.nan
        return residuals.astype(np.float32)

    def node_rows(self, rows: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The (steps, nodes) that the network reads, from residuals less the turbine's baselines."""
        return np.hstack([self.operation(rows), residuals.clip(-FURTHEST_RESIDUAL, FURTHEST_RESIDUAL) / SHRINK])

    @property
    def adjacency(self) -> np.ndarray:
        """The edges as a (targets, sources) mask, whose row-major order is theirs."""
        joined = {(edge.target, edge.source) for edge in self.edges}
        return np.array([[(target, source) in joined for source in self.nodes] for target in self.nodes])


def draw_drifts(
    count: int, groups: np.ndarray, rising: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Random (count, signals) offsets. A `share` of them move one of `groups`: one signal fully, the rest less."""
    members = groups[rng.integers(len(groups), size=count)]
    weights = members * rng.random(members.shape) ** rng.uniform(0, 3, (count, 1))
    weights /= weights.max(axis=1, keepdims=True)
    sizes = np.exp(rng.uniform(np.log(SMALLEST), np.log(LARGEST), (count, 1))) * (rng.random((count, 1)) < share)
    return (sizes * weights * np.where(rising, 1, rng.choice([-1, 1], members.shape))).astype(np.float32)
