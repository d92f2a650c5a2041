"""A day's probabilities of a crack, and the features that drove them."""

import numpy as np
import polars as pl
import torch
from torch import nn

from windray.features.windows import Examples
from windray.models.evidence import details_frame, evidence_frame
from windray.models.gated_fusion.data import GatedFusionLearned
from windray.models.interface import DayResult, Fitted, State
from windray.tables import TIME

DETAILS = pl.Schema(
    {"time": TIME, "subject": pl.String(), "feature": pl.String()}
    | {"departure": pl.Float32(), "contribution": pl.Float32()}
)
ORDERS_IF_FLAGGED = 4
EXPLAINED_FROM = 0.2  # of the limit. An explanation costs five times the day's own forward pass


def crack_probability(network: nn.Module, inputs: Examples) -> np.ndarray:
    numbers, codes = torch.from_numpy(np.nan_to_num(inputs["numbers"])), torch.from_numpy(inputs["codes"])
    return network(numbers, codes).sigmoid().numpy() if len(inputs) else np.empty(0, np.float32)


def day_result(fitted: Fitted[GatedFusionLearned], component: str, inputs: Examples, state: State) -> DayResult:
    """The evidence and, on a suspect day, the worst window's features: first what speaks most for a crack."""
    config, limit = fitted.model.config, fitted.model.settings.limit
    probability = crack_probability(fitted.network, inputs)
    evidence = evidence_frame(inputs["time"], [component], probability[:, None], limit)
    if not (probability >= EXPLAINED_FROM * limit).any():
        return DayResult(evidence, state, DETAILS.to_frame())

    worst = int(probability.argmax())
    numbers, codes, flagged = inputs["numbers"][worst], inputs["codes"][worst], evidence["flagged"][worst]
    shares = contributions(fitted.network, np.nan_to_num(numbers), codes, ORDERS_IF_FLAGGED if flagged else 1)
    order = np.argsort(-shares, kind="stable")
    features = np.take([*np.take(config.measurements, fitted.learned.signals), *config.codes], order)
    columns = [evidence["time"].gather([worst] * len(order)), [component] * len(order), features]
    columns += [np.append(numbers, np.full(len(codes), np.nan))[order], shares[order]]
    notes = {component: f"it weighed {' and '.join(features[:2])} most"} if flagged else {}
    return DayResult(evidence, state, details_frame(DETAILS, *columns), notes)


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
