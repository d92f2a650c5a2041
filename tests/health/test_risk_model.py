import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.special import expit

from windray.detectors.drift.calibration import RiskModel
from windray.detectors.drift.risk_model import any_of, fit_risk_models, probabilities, with_base_rates
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.thresholds import FalsePeaks, false_openings, false_peaks
from windray.stats.medians import median, median_of_others

SETTINGS = DriftSettings()
PRIOR = {"GEARBOX": RiskModel(base=-4, weights={"useless": (1.6, 0.8), "good": (0, 0)})}


@given(arrays(float, st.integers(1, 7), elements=st.sampled_from([np.nan, -1, 0, 0.5, 2, 7])))
def test_the_medians_equal_numpys(values):
    known = values[~np.isnan(values)]
    np.testing.assert_equal(median(values), np.median(known) if len(known) else np.nan)
    others = [np.delete(values, index) for index in range(len(values))]
    assert median_of_others(values).tolist() == [0 if np.isnan(rest).all() else np.nanmedian(rest) for rest in others]


def cases(recorded=1):
    rng = np.random.default_rng(0)
    features = rng.exponential(0.5, (60_000, 1, 2, 2))
    return features, rng.random((60_000, 1)) < recorded * expit(-3 + 2 * features[..., 1, 0])


def test_a_model_counts_for_what_it_has_proven():
    risk_models = fit_risk_models(PRIOR, ["useless", "good"], *cases(), np.array([50]), SETTINGS)["GEARBOX"]
    assert risk_models.calibrated
    assert [risk_models.base, *risk_models.weights["good"], *risk_models.weights["useless"]] == pytest.approx(
        [-3, 2, 0, 0, 0], abs=0.1
    )


def test_where_many_faults_are_never_recorded_the_plainest_evidence_gives_no_certainty():
    risk_models = fit_risk_models(PRIOR, ["useless", "good"], *cases(recorded=0.6), np.array([50]), SETTINGS)["GEARBOX"]
    assert probabilities(np.array([30.0]), [risk_models], SETTINGS) == pytest.approx([0.6], abs=0.1)


def test_with_few_failures_the_prior_stands_and_says_so():
    risk_models = fit_risk_models(PRIOR, ["useless", "good"], *cases(), np.array([9]), SETTINGS)["GEARBOX"]
    assert risk_models == PRIOR["GEARBOX"].model_copy(update={"failures": 9})


def test_the_whole_turbine_is_never_below_a_component():
    assert any_of(np.array([[0.5, 0.2, np.nan], [0.3, np.nan, np.nan]])) == pytest.approx([0.6, 0.3])


def test_the_threshold_lets_the_budgeted_peaks_through_and_rises_as_the_budget_falls():
    history = FalsePeaks(peaks=[9, 8, 7, 6, 5, 4, 3, 2], turbine_years=3)
    assert history.threshold(2, DriftSettings(usual_threshold_years=0)) == 4
    usual = SETTINGS.usual_threshold - SETTINGS.tail * np.log(2)
    assert history.threshold(2, SETTINGS) == pytest.approx((3 * 4 + 2 * usual) / 5), "three years of its own, two usual"
    thresholds = [history.threshold(budget, SETTINGS) for budget in (10, 2, 1, 0.5, 0.1)]
    assert thresholds == sorted(set(thresholds))


def test_flagged_days_at_most_a_week_apart_are_one_alert():
    flagged = np.isin(np.arange(30), [0, 8, 17, 18])[:, None, None]
    assert np.flatnonzero(false_openings(flagged, {}, SETTINGS)).tolist() == [0, 17]


def test_a_peak_is_false_unless_a_failure_explains_it():
    risks = np.zeros((200, 1, 1))
    risks[[10, 11, 100, 199], 0, 0] = 2, 3, 5, 6
    assert false_peaks(risks, {(0, 0): [120]}, 365, SETTINGS).peaks == pytest.approx([6, 3], abs=0.06)


def test_the_base_rate_comes_from_all_records_and_the_mean_probability_is_that_rate():
    prior = dict.fromkeys(["GEARBOX", "HUB", "turbine"], RiskModel(base=0, weights={}))
    lifts = np.zeros((100, 1, 3))
    lifts[:10, 0, 0] = 2
    found = with_base_rates(prior, np.array([6, 0, 0]), 10, lifts, 30, DriftSettings(prior_years=(10, 10)))
    fleet = (6 + 2) / (20 + 10)
    rates = np.array([6 + 10 * fleet, 10 * fleet]) / 20
    means = probabilities(lifts, list(found.values()), SETTINGS).mean(axis=(0, 1))
    assert means[:2] == pytest.approx(1 - np.exp(-rates * 30 / 365), rel=1e-3)
