"""A real S3 server behind a proxy that spoils requests."""

import itertools
import random

import pyarrow.fs
import pyarrow.parquet
import pytest
from polars.testing import assert_frame_equal

from tests.fleets import LAST, UNTIL, amend, scores, small_fleet, table
from tests.servers import KEYS
from tests.workspace.proxy import proxy_before, shorten_waits
from windray.errors import InputError
from windray.failures import Failure, or_failure
from windray.workspace import s3 as requests
from windray.workspace.layout import Workspace
from windray.workspace.lock import Lock
from windray.workspace.storage import Storage, StorageError

CONTENT = bytes(range(256)) * 40


@pytest.fixture(scope="module")
def shared_proxy(s3):
    with proxy_before(s3.endpoint_url) as proxy:
        yield proxy


@pytest.fixture
def one_attempt(monkeypatch):
    """A refusal makes a new client, which is slow."""
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(requests, "PROBE_ATTEMPTS", 1)
    requests._client.cache_clear()


@pytest.fixture
def proxy(shared_proxy, monkeypatch):
    shorten_waits(monkeypatch)
    monkeypatch.setattr(requests, "TIMEOUT_SECONDS", 1)
    monkeypatch.setattr(requests, "PROBE_TIMEOUT_SECONDS", 1)
    shared_proxy.spoil_next()
    shared_proxy.faults.clear()
    return shared_proxy


@pytest.fixture
def workspace(s3, proxy, tmp_path):
    s3.pipe_file(f"wind/{tmp_path.name}/a/file", CONTENT)
    return Workspace(f"s3://wind/{tmp_path.name}", Storage(proxy.url))


def streamed(workspace):
    with workspace.storage.open(workspace.path("a/file")) as file:
        return file.read()


@pytest.mark.parametrize(
    "fault",
    [
        "broken body",
        "500",
        "503",
        "dropped",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("stall", "expired token")),
    ],
)
def test_every_kind_of_request_outlasts_a_fault(proxy, workspace, fault):
    for ask, expected in [
        (lambda: workspace.read("a/file"), CONTENT),
        (lambda: streamed(workspace), CONTENT),
        (lambda: workspace.children("a"), ["file"]),
        (lambda: [file.size for file in workspace.storage.files(workspace.path("a"))], [len(CONTENT)]),
    ]:
        proxy.spoil_next(fault, method="GET")
        assert ask() == expected
    assert proxy.faults[fault] == 4


def test_a_request_is_tried_seven_times(proxy, workspace):
    proxy.spoil_next("broken body", "500", "503", "broken body", "500", "broken body")
    assert workspace.read("a/file") == CONTENT
    proxy.spoil_next(*["500"] * 7)
    with pytest.raises(StorageError, match="did not serve"):
        workspace.read("a/file")


@pytest.mark.parametrize(("fault", "most"), [("409", 7), ("dropped", 14)])  # aiohttp sends a dropped request twice
def test_the_retries_of_botocore_and_s3fs_do_not_multiply(proxy, workspace, fault, most):
    proxy.spoil_next(*[fault] * 20)
    with pytest.raises(StorageError, match="did not serve"):
        workspace.read("a/file")
    assert 7 <= proxy.faults[fault] <= most


def test_a_conditional_write_of_the_same_content_again_is_refused(workspace):
    with pytest.raises(FileExistsError):
        workspace.write("a/file", CONTENT, exclusive=True)


@pytest.mark.parametrize("fault", ["stored, then 500", "409"])
def test_a_conditional_write_does_not_collide_with_itself_and_still_does_with_another(proxy, workspace, fault):
    proxy.spoil_next(fault)
    workspace.write("new", b"mine", exclusive=True)
    proxy.spoil_next(fault)
    with pytest.raises(FileExistsError):
        workspace.write("new", b"another's", exclusive=True)
    assert workspace.read("new") == b"mine"


@pytest.mark.parametrize("fault", ["ignores conditions", "rejects conditions"])
def test_a_server_without_conditional_writes_is_refused_by_name_each_time(s3, proxy, workspace, fault):
    proxy.fault, proxy.forget = lambda method, path: fault, s3.rm_file
    for run in ("first", "second"):
        with pytest.raises(InputError, match="does not honour conditional writes"), Lock(workspace, run).held(print):
            pytest.fail("It ran under a lock that excludes nobody.")
    assert streamed(workspace) == CONTENT


def test_a_server_that_rejects_the_newer_checksums_is_sent_none(proxy, workspace):
    proxy.fault = lambda method, path: "rejects checksums"
    workspace.write("new", CONTENT, exclusive=True)
    filesystem, path = workspace.storage.for_arrow(workspace.path("a/checkpoint"))
    with filesystem.open_output_stream(path) as file:
        file.write(CONTENT)
    assert workspace.read("new") == workspace.read("a/checkpoint") == streamed(workspace) == CONTENT
    workspace.delete_folder("a")
    assert workspace.children("a") == []


def test_a_checkpoint_is_uploaded_with_no_rights_on_the_bucket_itself(proxy, workspace, tmp_path):
    proxy.fault = lambda method, path: None if tmp_path.name in path else "denied"
    (tmp_path / "weights").write_bytes(CONTENT)
    filesystem, path = workspace.storage.for_arrow(workspace.path("fit/1"))
    filesystem.create_dir(path)  # these two calls are Ray Train's
    pyarrow.fs.copy_files(str(tmp_path), path, destination_filesystem=filesystem)
    assert workspace.read("fit/1/weights") == CONTENT


@pytest.mark.usefixtures("one_attempt")
def test_a_brief_lack_of_credentials_is_not_remembered(workspace, monkeypatch):
    with monkeypatch.context() as patch:
        for name in KEYS:
            patch.delenv(name)
        with pytest.raises(StorageError, match="Check AWS_ACCESS_KEY_ID"):
            or_failure(workspace.read, "a/file")
    assert workspace.read("a/file") == CONTENT


@pytest.mark.usefixtures("one_attempt")
@pytest.mark.parametrize(
    ("fault", "mend", "read"),
    [
        ("expired token", "AWS_ACCESS_KEY_ID", lambda workspace: workspace.read("a/file")),
        ("clock skew", "clock", streamed),
    ],
)
def test_a_refusal_of_the_whole_storage_is_never_one_turbines_or_files(proxy, workspace, fault, mend, read):
    proxy.fault = lambda method, path: fault
    with pytest.raises(StorageError, match=mend):
        or_failure(read, workspace)


def test_a_reader_that_hides_the_storages_fault_does_not_make_it_the_files(proxy, workspace):
    def read():
        with workspace.storage.open(workspace.path("a/file")) as file:
            proxy.fault = lambda method, path: "broken body"
            try:
                pyarrow.parquet.read_table(file)
            except Exception as error:
                raise InputError("It is damaged.") from error

    with pytest.raises(StorageError, match="did not serve"):
        or_failure(read)


@pytest.mark.usefixtures("one_attempt")
def test_an_export_that_alone_is_refused_or_changes_costs_only_itself(s3, proxy, workspace):
    def read_while_it_changes():
        with workspace.storage.open(workspace.path("a/file")) as file:
            s3.pipe_file(workspace.path("a/file"), CONTENT[::-1])
            file.read()

    assert "changed while it was being read" in or_failure(read_while_it_changes).why
    proxy.fault = lambda method, path: "denied" if path.endswith("/file") else None
    assert isinstance(or_failure(streamed, workspace), Failure)


@pytest.mark.slow
def test_a_listing_of_many_pages_outlasts_a_fault_on_each(s3, proxy, workspace):
    s3.pipe({workspace.path(f"many/{number}"): b"" for number in range(2100)})
    faults = itertools.cycle(["broken body"] * 4 + [None])
    proxy.fault = lambda method, path: next(faults)
    assert len(workspace.storage.files(workspace.path("many"))) == 2100


@pytest.mark.slow
def test_training_and_scoring_with_one_request_in_twenty_failing_give_the_undisturbed_result(cli, s3, proxy, tmp_path):
    def train_and_score(config):
        cli("train", "-c", config, "--until", UNTIL)
        cli("score", "-c", config, "--from", UNTIL, "--to", LAST)

    calm = small_fleet(tmp_path / "calm", compute={"gpus": "never"})
    train_and_score(calm)

    root, disturbed = f"wind/{tmp_path.name}", small_fleet(tmp_path / "disturbed", compute={"gpus": "never"})
    s3.put(str(disturbed.parent / "exports"), f"{root}/exports", recursive=True)
    disturbed.write_text(disturbed.read_text().replace("path: exports", f"path: s3://{root}/exports"))
    amend(disturbed, workspace=f"s3://{root}/workspace", storage={"endpoint_url": proxy.url})
    rng, reads = random.Random(0), itertools.cycle(["500", "503", "broken body", "stall"])
    writes = itertools.cycle(["stored, then 500", "500", "503", "stall"])
    proxy.fault = lambda method, path: next(writes if method == "PUT" else reads) if rng.random() < 0.05 else None
    train_and_score(disturbed)
    print(dict(proxy.faults))
    assert len(proxy.faults) == 6
    assert "s3://" in disturbed.read_text().partition("sources")[2]

    s3.get(f"{root}/workspace", str(disturbed.parent / "workspace"), recursive=True)
    assert_frame_equal(*(scores(one).drop("model_version") for one in (calm, disturbed)), check_exact=True)
    for name in ("archive/scada", "archive/alarms"):
        assert_frame_equal(table(calm, name), table(disturbed, name), check_exact=True)
