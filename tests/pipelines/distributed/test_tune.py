import pytest

from windray.pipelines.distributed.tune import trials_at_once


@pytest.mark.parametrize(("trials", "cpus", "at_once"), [(8, 8, 2), (32, 64, 8), (32, 2, 2), (2, 2, 1)])
def test_most_trials_are_drawn_after_some_results_are_in(trials, cpus, at_once):
    assert trials_at_once(trials, cpus) == at_once
