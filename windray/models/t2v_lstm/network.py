"""The time-aware LSTM and its classifiers. Equations are those of Zhang, Robinson and Basu (2023)."""

import torch
from torch import Tensor, nn
from torch.nn import functional

ACTIVATIONS = {"tanh": torch.tanh, "sine": torch.sin}
EVENT_TENSORS = "codes", "windows", "gaps", "freshness", "baseline"  # what `EventForecaster` takes
MEANS_GAIN = 4  # scales up the window's means, which are small, and scales down each horizon's own, noisier output


class Time2Vec(nn.Module):
    """A time gap as one linear feature and several nonlinear ones (eq. 19)."""

    def __init__(self, features: int, activation: str) -> None:
        super().__init__()
        self.linear = nn.Linear(1, features)
        self.activation = ACTIVATIONS[activation]

    def forward(self, gaps: Tensor) -> Tensor:
        features = self.linear(gaps[..., None])
        return torch.cat([features[..., :1], self.activation(features[..., 1:])], dim=-1)


class TimeLstm(nn.Module):
    """Time-LSTM-3: it has no forget gate, and two time gates. One acts on the output, the other on the cell."""

    def __init__(self, inputs: int, hidden: int, time: Time2Vec) -> None:
        super().__init__()
        self.time = time
        self.from_inputs = nn.Linear(inputs, 5 * hidden)  # W and b of: input gate, candidate, output gate, T1, T2
        self.from_output = nn.Linear(hidden, 3 * hidden, bias=False)  # U of: input gate, candidate, output gate
        self.from_time = nn.Linear(time.linear.out_features, 3 * hidden, bias=False)  # V_o, U_t1, U_t2

    def forward(self, windows: Tensor, gaps: Tensor) -> Tensor:
        """(batch, rows, inputs) and the (batch, rows) gaps before them, to the last row's (batch, hidden) output."""
        x_i, x_c, x_o, x_t1, x_t2 = self.from_inputs(windows.transpose(0, 1).contiguous()).chunk(5, dim=2)
        t_o, t_t1, t_t2 = self.from_time(self.time(gaps.T)).chunk(3, dim=2)
        first_gates = torch.sigmoid(x_t1 + torch.sigmoid(t_t1))  # eq. 20
        second_gates = torch.sigmoid(x_t2 + torch.sigmoid(t_t2))  # eq. 21

        # The cell stays in float32 under autocast: it is a running sum.
        output = cell = windows.new_zeros(len(windows), self.from_output.in_features, dtype=torch.float32)
        for i, c, o, first, second in zip(x_i, x_c, x_o + t_o, first_gates, second_gates, strict=True):
            h_i, h_c, h_o = self.from_output(output).chunk(3, dim=1)
            input_gate = torch.sigmoid(i + h_i).float()  # eq. 4
            candidate = torch.tanh(c + h_c).float()  # eq. 6
            present = torch.lerp(cell, candidate, input_gate * first)  # eq. 15
            cell = torch.lerp(cell, second * candidate, input_gate)  # eq. 16
            output = torch.tanh(present) * torch.sigmoid(o + h_o)  # eqs. 18 and 22
        return output


class RowForecaster(nn.Module):
    """One encoder, and a classifier for each horizon, which also reads the last row. They start at the `prior`."""

    def __init__(self, encoder: nn.Module, inputs: int, hidden: int, horizons: int, prior: Tensor) -> None:
        super().__init__()
        self.encoder = encoder
        self.classifiers = nn.Linear(hidden + inputs, horizons * len(prior), bias=False)
        nn.init.zeros_(self.classifiers.weight)
        self.bias = nn.Parameter(prior.log().repeat(horizons, 1))

    def forward(self, windows: Tensor, gaps: Tensor) -> Tensor:
        """Logits of (batch, horizons, classes). Class 0 is "no fault"."""
        summary = torch.cat([self.encoder(windows, gaps), windows[:, -1]], dim=1)
        return self.classifiers(summary).unflatten(1, self.bias.shape) + self.bias


def _row_loss(network: RowForecaster, batch: dict[str, Tensor]) -> Tensor:
    """The weighted cross-entropy of the class at each horizon."""
    logits = network(batch["windows"], batch["gaps"]).float().transpose(1, 2)
    return (functional.cross_entropy(logits, batch["labels"], reduction="none") * batch["weights"]).sum()


class EventForecaster(nn.Module):
    """The same cell over events. It starts at a baseline's hazards, and learns what to add to their log-odds.

    Beside the cell's output it reads two means of the window: a plain one, and one that favours the latest events.
    """

    def __init__(
        self, inputs: int, kinds: int, horizons: int, codes: int, hidden: int, time_features: int, time_activation: str
    ) -> None:
        super().__init__()
        self.embedding = nn.Embedding(codes, hidden // 2 + 1)
        nn.init.normal_(self.embedding.weight, std=0.1)
        inputs += self.embedding.embedding_dim
        self.encoder = TimeLstm(inputs, hidden, Time2Vec(time_features, time_activation))
        self.by_kind = nn.Linear(hidden + 2 * inputs, kinds)  # what all horizons of a kind share
        self.by_horizon = nn.Linear(hidden + 2 * inputs, kinds * horizons)
        for weight in (*self.by_kind.parameters(), *self.by_horizon.parameters()):
            nn.init.zeros_(weight)

    def forward(self, codes: Tensor, windows: Tensor, gaps: Tensor, freshness: Tensor, baseline: Tensor) -> Tensor:
        """The (batch, kinds, horizons) log-odds of each hazard."""
        steps = torch.cat([self.embedding(codes), windows], dim=2)
        means = torch.cat([steps.mean(dim=1), (steps * freshness[..., None]).sum(dim=1)], dim=1)
        summary = torch.cat([self.encoder(steps, gaps), MEANS_GAIN * means], dim=1)
        added = self.by_kind(summary)[..., None] + self.by_horizon(summary).view_as(baseline) / MEANS_GAIN
        return baseline + added.float()


def _event_loss(network: EventForecaster, batch: dict[str, Tensor]) -> Tensor:
    """The log loss over the hazards whose outcome is known."""
    log_odds = network(*(batch[name] for name in EVENT_TENSORS))
    total = functional.binary_cross_entropy_with_logits(log_odds, batch["stopped"], batch["at_risk"], reduction="sum")
    return total / len(log_odds)


def loss(network: RowForecaster | EventForecaster, batch: dict[str, Tensor]) -> Tensor:
    return _event_loss(network, batch) if isinstance(network, EventForecaster) else _row_loss(network, batch)
