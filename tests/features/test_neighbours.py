from datetime import UTC, datetime

import numpy as np

from windray.config import DAY
from windray.features.neighbours import group_rows, groups, with_neighbours
from windray.features.turbine import Mode
from windray.tables import TurbineId
from windray.testing.models import CONFIG, START, fleet


def farm(name, numbers, day=1):
    return {TurbineId(name, f"T{number:02}"): datetime(2025, 1, day, number % 24, tzinfo=UTC) for number in numbers}


def test_groups_are_small_even_and_within_a_farm():
    found = groups(farm("North", range(13)) | farm("South", range(1)))
    assert [(group[0].farm, len(group)) for group in found] == [("North", 4), ("North", 4), ("North", 5), ("South", 1)]


def test_a_turbine_that_begins_later_moves_no_earlier_one():
    earlier, later = farm("North", range(10, 20)), farm("North", [1], day=2) | farm("North", [2, 3], day=3)
    before, after = groups(earlier), groups(later | earlier)
    assert [[one for one in group if one in earlier] for group in after[:2]] == before
    assert [len(group) for group in after] == [5, 6, 2]


def test_neighbours_rows_lie_on_the_turbines_own_grid_and_end_where_it_does():
    own, other = fleet().turbines[0].between(START, START + 4 * DAY), fleet().turbines[1]
    joined, _ = with_neighbours([own, other.between(START + DAY, START + 9 * DAY)], CONFIG)
    modes, readings = group_rows(joined.as_of(START + 3 * DAY), CONFIG.sensors, CONFIG)
    assert readings.shape == (2, 3 * 144, len(CONFIG.sensors))
    assert (modes[1, :144] == Mode.MISSING).all()
    np.testing.assert_array_equal(readings[1, 144:], other.values(CONFIG.sensors)[144 : 3 * 144])
