"""The storage layer on a real S3 server, and a night during which that server goes away."""

import threading

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import amend, small_fleet
from tests.servers import free_port
from tests.workspace.proxy import proxy_before, shorten_waits
from windray.errors import WindrayError
from windray.workspace import s3 as requests
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.storage import Storage


@pytest.fixture(autouse=True)
def new_connections(monkeypatch):
    shorten_waits(monkeypatch)
    requests._client.cache_clear()


@pytest.fixture(params=["folder", "s3"])
def workspace(request, s3, tmp_path):
    return Workspace(
        str(tmp_path) if request.param == "folder" else f"s3://wind/{tmp_path.name}", Storage(s3.endpoint_url)
    )


def test_a_folder_and_a_bucket_behave_alike(workspace):
    for name in ("a/1.csv", "a/deep/2.csv", "ab/3.csv", "a/4.txt"):
        workspace.write(name, name.encode())

    def found(pattern):
        return [
            file.path.removeprefix(f"{workspace.root}/") for file in workspace.storage.files(workspace.path(pattern))
        ]

    assert found("a") == ["a/1.csv", "a/4.txt", "a/deep/2.csv"]
    assert found("*/*.csv") == ["a/1.csv", "ab/3.csv"]
    assert found("a/**/*.csv") == ["a/1.csv", "a/deep/2.csv"]
    assert found("a/1.csv") == ["a/1.csv"]
    assert found("none") == workspace.children("none") == []
    assert workspace.children("a") == ["1.csv", "4.txt", "deep"]
    assert workspace.storage.read(workspace.path("a/1.csv"), 2, 4) == b"1."
    with pytest.raises(FileExistsError):
        workspace.write("a/1.csv", b"again", exclusive=True)
    workspace.write("new/1.csv", b"swapped")
    workspace.storage.replace_folder(workspace.path("new"), workspace.path("a"))
    assert (workspace.read("a/1.csv"), found("new")) == (b"swapped", [])
    workspace.delete_folder("a")
    assert workspace.read("a/1.csv") is None
    assert workspace.read("ab/3.csv") == b"ab/3.csv"


def test_of_runs_that_begin_together_one_gets_the_lock(workspace):
    together, outcomes = threading.Barrier(4), []

    def begin(number):
        together.wait()
        try:
            with Lock(workspace, str(number)).held(print):
                outcomes.append("held")
                together.wait()
        except WindrayError:
            outcomes.append("refused")
            together.wait()

    threads = [threading.Thread(target=begin, args=[number]) for number in range(4)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert sorted(outcomes) == ["held", "refused", "refused", "refused"]


@pytest.fixture
def config(s3, tmp_path):
    return amend(
        small_fleet(tmp_path), workspace=f"s3://wind/{tmp_path.name}", storage={"endpoint_url": s3.endpoint_url}
    )


def archive(s3, config):
    return pl.concat(pl.read_parquet(s3.cat_file(path)) for path in s3.find(f"wind/{config.parent.name}/archive/scada"))


def test_an_ingest_whose_server_goes_away_is_completed_by_the_rerun(cli, s3, config, monkeypatch):
    with proxy_before(s3.endpoint_url) as proxy:
        proxy.fault = lambda method, path: "dropped" if proxy.faults[None] > 55 else None
        assert "did not serve" in cli("ingest", "-c", amend(config, storage={"endpoint_url": proxy.url}), status=1)
    assert s3.exists(f"wind/{config.parent.name}/ingest/plan.json")

    monkeypatch.setattr("windray.workspace.lock._is_running", lambda pid: False)
    cli("ingest", "-c", amend(config, storage={"endpoint_url": s3.endpoint_url}))
    disturbed = archive(s3, config)
    cli("ingest", "-c", amend(config, workspace="local"))
    assert_frame_equal(disturbed, pl.read_parquet(config.parent / "local/archive/scada"))


def test_wrong_keys_a_missing_bucket_and_a_dead_server_are_each_told(cli, config, monkeypatch):
    assert 'no bucket "nowhere"' in cli("ingest", "-c", amend(config, workspace="s3://nowhere/x"), status=2)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    requests._client.cache_clear()
    assert "Check AWS_ACCESS_KEY_ID" in cli("ingest", "-c", amend(config, workspace="s3://wind/x"), status=2)
    dead = {"endpoint_url": f"http://127.0.0.1:{free_port()}"}
    assert "storage.endpoint_url" in cli("ingest", "-c", amend(config, storage=dead), status=1)
