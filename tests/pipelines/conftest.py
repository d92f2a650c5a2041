import pytest

from tests.fleets import copy_of


@pytest.fixture
def config(trained_fleet, tmp_path):
    """A copy of the fleet, trained, with its first day scored."""
    return copy_of(trained_fleet, tmp_path / "fleet")
