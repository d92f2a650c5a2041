import numpy as np

from windray.features.windows import cut_windows
from windray.models.device_windows import compact, places, windows_of


def test_windows_cut_from_a_batchs_rows_are_the_examples_own_and_stay_so_when_compacted():
    rng = np.random.default_rng(0)
    rows, present = rng.random((500, 3), np.float32), rng.random(500) > 0.1
    pool = cut_windows(rows, present, 8, present=present, longest_gap=0, shortest=1)
    assert (pool["reach"] < 8).any()
    for examples, batch in places(pool, 16, rng):
        np.testing.assert_array_equal(windows_of(batch), examples.windows())
        np.testing.assert_array_equal(windows_of(compact(batch)), examples.windows())
        assert len(compact(batch)["rows"]) <= 16 * 8
