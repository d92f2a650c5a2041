import os

import pytest
from hypothesis import settings

import windray
from windray.pipelines.distributed.cluster import Cluster
from windray.pipelines.distributed.embedded import PRIVATE

pytest_plugins = ["tests.servers"]

# Ray reads these on import, and no test may reach for a cloud's metadata address.
os.environ.update(PRIVATE, AWS_EC2_METADATA_DISABLED="true")
for name in ("RAY_ADDRESS", "WINDRAY_CONFIG", "WINDRAY_DEBUG"):
    os.environ.pop(name, None)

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
    """Maps run in this process, for tests of what is mapped and not of Ray."""
    monkeypatch.setattr(Cluster, "map", lambda self, function, items: map(function, items))
    monkeypatch.setattr(Cluster, "cpus", 2)
