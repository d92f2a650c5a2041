"""The probabilities of a crack, and the features that drove them."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np
import polars as pl
import torch
from torch import nn

from windray.features.windows import Examples
from windray.models.days import day_frames, day_slices
from windray.models.evidence import evidence_frame, frame_of
from windray.models.gated_fusion.data import GatedFusionLearned
from windray.models.interface import DayResult, Fitted, State
from windray.tables import TIME

DETAILS = pl.Schema(
    {"time": TIME, "subject": pl.String(), "feature": pl.String()}
    | {"departure": pl.Float32(), "contribution": pl.Float32()}
)
NO_DETAILS = DETAILS.to_frame()
ORDERS_IF_FLAGGED = 4
EXPLAINED_FROM = 0.2  # of the limit. An explanation costs five times the day's own forward pass


def crack_probability(network: nn.Module, numbers: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return network(torch.from_numpy(np.nan_to_num(numbers)), torch.from_numpy(codes)).sigmoid().numpy()


def day_results(
    fitted: Fitted[GatedFusionLearned],
    component: str,
    days: list[datetime],
    inputs: Examples,
    states: Sequence[State],
    probability: np.ndarray,
) -> Iterator[DayResult]:
    """Each day's evidence and, on a day near the limit, each feature's contribution to its worst window."""
    limit = fitted.model.settings.limit
    found = evidence_frame(inputs["time"], [component], probability[:, None], limit)
    for day, evidence, state in zip(day_slices(inputs["time"], days), day_frames(found, days), states, strict=True):
        if (highest := probability[day].max(initial=0)) < EXPLAINED_FROM * limit:
            yield DayResult(evidence, state, NO_DETAILS)
        else:
            worst = inputs.take(day).take(np.array([probability[day].argmax()]))
            yield DayResult(evidence, state, *_explained(fitted, component, worst, highest > limit))


def _explained(
    fitted: Fitted[GatedFusionLearned], component: str, window: Examples, flagged: bool
) -> tuple[pl.DataFrame, dict[str, str]]:
    """One window's features, sorted by their contribution to the odds of a crack; and a note if it is flagged."""
    config, (numbers,), (codes,) = fitted.model.config, window["numbers"], window["codes"]
    shares = contributions(fitted.network, np.nan_to_num(numbers), codes, ORDERS_IF_FLAGGED if flagged else 1)
    order = np.argsort(-shares, kind="stable")
    features = np.take([*np.take(config.measurements, fitted.learned.signals), *config.codes], order)
    columns = [window["time"].repeat(len(order)), [component] * len(order), features]
    columns += [np.append(numbers, np.full(len(codes), np.nan))[order], shares[order]]
    notes = {component: f"it weighed {' and '.join(map(config.label, features[:2]))} most"} if flagged else {}
    return frame_of(DETAILS, *columns), notes


def contributions(network: nn.Module, numbers: np.ndarray, codes: np.ndarray, orders: int) -> np.ndarray:
    """Shapley values of one example's numbers, then its codes, against a turbine that reads as usual.

    Features are switched on one by one, in some fixed orders and their reverses. That is exact where features act
    alone or in pairs, and always adds up to the log-odds less those of the usual turbine.
    """
    features = len(numbers) + len(codes)
    turns = np.random.default_rng(0).permuted(np.tile(np.arange(features), (orders, 1)), axis=1)
    turns = np.concatenate([turns, features - 1 - turns])
    on = (turns[:, None, :] < np.arange(features + 1)[:, None]).reshape(-1, features)
    shown = numbers * on[:, : len(numbers)], codes * on[:, len(numbers) :]
    log_odds = network(*map(torch.from_numpy, shown)).numpy().reshape(len(turns), features + 1)
    return np.take_along_axis(np.diff(log_odds), turns, axis=1).mean(axis=0)
