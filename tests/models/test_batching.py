import numpy as np
import pytest

from windray.models.batching import in_batches


@pytest.mark.parametrize("lengths", [[[0]], [[4]], [[3], [0], [1, 0, 9], [2]], [[0], [0, 0]], [[11, 1]]])
def test_each_owner_gets_its_own_outputs_from_batches_of_one_size(lengths):
    rng, sizes = np.random.default_rng(0), []
    owners = [[(rng.random((length, 2)), rng.integers(9, size=length)) for length in own] for own in lengths]

    def forward(inputs):
        sizes.append(len(inputs[0]))
        return [inputs[0].sum(axis=1) + inputs[1]]

    for parts, (found,) in zip(owners, in_batches(forward, list(map(iter, owners)), 4), strict=True):
        np.testing.assert_array_equal(found, np.concatenate([pairs.sum(axis=1) + more for pairs, more in parts]))
    assert sizes == [4] * max(1, -(-sum(map(sum, lengths)) // 4))
