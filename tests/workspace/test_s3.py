"""The storage layer on a real S3 server, and a night during which that server goes away."""

import socket
import threading
from contextlib import suppress

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import amend, small_fleet
from tests.servers import free_port
from windray.errors import WindrayError
from windray.workspace import storage
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.storage import Storage

pytestmark = pytest.mark.usefixtures("no_ray")


@pytest.fixture(autouse=True)
def new_connections():
    storage._connect.cache_clear()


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


class Relay:
    """Passes connections on to the server, and drops every one from the n-th request on, until it is mended."""

    def __init__(self, port, requests):
        self.port, self.requests, self.dropped = port, requests, 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def serve(self):
        with suppress(OSError):
            while client := self.listener.accept()[0]:
                server = socket.create_connection(("127.0.0.1", self.port))
                for ends in ((client, server), (server, client)):
                    threading.Thread(target=self.pump, args=ends, daemon=True).start()

    def pump(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if data.startswith((b"GET ", b"PUT ", b"HEAD ", b"DELETE ")):
                    self.requests -= 1
                    if self.is_down():
                        self.dropped += 1
                        break
                target.sendall(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def is_down(self):
        return self.requests < 0


@pytest.fixture
def config(s3, tmp_path):
    return amend(
        small_fleet(tmp_path), workspace=f"s3://wind/{tmp_path.name}", storage={"endpoint_url": s3.endpoint_url}
    )


def archive(s3, config):
    return pl.concat(pl.read_parquet(s3.cat_file(path)) for path in s3.find(f"wind/{config.parent.name}/archive/scada"))


@pytest.mark.parametrize("for_good", [False, True])
def test_a_brief_outage_is_ridden_out_and_a_long_one_is_completed_by_the_rerun(cli, s3, config, monkeypatch, for_good):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "4")
    relay = Relay(int(s3.endpoint_url.rpartition(":")[2]), requests=45)
    if not for_good:
        relay.is_down = lambda: relay.requests < 0 and relay.dropped < 3
    with relay.listener:
        said = cli("ingest", "-c", amend(config, storage={"endpoint_url": relay.url}), status=int(for_good))
    assert relay.dropped >= 3
    assert ("did not serve" in said) == for_good

    monkeypatch.setattr("windray.workspace.lock._is_running", lambda pid: False)
    cli("ingest", "-c", amend(config, storage={"endpoint_url": s3.endpoint_url}))
    disturbed = archive(s3, config)
    cli("ingest", "-c", amend(config, workspace="local"))
    assert_frame_equal(disturbed, pl.read_parquet(config.parent / "local/archive/scada"))


def test_wrong_keys_a_missing_bucket_and_a_dead_server_are_each_told(cli, config, monkeypatch):
    assert 'no bucket "nowhere"' in cli("ingest", "-c", amend(config, workspace="s3://nowhere/x"), status=2)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    storage._connect.cache_clear()
    assert "Check AWS_ACCESS_KEY_ID" in cli("ingest", "-c", amend(config, workspace="s3://wind/x"), status=2)
    dead = {"endpoint_url": f"http://127.0.0.1:{free_port()}"}
    assert "storage.endpoint_url" in cli("ingest", "-c", amend(config, storage=dead), status=1)
