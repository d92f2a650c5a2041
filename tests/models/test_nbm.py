from dataclasses import replace
from unittest import mock

import numpy as np
import polars as pl
import pytest

from tests.models.test_contract import fitted_examples, tiny, trained
from windray.models.device_windows import windows_of
from windray.models.nbm.data import fit_correction
from windray.models.nbm.ewma import control_limit, ewma
from windray.testing.in_memory import fit_in_memory, score_day
from windray.testing.models import CONFIG, SOME_DAY, TRAINED, evidence, fleet

SENSOR = CONFIG.sensors[0]


def test_the_chart_follows_equation_3_and_passes_over_gaps():
    chart = ewma(np.array([[1.0], [np.nan], [2.0]]), np.array([0.5]), 0.2)
    np.testing.assert_allclose(chart[:, 0], [0.6, np.nan, 0.88])


def test_the_limit_follows_equation_4_and_holds_for_independent_residuals():
    assert control_limit(1, 2, np.array([1, 1000]), 0.2, 3) == pytest.approx([1 + 6 * 0.2, 1 + 6 / 3])
    chart = ewma(np.random.default_rng(0).normal(size=(400_000, 1)), np.zeros(1), 0.2)
    assert np.mean(chart > control_limit(0, 1, np.array(1000), 0.2, 3)) == pytest.approx(0.00135, rel=0.2)


def test_a_correction_is_found_in_spite_of_a_fault_that_nobody_recorded():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(5000, 1))
    residuals = 0.5 + 0.2 * features + rng.normal(0, 0.05, (5000, 1))
    residuals[-400:] += 1
    assert fit_correction(features, residuals)[:, 0] == pytest.approx([0.5, 0.2], abs=0.02)


def test_a_drift_stays_whole_in_the_residual_and_touches_no_other_sensor():
    scada = fleet().records[0].scada
    warm = fleet().changed(scada=scada.with_columns(pl.col(SENSOR) + 10 * (pl.col("time") >= SOME_DAY)))
    before, after = (evidence(trained("nbm"), turbine) for turbine in (fleet().turbines[0], warm))
    both = before.join(after, ["time", "subject"])
    assert both["expected"].equals(both["expected_right"])
    assert after.filter(subject=SENSOR)["flagged"].mean() > 0.95


def test_a_falling_reading_is_flagged():
    scada = fleet().records[0].scada
    cool = fleet().changed(scada=scada.with_columns(pl.col(SENSOR) - 10 * (pl.col("time") >= SOME_DAY)))
    assert evidence(trained("nbm"), cool, days=3).filter(subject=SENSOR)["flagged"].mean() > 0.95


def test_windows_cut_on_the_device_are_those_that_scoring_cuts():
    fitted, examples = trained("nbm"), fitted_examples("nbm")[0]
    batch = next(fitted.model.batches(examples, fitted.learned, len(examples), np.random.default_rng(0)))
    expected = fitted.learned.scale_inputs(examples)
    assert (expected["reach"] < expected.length).any()
    np.testing.assert_array_equal(windows_of(batch)[batch["end"].argsort()], expected.windows())


def test_rows_at_a_load_where_it_errs_more_count_for_less():
    def noisy(turbine):
        hard = turbine.signals[CONFIG.signals.power] > 1000
        noise = np.random.default_rng(0).normal(0, 5, len(turbine)) * hard
        return replace(turbine, signals={**turbine.signals, SENSOR: turbine.signals[SENSOR] + noise.astype(np.float32)})

    fitted, turbine = fit_in_memory(tiny("nbm", epochs=1), [noisy(fleet().fit[0])], []), fleet().held_out[0]
    weight, power = fitted.model.predict(fitted, turbine).weight[:, 0], turbine.signals[CONFIG.signals.power]
    assert np.nanmedian(weight[power > 1200]) < np.nanmedian(weight[power < 800]) / 5


def test_ctsan_reuses_the_days_forward_pass_and_other_rows_get_their_own():
    nbm, turbine, day = trained("nbm"), fleet().turbines[0], SOME_DAY.date()
    ctsan, first = trained("ctsan"), score_day(nbm, turbine, day, None).evidence
    with mock.patch.object(nbm.network, "features", side_effect=AssertionError):
        assert len(score_day(ctsan, turbine, day, None).evidence)
    air = CONFIG.signals.ambient_temperature
    warmer = replace(turbine, signals={**turbine.signals, air: turbine.signals[air] + 5})
    assert score_day(nbm, warmer, day, None).evidence["expected"].mean() > first["expected"].mean() + 1


def test_a_new_turbines_own_offset_is_learned_in_its_first_days():
    scada = fleet().records[TRAINED].scada.with_columns(pl.col(SENSOR) + 8)
    found = evidence(trained("nbm"), fleet().changed(TRAINED, scada=scada)).filter(subject=SENSOR)
    assert abs((found["actual"] - found["expected"]).mean()) < 1
