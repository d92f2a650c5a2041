from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from windray.detectors.drift.settings import DriftSettings
from windray.features.summaries import daily_means, load_at
from windray.features.turbine import instant, midnight
from windray.models.evidence import evidence_frame

START = midnight(date(2025, 1, 1))
TIME = instant(START) + np.arange(4) * np.timedelta64(10, "m")


def mean(loads, value, **columns):
    evidence = evidence_frame(TIME[:2], ["Oil"], value, 0, **columns)
    named = evidence.with_columns(farm=pl.lit("F"), turbine=pl.lit("T"), model=pl.lit("nbm"))
    return daily_means(named, np.array(loads), DriftSettings())["level"].item()


def test_a_residual_counts_by_the_square_of_the_load_and_a_probability_does_not():
    values = np.array([[0.8], [0.2]])
    assert mean([1, 0.5], values, actual=values, expected=0 * values) == pytest.approx((0.824 + 0.056) / 1.31)
    assert mean([1, 0.5], values) == pytest.approx(0.5)


def test_the_load_lies_from_0_to_1_also_where_power_is_unknown():
    signals = {"P": np.array([500, -20, np.nan, 2100], np.float32)}
    turbine = SimpleNamespace(start=START, cadence=timedelta(minutes=10), signals=signals)
    assert load_at(turbine, TIME + np.timedelta64(3, "m"), "P", 2000).tolist() == [0.25, 0, 0, 1]


def test_a_residual_counts_by_the_weight_that_its_model_gives_it():
    actual, weight = np.array([[1.0], [5.0]]), np.array([[3.0], [1.0]])
    assert mean([1, 1], actual, actual=actual, expected=0 * actual, weight=weight) == pytest.approx(2)
