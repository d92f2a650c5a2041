"""The shared ridge regression, against scikit-learn's."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from windray.stats.ridge import RidgeSums, with_constant

PARTS = slice(30), slice(30, 60), slice(0)


@pytest.fixture
def rows():
    """Features, two targets of which the second has gaps, and weights."""
    rng = np.random.default_rng(0)
    features, targets = rng.normal(1, 1, (60, 3)), rng.normal(5, 1, (60, 2))
    targets[:20, 1] = np.nan
    return features, targets, rng.random((60, 2))


@pytest.mark.parametrize("weighted", [False, True])
def test_rows_added_in_parts_give_scikit_learns_fit_on_each_targets_known_rows(rows, weighted):
    (features, targets, weights), sums = rows, RidgeSums()
    for part in PARTS:
        sums.add(with_constant(features[part]), targets[part], weights[part] if weighted else None)
    found = sums.solve(0.1 * sums.rows, constant=True)
    for target, first in enumerate([0, 20]):
        own = weights[first:, target] if weighted else None
        other = Ridge(alpha=0.1 * (60 - first)).fit(features[first:], targets[first:, target], own)
        assert found[:, target] == pytest.approx([other.intercept_, *other.coef_], abs=1e-8)


def test_parts_with_their_own_offsets_give_the_fit_on_rows_centred_within_each_part(rows):
    (features, targets, _), sums = rows, RidgeSums()
    for offset, part in enumerate(PARTS):
        sums.add(features[part], targets[part] + 100 * offset, own_offset=True)
    both = np.column_stack([features, targets[:, 1]])
    centred = np.vstack([part - part.mean(axis=0) for part in (both[20:30], both[30:])])
    other = Ridge(alpha=2, fit_intercept=False).fit(centred[:, :-1], centred[:, -1])
    assert sums.solve(2)[:, 1] == pytest.approx(other.coef_, abs=1e-8)


def test_a_target_that_is_never_known_gets_zeros(rows):
    assert not RidgeSums().add(with_constant(rows[0]), np.full((60, 1), np.nan)).solve(1, constant=True).any()
