"""mstfan's rivals and ablations. Each shares its signals, regression, baselines, score, SPOT and delay perception."""

from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn

from windray.config import Config
from windray.models.mstfan.data import MstfanLearned
from windray.models.mstfan.model import Mstfan
from windray.models.mstfan.network import Aggregator, Readout, TemporalBlock
from windray.models.mstfan.selection import adjacency
from windray.models.mstfan.settings import MstfanSettings


class WindowMean(nn.Module):
    """The ridge residuals less the neighbours' median, averaged over the window. Its one weight only rescales them."""

    def __init__(self) -> None:
        super().__init__()
        self.gain = nn.Parameter(torch.ones(()))

    def forward(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        watched = windows[:, :, -neighbours.shape[3] :]
        mean = watched.mean(dim=1)
        if neighbours.numel():
            mean = mean - neighbours.nanmean(dim=1).nanquantile(0.5, dim=1).nan_to_num()
        return self.gain * mean[:, None].expand_as(watched)


class Tcn(nn.Module):
    def __init__(self, signals: int, length: int, watched: int, settings: MstfanSettings) -> None:
        super().__init__()
        blocks = (
            TemporalBlock(inputs, settings.channels, settings.kernel, settings.dropout)
            for inputs in (signals, settings.channels)
        )
        self.layers = nn.Sequential(*blocks)
        self.readout = Readout(settings.channels, length, watched)

    def forward(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        return self.readout(windows, self.layers(windows.transpose(1, 2)).transpose(1, 2))


class CnnLstm(nn.Module):
    def __init__(self, signals: int, length: int, watched: int, settings: MstfanSettings) -> None:
        super().__init__()
        self.convolution = nn.Conv1d(signals, settings.channels, settings.kernel, padding="same")
        self.lstm = nn.LSTM(settings.channels, 2 * settings.hidden, batch_first=True)
        self.readout = Readout(2 * settings.hidden, length, watched)

    def forward(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        memory, _ = self.lstm(self.convolution(windows.transpose(1, 2)).relu().transpose(1, 2))
        return self.readout(windows, memory)


class RidgeResidual(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return WindowMean()


class ShuffledSignals(Mstfan):
    """Each signal listens to itself and to as many others as before, drawn at random."""

    def network(self, learned: MstfanLearned, trained: bool = False) -> nn.Module:
        network, rng = super().network(learned), np.random.default_rng(0)
        joined = torch.from_numpy(adjacency(rng.random(learned.adjacency.shape), self.settings.neighbours))
        for layer in cast(Aggregator, network).graph:
            layer.adjacency = joined
        return network


class ShuffledEdges(ShuffledSignals):
    """Each signal also listens to another signal of the neighbours, not to its own, in training and in scoring."""

    def network(self, learned: MstfanLearned, trained: bool = False) -> nn.Module:
        network, order = super().network(learned), np.random.default_rng(0).permutation(len(learned.watched))
        other = np.roll(order, 1)[np.argsort(order)]
        cast(nn.Module, network.farm).register_forward_pre_hook(lambda _, given: (given[0], given[1][..., other]))
        return network


class TcnOnly(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return Tcn(len(learned.nodes), self._steps(self.settings.window), len(learned.watched), self.settings)


class CnnLstmOnly(Mstfan):
    def network(self, learned: MstfanLearned) -> nn.Module:
        return CnnLstm(len(learned.nodes), self._steps(self.settings.window), len(learned.watched), self.settings)


ALONE, UNTRAINED = {"neighbour_turbines": False}, {"graph_layers": 0, "epochs": 1, "steps": 1}
RIVALS: dict[str, tuple[type[Mstfan], dict[str, Any]]] = {
    "mstfan": (Mstfan, {}),
    "mstfan-shuffled": (ShuffledEdges, {}),
    "mstfan-shuffled-signals": (ShuffledSignals, {}),
    "mstfan-alone": (Mstfan, ALONE),
    "mstfan-ridge": (RidgeResidual, UNTRAINED),
    "tcn": (TcnOnly, {"graph_layers": 0} | ALONE),
    "cnn-lstm": (CnnLstmOnly, {"graph_layers": 0} | ALONE),
}


def rival(name: str, config: Config, settings: dict[str, Any]) -> Mstfan:
    kind, changes = RIVALS[name]
    return kind(MstfanSettings(**settings | changes), config)
