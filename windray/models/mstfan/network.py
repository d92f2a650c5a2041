from typing import Any, Literal, cast

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.parametrizations import weight_norm

NEGATIVE_SLOPE = 0.2


def filled(windows: Tensor) -> Tensor:
    """Fill each gap with its signal's mean over the window, drawn towards zero where few steps are known."""
    gaps = windows.isnan()
    return torch.where(gaps, windows.nansum(dim=1, keepdim=True) / ((~gaps).sum(dim=1, keepdim=True) + 2), windows)


class TrainedGat(nn.Module):
    """A trained DenseGATConv in plain torch, as importing torch-geometric costs more than a night's forward passes."""

    def __init__(self, length: int, width: int, heads: int) -> None:
        super().__init__()
        self.lin = nn.Linear(length, heads * width, bias=False)
        self.att_src, self.att_dst = (nn.Parameter(torch.zeros(1, 1, heads, width)) for _ in range(2))
        self.bias = nn.Parameter(torch.zeros(width))

    def forward(self, nodes: Tensor, adjacency: Tensor, add_loop: Literal[False]) -> Tensor:
        projected, attention = attend(self, nodes, adjacency)
        return (attention.permute(0, 3, 1, 2) @ projected.transpose(1, 2)).transpose(1, 2).mean(dim=2) + self.bias


def attend(gat: Any, nodes: Tensor, adjacency: Tensor) -> tuple[Tensor, Tensor]:
    """Eq. 1: the projected (batch, signals, heads, width), and the attention (batch, targets, sources, heads)."""
    projected = gat.lin(nodes).unflatten(-1, gat.att_src.shape[-2:])
    logits = (projected * gat.att_dst).sum(-1)[:, :, None] + (projected * gat.att_src).sum(-1)[:, None]
    logits = functional.leaky_relu(logits, NEGATIVE_SLOPE)
    return projected, logits.masked_fill(~adjacency[:, :, None], -torch.inf).softmax(dim=2)


class GraphLayer(nn.Module):
    """Attention across signals (eqs. 1 and 2). A node is one signal's window."""

    adjacency: Tensor

    def __init__(self, adjacency: Tensor, length: int, width: int, heads: int, trained: bool = False) -> None:
        super().__init__()
        self.register_buffer("adjacency", adjacency, persistent=False)
        self.identity = nn.Parameter(0.1 * torch.randn(len(adjacency), length))  # tells the signals apart
        if trained:
            self.convolution = TrainedGat(length, width, heads)
        else:
            from torch_geometric.nn import DenseGATConv

            self.convolution = DenseGATConv(length, width, heads, concat=False, negative_slope=NEGATIVE_SLOPE)
        self.linear = nn.Linear(width, length)

    def forward(self, nodes: Tensor) -> Tensor:
        """(batch, signals, steps) to the same shape."""
        return self.linear(functional.elu(self.convolution(nodes + self.identity, self.adjacency, add_loop=False)))

    def attention(self, nodes: Tensor) -> Tensor:
        """The (batch, targets, sources) attention, averaged over the heads. DenseGATConv does not return it."""
        return attend(self.convolution, nodes + self.identity, self.adjacency)[1].mean(dim=-1)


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
    """The residual of each watched signal: a filter over its own window, corrected by what the network has read.

    The last activation is flat around zero, so that the many healthy signals do not drown a faint fault in eq. 8.
    """

    def __init__(self, features: int, length: int, watched: int) -> None:
        super().__init__()
        self.filter = nn.Parameter(torch.full((length, length), 1 / length))
        self.linear = nn.Linear(features, watched)

    def forward(self, windows: Tensor, features: Tensor) -> Tensor:
        """(batch, steps, signals) and (batch, steps, features) to (batch, steps, watched signals)."""
        own = self.filter @ windows[:, :, -self.linear.out_features :]
        return functional.tanhshrink(own + self.linear(features))


class Aggregator(nn.Module):
    """Graph and temporal features side by side, read by a BiLSTM (section 3.3)."""

    def __init__(self, adjacency: Tensor, length: int, watched: int, settings: Any, trained: bool = False) -> None:
        super().__init__()
        signals = len(adjacency)
        self.graph = nn.ModuleList(
            GraphLayer(adjacency, length, settings.graph_width, settings.heads, trained)
            for _ in range(settings.graph_layers)
        )
        self.temporal = TemporalBlock(signals, settings.channels, settings.kernel, settings.dropout)
        self.lstm = nn.LSTM(signals + settings.channels, settings.hidden, batch_first=True, bidirectional=True)
        self.dropout = nn.Dropout(settings.dropout)
        self.readout = Readout(2 * settings.hidden, length, watched)

    def forward(self, windows: Tensor) -> Tensor:
        """(batch, steps, signals) to (batch, steps, watched signals)."""
        spatial = nodes = windows.transpose(1, 2)
        for layer in self.graph:
            spatial = spatial + layer(spatial)
        memory, _ = self.lstm(torch.cat([spatial, self.temporal(nodes)], dim=1).transpose(1, 2))
        return self.readout(spatial.transpose(1, 2), self.dropout(memory))

    def attention(self, windows: Tensor) -> Tensor:
        """The first graph layer's (targets, sources) attention, averaged over the windows."""
        return cast(GraphLayer, self.graph[0]).attention(windows.transpose(1, 2)).mean(dim=0)


def loss(network: nn.Module, batch: dict[str, Tensor]) -> Tensor:
    """The distance of the reconstruction from the window as it was before the drift."""
    residuals = network(batch["windows"]).float()
    errors = functional.smooth_l1_loss(residuals, batch["drift"].expand_as(residuals), reduction="none")
    return (errors * batch["known"]).sum() / batch["known"].sum().clamp(min=1)
