import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
import torch
from scipy.stats import genpareto
from torch_geometric.nn import GATConv

from windray.config import DAY, Component
from windray.errors import CannotTrain
from windray.features.neighbours import with_neighbours
from windray.features.splits import Split
from windray.features.turbine import Mode
from windray.models.baselines import Baselines, repairs
from windray.models.mstfan.data import Steps, follow_day, whole_step
from windray.models.mstfan.delay_perception import Perception
from windray.models.mstfan.evidence import DETAILS, causes_of, condition_score, healthy_scores
from windray.models.mstfan.model import Mstfan
from windray.models.mstfan.network import GraphLayer, NeighbourLayer, ScoringGat, TemporalBlock, trainable_gat
from windray.models.mstfan.selection import adjacency, select_signals, without_outlying_days
from windray.models.mstfan.settings import MstfanSettings
from windray.models.mstfan.spot import Spot, fit_pareto
from windray.models.serialising import to_files
from windray.simulate import fleet_config, simulate_fleet
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, replay, score_day, simulated_records

START, TRAINED, DAYS = datetime(2025, 1, 1, tzinfo=UTC), 90, 120
SINCE = START + TRAINED * DAY
CONFIG = fleet_config(DAYS)
HOUR = timedelta(hours=1)
BEARING = "Gear_Bear_Temp_Avg"


@cache
def turbines():
    records = simulated_records(simulate_fleet(3, DAYS, seed=100, fault_rate=0), DAYS)
    return clean_all(records, CONFIG, learn_limits(records, CONFIG))


def fit(config=CONFIG, days=TRAINED, count=3, **settings):
    torch.set_num_threads(1)
    parts = zip(*map(Split.of(START, START + days * DAY, 0.25).cut, turbines()[:count]), strict=True)
    return fit_in_memory(Mstfan(MstfanSettings(**{"preset": "tiny"} | settings), config), *parts)


trained = cache(fit)


@cache
def drifting():
    """The results on 28 days over which a gearbox bearing warms by 10 °C."""
    turbine = turbines()[0].as_of(SINCE + 28 * DAY)
    rise = 10 * ((np.arange(len(turbine)) - turbine.row_at(SINCE)) / (28 * 144)).clip(min=0)
    warmed = replace(turbine, signals={**turbine.signals, BEARING: turbine.signals[BEARING] + rise})
    return list(replay(trained(), warmed, SINCE))


def test_the_graph_layer_and_its_attention_equal_the_sparse_gatconv():
    torch.manual_seed(0)
    joined = (torch.rand(5, 5) < 0.5) | torch.eye(5, dtype=torch.bool)
    layer, sparse = GraphLayer(joined, 8, 6, heads=3), GATConv(8, 6, heads=3, concat=False, add_self_loops=False)
    sparse.load_state_dict(
        {name: value[0] if "att" in name else value for name, value in layer.convolution.state_dict().items()}
    )
    nodes, (targets, sources) = torch.randn(1, 5, 8), joined.nonzero().T
    output, (_, weights) = sparse(nodes[0] + layer.identity, torch.stack([sources, targets]), None, None, True)
    torch.testing.assert_close(layer(nodes)[0], layer.linear(torch.nn.functional.elu(output)))
    torch.testing.assert_close(layer.attention(nodes)[0, targets, sources], weights.mean(dim=1))


def test_the_layer_that_scores_gives_what_the_one_that_trained_gave():
    torch.manual_seed(0)
    joined, nodes = (torch.rand(5, 5) < 0.5) | torch.eye(5, dtype=torch.bool), torch.randn(4, 5, 8)
    training, scoring = (GraphLayer(joined, 8, 6, heads=3, gat=gat) for gat in (trainable_gat, ScoringGat))
    torch.nn.init.normal_(training.convolution.bias)
    scoring.load_state_dict(training.state_dict())
    torch.testing.assert_close(scoring(nodes), training(nodes))


def test_the_temporal_block_sees_its_dilated_past_and_no_future():
    torch.manual_seed(0)
    nodes = torch.randn(1, 2, 20, requires_grad=True)
    TemporalBlock(2, 16, kernel=3, dropout=0)(nodes)[0, :, 10].sum().backward()
    assert nodes.grad[0].abs().sum(dim=0).nonzero().flatten().tolist() == list(range(10 - 2 * 1 - 2 * 2, 11))


def test_the_condition_score_is_equation_8():
    assert condition_score(np.array([[3, -4, 0, np.nan]])).tolist() == [5 / 4]


@pytest.mark.parametrize("shape", [-0.3, 0, 0.2, 0.6])
def test_the_pareto_fit_equals_scipys(shape):
    excesses = genpareto.rvs(shape, scale=2, size=200, random_state=0)
    expected_shape, _, expected_scale = genpareto.fit(excesses, floc=0)
    assert fit_pareto(excesses) == pytest.approx((expected_shape, expected_scale), abs=2e-3)


@pytest.mark.parametrize("law", ["standard_normal", "standard_exponential", "lognormal"])
def test_spots_thresholds_agree_with_libspot_at_the_start_and_along_a_stream(law):
    libspot = pytest.importorskip("libspot")
    first, *days = np.split(getattr(np.random.default_rng(0), law)(size=15_000), range(10_000, 15_000, 100))
    other = libspot.Spot(q=0.001, level=0.98, max_excess=200)
    other.fit(first)
    spot = Spot.calibrated(first, risk=0.001, tail=0.02)
    ours, theirs = [spot.threshold], [other.anomaly_threshold]
    for day in days:
        spot = spot.after(day)
        for score in day:
            other.step(score)
        ours.append(spot.threshold)
        theirs.append(other.anomaly_threshold)
    assert ours == pytest.approx(theirs, rel=0.02)


def test_spot_finds_the_true_quantile_from_more_peaks_than_it_keeps():
    spot = Spot.calibrated(np.random.default_rng(0).standard_exponential(100_000), risk=0.01, tail=0.15)
    assert spot.threshold == pytest.approx(-np.log(0.01), rel=0.02)
    assert spot.after(np.full(50, 100.0)) == spot


def test_a_threshold_that_spot_has_lifted_is_capped():
    state = drifting()[0].state
    lifted = state.model_copy(update={"spot": state.spot.model_copy(update={"threshold": 99.0})})
    limits = score_day(trained(), turbines()[0], SINCE.date(), lifted).evidence["limit"].unique()
    assert limits.to_list() == pytest.approx([1.25 * trained().learned.spot.threshold])


def perceived(votes):
    alarms, _ = Perception().after(np.array([vote == "1" for vote in votes]), area=4, areas=2)
    return "".join(str(int(alarm)) for alarm in alarms)


def test_delay_perception_ignores_flickers_and_holds_an_alarm_through_dips():
    assert perceived("0110101110000") == "0000000000000"
    assert perceived("0111101001000000") == "0000111111111000"


def test_delay_perception_waits_for_a_trend():
    alarms, _ = Perception().after(np.array([1, 0, 1, 1, 1], bool), area=1, areas=3)
    assert alarms.tolist() == [True, True, True, True, True]  # shares 0, 1, 0 are no steady fall
    alarms, _ = Perception(votes=(False, True, False)).after(np.array([1, 1], bool), area=1, areas=3)
    assert alarms.tolist() == [False, True]  # and 1, 0, 1 no steady rise


def test_delay_perception_carries_on_from_night_to_night():
    votes = np.random.default_rng(0).random(400) < np.repeat([0.1, 0.9, 0.5, 0.0], 100)
    state, nights = Perception(), []
    for night in np.split(votes, 40):
        alarms, state = state.after(night, 4, 3)
        nights.append(alarms)
    assert np.concatenate(nights).tolist() == Perception().after(votes, 4, 3)[0].tolist()


def test_a_held_alarm_keeps_the_causes_of_the_last_high_score():
    residuals = np.array([[0.1, 0.0, 0.0], [1, 4, -3], [0.1, 0.0, np.nan]])
    causes, last = causes_of(residuals, np.array([False, True, False]), before=np.array([False, False, True]))
    assert causes.astype(int).tolist() == [[0, 0, 1], [0, 1, 1], [0, 1, 1]]
    assert last.tolist() == causes[-1].tolist()


def test_selection_keeps_sensors_and_then_the_most_related_signals():
    correlation = np.eye(5)
    correlation[0, 1:] = correlation[1:, 0] = [0.1, 0.5, -0.9, 0.95]
    usable, sensor = np.arange(5) < 4, np.arange(5) == 0
    assert np.flatnonzero(select_signals(correlation, usable, sensor, least=0.3, most=9)).tolist() == [0, 2, 3]
    assert np.flatnonzero(select_signals(correlation, usable, sensor, least=0.3, most=2)).tolist() == [0, 3]
    assert np.flatnonzero(adjacency(correlation, 2)[0]).tolist() == [0, 3, 4]
    assert adjacency(correlation, None).all()


def test_the_quartile_rule_takes_outlying_days_from_training():
    days = np.array([1, 2, 3, 4, 5, 6, 7, 8, 14], float)  # quartiles 3, 5 and 7, so the fence is at 13
    kept = without_outlying_days(days.repeat(2)[:, None], day=2)
    np.testing.assert_array_equal(kept[::2, 0], [-4, -3, -2, -1, 0, 1, 2, 3, np.nan])


def test_a_turbine_with_an_unrecorded_fault_does_not_set_the_threshold():
    fleet = np.random.default_rng(0).normal(size=(3, 500, 4))
    fleet[0, :30, 0] += 20
    assert len(healthy_scores(list(fleet))[1]) == 1000


def test_a_baseline_follows_small_shifts_and_hardly_a_fault():
    old, new = (Baselines(mean=[0] * 4, count=[count] * 4) for count in (100, 0))
    day, rising = np.tile([1.0, 9.0, -9.0, np.nan], (10, 1)), np.ones(4, bool)
    assert follow_day(old, day, rising, settled=20, memory=100).mean == pytest.approx([0.1, 0.04, -0.9, 0])
    assert follow_day(new, day, rising, settled=20, memory=100).mean == pytest.approx([1, 9, -9, 0])


def test_a_repair_marks_its_own_components_sensors_where_its_record_opens_and_closes():
    record = pl.DataFrame({"start": [SINCE], "end": [SINCE + DAY], "component": ["gearbox"], "kind": ["failure"]})
    turbine, signals = replace(turbines()[0], maintenance=record), [BEARING, "Gen_Winding_Temp_Avg"]
    marked = repairs(turbine, signals, CONFIG, ["failure"])
    assert np.argwhere(marked).tolist() == [[TRAINED * 144, 0], [(TRAINED + 1) * 144, 0]]
    assert not repairs(turbine, signals, CONFIG, ["sensor"]).any()


def test_steps_are_whole_lie_on_the_days_grid_and_leave_out_standstill():
    turbine = turbines()[0].between(START + HOUR / 2, START + 2.5 * HOUR)
    turbine = replace(turbine, mode=np.where(np.arange(12) < 5, Mode.STANDSTILL, Mode.NORMAL))
    steps = Steps.of(turbine, turbine.mode[None], np.arange(12.0)[None, :, None], HOUR)
    assert steps.time.tolist() == [datetime(2025, 1, 1, 1, 50)]
    assert steps.rows[0, 0] == pytest.approx([4 / 6, 6.5])
    assert whole_step(2 * HOUR, timedelta(minutes=45)) == timedelta(minutes=90)


def test_most_of_a_slow_drift_survives_in_the_residual_and_it_is_named_at_its_end():
    last = drifting()[-1]
    flagged = last.evidence.filter("flagged")
    bearing = last.evidence.filter(subject=BEARING)
    assert bearing["flagged"].all()
    assert set(flagged["subject"]) <= {*CONFIG.components["GEARBOX"].sensors, "turbine"}
    assert 5 < (bearing["actual"] - bearing["expected"]).mean() < 12
    assert last.details.schema == DETAILS
    assert set(last.details["subject"]) == {BEARING}
    assert last.notes["turbine"].startswith("Gearbox bearing made ")
    assert not drifting()[0].evidence["flagged"].any()


def residual(own=0.0, others=0.0, alone=False):
    """The bearing's mean residual on a day, with so many degrees added on the turbine and on its neighbours."""
    group = [
        replace(one, signals={**one.signals, BEARING: one.signals[BEARING] + (others if index else own)})
        for index, one in enumerate(turbines()[: 1 if alone else None])
    ]
    found = score_day(trained(), with_neighbours(group, CONFIG)[0], SINCE.date(), None).evidence.filter(subject=BEARING)
    return (found["actual"] - found["expected"]).mean()


def test_a_rise_that_the_neighbours_share_is_mostly_left_out():
    assert abs(residual(own=2, others=2)) < residual(own=2) / 3


def test_a_fall_shows_and_so_does_a_rise_on_a_turbine_without_neighbours():
    assert residual(own=-6) < -3
    assert residual(own=6, alone=True) > 3


def test_the_layer_across_turbines_hears_only_neighbours_with_readings_as_trained_and_as_loaded():
    torch.manual_seed(0)
    training, scoring = (NeighbourLayer(8, 6, heads=2, gat=gat) for gat in (trainable_gat, ScoringGat))
    scoring.load_state_dict(training.state_dict())
    own, others = torch.randn(3, 8, 4), torch.randn(3, 8, 2, 4)
    absent = torch.full_like(others, torch.nan)
    torch.testing.assert_close(training(own, torch.cat([absent, others], dim=2)), scoring(own, others))
    assert not training(own, absent).any()


def test_spot_learns_nothing_on_a_day_of_alarm():
    assert drifting()[-1].state.spot == drifting()[-5].state.spot != trained().learned.spot


def test_the_graph_lies_readable_in_the_model_version():
    stored = json.loads(to_files(trained())["learned.json"])
    by_target = pl.DataFrame(stored["edges"]).group_by("target").agg(pl.col("attention").sum(), pl.len())
    assert set(by_target["target"]) == set(stored["nodes"])
    assert by_target["attention"].to_numpy() == pytest.approx(1, abs=1e-3)
    assert set(by_target["len"]) == {1 + MstfanSettings().neighbours}


def test_it_trains_on_the_least_config_that_has_a_sensor():
    roles = type(CONFIG.signals)(power=CONFIG.signals.power, wind_speed=CONFIG.signals.wind_speed)
    least = CONFIG.model_copy(update={"signals": roles, "components": {"GEARBOX": Component(sensors=[BEARING])}})
    result = score_day(fit(least, epochs=1, steps=2), turbines()[0], SINCE.date(), None)
    assert set(result.evidence["subject"]) == {BEARING, "turbine"}


def test_the_paper_preset_runs_and_scores_single_rows():
    fitted = fit(days=3, count=1, preset="paper", epochs=1, steps=1, batch_size=2, new_turbine="1h")
    times = score_day(fitted, turbines()[0], (START + 4 * DAY).date(), None).details["time"]
    assert times.diff().min() == timedelta(minutes=10)


def test_a_few_days_are_too_little():
    with pytest.raises(CannotTrain, match="healthy running time"):
        fit(days=4, count=1)


def test_a_risk_outside_the_tail_is_refused():
    with pytest.raises(ValueError, match="`risk` must lie below `tail`"):
        MstfanSettings(risk=0.2)
