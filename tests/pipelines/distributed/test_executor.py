"""Each pipeline on one embedded Ray, beside the same in one process; several Train workers; workers that die."""

import shutil
import threading
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta

import psutil
import pytest
import ray
from polars.testing import assert_frame_equal

from tests.fleets import LAST, UNTIL, amend, copy_of, counted_evidence, last_record, scores, table
from tests.models.test_contract import tiny, trained
from windray.config import load_config
from windray.errors import InputError, WindrayError
from windray.features.blocks import ExampleStream, examples_block
from windray.models.registry import MODELS
from windray.models.serialising import weights_to_bytes
from windray.pipelines.distributed.cluster import Cluster
from windray.pipelines.distributed.data import StoredBlocks
from windray.pipelines.executor import Shards
from windray.pipelines.run import Run
from windray.testing.models import fleet
from windray.training import budget, fit
from windray.training.batches import examples_of
from windray.training.budget import Amount
from windray.training.fit import FitTask
from windray.training.loop import Training

pytestmark = pytest.mark.ray

TINY = {"nbm": {"preset": "tiny"}}


@pytest.fixture(scope="module", autouse=True)
def cluster():
    shared = Cluster(None)
    shared.start()
    yield shared
    shared.stop()


def run_file(config, name):
    return (config.parent / "workspace/runs" / last_record(config)["run_id"] / name).read_text()


def test_ingest_training_and_scoring_give_what_one_process_gives_and_leave_rays_statistics(cli, config, tmp_path):
    on_ray = copy_of(config, tmp_path / "ray")
    shutil.rmtree(on_ray.parent / "workspace")
    cli("train", "-c", on_ray, "--until", UNTIL)
    plans = run_file(on_ray, "ray-data.txt")
    assert plans.count("# cleaned") == 1
    for step in ("ReadTurbines->MapBatches(clean)", "MapBatches(windows)", "MapBatches(stoppages)->MapBatches(corpus)"):
        assert step in plans
    cli("score", "-c", on_ray, "--date", UNTIL)
    assert "ReadTurbines->MapBatches(clean)->MapBatches(evidence)" in run_file(on_ray, "ray-data.txt")
    assert last_record(on_ray)["tasks_by_node"]

    assert_frame_equal(table(on_ray, "archive/scada"), table(config, "archive/scada"))
    for read in (scores, counted_evidence):
        assert_frame_equal(*(read(one).drop("model_version") for one in (on_ray, config)), abs_tol=1e-5)


@pytest.mark.slow
def test_the_check_and_a_backtest_run_on_ray(cli, config):
    amend(config, models={"nbm": {"preset": "tiny", "epochs": 2, "steps": 20}})
    assert "data-check.html" in cli("check", "-c", config)
    assert last_record(config)["tasks_by_node"]
    assert "backtest.html" in cli("backtest", "-c", config, "--until", UNTIL)
    assert "MapBatches(evidence)" in run_file(config, "ray-data.txt")


def test_a_sweep_keeps_off_a_gpu_that_it_did_not_ask_for(monkeypatch):
    from windray.pipelines.distributed import tune

    reported = []
    monkeypatch.setattr("windray.training.loop.gpu_trouble", lambda: None)  # as if the node had one
    monkeypatch.setattr(tune.tune, "report", reported.append)
    tune._trial({}, task("nbm", epochs=1, steps=2), seed=0, on_gpu=False)
    assert [len(one["losses"]) for one in reported] == [1]


def test_a_request_that_the_cluster_can_never_meet_is_an_error(cli, config):
    amend(config, compute={"workers": 10_000, "gpus": "always"})
    assert "the cluster has room for 0" in cli("train", "-c", config, status=2)


@pytest.mark.parametrize(("raised", "told"), [(InputError, InputError), (ZeroDivisionError, WindrayError)])
def test_a_workers_error_keeps_its_kind_and_its_traceback_is_in_the_runs_folder(config, raised, told):
    def breaks_here(group):
        raise raised("no good")

    with pytest.raises(told, match="no good"), Run("score", load_config(config)).recorded() as run:
        list(run.executor.stream("broken", Shards([[1]], breaks_here)))
    assert "in breaks_here" in run_file(config, "worker-traceback.txt")


def task(name, **settings):
    """Two blocks of seven and three turbines, so that two workers get unequal shards."""
    model, upstream, turbines = tiny(name, **settings), trained(name).upstream, [one.id for one in fleet().fit]
    found = [
        [examples_of(model, part, upstream) for part in own] for own in zip(fleet().fit, fleet().held_out, strict=True)
    ]
    blocks = [examples_block(turbines[own], found[own]) for own in (slice(7), slice(7, None))]
    return FitTask(model, model.prepare(ExampleStream(blocks, "fit")), StoredBlocks(list(map(ray.put, blocks))))


def fit_on(config, workers, tasks):
    run = Run("train", load_config(amend(config, compute={"workers": workers, "gpus": "never"})))
    return run.executor.fit("test", tasks, lambda epochs: None)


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


@pytest.mark.slow
def test_two_workers_with_unequal_shards_end_every_network_with_the_same_weights(config):
    for name, outcome in fit_on(config, 2, {name: task(name, epochs=2, steps=15) for name in MODELS}).items():
        assert len(outcome.ranks) == 2, name
        assert outcome.ranks[0]["weights"] == outcome.ranks[1]["weights"], name
        assert outcome.epochs[-1].loss < outcome.epochs[0].loss, name


@pytest.mark.slow
def test_a_large_fit_is_shared_by_two_trainers_and_each_network_ends_as_it_would_alone(config):
    large = Amount(nbytes=budget.POOL_BYTES)
    tasks = {name: replace(task(name, epochs=2, steps=15), amount=large) for name in ("nbm", "mstfan", "secnn")}
    outcomes = fit_on(config, None, tasks)
    assert len(list(config.parent.glob("workspace/checkpoints/test/*/progress.json"))) == 2
    for name, taught in tasks.items():
        alone = Training(taught.model, taught.learned, seed=0, amount=large)
        list(alone.epochs(ExampleStream(taught.examples, "fit"), ExampleStream(taught.examples, "held_out")))
        assert weights_to_bytes(alone.best()) == outcomes[name].weights, name


@pytest.mark.slow
def test_a_fit_whose_workers_never_start_ends_with_an_error(config, monkeypatch):
    monkeypatch.setenv("RAY_TRAIN_WORKER_GROUP_START_TIMEOUT_S", "1")
    taken = ray.util.placement_group([{"CPU": ray.cluster_resources()["CPU"]}])
    assert taken.wait(60)
    try:
        with pytest.raises(WindrayError, match=r"workers did not start.*wait_for_nodes"):
            fit_on(config, 1, {})
    finally:
        ray.util.remove_placement_group(taken)


@pytest.mark.slow
def test_training_goes_on_from_its_checkpoint_when_a_worker_is_killed(config, monkeypatch):
    monkeypatch.setattr(fit, "CHECKPOINT_SECONDS", 0)
    taught = task("nbm", epochs=8, steps=30)
    checkpoints = config.parent / "workspace/checkpoints"
    with killing("RayTrainWorker", lambda: any(checkpoints.rglob("nbm.resume"))):
        resumed = fit_on(config, 1, {"nbm": taught})["nbm"]

    undisturbed = Training(taught.model, taught.learned, seed=0)
    parts = ExampleStream(taught.examples, "fit"), ExampleStream(taught.examples, "held_out")
    assert list(undisturbed.epochs(*parts)) == resumed.epochs
    assert weights_to_bytes(undisturbed.best()) == resumed.weights


@pytest.mark.slow
def test_a_worker_killed_in_scoring_changes_nothing(cli, config, tmp_path):
    undisturbed = copy_of(config, tmp_path / "undisturbed")
    days = "--from", UNTIL + timedelta(1), "--to", LAST
    cli("score", "-c", undisturbed, *days)
    with killing("ReadTurbines", lambda: True):
        cli("score", "-c", config, *days)
    assert_frame_equal(scores(config), scores(undisturbed), check_exact=True)
    assert_frame_equal(counted_evidence(config), counted_evidence(undisturbed), check_exact=True)
