import torch
from torch import Tensor, nn
from torch.nn import functional

from windray.models.device_windows import windows_of


class CnnGru(nn.Module):
    """Operating signals to the expected reading of every watched sensor."""

    def __init__(self, inputs: int, sensors: int, interval: int, channels: int, hidden: int) -> None:
        super().__init__()
        self.convolution = nn.Sequential(nn.Conv1d(inputs, channels, interval, stride=interval), nn.GELU())
        self.gru = nn.GRU(channels, hidden)
        self.head = nn.Sequential(nn.Linear(hidden + inputs, 2 * hidden), nn.GELU())
        self.output = nn.Linear(2 * hidden, sensors)

    def forward(self, windows: Tensor) -> Tensor:
        """(batch, rows, inputs) to (batch, sensors)."""
        return self.output(self.features(windows))

    def features(self, windows: Tensor) -> Tensor:
        intervals = self.convolution(windows.transpose(1, 2)).permute(2, 0, 1)
        _, memory = self.gru(intervals.contiguous())
        return self.head(torch.cat([memory[0], windows[:, -1]], dim=1))


def loss(network: nn.Module, batch: dict[str, Tensor]) -> Tensor:
    """The smooth L1 error over the readings that are known."""
    known, expected = ~batch["actual"].isnan(), network(windows_of(batch).nan_to_num_()).float()
    errors = functional.smooth_l1_loss(expected, batch["actual"].nan_to_num(), reduction="none", beta=0.1)
    return (errors * known).sum() / known.sum().clamp(min=1)
