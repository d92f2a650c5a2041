"""Several Train workers, and workers that die."""

import pickle
import threading
from contextlib import contextmanager, suppress
from datetime import timedelta

import psutil
import pyarrow
import pytest
import ray
from polars.testing import assert_frame_equal

from tests.fleets import LAST, UNTIL, copy_of, counted_evidence, scores
from tests.models.test_contract import fleet, tiny, trained
from windray.config import load_config
from windray.models.registry import MODELS
from windray.pipelines.distributed import train as fitting
from windray.pipelines.distributed.nodes import Workers
from windray.pipelines.distributed.train import Course, fit_networks
from windray.pipelines.run import Run
from windray.training.batches import examples_of

pytestmark = pytest.mark.ray


def course(name, **settings):
    """Two blocks of seven and three turbines, so that two workers get unequal shards."""
    model, upstream = tiny(name, **settings), trained(name).upstream
    parts = [[examples_of(model, turbine, upstream) for turbine in part] for part in (fleet().fit, fleet().held_out)]
    rows = [
        {part: pickle.dumps(found) if len(found) else b"" for part, found in zip(("fit", "held_out"), own, strict=True)}
        for own in zip(*parts, strict=True)
    ]
    dataset = ray.data.from_arrow([pyarrow.Table.from_pylist(rows[:7]), pyarrow.Table.from_pylist(rows[7:])])
    return Course(model, model.prepare([found for found in parts[0] if len(found)]), dataset.materialize())


@contextmanager
def killing(title, when):
    """Kills the first of this process's own Ray workers that has the title once `when` holds."""
    killed, ended = [], threading.Event()

    def watch():
        while not killed and not ended.wait(0.02):
            for process in psutil.Process().children(recursive=True) if when() else ():
                with suppress(psutil.Error):
                    if not killed and title in " ".join(process.cmdline()):
                        process.kill()
                        killed.append(process.pid)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
    assert killed


@pytest.fixture
def run(config):
    return Run("train", load_config(config))


def test_two_workers_with_unequal_shards_end_every_network_with_the_same_weights(run):
    outcomes = fit_networks(run, {name: course(name) for name in MODELS}, Workers(2, use_gpu=False), "two")
    for name, outcome in outcomes.items():
        assert len(outcome.ranks) == 2, name
        assert outcome.ranks[0]["weights"] == outcome.ranks[1]["weights"], name
        assert outcome.epochs[-1].loss < outcome.epochs[0].loss or len(outcome.epochs) == 1, name


def test_training_goes_on_from_its_checkpoint_when_a_worker_is_killed(run, config, monkeypatch):
    from windray.models.serialising import weights_to_bytes
    from windray.pipelines.examples import Stream
    from windray.training.loop import Training

    monkeypatch.setattr(fitting, "CHECKPOINT_SECONDS", 0)
    taught = course("nbm", epochs=8, steps=30)
    checkpoints = config.parent / "workspace/checkpoints"
    with killing("RayTrainWorker", lambda: any(checkpoints.rglob("nbm.resume"))):
        resumed = fit_networks(run, {"nbm": taught}, Workers(1, use_gpu=False), "killed")["nbm"]

    undisturbed = Training(taught.model, taught.learned, seed=0)
    assert (
        list(undisturbed.epochs(Stream(taught.examples, "fit"), Stream(taught.examples, "held_out"))) == resumed.epochs
    )
    assert weights_to_bytes(undisturbed.best()) == resumed.weights


def test_a_worker_killed_in_scoring_changes_nothing(cli, config, tmp_path):
    undisturbed = copy_of(config, tmp_path / "undisturbed")
    days = "--from", UNTIL + timedelta(1), "--to", LAST
    cli("score", "-c", undisturbed, *days)
    with killing("MapBatches", lambda: True):
        cli("score", "-c", config, *days)
    assert_frame_equal(scores(config), scores(undisturbed), check_exact=True)
    assert_frame_equal(counted_evidence(config), counted_evidence(undisturbed), check_exact=True)
