"""Every built-in model keeps the public contract, with its `tiny` preset on one small simulated fleet."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from windray.models.registry import MODELS, settings_class
from windray.testing.models import CONFIG, RULES, Candidate, ranks_trouble_high, registered

pytestmark = pytest.mark.parametrize("name", MODELS)


def tiny(name, **settings):
    return registered(name).model(**settings)


def trained(name):
    return registered(name).fitted


def fitted_examples(name):
    return registered(name).examples


@pytest.mark.parametrize("rule", RULES)
def test_it_keeps_the_rule(name, rule):
    registered(name).check(rule)


def test_it_has_the_papers_settings_and_a_search_space(name):
    settings = settings_class(name)
    assert trained(name).model.settings_type is settings
    assert settings(preset="paper") != settings(preset="tiny")
    assert len(settings.search_space) > 1


def test_random_walks_in_place_of_its_evidence_hardly_ever_pass(name):
    days, rng = registered(name).daily_evidence, np.random.default_rng(0)
    walks = (days.select(pl.lit(rng.normal(size=len(days))).alias("step"), "turbine", "part") for _ in range(30))
    values = (walk.select(pl.col("step").cum_sum().over("turbine", "part"))["step"].to_numpy() for walk in walks)
    assert sum(ranks_trouble_high(days, value) for value in values) <= 1


def test_smoothed_over_the_whole_day_it_is_seen_to_look_ahead(name):
    class Smoothing(type(trained(name).model)):
        def score(self, *given):
            result, value = super().score(*given), pl.col("value")
            return replace(result, evidence=result.evidence.with_columns(value + value.mean() * pl.len()))

    candidate = Candidate.of(Smoothing)
    candidate.fitted = replace(trained(name), model=Smoothing(candidate.settings, CONFIG))
    with pytest.raises(AssertionError, match=r"alarms are known\.$"):
        candidate.check("does_not_look_ahead")
