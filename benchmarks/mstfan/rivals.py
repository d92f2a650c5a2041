"""The baselines. Each shares mstfan's signals, regression, levels, score, SPOT and delay perception."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from windray.config import Config
from windray.features.windows import Examples
from windray.models.mstfan.data import MstfanLearned
from windray.models.mstfan.model import Mstfan
from windray.models.mstfan.network import Readout, TemporalBlock
from windray.models.mstfan.selection import Correlations, training_rows
from windray.models.mstfan.settings import MstfanSettings


class WindowMean(nn.Module):
    """The ridge residuals averaged over the window, as a chart would, and mixed. Its one weight only rescales them."""

    def __init__(self, rising: np.ndarray, mixing: np.ndarray) -> None:
        super().__init__()
        self.floor = torch.from_numpy(np.where(rising, 0, -np.inf)).float()
        self.mixing = torch.from_numpy(mixing).float()
        self.gain = nn.Parameter(torch.ones(()))

    def forward(self, windows: Tensor) -> Tensor:
        watched = windows[:, :, -len(self.floor) :]
        mean = watched.mean(dim=1, keepdim=True)
        return self.gain * (mean @ self.mixing).maximum(self.floor).expand_as(watched)


class Tcn(nn.Module):
    def __init__(self, signals: int, length: int, watched: int, settings: MstfanSettings) -> None:
        super().__init__()
        blocks = (
            TemporalBlock(inputs, settings.channels, settings.kernel, settings.dropout)
            for inputs in (signals, settings.channels)
        )
        self.layers = nn.Sequential(*blocks)
        self.readout = Readout(settings.channels, length, watched)

    def forward(self, windows: Tensor) -> Tensor:
        return self.readout(windows, self.layers(windows.transpose(1, 2)).transpose(1, 2))


class CnnLstm(nn.Module):
    def __init__(self, signals: int, length: int, watched: int, settings: MstfanSettings) -> None:
        super().__init__()
        self.convolution = nn.Conv1d(signals, settings.channels, settings.kernel, padding="same")
        self.lstm = nn.LSTM(settings.channels, 2 * settings.hidden, batch_first=True)
        self.readout = Readout(2 * settings.hidden, length, watched)

    def forward(self, windows: Tensor) -> Tensor:
        memory, _ = self.lstm(self.convolution(windows.transpose(1, 2)).relu().transpose(1, 2))
        return self.readout(windows, memory)


class RidgeResidual(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return WindowMean(learned.rising, np.eye(len(learned.watched)))


class RidgeAcrossComponents(Mstfan):
    """From each residual it also takes what a second ridge regression on the other components' residuals predicts."""

    def prepare(self, fit: Iterable[Examples]) -> MstfanLearned:
        learned = super().prepare(fit)
        correlations = Correlations(len(learned.watched))
        for examples in fit:
            correlations.add(training_rows(learned, examples.rows)[examples["end"], -len(learned.watched) :])
        matrix, self.mixing = correlations.matrix, np.eye(len(learned.watched))
        for own in learned.groups:
            others = matrix[np.ix_(~own, ~own)] + 0.3 * np.eye(np.count_nonzero(~own))
            self.mixing[np.ix_(~own, own)] = -np.linalg.solve(others, matrix[np.ix_(~own, own)])
        return learned

    def network(self, learned: MstfanLearned) -> nn.Module:
        return WindowMean(learned.rising, self.mixing)


class TcnOnly(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return Tcn(len(learned.nodes), self._steps(self.settings.window), len(learned.watched), self.settings)


class CnnLstmOnly(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return CnnLstm(len(learned.nodes), self._steps(self.settings.window), len(learned.watched), self.settings)


RIVALS: dict[str, tuple[type[Mstfan], dict[str, Any]]] = {
    "mstfan": (Mstfan, {}),
    "without the graph": (Mstfan, {"graph_layers": 0}),
    "ridge residual": (RidgeResidual, {"graph_layers": 0, "epochs": 1, "steps": 1}),
    "ridge residual, across components": (RidgeAcrossComponents, {"graph_layers": 0, "epochs": 1, "steps": 1}),
    "TCN": (TcnOnly, {"graph_layers": 0}),
    "CNN-LSTM": (CnnLstmOnly, {"graph_layers": 0}),
}


def rival(name: str, config: Config, settings: dict[str, Any]) -> Mstfan:
    kind, changes = RIVALS[name]
    return kind(MstfanSettings(**settings | changes), config)
