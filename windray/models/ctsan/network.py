from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional


class AttentionOutput(NamedTuple):
    logits: Tensor  # (batch, classes)
    spatial: Tensor  # alpha: (batch, intervals, signals), summing to 1 over signals
    temporal: Tensor  # beta: (batch, intervals), summing to 1

    @property
    def weights(self) -> Tensor:
        """The share of each signal in each interval, chi. Summed over intervals, it is phi (section III-E)."""
        return self.spatial * self.temporal[:, :, None]


class SignalConvolutions(nn.Module):
    """A convolution of its own for each signal, whose stride is its kernel's length (eq. 5)."""

    def __init__(self, signals: int, channels: int, interval: int, filters: int) -> None:
        super().__init__()
        bound = (channels * interval) ** -0.5
        self.weight = nn.Parameter(torch.empty(signals, interval, channels, filters).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(signals, filters).uniform_(-bound, bound))

    def forward(self, windows: Tensor) -> Tensor:
        """(batch, rows, signals, channels) to (batch, intervals, signals, filters)."""
        intervals = windows.unflatten(1, (-1, self.weight.shape[1]))
        return torch.relu(torch.einsum("bnesc,secj->bnsj", intervals, self.weight) + self.bias)


class Attention(nn.Module):
    """A weighted mean over the last axis but one: of signals (eq. 6 to 8), or of intervals (eq. 9 to 11)."""

    def __init__(self, places: int, filters: int, sigmoid: bool) -> None:
        super().__init__()
        self.score = nn.Linear(filters, 1, bias=False)
        self.bias = nn.Parameter(torch.zeros(places))
        self.squash = nn.Sigmoid() if sigmoid else nn.Identity()

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        weights = self.squash(self.score(features).squeeze(-1) + self.bias).softmax(dim=-1)
        return (weights[..., None] * features).sum(dim=-2), weights


class Mean(nn.Module):
    """Equal weights, where an attention is turned off."""

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return features.mean(dim=-2), features.new_full(features.shape[:-1], 1 / features.shape[-2])


class AttentionNetwork(nn.Module):
    def __init__(self, convolutions: SignalConvolutions, spatial: nn.Module, temporal: nn.Module, classes: int) -> None:
        super().__init__()
        self.convolutions, self.spatial, self.temporal = convolutions, spatial, temporal
        self.classifier = nn.Linear(convolutions.weight.shape[-1], classes)  # eq. 12, less its softmax

    def forward(self, windows: Tensor) -> AttentionOutput:
        intervals, alpha = self.spatial(self.convolutions(windows))
        summary, beta = self.temporal(intervals)
        return AttentionOutput(self.classifier(summary), alpha, beta)


def loss(network: nn.Module, batch: dict[str, Tensor]) -> Tensor:
    return functional.cross_entropy(network(batch["windows"]).logits.float(), batch["classes"])  # eq. 13
