"""The CNN that encodes an alarm sequence, and the layer that compares two (section 3.3)."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

PADDING, UNSEEN, FIRST_ALARM = 0, 1, 2  # alarm numbers


class SiameseCnn(nn.Module):
    def __init__(self, vectors: Tensor, embedding: str, length: int, filters: tuple[int, int], dropout: float) -> None:
        super().__init__()
        wide, narrow = filters
        self.embedding = nn.Embedding.from_pretrained(vectors, freeze=embedding == "frozen", padding_idx=PADDING)
        if embedding == "random":
            self.embedding.reset_parameters()
        self.convolutions = nn.Sequential(  # table 3
            nn.Conv1d(vectors.shape[1], wide, 3, padding=1),
            nn.ReLU(),
            nn.MaxPool1d(3, ceil_mode=True),
            nn.Conv1d(wide, narrow, 3, padding=1),
            nn.ReLU(),
            nn.MaxPool1d(3, ceil_mode=True),
            nn.Flatten(),
        )
        self.dropout = nn.Dropout(dropout)
        self.importance = nn.Parameter(torch.ones(narrow * math.ceil(length / 9)))
        self.bias = nn.Parameter(torch.tensor(-3.0))

    def forward(self, alarms: Tensor) -> Tensor:
        """(sequences, length) alarm numbers to (sequences, features): equations 4 and 5."""
        return self.convolutions(self.embedding(alarms).transpose(1, 2))

    def difference(self, first: Tensor, second: Tensor) -> Tensor:
        """The (first, second) logits that two sequences come from different faults: equation 7."""
        return self.dropout((first[:, None] - second[None]).abs()) @ self.importance + self.bias

    def similarity(self, first: Tensor, second: Tensor) -> Tensor:
        """The chance that two sequences come from the same fault: equation 8."""
        return torch.sigmoid(-self.difference(first, second))


def loss(network: SiameseCnn, batch: dict[str, Tensor]) -> Tensor:
    """The cross-entropy of every pair of the batch (equation 9)."""
    logits = network.difference(*network(batch["alarms"]).chunk(2)).float()
    return binary_cross_entropy_with_logits(logits, batch["different"], batch["weight"], reduction="sum")
