"""These tests share one embedded Ray, and one fleet that was trained on it."""

import pytest

import windray
from tests.fleets import UNTIL, copy_of, small_fleet
from windray.pipelines.distributed.cluster import Cluster


@pytest.fixture(scope="package", autouse=True)
def cluster():
    shared = Cluster(None)
    shared.start()
    yield shared
    shared.stop()


@pytest.fixture(scope="package")
def trained(cluster, tmp_path_factory):
    config = small_fleet(tmp_path_factory.mktemp("trained"), compute={"gpus": "never"})
    for arguments in (["train", "--until", str(UNTIL)], ["score", "--date", str(UNTIL)]):
        with pytest.raises(SystemExit) as ended:
            windray.main([*arguments, "-c", str(config)])
        assert ended.value.code == 0
    return config


@pytest.fixture
def config(trained, tmp_path):
    """A copy of the fleet, trained, with its first day scored."""
    return copy_of(trained, tmp_path / "fleet")
