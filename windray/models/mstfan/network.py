from collections.abc import Callable
from typing import Any, Literal, cast

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.parametrizations import weight_norm

from windray.models.device_windows import windows_of

NEGATIVE_SLOPE = 0.2

Gat = Callable[[int, int, int], nn.Module]  # makes a graph attention from its length, width and heads


def filled(windows: Tensor) -> Tensor:
    """Fill each gap with its signal's mean over the window, shrunk towards zero where few steps are known."""
    gaps = windows.isnan()
    return torch.where(gaps, windows.nansum(dim=1, keepdim=True) / ((~gaps).sum(dim=1, keepdim=True) + 2), windows)


class ScoringGat(nn.Module):
    """Scores with a DenseGATConv's weights in plain torch.

    Measured: torch-geometric's import costs each worker 1.1 s of CPU and 128 MB, and a batch takes 7.8 ms against 3.3.
    """

    def __init__(self, length: int, width: int, heads: int) -> None:
        super().__init__()
        self.lin = nn.Linear(length, heads * width, bias=False)
        self.att_src, self.att_dst = (nn.Parameter(torch.zeros(1, 1, heads, width)) for _ in range(2))
        self.bias = nn.Parameter(torch.zeros(width))

    def forward(self, nodes: Tensor, adjacency: Tensor, add_loop: Literal[False]) -> Tensor:
        """(batch, nodes, length) to (batch, targets, width). The targets are as many first nodes as `adjacency` has."""
        nodes = nodes.contiguous()
        messages = attend(self, nodes, adjacency).flatten(1, 2) @ nodes  # the projection is linear, so it may come last
        weights = self.lin.weight.unflatten(0, self.att_src.shape[-2:]) / self.att_src.shape[-2]
        return functional.linear(
            messages.view(len(nodes), adjacency.shape[-2], -1), weights.transpose(0, 1).flatten(1), self.bias
        )


def attend(gat: Any, nodes: Tensor, adjacency: Tensor) -> Tensor:
    """Eq. 1: the (batch, targets, heads, sources) attention, given a mask of (..., targets, sources)."""
    weights = gat.lin.weight.unflatten(0, gat.att_src.shape[-2:])  # (heads, width, length)
    source, target = (
        functional.linear(nodes, (one[0, 0, ..., None] * weights).sum(1)) for one in (gat.att_src, gat.att_dst)
    )
    logits = functional.leaky_relu(
        target[:, : adjacency.shape[-2], :, None] + source.mT.contiguous()[:, None], NEGATIVE_SLOPE
    )
    return (logits + torch.where(adjacency, 0.0, -torch.inf)[..., None, :]).softmax(dim=-1)


def trainable_gat(length: int, width: int, heads: int) -> nn.Module:
    from torch_geometric.nn import DenseGATConv

    return DenseGATConv(length, width, heads, concat=False, negative_slope=NEGATIVE_SLOPE)


class NeighbourLayer(nn.Module):
    """Attention across turbines. For each signal, a node is one turbine's window, and all signals share the weights."""

    def __init__(self, length: int, width: int, heads: int, gat: Gat = trainable_gat) -> None:
        super().__init__()
        self.convolution = gat(length, width, heads)
        self.linear = nn.Linear(width, length)

    def forward(self, own: Tensor, neighbours: Tensor) -> Tensor:
        """What the (batch, steps, neighbours, signals) explain of `own`, (batch, steps, signals). Gaps are NaN."""
        nodes = torch.cat([own[:, :, None], filled(neighbours)], dim=2).permute(0, 3, 2, 1).flatten(0, 1)
        has_data = (~neighbours.isnan()).any(dim=1).mT.flatten(0, 1)
        alone = ~has_data.any(dim=1, keepdim=True)
        sources = torch.cat([alone, has_data], dim=1)  # without neighbours, a node attends to itself
        message = self.linear(self.convolution(nodes, sources[:, None], add_loop=False)[:, 0]) * ~alone
        return message.unflatten(0, (len(own), own.shape[2])).mT


class GraphLayer(nn.Module):
    """Attention across signals (eqs. 1 and 2). A node is one signal's window."""

    adjacency: Tensor

    def __init__(self, adjacency: Tensor, length: int, width: int, heads: int, gat: Gat = trainable_gat) -> None:
        super().__init__()
        self.register_buffer("adjacency", adjacency, persistent=False)
        self.identity = nn.Parameter(0.1 * torch.randn(len(adjacency), length))  # tells the signals apart
        self.convolution = gat(length, width, heads)
        self.linear = nn.Linear(width, length)

    def forward(self, nodes: Tensor) -> Tensor:
        """(batch, signals, steps) to the same shape."""
        return self.linear(functional.elu(self.convolution(nodes + self.identity, self.adjacency, add_loop=False)))

    def attention(self, nodes: Tensor) -> Tensor:
        """The (batch, targets, sources) attention, averaged over the heads. DenseGATConv does not return it."""
        return attend(self.convolution, nodes + self.identity, self.adjacency).mean(dim=2)


class TemporalBlock(nn.Module):
    """Two dilated causal convolutions, and a 1x1 convolution around them (eqs. 3 and 4)."""

    def __init__(self, signals: int, channels: int, kernel: int, dropout: float) -> None:
        super().__init__()
        self.convolutions = nn.Sequential()
        for inputs, dilation in ((signals, 1), (channels, 2)):
            self.convolutions.append(nn.ZeroPad1d(((kernel - 1) * dilation, 0)))
            self.convolutions.append(weight_norm(nn.Conv1d(inputs, channels, kernel, dilation=dilation)))
            self.convolutions.extend([nn.ReLU(), nn.Dropout(dropout)])
        self.shortcut = nn.Conv1d(signals, channels, 1)

    def forward(self, nodes: Tensor) -> Tensor:
        """(batch, signals, steps) to (batch, channels, steps)."""
        return self.convolutions(nodes) + self.shortcut(nodes)


class Readout(nn.Module):
    """The residual of each watched signal: a filter over its own window, corrected by what the network has read."""

    def __init__(self, features: int, length: int, watched: int) -> None:
        super().__init__()
        self.filter = nn.Parameter(torch.full((length, length), 1 / length))
        self.linear = nn.Linear(features, watched)

    def forward(self, windows: Tensor, features: Tensor) -> Tensor:
        """(batch, steps, signals) and (batch, steps, features) to (batch, steps, watched signals)."""
        own = self.filter @ windows[:, :, -self.linear.out_features :]
        return own + self.linear(features)


def soft_threshold(residuals: Tensor) -> Tensor:
    """The last activation. It is flat around zero, so that the signals' noise does not hide a small fault in eq. 8."""
    return functional.tanhshrink(residuals)


class Aggregator(nn.Module):
    """Graph and temporal features side by side, read by a BiLSTM (section 3.3)."""

    def __init__(
        self, adjacency: Tensor, length: int, watched: int, neighbours: bool, settings: Any, gat: Gat = trainable_gat
    ) -> None:
        super().__init__()
        signals = len(adjacency)
        self.farm = NeighbourLayer(length, settings.graph_width, settings.heads, gat) if neighbours else None
        self.graph = nn.ModuleList(
            GraphLayer(adjacency, length, settings.graph_width, settings.heads, gat)
            for _ in range(settings.graph_layers)
        )
        self.temporal = TemporalBlock(signals, settings.channels, settings.kernel, settings.dropout)
        self.lstm = nn.LSTM(signals + settings.channels, settings.hidden, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(settings.dropout)
        self.readout = Readout(2 * settings.hidden, length, watched)

    def forward(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        """(batch, steps, signals) and (batch, steps, neighbours, watched signals) to (batch, steps, watched)."""
        spatial = nodes = self.nodes(windows, neighbours)
        for layer in self.graph:
            spatial = spatial + layer(spatial)
        temporal = self.temporal(nodes)
        memory, _ = self.lstm(torch.cat([spatial.to(temporal.dtype), temporal], dim=1).transpose(1, 2))
        return self.readout(spatial.transpose(1, 2), self.dropout(memory))

    def nodes(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        """(batch, signals, steps): the windows, less what the neighbours explain of the watched signals."""
        if self.farm is not None:
            watched = neighbours.shape[3]
            explained = self.farm(windows[:, :, -watched:], neighbours)
            windows = windows - functional.pad(explained, (windows.shape[2] - watched, 0))
        return windows.mT

    def attention(self, windows: Tensor, neighbours: Tensor) -> Tensor:
        """The first graph layer's (targets, sources) attention, averaged over the windows."""
        return cast(GraphLayer, self.graph[0]).attention(self.nodes(windows, neighbours)).mean(dim=0)


def drifted(batch: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """The batch's own windows and its neighbours', with the changes that were drawn for them."""
    windows, (_, _, neighbours, watched) = windows_of(batch), batch["faults"].shape
    own, others = windows.tensor_split([windows.shape[2] - neighbours * watched], dim=2)
    others = others.unflatten(2, (neighbours, watched)).masked_fill(batch["absent"], torch.nan)
    shared = batch["shared"] * ~others.isnan().flatten(1, 2).all(dim=1, keepdim=True)
    own = own + functional.pad(batch["drift"] + batch["wander"] + shared, (own.shape[2] - watched, 0))
    return own, others + shared[:, :, None] + batch["faults"]


def loss(network: nn.Module, batch: dict[str, Tensor]) -> Tensor:
    """The distance of the reconstruction from the window as it was before the drift."""
    own, neighbours = drifted(batch)
    residuals = soft_threshold(network(filled(own), neighbours).float())
    known = ~own[:, :, -neighbours.shape[3] :].isnan()
    errors = functional.smooth_l1_loss(residuals, batch["drift"].expand_as(residuals), reduction="none")
    return (errors * known).sum() / known.sum().clamp(min=1)
