"""The loop, its budget and its checkpoints, on a straight line."""

import copy
import multiprocessing
import socket
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from torch import distributed, nn

from windray.errors import InputError
from windray.failures import Failure
from windray.features.blocks import examples_block
from windray.features.windows import Examples
from windray.models.settings import Settings
from windray.tables import TurbineId
from windray.training import budget
from windray.training.batches import one_ahead
from windray.training.budget import Amount, Budget
from windray.training.fit import FitTask, Trained, Worker, fit_all, outcome
from windray.training.loop import CPU, Training, device_for


class Line:
    """Learns y = 2x, passes over examples whose x is negative, and breaks on one whose x is over 100."""

    shard_by_example = learns_from_pairs = False

    def __init__(self, **settings):
        self.settings, self.seen = Settings(**settings), {True: set(), False: set()}

    def network(self, learned):
        return nn.Linear(1, 1)

    def batches(self, pool, learned, size, rng):
        usable = rng.permutation(pool["x"][pool["x"] >= 0])
        for first in range(0, len(usable), size):
            yield {"x": torch.tensor(usable[first : first + size, None], dtype=torch.float32)}

    def loss(self, network, batch):
        if batch["x"].max() > 100:
            raise RuntimeError("too large")
        self.seen[network.training].update(batch["x"].flatten().int().tolist())
        return (network(batch["x"]) - 2 * batch["x"]).square().mean()


def turbine(x):
    return Examples({"x": np.full(32, x, float)})


def task(*xs):
    """A block for each turbine."""
    blocks = [examples_block([TurbineId("F", "T")], [[turbine(x), turbine(x)]]) for x in xs]
    return FitTask(Line(epochs=3, steps=4, batch_size=8), None, blocks)


def fitted(tasks, files=None, save=lambda files: None, **worker):
    files = fit_all(tasks, 0, Worker(CPU, {}, save, lambda epochs: None, **worker), files or {})
    return {name: outcome(name, files) for name in tasks}


def test_one_models_error_costs_only_itself():
    outcomes = fitted({"broken": task(500), "sound": task(1)})
    assert outcomes["broken"] == Failure("RuntimeError: too large")
    assert isinstance(outcomes["sound"], Trained)


def test_a_fit_that_goes_on_from_its_checkpoint_ends_as_an_undisturbed_one():
    saved = []
    whole = fitted({"line": task(1, 2)}, save=lambda files: saved.append(dict(files)), checkpoint_seconds=0)
    assert list(saved[0]) == ["line.resume"]
    assert fitted({"line": task(1, 2)}, saved[0]) == whole


def as_rank(rank, port):
    distributed.init_process_group("gloo", f"tcp://127.0.0.1:{port}", rank=rank, world_size=2)
    tasks = {"broken on one": task(1, 500), "one has no batch": task(1, -1), "none has": task(-1, -1)}
    tasks["no network on one"] = task(1, 1)
    if rank:
        tasks["no network on one"].model.network = lambda learned: 1 / 0
    return fitted(tasks, distribute=nn.parallel.DistributedDataParallel)


def test_two_ranks_get_past_an_error_on_one_and_a_shard_that_yields_no_batch():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with multiprocessing.get_context("spawn").Pool(2) as ranks:
        first, second = ranks.starmap_async(as_rank, [(0, port), (1, port)], chunksize=1).get(timeout=300)
    assert first == second
    assert first["broken on one"] == Failure("RuntimeError: too large")
    assert len({rank["weights"] for rank in first["one has no batch"].ranks}) == 1
    assert first["no network on one"] == Failure("ZeroDivisionError: division by zero")
    assert first["none has"].missing_input


def test_a_fleet_of_many_pools_is_drawn_from_whole_in_fitting_and_in_the_held_out_loss(monkeypatch):
    monkeypatch.setattr(budget, "POOL_BYTES", 100)
    model, fleet = Line(epochs=4, steps=10, batch_size=8, patience=1), [turbine(x) for x in range(40)]
    training = Training(model, None, 0, amount=Amount(40 * 32, 40 * 100))
    list(training.epochs(fleet, fleet))
    assert model.seen[True] == model.seen[False] == set(range(40))


@pytest.mark.parametrize(
    ("given", "examples", "ranks", "steps", "size"),
    [
        ({}, 1000, 1, 100, 256),
        ({}, 1000, 8, 100, 256),
        ({}, 100 * 512_000, 1, 1000, 256),  # the default budget is 20 epochs of 100 steps of 256
        ({}, 100 * 512_000, 4, 250, 256),
        ({"steps": 7, "batch_size": 64}, 100 * 512_000, 4, 7, 16),
    ],
)
def test_the_budget_grows_with_the_data_and_the_batch_with_the_workers(given, examples, ranks, steps, size):
    found = Budget.of(Line(**given), Amount(examples), ranks)
    assert (found.steps, found.batch_size) == (steps, size)


def test_a_model_that_learns_from_pairs_keeps_its_whole_batch_on_each_worker():
    assert (
        Budget.of(SimpleNamespace(settings=Settings(batch_size=64), learns_from_pairs=True), Amount(), 8).batch_size
        == 64
    )


def test_a_gpu_is_left_alone_when_unwanted_and_one_that_does_not_work_is_named(monkeypatch):
    monkeypatch.setattr("windray.training.loop.gpu_trouble", lambda: None)
    assert (device_for("never").type, device_for("auto").type) == ("cpu", "cuda")
    monkeypatch.setattr("windray.training.loop.gpu_trouble", lambda: "the driver is too old")
    assert device_for("auto") == CPU
    with pytest.raises(InputError, match="the driver is too old"):
        device_for("always")


@pytest.mark.parametrize("kind", [nn.RNN, nn.GRU, nn.LSTM])
@pytest.mark.parametrize("packed", [False, True])
def test_any_models_recurrent_layer_computes_in_float32_under_mixed_precision(kind, packed):
    model, plain = Line(), kind(3, 4)
    model.network = lambda learned: nn.Sequential(copy.deepcopy(plain))
    rows = torch.randn(5, 2, 3).bfloat16()  # as a layer before it gives them
    given = nn.utils.rnn.pack_padded_sequence(rows, [5, 3]) if packed else rows
    with torch.autocast("cpu", torch.bfloat16):
        found, _ = Training(model, None, 0).network(given)
    torch.testing.assert_close(found.data, plain(given.float())[0].data)


def test_rows_that_batches_share_go_to_the_device_once():
    rows, sent = torch.arange(4), []
    batches = [{"rows": rows, "end": torch.tensor(end)} for end in range(3)]
    arrived = list(one_ahead(batches, lambda value: sent.append(value) or value + 10))
    assert [(one["rows"].tolist(), int(one["end"])) for one in arrived] == [
        ([10, 11, 12, 13], end) for end in (10, 11, 12)
    ]
    assert len(sent) == 4
