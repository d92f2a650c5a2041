from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal
from scipy.special import expit
from sklearn.metrics import f1_score

from windray import tables
from windray.config import DAY, Config, parse_section
from windray.errors import CannotTrain
from windray.features.turbine import Mode, Turbine
from windray.features.windows import Examples
from windray.models.t2v_lstm.evidence import DETAILS
from windray.models.t2v_lstm.model import T2vLstm
from windray.models.t2v_lstm.network import Time2Vec, TimeLstm
from windray.models.t2v_lstm.rows.data import UNKNOWN, candidates, fit_response, labels, marks, timeline
from windray.models.t2v_lstm.rows.elimination import eliminate
from windray.models.t2v_lstm.rows.faults import onsets
from windray.models.t2v_lstm.rows.limits import Outcomes
from windray.models.t2v_lstm.settings import T2vLstmSettings
from windray.testing.in_memory import fit_in_memory, score_day, score_days
from windray.training.loop import Training

START = datetime(2025, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
SIGNALS = ("power", "wind", "pressure", "noise")


def model(codes=("7",), cadence="10m", **settings):
    given = {
        "workspace": "w",
        "cadence": cadence,
        "sources": {"scada": {"path": "s", "turbine": "t", "time": "at"}},
        "signals": {"power": "power", "wind_speed": "wind", "other": ["pressure", "noise"]},
        "components": {"PUMP": {"alarm_codes": codes}},
    }
    return T2vLstm(T2vLstmSettings(**{"preset": "tiny"} | settings), parse_section(Config, given, "test"))


def turbine(rows, alarms=(), *, cadence=10 * MINUTE, still=(), seed=0, **signals):
    """An alarm is its start in minutes, its code, and perhaps its end."""
    rng = np.random.default_rng(seed)
    mode = np.full(rows, Mode.NORMAL, np.uint8)
    mode[list(still)] = Mode.STANDSTILL
    values = {name: np.asarray(signals.get(name, rng.normal(size=rows)), np.float32) for name in SIGNALS}
    log = [(START + start * MINUTE, code, START + end[0] * MINUTE if end else None) for start, code, *end in alarms]
    log = pl.DataFrame(log, {"start": tables.TIME, "code": pl.String, "end": tables.TIME}, orient="row").sort("start")
    alarms, maintenance = tables.conform(log, tables.ALARMS), tables.MAINTENANCE.to_frame()
    return Turbine(tables.TurbineId("F", "T"), START, cadence, mode, values, {}, {}, alarms, maintenance)


def pump(seed, days=30):
    """On each day the pressure is low for one row, and alarm 7 comes exactly 30 minutes later."""
    rng = np.random.default_rng(seed)
    dips = 144 * np.arange(days) + rng.integers(10, 130, days)
    pressure = rng.normal(0, 0.1, 144 * days)
    pressure[dips] = -3
    pressure[dips + 3] = 3
    return turbine(144 * days, [(10 * int(row) + 35, "7") for row in dips], seed=seed, pressure=pressure), dips


@pytest.fixture(scope="module")
def fitted():
    torch.set_num_threads(1)
    return fit_in_memory(model(signals=2, epochs=4), [pump(0)[0], pump(1)[0]], [pump(2)[0]])


@pytest.mark.parametrize(("activation", "bend"), [("tanh", np.tanh), ("sine", np.sin)])
def test_the_cell_follows_equations_15_to_22(activation, bend):
    torch.manual_seed(0)
    cell = TimeLstm(3, 4, Time2Vec(5, activation))
    window, gaps = torch.randn(6, 3), 3 * torch.rand(6)
    weights = {name: value.numpy() for name, value in cell.state_dict().items()}
    w_i, w_c, w_o, w_t1, w_t2 = np.split(weights["from_inputs.weight"], 5)
    b_i, b_c, b_o, b_t1, b_t2 = np.split(weights["from_inputs.bias"], 5)
    u_i, u_c, u_o = np.split(weights["from_output.weight"], 3)
    v_o, u_t1, u_t2 = np.split(weights["from_time.weight"], 3)

    h = c = np.zeros(4)
    for x, gap in zip(window.numpy(), gaps.numpy(), strict=True):
        t2v = weights["time.linear.weight"][:, 0] * gap + weights["time.linear.bias"]
        t2v[1:] = bend(t2v[1:])
        i, c_bar = expit(w_i @ x + u_i @ h + b_i), np.tanh(w_c @ x + u_c @ h + b_c)
        t1, t2 = expit(w_t1 @ x + expit(u_t1 @ t2v) + b_t1), expit(w_t2 @ x + expit(u_t2 @ t2v) + b_t2)
        o = expit(w_o @ x + u_o @ h + v_o @ t2v + b_o)
        c_tilde, c = (1 - i * t1) * c + i * t1 * c_bar, (1 - i) * c + i * t2 * c_bar
        h = np.tanh(c_tilde) * o
    np.testing.assert_allclose(cell(window[None], gaps[None])[0].detach(), h, atol=1e-6)


def test_an_alarm_labels_only_the_row_in_which_it_begins():
    line = timeline(turbine(5, [(6, "a", 29), (20, "B", 21), (22, "a"), (41, "other")]), SIGNALS, 10 * MINUTE)
    faults = {"rare": ["b"], "common": ["a"]}
    assert labels(marks(line, "raised", faults)).tolist() == [2, 0, 1, 0, 0]
    assert labels(marks(line, "standing", faults)).tolist() == [2, 0, 2, 0, 0]


def test_a_run_of_alarms_is_one_onset():
    raised = np.array([1, 1, 0, 1, 0, 0, 1], bool)[:, None]
    assert np.flatnonzero(onsets(raised, quiet=2)).tolist() == [0, 6]


def test_days_without_a_log_are_not_learned_as_free_of_faults():
    heard = [10, 20, 24, 60, 63]  # silent for 35 rows after the third
    line = model(longest_silence="5h").extract(turbine(100, [(10 * row, "1") for row in heard], power=range(100)), {})
    assert line["readings"][:, 0].tolist() == [*range(10, 25), *range(60, 64)]
    assert line["after"][[0, 14, 15]].tolist() == [14, 0, 3]


def test_a_log_that_begins_after_the_fitted_days_is_named_as_the_trouble():
    with pytest.raises(CannotTrain, match=r"shorten `training\.history`"):
        fit_in_memory(model(), [turbine(500)], [pump(0)[0]])


def test_of_a_long_log_it_keeps_weeks_from_all_along():
    week = 7 * 144
    long = turbine(8 * week + 1, [(1440 * day, "1") for day in range(57)], power=range(8 * week + 1))
    weeks, rows = np.unique(model(history="14d").extract(long, {})["readings"][:, 0] // week, return_counts=True)
    assert rows.sum() == pytest.approx(2 * week, abs=1)
    assert np.ptp(weeks) >= 4


def test_without_alarm_codes_it_forecasts_one_alarm_for_each_kind_of_stop():
    days = np.arange(0, 144 * 20, 144)
    rows = {"trip": days[::2] + 20, "with trip": days[::2] + 20, "brake": days[1::2] + 20, "low wind": days[::2] + 40}
    rows |= {"twice a day": np.append(days + 60, days + 80), "fan": days[::2] + 100}
    alarms = [(10 * int(row), name) for name, its in rows.items() for row in its]
    still = [row + 1 for name, its in rows.items() for row in its if name != "fan"]
    wind = np.full(144 * 20, 9.0)
    wind[rows["low wind"]] = 2
    forecaster = model(codes=(), fewest_onsets=5)
    line = forecaster.extract(turbine(144 * 20, alarms, still=still, wind=wind), {})
    assert set(forecaster.prepare([line]).faults) == {"trip", "brake"}


def test_it_says_so_where_faults_are_too_rare():
    with pytest.raises(CannotTrain, match="a fault to forecast"):
        fit_in_memory(model(), [pump(0, days=5)[0]], [])
    with pytest.raises(CannotTrain, match=r'"8" \(0\)'):
        fit_in_memory(model(alarms=[8]), [pump(0)[0]], [])


def test_a_residual_is_what_the_turbines_offset_and_its_load_leave_unexplained():
    power = np.random.default_rng(1).normal(size=2000)
    pressure = 180 + 2 * power + np.roll(power, 1)
    response = fit_response([timeline(turbine(2000, power=power, pressure=pressure), SIGNALS, 10 * MINUTE)], 144, 2)
    pressure += 15
    pressure[1500] -= 5
    line = timeline(turbine(2000, power=power, pressure=pressure), SIGNALS, 10 * MINUTE)
    np.testing.assert_allclose(candidates(line, 144, response)[1499:1502, 6], [0, -5, 0], atol=0.1)


@pytest.mark.parametrize("keep", [4, None])
def test_elimination_keeps_the_signals_that_tell_the_classes(keep):
    values = np.random.default_rng(0).normal(size=(400, 12))
    kept = eliminate(values, (values[:, 3] > 0.5) + 2 * (values[:, 10] > 0.5), keep, trees=8)
    assert {3, 10} <= set(kept)
    assert len(kept) <= 7


def test_a_window_skips_downtime_and_tells_how_long_it_was(fitted):
    line = timeline(turbine(20, still=[*range(5, 12), 14]), SIGNALS, 10 * MINUTE)
    sequences = fitted.model.sequences(line, fitted.learned)
    windows, gaps = sequences.windows(np.array([14]), 4)
    np.testing.assert_array_equal(windows[0], sequences.inputs[[4, 12, 13, 14]])
    assert gaps[0].tolist() == [1, 8, 1, 1]


def test_no_window_or_horizon_reaches_into_another_turbine(fitted):
    lines = [timeline(turbine(10, [(5, "7"), (95, "7")], seed=seed), SIGNALS, 10 * MINUTE) for seed in (0, 1)]
    alone, both = (fitted.model.sequences(line, fitted.learned) for line in (lines[1], Examples.pooled(lines)))
    for pooled, single in zip(both.windows(np.array([11]), 4), alone.windows(np.array([1]), 4), strict=True):
        np.testing.assert_allclose(pooled, single, atol=1e-5)
    assert both.ahead(np.array([7]), 4).tolist() == [[0, 1, UNKNOWN, UNKNOWN]]


def test_drawing_faults_more_often_leaves_the_weighted_loss_as_it_is(fitted):
    line = fitted.model.extract(pump(0)[0], {})
    batch = next(fitted.model.batches(line, fitted.learned, 4000, np.random.default_rng(0)))
    share, weight = 1 / 144, 143**0.5
    expected = share * weight / (share * weight + 1 - share)
    assert (batch["weights"] * batch["labels"]).sum() == pytest.approx(expected, rel=0.1)
    assert batch["labels"].float().mean() > 3 * share


def test_a_limit_has_the_best_f1_that_scikit_learn_finds():
    rng = np.random.default_rng(0)
    probability = rng.random(500)
    came = rng.random(500) < probability**3
    outcomes = Outcomes(horizons=1, faults=1)
    outcomes.add(probability[:, None, None], came[:, None].astype(int))
    outcomes.add(np.full((900, 1, 1), 0.9), np.full((900, 1), UNKNOWN))
    best = max(f1_score(came, probability > limit / 100) for limit in range(40, 90))
    assert f1_score(came, probability > outcomes.best_limits(0.05).item()) == pytest.approx(best)


def test_as_of_a_time_it_gives_every_horizon_and_flags_the_right_one(fitted):
    unseen, dips = pump(3)
    dip = START + int(dips[5]) * 10 * MINUTE
    result = score_day(fitted, unseen.as_of(dip + 10 * MINUTE), dip.date(), None)
    last = result.evidence.filter(time=dip)
    assert last["horizon_minutes"].to_list() == list(range(10, 220, 10))
    assert last.filter("flagged")["horizon_minutes"].to_list() == [30]
    assert f"{dip:%H:%M}" in result.notes["PUMP"]
    assert result.details.schema == DETAILS
    assert result.details["probability"].to_list() == last["value"].to_list()


def test_a_whole_day_holds_one_row_an_hour_and_the_last_forecast(fitted):
    evidence = score_day(fitted, pump(3)[0], (START + 5 * DAY).date(), None).evidence
    assert evidence.group_by("time").len().sort("time")["len"].to_list() == 24 * [1] + [21]


def test_a_range_gives_what_its_nights_give_across_a_day_of_downtime(fitted):
    stood, days = turbine(144 * 6, [(4000, "7", 4400)], still=range(300, 440)), [START + n * DAY for n in (3, 4, 5)]
    at_once = score_days(fitted, stood, days[0].date(), days[-1].date(), None)
    for day, found in zip(days, at_once, strict=True):
        assert_frame_equal(found.evidence, score_day(fitted, stood, day.date(), None).evidence, check_exact=True)


def test_its_probabilities_are_free_of_the_class_weights(fitted):
    sequences = fitted.model.sequences(fitted.model.extract(pump(3)[0], {}), fitted.learned)
    probability = fitted.model.forecast(fitted, sequences, np.arange(len(sequences.line)))
    assert probability[:, 10:].mean() == pytest.approx(1 / 144, rel=0.4)


def test_faster_rows_are_averaged_into_the_same_horizons():
    forecaster = model(cadence="5m")
    line = forecaster.extract(turbine(4, [(0, "7"), (17, "7")], cadence=5 * MINUTE, power=[1, 3, np.nan, 8]), {})
    assert line["readings"][:, 0].tolist() == [2, 8]
    assert (forecaster.horizons, model(cadence="1h").horizons) == (21, 4)


def test_the_paper_preset_trains():
    trained = fit_in_memory(model(preset="paper", epochs=1, steps=2), [pump(0)[0]], [])
    assert trained.learned.limits.shape == (21, 1)
    assert trained.model.class_weights(trained.learned).tolist() == [1, 1]


def test_it_trains_in_bfloat16(fitted, monkeypatch):
    monkeypatch.setattr(Training, "_precision", lambda self: torch.autocast("cpu", torch.bfloat16))
    training = Training(model(signals=2, epochs=2, steps=15), fitted.learned, seed=0)
    first, second = training.epochs([fitted.model.extract(pump(0)[0], {})], [])
    assert second.loss < first.loss
