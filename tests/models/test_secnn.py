import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import islice

import numpy as np
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal
from sklearn.metrics import log_loss

from windray import tables
from windray.config import DAY
from windray.errors import CannotTrain
from windray.features.blocks import examples_block
from windray.features.turbine import Mode, Turbine
from windray.models.secnn.data import (
    UNLABELLED,
    Case,
    SecnnLearned,
    directions,
    disturb,
    draw_chances,
    encode,
    newest,
    pair_targets,
)
from windray.models.secnn.evidence import DETAILS, UNFAMILIAR, diagnose
from windray.models.secnn.model import Secnn
from windray.models.secnn.network import SiameseCnn
from windray.models.secnn.settings import SecnnSettings
from windray.simulate import fleet_config
from windray.testing.in_memory import fit_in_memory, replay, score_day
from windray.training.batches import examples_of, training_batches
from windray.training.budget import Amount, Budget
from windray.training.fit import FitTask, _own_examples

START = datetime(2025, 1, 1, tzinfo=UTC)
LATER = START + 400 * DAY
CONFIG = fleet_config(10)
PAPER = SecnnSettings(preset="paper")

# Each symptom is a letter, which the log gives in either case.
FLOODS = {"yaw drive fault": "abcde", "Seal Worn": "fghij", None: "klmno"}


def turbine(floods, faults=(), start=START):
    """A flood at each day's noon, and for each fault given a repair an hour later."""
    noons = [start + (day + 0.5) * DAY for day in range(len(floods))]
    alarms = [
        {"start": noon + timedelta(seconds=place), "code": code}
        for noon, flood in zip(noons, floods, strict=True)
        for place, code in enumerate(flood)
    ]
    repairs = [
        {"start": noon + DAY / 24, "fault": fault, "component": "gearbox", "kind": "repair"}
        for noon, fault in zip(noons, faults, strict=False)
        if fault
    ]
    log, records = pl.DataFrame(alarms, tables.ALARMS), pl.DataFrame(repairs, tables.MAINTENANCE)
    modes = np.full(24 * len(floods), Mode.STANDSTILL)
    return Turbine(tables.TurbineId("F", "007"), start, DAY / 24, modes, {}, {}, {}, log, records)


def history(labelled=True):
    rng, faults = np.random.default_rng(0), list(FLOODS) * 40
    floods = [[rng.choice([letter, letter.upper()]) for letter in FLOODS[fault]] for fault in faults]
    return turbine(floods, faults[:18] if labelled else ())


@cache
def trained(labelled=True, **settings):
    torch.set_num_threads(1)
    settings = {"preset": "tiny", "length": 9, "epochs": 2, "batch_size": 24, "learning_rate": 0.01} | settings
    return fit_in_memory(Secnn(SecnnSettings(**settings), CONFIG), [history(labelled)], [])


def result(fitted, flood):
    return score_day(fitted, turbine([flood], start=LATER), LATER.date(), None)


def flagged(found):
    return found.evidence.filter("flagged")["subject"].to_list()


def test_the_paper_preset_has_the_sizes_of_table_3():
    network = SiameseCnn(torch.randn(9, 100), "tuned", PAPER.length, PAPER.filters, PAPER.dropout)
    features, shapes = network.embedding(torch.ones(1, 30, dtype=torch.long)).transpose(1, 2), []
    for layer in network.convolutions:
        features = layer(features)
        shapes.append(tuple(features.shape[1:]))
    assert list(dict.fromkeys(shapes)) == [(128, 30), (128, 10), (32, 10), (32, 4), (128,)]


def test_the_papers_classes_give_1596_pairs_of_which_217_are_alike():
    different, weight = pair_targets(np.repeat(range(7), [6, 6, 7, 8, 8, 11, 11]), 0, balance=False)
    counted = np.triu(weight) > 0
    assert (counted.sum(), (different[counted] == 0).sum()) == (1596, 217)


def test_similarity_is_one_less_the_sigmoid_of_the_weighted_differences():
    network = SiameseCnn(torch.randn(3, 32), "tuned", 9, (4, 2), 0).requires_grad_(False)
    network.importance[:], network.bias.data = torch.tensor([2.0, 0.5]), torch.tensor(-1.0)
    found = network.similarity(torch.tensor([[1.0, 0.0]]), torch.tensor([[0.0, 4.0]]))
    assert found.item() == pytest.approx(1 - 1 / (1 + np.exp(-3)), rel=1e-5)


def test_the_papers_loss_is_the_cross_entropy_of_the_labelled_pairs():
    fitted = trained(preset="paper", fewest_cases=2, epochs=1, steps=2, skip_gram_epochs=1)
    examples = examples_of(fitted.model, history(), {}).take(np.array([0, 3, 1, 2]))  # two alike, one other, one bare
    batch = fitted.model.batch(examples, fitted.learned)
    features = fitted.network(batch["alarms"])
    p = 1 - fitted.network.similarity(features, features).numpy()
    expected = log_loss([0, 1, 1], [p[0, 1], p[0, 2], p[1, 2]])
    assert fitted.model.loss(fitted.network, batch).item() == pytest.approx(expected, rel=1e-4)


def test_the_fault_with_the_highest_mean_similarity_wins_over_the_nearest_case():
    cases = [Case(farm="F", turbine=str(number), start=START, fault=None, alarms=[]) for number in range(5)]
    classes = np.array([0, 0, 1, 1, UNLABELLED])
    learned = SecnnLearned(
        vocabulary=[], vectors=np.empty(0), faults={"a": "a", "b": "b"}, cases=cases, classes=classes
    )
    found = diagnose(np.array([0.9, 0.1, 0.7, 0.8, 0.95]), learned, SecnnSettings(unknown_below=0.5))
    assert (found.fault, [case.turbine for case, _ in found.similar]) == ("b", ["3", "2"])
    assert (found.confidence, found.unfamiliarity) == pytest.approx((3 / (1 + 1 + 3), 0.05))
    assert diagnose(np.array([0.9, 0.1, 0.7, 0.8, 0.95]), learned, SecnnSettings(unknown_below=0.8)).fault is None


def test_skip_gram_puts_synonyms_together_though_they_never_meet():
    learned = trained().learned
    unit = directions(encode(np.array(learned.vocabulary)[:, None], learned.vocabulary), learned.vectors)
    nearest = (unit @ unit.T - 2 * np.eye(len(unit))).argmax(axis=1)
    assert [learned.vocabulary[row] for row in nearest] == [name.swapcase() for name in learned.vocabulary]


@pytest.mark.slow
def test_skip_gram_repeats_in_processes_that_hash_differently():
    script = """
import numpy as np
from windray.models.secnn.settings import SecnnSettings
from windray.models.secnn.skip_gram import sentence, skip_gram
corpus = [sentence(alarms) for alarms in np.random.default_rng(0).choice(list("abcdef"), (40, 5))]
for seed in 1, 2:
    print(skip_gram(corpus, [], SecnnSettings(skip_gram_epochs=2), seed)[1].tobytes().hex())
"""
    first, again = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": salt}).split()
        for salt in "12"
    )
    assert first == again
    assert first[0] != first[1]


def test_a_tuned_embedding_moves_a_frozen_one_stays_and_a_random_one_starts_elsewhere():
    def moved(embedding):
        fitted = trained(embedding=embedding, epochs=1, steps=2, skip_gram_epochs=1)
        return np.abs(fitted.network.embedding.weight.numpy() - fitted.learned.vectors).mean()

    assert 0 == moved("frozen") < moved("tuned") < 0.1 < moved("random")


def test_a_new_stoppage_gets_its_fault_a_confidence_and_recorded_cases():
    found = result(trained(), "aBcDe")
    assert flagged(found) == ["yaw drive fault"]
    assert found.notes == {"yaw drive fault": "the alarms at 12:00 UTC resemble past cases of yaw drive fault"}
    assert found.details.schema == DETAILS
    assert found.details.select("rank", "case_turbine", "case_fault").rows() == [
        (rank, "007", "yaw drive fault") for rank in (1, 2, 3)
    ]
    assert found.details["confidence"].min() > 0.5


def test_a_fault_that_no_component_lists_counts_for_the_component_on_its_records():
    found = result(trained(), "fGhIj")
    assert (flagged(found), found.details["fault"][0]) == (["GEARBOX"], "seal worn")


def test_a_familiar_stoppage_that_was_never_recorded_is_unknown_and_raises_nothing():
    found = result(trained(), "klmno")
    assert (flagged(found), found.details["fault"][0]) == ([], "unknown")


def test_recorded_faults_too_rare_to_learn_teach_it_to_doubt_their_like():
    fitted, near_miss = trained(), "abcdeo"
    floods, faults = ["abcde", "fghij"] * 10, ["yaw drive fault", "Seal Worn"] * 10

    def named(flood, rare):
        past = turbine([*floods, *[near_miss, "abced"] * (len(rare) // 2)], [*faults, *rare])
        learned = fitted.model.finish(fitted, [examples_of(fitted.model, past, {})], [])
        return result(replace(fitted, learned=learned), flood).details["fault"][0]

    assert named(near_miss, rare="") == "yaw drive fault"
    assert named(near_miss, rare="uvwxyz") == "unknown"
    assert named("abcde", rare="uvwxyz") == "yaw drive fault"


def test_an_unseen_code_changes_little_and_a_flood_of_them_is_unfamiliar():
    assert flagged(result(trained(), "abcde9")) == ["yaw drive fault"]
    found = result(trained(), "789")
    assert (flagged(found), found.details["fault"][0]) == ([UNFAMILIAR], "unknown")


def test_with_no_records_it_still_finds_similar_stoppages():
    details = result(trained(labelled=False), "fghj").details
    assert details["case_alarms"].str.to_lowercase().to_list() == ["f | g | h | i | j"] * 3
    assert details["confidence"].is_null().all()
    assert "names no fault" in trained(labelled=False).learned.remarks[1]


def test_replaying_the_training_days_meets_only_earlier_cases_and_each_stoppage_once():
    past = history().as_of(START + 12 * DAY)
    details = pl.concat(found.details for found in replay(trained(), past, START))
    assert (details["case_start"] < details["start"]).all()
    assert details.filter(rank=1)["start"].dt.day().to_list() == list(range(2, 13))
    at_once = trained().model.score_days(trained(), past, START, None)
    assert_frame_equal(details, pl.concat(found.details for found in at_once), abs_tol=1e-4)


def test_the_bank_keeps_the_newest_of_each_label_whatever_the_order_of_turbines():
    one = examples_of(trained().model, history(), {})
    halves = [replace(one.take(slice(half, None, 2)), turbine=str(half)) for half in (0, 1)]
    for turbines in (halves, halves[::-1]):
        assert newest(turbines, 10)["start"].tolist() == one["start"][[15, 16, *range(110, 120)]].tolist()


def test_a_crowd_of_like_stoppages_is_drawn_little_more_than_a_rare_kind():
    chances = draw_chances(np.full(1050, UNLABELLED), np.repeat(np.eye(2), [1000, 50], axis=0))
    assert chances[:1000].sum() == pytest.approx(0.5, abs=0.03)


def test_disturbing_loses_and_adds_the_stated_share_and_keeps_padding_last():
    alarms = np.tile([5] * 10 + [0] * 20, (2000, 1))
    found = disturb(alarms, 0.2, 5, np.random.default_rng(0))
    assert ((found == 5).sum() / 2000, np.isin(found, range(1, 5)).sum() / 2000) == pytest.approx((8, 2), abs=0.1)
    assert (np.diff((found > 0).astype(int)) <= 0).all()


def test_a_log_with_too_few_stoppages_says_so():
    with pytest.raises(CannotTrain, match="it found 2 in the alarm log"):
        fit_in_memory(trained().model, [turbine(["abc", "abc"])], [])


@pytest.mark.parametrize("given", [{}, {"batch_size": 24}])
def test_one_of_eight_workers_sees_as_many_alike_pairs_a_step_as_a_lone_one(given):
    model, learned = Secnn(SecnnSettings(length=9, **given), CONFIG), trained().learned
    whole = examples_of(model, history(), {})
    shares = [whole.take(slice(first, None, 8)) for first in range(8)]  # each has one or two of the 12 records
    task = FitTask(model, learned, [examples_block([history().id], [[share, share]]) for share in shares])

    def alike_pairs(workers):
        size, (own, _) = Budget.of(model, Amount(), workers).batch_size, _own_examples(task, 0, workers)
        batches = islice(training_batches(model, learned, own, size, np.random.default_rng(0)), 50)
        return np.mean([((one["different"] == 0) & (one["weight"] > 0)).triu(1).sum() for one in batches])

    assert alike_pairs(8) == pytest.approx(alike_pairs(1), rel=0.1)
    assert alike_pairs(1) > 10
