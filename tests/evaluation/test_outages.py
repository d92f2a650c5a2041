from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import average_precision_score, brier_score_loss, roc_auc_score

from windray import tables
from windray.config import DAY
from windray.detectors.replay import Forecasts
from windray.evaluation import outages


def test_the_yardsticks_measures_are_scikit_learns(monkeypatch):
    monkeypatch.setattr(outages, "DRAWS", 10)
    rng, days = np.random.default_rng(0), [datetime(2025, 1, 1, tzinfo=UTC) + day * DAY for day in range(10)]
    chance, always = rng.random(400).round(1), np.ones(400, bool)
    failed = rng.random(400) < chance
    cases = pl.DataFrame({"farm": "F", "turbine": np.repeat(np.arange(40), 10).astype(str), "time": days * 40})
    forecasts = Forecasts(cases, always, always, failed, {"windray": chance, "baseline": chance / 2}, always[:0], 0)
    found = outages.measure(forecasts, tables.MAINTENANCE.to_frame(), 7).forecasters["windray"]
    auc, precision, skill, lift, _ = (one.value for one in found.values())
    top = np.argsort(-chance.reshape(40, 10), axis=0, kind="stable")[:2]
    assert (auc, precision) == pytest.approx((roc_auc_score(failed, chance), average_precision_score(failed, chance)))
    assert skill == pytest.approx(1 - brier_score_loss(failed, chance) / failed.var())
    assert lift == pytest.approx(np.take_along_axis(failed.reshape(40, 10), top, 0).mean() / failed.mean())
