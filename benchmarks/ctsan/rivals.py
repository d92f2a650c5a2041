"""ctsan's rivals. Each learns from its labels, its batches and their variations, and has its prior corrected alike."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any, NamedTuple

import lightgbm
import numpy as np
import torch
from torch import Tensor, nn

from windray.models import Examples
from windray.models.ctsan.data import CtsanLearned
from windray.models.ctsan.model import Ctsan
from windray.training.batches import training_batches
from windray.training.loop import Training

WIDTH = 32
ROWS_A_STEP = 6


class Logits(NamedTuple):
    logits: Tensor


class CnnNetwork(nn.Module):
    def __init__(self, inputs: int, classes: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(inputs, WIDTH, ROWS_A_STEP, stride=ROWS_A_STEP), nn.ReLU(), nn.Conv1d(WIDTH, WIDTH, 3), nn.ReLU()
        )
        self.classifier = nn.Linear(WIDTH, classes)

    def forward(self, windows: Tensor) -> Logits:
        return Logits(self.classifier(self.layers(windows.flatten(2).mT).mean(dim=2)))


class GruNetwork(nn.Module):
    def __init__(self, inputs: int, classes: int) -> None:
        super().__init__()
        self.gru = nn.GRU(inputs * ROWS_A_STEP, WIDTH, batch_first=True)
        self.classifier = nn.Linear(WIDTH, classes)

    def forward(self, windows: Tensor) -> Logits:
        _, memory = self.gru(windows.unflatten(1, (-1, ROWS_A_STEP)).flatten(2))
        return Logits(self.classifier(memory[0]))


class Cnn(Ctsan):
    def network(self, learned: CtsanLearned) -> nn.Module:
        return CnnNetwork(learned.mean.size, len(learned.labels))


class Gru(Ctsan):
    def network(self, learned: CtsanLearned) -> nn.Module:
        return GruNetwork(learned.mean.size, len(learned.labels))


def fit_network(
    model: Ctsan, learned: CtsanLearned, fit: Sequence[Examples], held_out: Sequence[Examples], seed: int
) -> Callable[[Tensor], Any]:
    training = Training(model, learned, seed)
    list(training.epochs(fit, held_out))
    return training.best()


def fit_lightgbm(
    model: Ctsan, learned: CtsanLearned, fit: Sequence[Examples], held_out: Sequence[Examples], seed: int
) -> Callable[[Tensor], Any]:
    """On the mean of each input over each half of the window."""

    def features(windows: Tensor) -> np.ndarray:
        return windows.unflatten(1, (2, -1)).mean(dim=2).flatten(1).numpy()

    def dataset(turbines: Sequence[Examples], batches: int) -> lightgbm.Dataset:
        drawn = islice(training_batches(model, learned, turbines, 128, np.random.default_rng(seed)), batches)
        inputs, classes = zip(*((features(batch["windows"]), batch["classes"].numpy()) for batch in drawn), strict=True)
        return lightgbm.Dataset(np.concatenate(inputs), np.concatenate(classes), params={"max_bin": 63, "verbose": -1})

    settings = {"objective": "multiclass", "num_class": len(learned.labels), "num_leaves": 15, "num_threads": 1}
    stop = lightgbm.early_stopping(15, verbose=False)
    trees = lightgbm.train(settings | {"seed": seed}, dataset(fit, 300), 200, [dataset(held_out, 50)], callbacks=[stop])
    return lambda windows: Logits(torch.tensor(trees.predict(features(windows), raw_score=True, num_threads=1)))
