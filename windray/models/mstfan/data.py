"""From a turbine's rows to what mstfan's network reads: steps, residuals, baselines and training drifts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from pydantic import BaseModel, Field

from windray.config import DAY
from windray.features.scaling import known_mean
from windray.features.turbine import Mode, Turbine, midnight, rows_in
from windray.features.windows import Examples, trailing_sums
from windray.models.baselines import Baselines
from windray.models.interface import Learned
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot

SUSPECT_BEYOND = 1.5  # sigmas
SUSPECT_PULL = 0.4
FURTHEST_OPERATION = 5.0  # standard deviations
FURTHEST_RESIDUAL = 30.0  # sigmas
SHRINK = 2.0  # residuals enter the network in units of this many sigmas


def whole_step(wanted: timedelta, cadence: timedelta) -> timedelta:
    """The longest step, up to the one wanted, that holds whole rows and divides a day."""
    return next(rows * cadence for rows in range(rows_in(wanted, cadence), 0, -1) if not DAY % (rows * cadence))


@dataclass(frozen=True)
class Steps:
    """A turbine's rows, and then its neighbours', averaged to steps on a grid that starts at midnight."""

    time: np.ndarray  # the stamp of each step's last row
    rows: np.ndarray  # (turbines, steps, 1 + signals): the share spent producing, then each signal's mean over that
    normal: np.ndarray  # (turbines, steps): where at least half of the step was normal operation

    @classmethod
    def of(cls, turbine: Turbine, modes: np.ndarray, values: np.ndarray, step: timedelta) -> "Steps":
        """The whole steps of (turbines, rows) modes and (turbines, rows, signals) values."""
        size = step // turbine.cadence
        first = (midnight(turbine.start.date()) - turbine.start) // turbine.cadence % size
        index = np.arange(first, len(turbine) - size + 1, size)[:, None] + np.arange(size)
        producing = modes[:, index, None] > Mode.STANDSTILL
        means = known_mean(np.where(producing, values[:, index], np.nan), axis=2)
        rows = np.concatenate([producing.mean(axis=2, dtype=np.float32), means], axis=2)
        return cls(turbine.time[index[:, -1]], rows, (modes[:, index] == Mode.NORMAL).mean(axis=2) >= 0.5)


def side_by_side(turbines: np.ndarray) -> np.ndarray:
    """(turbines, steps, columns) as (steps, turbines * columns), which is how `Examples` holds them."""
    return np.concatenate(list(turbines), axis=1)


def ridge_features(operation: np.ndarray, bent: np.ndarray, spans: Sequence[int]) -> np.ndarray:
    """The features of scaled (..., steps, signals): each, products of those that are `bent`, and trailing means."""
    curved = operation[..., bent]
    left, right = np.triu_indices(curved.shape[-1])
    now = np.concatenate([operation, np.abs(curved)], axis=-1)
    means = [trailing_sums(now, span, axis=-2) / span for span in spans]
    return np.concatenate([np.ones_like(now[..., :1]), now, curved[..., left] * curved[..., right], *means], axis=-1)


def follow_day(baselines: Baselines, residuals: np.ndarray, rising: np.ndarray, settled: int, memory: int) -> Baselines:
    """The baselines after one day's (steps, signals) residuals.

    Once a baseline has `settled` steps, a day more than `SUSPECT_BEYOND` from it counts as only `SUSPECT_PULL` from it.
    So a fault hardly moves the baseline, but a lasting change does in the end. For the `rising` signals, which a fault
    can only raise, a fall counts in full.
    """
    pull = known_mean(residuals, axis=0) - baselines.mean
    suspect = (np.where(rising, pull, np.abs(pull)) > SUSPECT_BEYOND) & (np.array(baselines.count) >= settled)
    pull = np.where(suspect, SUSPECT_PULL * np.sign(pull), pull)
    return baselines.after(pull, (~np.isnan(residuals)).sum(axis=0), max(memory, settled))


class Edge(BaseModel, frozen=True):
    """An edge along which `target` attends to `source`. `attention` is the first layer's mean on healthy days."""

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
    reads_neighbours: bool = False  # whether the network has a layer across turbines

    mean: np.ndarray  # of each column of a row
    spread: np.ndarray
    operation_columns: np.ndarray
    watched_columns: np.ndarray
    bent: np.ndarray  # the operating signals that also enter the regression as absolute values and products
    spans: list[int]  # of its trailing means, in steps
    day: int  # steps
    groups: np.ndarray  # (groups, watched): the signals that one fault may move together
    rising: np.ndarray  # the watched signals that a fault only raises
    ridge: np.ndarray = np.empty(0)  # (features, watched)
    sigma: np.ndarray = np.empty(0)  # of what the regression leaves, in each signal's unit
    usual: np.ndarray = np.empty(0)  # a large healthy residual of the network, in sigmas

    def by_turbine(self, rows: np.ndarray) -> np.ndarray:
        """The examples' rows as (turbines, steps, columns), the turbine's own first."""
        return rows.reshape(len(rows), -1, len(self.mean)).swapaxes(0, 1)

    def operation(self, rows: np.ndarray) -> np.ndarray:
        scaled = ((rows - self.mean) / self.spread)[..., self.operation_columns]
        return np.nan_to_num(scaled).clip(-FURTHEST_OPERATION, FURTHEST_OPERATION)

    def features(self, rows: np.ndarray) -> np.ndarray:
        return ridge_features(self.operation(rows), self.bent, self.spans)

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """The (..., steps, watched) readings less what operation explains, in sigmas; NaN where either is unknown."""
        residuals = (rows[..., self.watched_columns] - self.features(rows) @ self.ridge) / self.sigma
        residuals[np.isnan(rows[..., self.operation_columns]).any(axis=-1)] = np.nan
        return residuals.astype(np.float32)

    def node_rows(self, rows: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """What the network reads, from own rows and the group's centred residuals: the nodes, then the neighbours'."""
        return np.hstack([self.operation(rows), residuals.clip(-FURTHEST_RESIDUAL, FURTHEST_RESIDUAL) / SHRINK])

    @property
    def adjacency(self) -> np.ndarray:
        """The edges as a (targets, sources) mask, whose row-major order is theirs."""
        joined = {(edge.target, edge.source) for edge in self.edges}
        return np.array([[(target, source) in joined for source in self.nodes] for target in self.nodes])


def draw_drifts(
    count: int, learned: MstfanLearned, share: float, settings: MstfanSettings, rng: np.random.Generator
) -> np.ndarray:
    """Random (count, watched) drifts, as the network reads them. A `share` of them move one group; the rest are 0."""
    members = learned.groups[rng.integers(len(learned.groups), size=count)]
    weights = members * rng.random(members.shape) ** rng.uniform(0, 3, (count, 1))
    weights /= weights.max(axis=1, keepdims=True)
    least, most = np.log(settings.drift_sigmas)
    sizes = np.exp(rng.uniform(least, most, (count, 1))) * (rng.random((count, 1)) < share)
    together = np.where(rng.random((count, 1)) < settings.falling_share, -1, 1)
    signs = np.where(learned.rising, together, rng.choice([-1, 1], members.shape))
    return (sizes * weights * signs / SHRINK).astype(np.float32)


def split_windows(examples: Examples, learned: MstfanLearned) -> tuple[np.ndarray, np.ndarray]:
    """The turbine's own (windows, steps, nodes), and the (windows, steps, neighbours, watched) of the others."""
    own, others = np.split(examples.windows(), [len(learned.nodes)], axis=2)
    return own, others.reshape(*own.shape[:2], others.shape[2] // len(learned.watched), len(learned.watched))


def draw_changes(
    count: int, neighbours: int, learned: MstfanLearned, settings: MstfanSettings, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """What training does to each of `count` windows. The network is to find the `drift` alone.

    It must ignore the turbine's `wander`, the shift that is `shared` with the neighbours, the neighbours' own `faults`
    and the neighbours that are `absent`.
    Arrays are (count, 1, watched), or (count, 1, neighbours, watched or 1).
    """
    watched = len(learned.watched)
    drift = draw_drifts(count, learned, settings.drifted_share, settings, rng)[:, None]
    wander, shared = rng.standard_normal((2, count, 1, watched), np.float32) / SHRINK
    absent = rng.random((count, 1, neighbours, 1)) < rng.random((count, 1, 1, 1)) ** 4
    faults = draw_drifts(count * neighbours, learned, settings.neighbour_faults, settings, rng)
    return {
        "drift": drift,
        "wander": settings.wander * wander,
        "shared": settings.shared_wander * shared,
        "faults": faults.reshape(count, 1, neighbours, watched),
        "absent": absent,
    }
