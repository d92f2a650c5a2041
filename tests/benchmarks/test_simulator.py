import numpy as np
import pytest

from benchmarks.simulator import best_f1, best_thresholds
from windray.simulate import simulate_fleet


def test_best_f1_tries_both_directions():
    faulty = np.array([True, False, True, False, False])
    assert best_f1(np.arange(5), faulty) == best_f1(np.arange(5)[::-1], faulty) == pytest.approx(0.8)


def test_no_threshold_on_a_raw_signal_finds_a_fault():
    best = best_thresholds(list(simulate_fleet(12, 180, seed=0)))
    assert len(best) == 9
    assert all(0 < f1 < 0.7 for f1, _ in best.values()), best
