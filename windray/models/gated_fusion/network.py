"""The network of Tang, Liu and Zhang 2023, section 3. A column is a feature; a channel is a place in its vector."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional


def mlp(width: int, hidden: int, dropout: float) -> nn.Sequential:
    """Two layers around a SiLU, which is the paper's Swish with a beta of 1 (eq. 3)."""
    return nn.Sequential(nn.Linear(width, hidden), nn.SiLU(), nn.Dropout(dropout), nn.Linear(hidden, width))


class FeatureMapping(nn.Module):
    """A small MLP for each number, and a table for each code (section 3.2)."""

    def __init__(self, numbers: int, vocabularies: Sequence[int], width: int) -> None:
        super().__init__()
        self.first = nn.Parameter(0.5 * torch.randn(numbers, width))
        self.first_bias = nn.Parameter(0.5 * torch.randn(numbers, width))
        self.second = nn.Parameter(torch.randn(numbers, width, width) / width**0.5)
        self.second_bias = nn.Parameter(torch.zeros(numbers, width))
        self.tables = nn.ModuleList(nn.Embedding(size + 1, width, padding_idx=0) for size in vocabularies)

    def forward(self, numbers: Tensor, codes: Tensor) -> Tensor:
        hidden = functional.silu(numbers[..., None] * self.first + self.first_bias)
        mapped = torch.einsum("bni,nio->bno", hidden, self.second) + self.second_bias
        return torch.cat([mapped, *(table(codes[:, [index]]) for index, table in enumerate(self.tables))], dim=1)


class GatedResidual(nn.Module):
    """The gated residual network (eq. 1). Its gate (eq. 2) has weights, as in the network that the paper cites."""

    def __init__(self, width: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.residual = mlp(width, hidden, dropout)
        self.gate = nn.Linear(width, 2 * width)

    def forward(self, columns: Tensor) -> Tensor:
        return self.residual(columns) + functional.glu(self.gate(columns)) * columns


class FusionBlock(nn.Module):
    """Mixes the channels of each feature, then the features in each channel (section 3.4)."""

    def __init__(self, features: int, width: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.channel_norm, self.channel_mixing = nn.LayerNorm(width), mlp(width, hidden, dropout)
        self.column_norm, self.column_mixing = nn.LayerNorm(width), mlp(features, hidden, dropout)

    def forward(self, columns: Tensor) -> Tensor:
        columns = columns + self.channel_mixing(self.channel_norm(columns))
        return columns + self.column_mixing(self.column_norm(columns).mT).mT


class GatedFusionTransformer(nn.Module):
    def __init__(self, numbers: int, vocabularies: Sequence[int], settings: Any) -> None:
        super().__init__()
        features = numbers + len(vocabularies)
        width, hidden, dropout = settings.embedding, settings.hidden, settings.dropout
        self.mapping = FeatureMapping(numbers, vocabularies, width)
        self.gating = GatedResidual(width, hidden, dropout) if settings.gating else nn.Identity()
        self.fusion = FusionBlock(features, width, hidden, dropout) if settings.fusion else nn.Identity()
        blocks = (
            nn.TransformerEncoderLayer(width, settings.heads, hidden, dropout, batch_first=True, norm_first=True)
            for _ in range(settings.blocks)
        )
        self.transformer = nn.Sequential(*blocks)
        self.head = nn.Sequential(nn.LayerNorm(width), nn.Flatten(), nn.Linear(features * width, 1))

    def forward(self, numbers: Tensor, codes: Tensor) -> Tensor:
        """(batch, numbers) and (batch, codes), where code 0 is unknown, to the (batch,) log-odds of a crack."""
        return self.head(self.transformer(self.fusion(self.gating(self.mapping(numbers, codes)))))[:, 0]


def loss(network: nn.Module, batch: dict[str, Tensor], wrong: float) -> Tensor:
    """Cross-entropy of labels that may be `wrong`, so that a crack nobody recorded costs a bounded amount."""
    log_odds = network(batch["numbers"], batch["codes"]).float()
    agreement = functional.logsigmoid(torch.where(batch["cracked"], log_odds, -log_odds))
    return -(torch.log(wrong + (1 - 2 * wrong) * agreement.exp()) if wrong else agreement).mean()
