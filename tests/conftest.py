import os
from datetime import timedelta
from unittest import mock

import pytest
from hypothesis import settings

import windray
from tests.fleets import UNTIL, small_fleet
from windray.pipelines.distributed.embedded import PRIVATE

pytest_plugins = ["tests.servers"]

# Ray reads these on import, and no test may reach for a cloud's metadata address.
os.environ.update(PRIVATE, AWS_EC2_METADATA_DISABLED="true", WINDRAY_ENGINE="local", OMP_NUM_THREADS="1")
for name in ("RAY_ADDRESS", "WINDRAY_CONFIG", "WINDRAY_DEBUG"):
    os.environ.pop(name, None)

os.fsync = lambda file: None  # no test cuts the power, and waiting for the disk would be much of their time

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, checks its exit status, and returns all that it printed."""

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            windray.main([str(argument) for argument in arguments])
        said = "".join(capsys.readouterr())
        assert ended.value.code == status, said
        return said

    return run


@pytest.fixture
def no_ray(monkeypatch):
    """The work runs in this process, as it does in every test that is not marked `ray`."""
    monkeypatch.setenv("WINDRAY_ENGINE", "local")


@pytest.fixture
def short_warm_up(monkeypatch):
    """For tests that are not about the detectors' memory, whose time would mostly be the 60 days of a warm-up."""
    monkeypatch.setattr("windray.pipelines.scoring.days.WARM_UP", timedelta(14))


@pytest.fixture(autouse=True)
def engine(request, monkeypatch):
    if request.node.get_closest_marker("ray"):
        monkeypatch.setenv("WINDRAY_ENGINE", "ray")


@pytest.fixture(scope="session")
def trained_fleet(tmp_path_factory):
    """The small fleet, trained in this process, with its first day scored. Tests take a copy."""
    config = small_fleet(tmp_path_factory.mktemp("trained"), compute={"gpus": "never"})
    for arguments in (["train", "--until", str(UNTIL)], ["score", "--date", str(UNTIL)]):
        with pytest.raises(SystemExit) as ended, mock.patch.dict(os.environ, WINDRAY_ENGINE="local"):
            windray.main([*arguments, "-c", str(config)])
        assert ended.value.code == 0
    return config
