"""What is learned before the network: the choice of signals, their regression and the graph's edges."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np

from windray.config import DAY, Config
from windray.errors import CannotTrain
from windray.features.limits import TEMPERATURE_NAME
from windray.features.scaling import Moments, known_mean, known_quantiles
from windray.features.turbine import rows_in
from windray.features.windows import Examples
from windray.models.interface import watchable
from windray.models.mstfan.data import Edge, MstfanLearned
from windray.models.mstfan.settings import MstfanSettings
from windray.stats.ridge import RidgeSums

PRODUCING = "share producing"
FEWEST_STEPS = 100
PENALTY = 1e-3  # a step, in the ridge regression
FENCE = 1.5  # interquartile ranges
THERMAL_MEMORY = tuple(timedelta(hours=hours) for hours in (2, 4, 8))


def choose_signals(fit: Iterable[Examples], config: Config, settings: MstfanSettings, step: timedelta) -> MstfanLearned:
    names = np.array([PRODUCING, *config.signals.operating, *watchable(config)])
    moments, correlations = Moments(len(names)), Correlations(len(names))
    accompanied = False
    for examples in fit:
        moments.add(examples.rows[examples["end"], : len(names)])
        accompanied |= bool((examples.rows[:, len(names) :: len(names)] > 0).any())
    mean, spread = moments.mean, moments.spread
    for examples in fit:
        correlations.add((examples.rows[examples["end"], : len(names)] - mean) / spread)
    mean[0], spread[0] = 1, 1  # the share producing hardly varies over the scored steps alone

    candidate, sensor = np.isin(names, watchable(config)), np.isin(names, config.sensors)
    usable = candidate & (moments.count >= FEWEST_STEPS) & (correlations.matrix.diagonal() > 0)
    if not (usable & sensor).any():
        raise CannotTrain(f"healthy running time: no sensor that varies has {FEWEST_STEPS} steps away from failures")
    watched = select_signals(correlations.matrix, usable, sensor, settings.least_correlation, settings.most_signals)
    operation = ~candidate & (moments.count > moments.count[0] / 2)
    left_out = ", ".join(names[candidate & ~watched])
    remark = f"It does not watch {left_out}: too little data, or too little in common with the sensors."
    return MstfanLearned(
        nodes=names[operation | watched].tolist(),
        watched=names[watched].tolist(),
        remarks=[remark] if left_out else [],
        reads_neighbours=accompanied,
        mean=mean,
        spread=spread,
        operation_columns=operation,
        watched_columns=watched,
        # A curve in the air's temperature would extrapolate badly to a season that training never saw.
        bent=~np.isin(names[operation], [PRODUCING, config.signals.ambient_temperature or PRODUCING]),
        spans=sorted({rows_in(span, step) for span in THERMAL_MEMORY}),
        day=DAY // step,
        groups=_groups(names[watched], config),
        rising=np.array([bool(TEMPERATURE_NAME.search(name)) for name in names[watched]]),
    )


def fit_regression(learned: MstfanLearned, fit: Iterable[Examples]) -> MstfanLearned:
    ridge = RidgeSums()
    for examples in fit:
        rows, ends = learned.by_turbine(examples.rows)[0], examples["end"]
        complete = ends[~np.isnan(rows[ends][:, learned.operation_columns]).any(axis=1)]
        ridge.add(learned.features(rows)[complete], rows[complete][:, learned.watched_columns])
    coefficients = ridge.solve(PENALTY * ridge.rows.clip(min=1), constant=True)
    learned = learned.model_copy(update={"ridge": coefficients, "sigma": np.ones(len(learned.watched))})
    moments = Moments(len(learned.watched))
    for examples in fit:
        own = learned.residuals(learned.by_turbine(examples.rows)[0])
        moments.add(without_outlying_days(own, learned.day)[examples["end"]])
    return learned.model_copy(update={"sigma": moments.spread})


def join_signals(learned: MstfanLearned, fit: Iterable[Examples], neighbours: int | None) -> MstfanLearned:
    correlations = Correlations(len(learned.nodes))
    for examples in fit:
        correlations.add(training_rows(learned, examples.rows)[examples["end"], : len(learned.nodes)])
    matrix, nodes = correlations.matrix, learned.nodes
    edges = [
        Edge(source=nodes[source], target=nodes[target], correlation=round(matrix[target, source], 4))
        for target, source in np.argwhere(adjacency(matrix, neighbours))
    ]
    return learned.model_copy(update={"edges": edges})


def training_rows(learned: MstfanLearned, rows: np.ndarray) -> np.ndarray:
    """One turbine's steps as the network learns from them. Its neighbours keep their faults, as in scoring."""
    group = learned.by_turbine(rows)
    own, *others = learned.residuals(group)
    centred = [without_outlying_days(own, learned.day), *(other - known_quantiles(other, 0.5) for other in others)]
    return learned.node_rows(group[0], np.hstack(centred, dtype=np.float32))


def without_outlying_days(residuals: np.ndarray, day: int) -> np.ndarray:
    """One turbine's (steps, signals) residuals less its median, without the days that the quartile rule rejects.

    Such a day is likely a fault that nobody recorded. The rule is for training only: in scoring it would erase faults.
    """
    padded = np.pad(residuals, ((0, -len(residuals) % day), (0, 0)), constant_values=np.nan)
    daily = known_mean(padded.reshape(-1, day, residuals.shape[1]), axis=1)
    low, median, high = known_quantiles(daily, [0.25, 0.5, 0.75]).astype(np.float32)
    rejected = (daily < low - FENCE * (high - low)) | (daily > high + FENCE * (high - low))
    return np.where(rejected.repeat(day, axis=0)[: len(residuals)], np.nan, residuals - median)


def _groups(watched: np.ndarray, config: Config) -> np.ndarray:
    """Each component's sensors, and the signals of no component."""
    groups = [np.isin(watched, component.sensors) for component in config.components.values()]
    return np.array([group for group in (*groups, ~np.isin(watched, config.sensors)) if group.any()])


class Correlations:
    """Correlations between standardised columns, gathered a turbine at a time over the rows that each pair shares."""

    def __init__(self, columns: int) -> None:
        self._products, self._squares = np.zeros((2, columns, columns))

    def add(self, rows: np.ndarray) -> None:
        known, rows = ~np.isnan(rows), np.nan_to_num(rows).astype(np.float64)
        self._products += rows.T @ rows
        self._squares += (rows**2).T @ known

    @property
    def matrix(self) -> np.ndarray:
        return self._products / np.maximum(np.sqrt(self._squares * self._squares.T), 1e-12)


def select_signals(
    correlation: np.ndarray, usable: np.ndarray, sensor: np.ndarray, least: float, most: int
) -> np.ndarray:
    """Every usable sensor and, while there is room, the other signals that follow some sensor most closely."""
    chosen = usable & sensor
    related = np.abs(correlation[:, chosen]).max(axis=1, initial=0)
    others = np.flatnonzero(usable & ~sensor & (related >= least))
    chosen[others[np.argsort(-related[others])][: max(most - chosen.sum(), 0)]] = True
    return chosen


def adjacency(correlation: np.ndarray, neighbours: int | None) -> np.ndarray:
    """The mask whose row i marks the nodes that i attends to: itself, and those most correlated with it."""
    strength = np.abs(correlation) + 2 * np.eye(len(correlation))
    rank = np.argsort(np.argsort(-strength, axis=1, kind="stable"), axis=1)
    return rank <= (neighbours or len(correlation))
