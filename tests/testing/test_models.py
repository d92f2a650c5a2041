"""Each rule of the contract fails for a model that is broken on purpose: the example, with one flaw."""

import runpy
from dataclasses import replace
from functools import cache
from itertools import count
from typing import ClassVar

import numpy as np
import polars as pl
import pytest
import torch

from tests.servers import ROOT
from windray import models
from windray.models import Range, State
from windray.testing import check_model
from windray.testing.models import CONFIG, RULES, Candidate

Tcn = runpy.run_path(ROOT / "examples/plugins/windray_example_plugins/tcn.py")["Tcn"]
BRIEF = {"epochs": 2, "steps": 50, "learning_rate": 0.01}
VALUE = pl.col("value")


@cache
def sound():
    return Candidate.of(Tcn, BRIEF)


def scoring(change):
    """The example, with its evidence changed by a function of that and the turbine."""

    class Broken(Tcn):
        def score(self, fitted, turbine, since, state):
            result = super().score(fitted, turbine, since, state)
            return replace(result, evidence=change(result.evidence, turbine))

    return Broken


class ForgetsItsStateType(Tcn):
    class Days(State):
        seen: int = 1

    def score(self, *given):
        return replace(super().score(*given), state=self.Days())


class MixesTurbines(Tcn):
    def score_turbines(self, fitted, turbines, since, states):
        return super().score_turbines(fitted, turbines[::-1], since, states)


class Unseeded(Tcn):
    def batches(self, pool, learned, size, rng):
        return super().batches(pool, learned, size, np.random.default_rng())


class FlatLoss(Tcn):
    def loss(self, network, batch):
        return 0 * super().loss(network, batch) + 1


class LacksNothing(Tcn):
    def missing_inputs(self, inventory):
        return []


class StaysOnTheCpu(Tcn):
    def loss(self, network, batch):
        return super().loss(network, batch | {"actual": torch.zeros(batch["actual"].shape)})


class NeedsFloat32(Tcn):
    def loss(self, network, batch):
        return ((network(batch["inputs"]) + 1000 - 1000) - batch["actual"].nan_to_num()).square().mean()


class SweepsTooFar(Tcn):
    class Wide(Tcn.settings_type):
        search_space: ClassVar = {"channels": Range(low=0, high=8)}

    settings_type = Wide


def flags_silence(found, turbine):
    return found if len(found) else models.evidence_frame(turbine.time[-1:], ["GEARBOX"], np.ones((1, 1)), 0.5)


def needs_every(values):
    return lambda found, turbine: found.with_columns(VALUE + float(values(turbine).sum()))


calls = count()
FLAWS = [
    ("lowers_its_loss", FlatLoss),
    ("finds_faults", scoring(lambda found, _: found.with_columns(-VALUE))),
    ("repeats", Unseeded),
    ("replays", scoring(lambda found, _: found.with_columns(VALUE + next(calls)))),
    ("replays", ForgetsItsStateType),
    ("keeps_turbines_apart", MixesTurbines),
    ("does_not_look_ahead", scoring(lambda found, _: found.with_columns(VALUE - VALUE.mean()))),
    ("copes_with_gaps", scoring(needs_every(lambda turbine: turbine.signals[CONFIG.signals.power]))),
    ("copes_with_no_data", scoring(flags_silence)),
    ("copes_with_a_dead_sensor", scoring(needs_every(lambda turbine: turbine.signals[CONFIG.sensors[0]]))),
    ("says_what_it_lacks", LacksNothing),
    ("runs_on_any_device", StaysOnTheCpu),
    ("holds_in_bfloat16", NeedsFloat32),
    ("can_be_tuned", SweepsTooFar),
]


@pytest.mark.parametrize(("rule", "kind"), FLAWS)
def test_a_flaw_breaks_its_rule(rule, kind):
    sound().check(rule)
    candidate = Candidate.of(kind, BRIEF)
    candidate.fitted = replace(sound().fitted, model=candidate.model())
    with pytest.raises(AssertionError, match=f'{kind.__name__} breaks the rule "{rule}"'):
        candidate.check(rule)


def test_every_rule_has_been_seen_to_fail():
    assert {"trains", *dict(FLAWS)} == set(RULES)


def test_a_model_that_cannot_train_is_told_only_that():
    class Raises(Tcn):
        def prepare(self, fit):
            raise KeyError("oil")

    with pytest.raises(AssertionError, match=r"^Raises breaks the rule \"trains\".*KeyError: 'oil'\)$"):
        check_model(Raises)


def test_every_broken_rule_is_named_unless_it_is_skipped():
    class Both(LacksNothing, Unseeded, StaysOnTheCpu):
        pass

    with pytest.raises(AssertionError, match=r'^.*"repeats".*\n.*"says_what_it_lacks".*$'):
        check_model(Both, BRIEF, skip=set(RULES) - {"repeats", "says_what_it_lacks"})
    with pytest.raises(ValueError, match='Did you mean "repeats"'):
        check_model(Both, skip=["repeat"])


def test_every_public_name_resolves():
    assert all(getattr(models, name).__module__ for name in models.__all__)
