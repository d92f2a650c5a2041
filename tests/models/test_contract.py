"""What every registered model must do, with its `tiny` preset on one small simulated fleet."""

from dataclasses import replace
from datetime import date
from functools import cache, partial

import numpy as np
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from benchmarks.fleets import simulated_records
from benchmarks.in_memory import clean_all, fit_in_memory, learn_limits, replay, take_inventory
from windray import tables
from windray.config import DAY
from windray.features.splits import Split
from windray.features.turbine import midnight
from windray.features.windows import Examples
from windray.models.evidence import FINDINGS
from windray.models.interface import Inventory
from windray.models.registry import MODELS, build_model, settings_class
from windray.models.scoring import score_day, score_days, score_turbines
from windray.models.serialising import from_files, to_files, weights_to_bytes
from windray.simulate import fleet_config, simulate_fleet
from windray.training.batches import examples_of
from windray.training.loop import Training

DAYS, TRAINED, UNSEEN = 200, 10, 5
START = midnight(date(2025, 1, 1))
EVERY = 9  # days between those on which a whole fleet is scored
SOME_DAY = START + 100 * DAY
CONFIG = fleet_config(DAYS)

pytestmark = pytest.mark.parametrize("name", MODELS)


class Fleet:
    def __init__(self):
        self.simulated = list(simulate_fleet(TRAINED + UNSEEN, DAYS, seed=100))
        self.records = simulated_records(self.simulated, DAYS)
        self.limits = learn_limits(self.records[:TRAINED], CONFIG)
        self.turbines = clean_all(self.records, CONFIG, self.limits)
        split = Split.of(START, START + DAYS * DAY, 0.25)
        self.fit, self.held_out = zip(*map(split.cut, self.turbines[:TRAINED]), strict=True)

    def changed(self, index=0, **tables):
        return clean_all([replace(self.records[index], **tables)], CONFIG, self.limits)[0]


@cache
def fleet():
    torch.set_num_threads(1)
    return Fleet()


def tiny(name, **settings):
    return build_model(name, settings_class(name)(preset="tiny", **settings), CONFIG)


def fit(name, seed=0, **settings):
    model = tiny(name, **settings)
    return fit_in_memory(model, fleet().fit, fleet().held_out, {one: trained(one) for one in model.needs}, seed)


trained = cache(fit)


def evidence(fitted, turbine, since=SOME_DAY, days=10):
    return pl.concat(result.evidence for result in replay(fitted, turbine.as_of(since + days * DAY), since))


@cache
def fitted_examples(name):
    fitted = trained(name)
    return [found for turbine in fleet().fit if len(found := examples_of(fitted.model, turbine, fitted.upstream))]


def first_batch(name):
    fitted, parts = trained(name), fitted_examples(name)
    return next(iter(fitted.model.batches(Examples.pooled(parts), fitted.learned, 64, np.random.default_rng(0))))


def troubled_days(simulated, component):
    """Days in the later half of one of the component's slow faults, or with one of its stoppages or alarms."""
    faults, stoppages = simulated.faults, simulated.stoppages
    alarms = simulated.alarms
    if component is not None:
        faults, stoppages = faults.filter(component=component), stoppages.filter(component=component)
        alarms = alarms.filter(pl.col("code").is_in(CONFIG.components[component].alarm_codes))
    slow = {
        (failure - back * DAY).date()
        for onset, failure in faults.select("onset", "failure").iter_rows()
        for back in range((failure - onset).days // 2)
    }
    return {"slow": slow, "stop": set(stoppages["start"].dt.date()), "alarm": set(alarms["start"].dt.date())}


@cache
def daily_evidence(name):
    """Each component's highest mean value over its limit, on every few days of each turbine, beside the truth."""
    rows = []
    for simulated, turbine in zip(fleet().simulated, fleet().turbines, strict=True):
        state, troubled = None, cache(partial(troubled_days, simulated))
        for day in ((START + number * DAY).date() for number in range(0, DAYS, EVERY)):
            result = score_day(trained(name), turbine, day, state)
            state, height = result.state, (pl.col("value") / pl.col("limit")).mean()
            for subject, value in result.evidence.group_by("subject").agg(height).iter_rows():
                for component in CONFIG.components_of(subject):
                    truth = {kind: day in days for kind, days in troubled(component).items()}
                    rows.append({"turbine": turbine.id.key, "part": component, "day": day, "value": value} | truth)
    return pl.DataFrame(rows).group_by("turbine", "part", "day").max().sort("turbine", "part", "day")


def finds_faults(days, value):
    """Whether the values rank one kind of trouble high over all components, and higher than at any shift in time."""
    ranks, shifts = rankdata(value), range(len(days) // 20, len(days) * 19 // 20)
    for truth in (days[kind].to_numpy() for kind in ("slow", "stop", "alarm") if 3 <= days[kind].sum() < len(days)):
        if roc_auc_score(truth, value) > 0.75 and all(np.roll(ranks, n) @ truth < ranks @ truth for n in shifts):
            return True
    return False


def test_its_evidence_ranks_some_kind_of_fault_above_other_days(name):
    days = daily_evidence(name)
    assert finds_faults(days, days["value"].to_numpy())


def test_random_walks_in_place_of_its_evidence_hardly_ever_pass(name):
    days, rng = daily_evidence(name), np.random.default_rng(0)
    walks = (days.select(pl.lit(rng.normal(size=len(days))).alias("step"), "turbine", "part") for _ in range(30))
    values = (walk.select(pl.col("step").cum_sum().over("turbine", "part"))["step"].to_numpy() for walk in walks)
    assert sum(finds_faults(days, value) for value in values) <= 1


def test_training_lowers_its_loss(name):
    fitted = trained(name)
    batch = first_batch(name)
    torch.manual_seed(0)
    untrained = fitted.model.network(fitted.learned).eval()
    with torch.no_grad():
        assert fitted.model.loss(fitted.network, batch) < 0.9 * fitted.model.loss(untrained, batch)


def test_a_seed_repeats_and_another_differs(name):
    model, parts = tiny(name, epochs=1, steps=3), fitted_examples(name)

    def weights(learned, seed):
        training = Training(model, learned, seed)
        list(training.epochs(parts, []))
        return weights_to_bytes(training.best())

    first = weights(trained(name).learned, 1)
    assert first == weights(model.prepare(parts), 1) != weights(trained(name).learned, 2)


@pytest.mark.parametrize("index", [0, TRAINED], ids=["seen", "unseen"])
def test_saved_and_loaded_its_nights_with_the_state_as_json_give_what_a_range_gives(name, index):
    fitted, scada = trained(name), fleet().records[index].scada
    repair = {"start": SOME_DAY + 4.5 * DAY, "end": SOME_DAY + 6.5 * DAY, "component": "GEARBOX", "kind": "failure"}
    warm = pl.col(CONFIG.sensors[0]) + 10 * pl.col("time").is_between(SOME_DAY + 3 * DAY, repair["start"])
    scada = scada.filter(pl.col("time").dt.date() != (SOME_DAY + 5 * DAY).date()).with_columns(warm)
    own = fleet().changed(index, scada=scada, maintenance=pl.DataFrame([repair], tables.MAINTENANCE))
    turbine = replace(own, neighbours=fleet().turbines[index].neighbours).as_of(SOME_DAY + 9.5 * DAY)
    loaded, state = from_files(tiny(name), to_files(fitted), fitted.upstream), None
    at_once = list(replay(loaded, turbine, SOME_DAY))
    assert len(at_once) == 10
    unsaved = evidence(fitted, turbine)
    assert_frame_equal(pl.concat(result.evidence for result in at_once), unsaved, rel_tol=1e-5, abs_tol=1e-5)
    assert sum(len(result.evidence) for result in at_once)
    for day, result in enumerate(at_once):
        night = score_day(loaded, turbine, (SOME_DAY + day * DAY).date(), state)
        assert_frame_equal(night.evidence, result.evidence, check_exact=True)
        assert (night.notes, night.details is None) == (result.notes, result.details is None)
        if night.details is not None:
            assert_frame_equal(night.details, result.details, check_exact=True)
        kept = (night if day % 2 else result).state  # a night goes on from a range as it does from a night
        state = kept and loaded.model.state_type.model_validate_json(kept.model_dump_json())


def test_turbines_that_are_scored_together_get_what_each_gets_alone(name):
    days, turbines = (SOME_DAY.date(), (SOME_DAY + 6 * DAY).date()), list(fleet().turbines)
    loaded = from_files(tiny(name), to_files(trained(name)), trained(name).upstream)
    silent = fleet().changed(1, scada=fleet().records[1].scada.clear())
    turbines[:2] = replace(turbines[0], neighbours={}), silent
    together = score_turbines(loaded, turbines, *days, [None] * len(turbines))
    assert sum(len(result.evidence) for results in together for result in results)
    for turbine, results in zip(turbines, together, strict=True):
        for alone, result in zip(score_days(loaded, turbine, *days, None), results, strict=True):
            assert_frame_equal(alone.evidence, result.evidence, check_exact=True)
            assert (alone.state, alone.notes) == (result.state, result.notes)


@cache
def eventful_days():
    """A few turbine-days with a stoppage in the morning and another in the afternoon."""
    found, hour = [], pl.col("start").dt.hour()
    for simulated, turbine in zip(fleet().simulated[:TRAINED], fleet().turbines, strict=False):
        days = simulated.stoppages.group_by(day=pl.col("start").dt.date()).agg(
            both=(hour < 8).any() & hour.is_between(12, 21).any()
        )
        found += [(turbine, midnight(day)) for day in days.filter("both")["day"].sort()]
    return found[:8]


def looks_ahead(fitted):
    """Whether a morning's evidence changes once the afternoon's rows and alarms are known."""
    mornings = {"at noon": [], "at night": []}
    for turbine, since in eventful_days():
        noon = since + DAY / 2
        for when, known in zip(mornings, (turbine.as_of(noon), turbine), strict=True):
            found = score_day(fitted, known, since.date(), None).evidence
            assert found["time"].is_between(since, since + DAY, closed="left").all()
            mornings[when].append(found.filter(pl.col("time") < noon - DAY / 12))
    keys = ["time", "subject", "horizon_minutes"]
    early, late = (pl.concat(found) for found in mornings.values())
    both = late.join(early, keys, how="left", nulls_equal=True)
    assert len(both)
    return not np.allclose(both["value"], both["value_right"], atol=1e-4)


def test_it_does_not_look_ahead(name):
    assert not looks_ahead(trained(name))


def test_a_model_that_smooths_over_the_whole_day_is_seen_to_look_ahead(name):
    class Smoothing(type(trained(name).model)):
        def score(self, *given):
            result, value = super().score(*given), pl.col("value")
            return replace(result, evidence=result.evidence.with_columns(value + value.mean() * pl.len()))

    assert looks_ahead(replace(trained(name), model=Smoothing(trained(name).model.settings, CONFIG)))


def test_it_copes_with_gaps_and_empty_days(name):
    scada = fleet().records[0].scada
    empty = pl.col("time").is_between(SOME_DAY + 2 * DAY, SOME_DAY + 5 * DAY)
    holed = scada.filter(~empty, pl.Series(np.random.default_rng(0).random(len(scada)) > 0.05))
    found = evidence(trained(name), fleet().changed(scada=holed))
    assert found.schema == FINDINGS
    assert found["value"].is_finite().all()
    assert found["time"].max() > SOME_DAY + 5 * DAY


def test_it_scores_a_turbine_with_nothing_at_all(name):
    records = fleet().records[0]
    found = evidence(trained(name), fleet().changed(scada=records.scada.clear(), alarms=records.alarms.clear()), days=2)
    assert not found["flagged"].any()


def test_it_scores_on_without_one_sensor(name):
    scada = fleet().records[0].scada.with_columns(pl.lit(None, pl.Float64).alias(CONFIG.sensors[0]))
    found = evidence(trained(name), fleet().changed(scada=scada))
    assert len(found)
    assert found["value"].is_finite().all()
    assert not found.filter(subject=CONFIG.sensors[0])["flagged"].any()


def test_it_says_what_it_lacks(name):
    nothing = Inventory(1, frozenset([CONFIG.signals.power]), 0, tables.MAINTENANCE.to_frame())
    assert tiny(name).missing_inputs(nothing) != []
    assert tiny(name).missing_inputs(take_inventory(fleet().turbines, fleet().limits)) == []


def test_every_weight_gets_a_gradient_on_a_device_other_than_the_cpu(name):
    fitted = trained(name)
    network = fitted.model.network(fitted.learned).to("meta").train()
    loss = fitted.model.loss(network, {key: value.to("meta") for key, value in first_batch(name).items()})
    loss.backward()
    assert loss.device.type == "meta"
    assert [key for key, weight in network.named_parameters() if weight.requires_grad and weight.grad is None] == []


def test_its_loss_holds_in_bfloat16(name):
    fitted, batch = trained(name), first_batch(name)
    network = fitted.model.network(fitted.learned).eval()
    network.load_state_dict(fitted.network.state_dict())
    with torch.autocast("cpu", torch.bfloat16):
        mixed = fitted.model.loss(network, batch)
    mixed.backward()
    assert mixed.item() == pytest.approx(fitted.model.loss(network, batch).item(), rel=0.1, abs=0.01)


def test_its_presets_are_valid_and_a_sweep_can_take_each_end_of_its_search_space(name):
    settings, fitted = settings_class(name), trained(name)
    assert settings(preset="paper") != settings(preset="tiny")
    assert settings.search_space
    parts = fitted_examples(name)
    for end in (0, -1):
        ends = {
            key: (one if isinstance(one, list) else [one.low, one.high])[end]
            for key, one in settings.search_space.items()
        }
        model = tiny(name, epochs=1, steps=2, **ends)
        learned = model.prepare(parts) if settings.read_by_prepare else fitted.learned
        (epoch,) = Training(model, learned, seed=0).epochs(parts[:4], parts[:4])
        assert np.isfinite(epoch.held_out_loss)
