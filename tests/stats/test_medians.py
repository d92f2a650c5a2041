import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from windray.stats.medians import median, median_of_others


@given(arrays(float, st.integers(1, 7), elements=st.sampled_from([np.nan, -1, 0, 0.5, 2, 7])))
def test_the_medians_equal_numpys(values):
    known = values[~np.isnan(values)]
    np.testing.assert_equal(median(values), np.median(known) if len(known) else np.nan)
    others = [np.delete(values, index) for index in range(len(values))]
    assert median_of_others(values).tolist() == [0 if np.isnan(rest).all() else np.nanmedian(rest) for rest in others]
