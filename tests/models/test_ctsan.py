"""ctsan over a stand-in for nbm that expects a known wave, so that each residual is the test's own."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import torch
from scipy.special import expit, softmax
from torch.nn import functional

from windray import tables
from windray.config import DAY, Config
from windray.errors import CannotTrain
from windray.features.planted_faults import TAUGHT, draw_fault
from windray.features.turbine import Mode, Turbine, instant, midnight
from windray.models.ctsan.data import CtsanLearned, OffsetAndGain, follow_residuals, over_limit, swapped
from windray.models.ctsan.evidence import DETAILS
from windray.models.ctsan.mining import EpisodeMiner, RecordUse, crossing, only_windows
from windray.models.ctsan.model import Ctsan
from windray.models.ctsan.network import Attention, SignalConvolutions
from windray.models.ctsan.settings import CtsanSettings
from windray.models.interface import Fitted, Inventory
from windray.models.nbm.settings import NbmSettings
from windray.testing.in_memory import fit_in_memory, replay

START, DAYS, ROWS = midnight(date(2025, 1, 1)), 100, 144
SENSORS = ("oil", "blade1", "blade2")


def config(cadence="10m", **records):
    source = {"path": "x", "turbine": "t"}
    return Config(
        workspace="w",
        cadence=cadence,
        sources={
            "scada": [source | {"time": "time"}],
            "maintenance": [source | {"start": "start", "component": "part"} | records],
        },
        signals={"power": "power", "wind_speed": "wind"},
        components={"GEARBOX": {"sensors": ["oil"], "alarm_codes": ["9"]}, "PITCH": ["blade1", "blade2"], "YAW": []},
    )


def wave(turbine):
    return np.sin((turbine.time - instant(START)) / np.timedelta64(2, "h"), dtype=np.float32)


def upstream(fleet):
    def expected(_, turbine, first):
        return np.where(np.arange(len(turbine)) >= first, wave(turbine), np.nan)[:, None].repeat(3, axis=1)

    model = SimpleNamespace(expected=expected, lookback=lambda _: timedelta(0), config=fleet, settings=NbmSettings())
    ones = np.ones(3, np.float32)
    limits = {"residual_mean": 0 * ones, "residual_sigma": ones, "held_out_limit": 2 * ones}
    return {"nbm": Fitted(model, SimpleNamespace(**limits, sensor_spread=ones, correction=lambda _: [ones]), None, {})}


def turbine(sensor=None, component=None, *, onset=50, failure=70, alarms=(), days=DAYS, rows=ROWS, seed=0):
    """`sensor` steps up by one sigma at the onset, and climbs to five by the failure, which names `component`."""
    rng, day = np.random.default_rng(seed), np.arange(days * rows) / rows
    record = {"start": START + failure * DAY, "end": START + (failure + 1) * DAY, "component": component}
    failures = pl.DataFrame([record | {"kind": "failure"}] if component else [], tables.MAINTENANCE)
    log = pl.DataFrame([{"start": START + when * DAY, "code": code} for when, code in alarms], tables.ALARMS)
    mode = np.full(len(day), Mode.NORMAL)
    made = Turbine(tables.TurbineId("F", f"T{seed}"), START, DAY / rows, mode, {}, {}, {}, log, failures)
    signals = {name: wave(made) + rng.normal(0, 0.5, len(day)) for name in ("power", "wind", *SENSORS)}
    if sensor:
        signals[sensor] += np.interp(day, [onset, failure], [1, 5], left=0, right=0)
    return replace(made, signals=signals)


def episodes(one, **settings):
    nbm, settings = upstream(config())["nbm"], CtsanSettings(**settings)
    residuals = follow_residuals(nbm, one, settings)
    return list(EpisodeMiner(one, residuals, over_limit(nbm, residuals), config(), settings).episodes())


def fit(turbines, fleet=None, **settings):
    fleet = fleet or config()
    return fit_in_memory(Ctsan(CtsanSettings(**{"preset": "tiny"} | settings), fleet), turbines, [], upstream(fleet))


@cache
def trained():
    torch.set_num_threads(1)
    quiet = [turbine(None, "GEARBOX", seed=3), turbine(None, "YAW", seed=4)]
    return fit([turbine("oil", "gearbox", seed=1), turbine("blade1", "PITCH", seed=2), *quiet])


@cache
def unlabelled():
    return fit([turbine(seed=seed, days=40) for seed in (1, 2)], falling_share=0.5, epochs=4)


def test_each_signal_has_a_convolution_of_its_own():
    layer, windows = SignalConvolutions(signals=3, channels=2, interval=4, filters=5), torch.randn(7, 12, 3, 2)
    kernels = layer.weight.permute(0, 3, 2, 1).flatten(0, 1)
    grouped = functional.conv1d(windows.flatten(2).mT, kernels, layer.bias.flatten(), stride=4, groups=3)
    torch.testing.assert_close(layer(windows), grouped.relu().mT.unflatten(2, (3, 5)))


@pytest.mark.parametrize("sigmoid", [False, True])
def test_attention_follows_equations_6_to_8(sigmoid):
    attention = Attention(places=2, filters=2, sigmoid=sigmoid)
    attention.load_state_dict({"score.weight": torch.tensor([[1.0, -1.0]]), "bias": torch.tensor([0.0, 1.0])})
    features = np.array([[9.0, 1.0], [0.0, 4.0]], np.float32)
    expected = softmax(expit([8, -3]) if sigmoid else [8, -3])
    summary, weights = attention.requires_grad_(False)(torch.from_numpy(features))
    np.testing.assert_allclose(weights, expected, rtol=1e-5)
    np.testing.assert_allclose(summary, expected @ features, rtol=1e-5)


def test_probabilities_are_corrected_for_the_share_of_faults_in_training():
    none = np.empty(0)
    shares = np.array([0.9, 0.06, 0.04])
    learned = CtsanLearned(classes=["A", "B"], labels=none, shares=shares, mean=none, spread=none, remarks=[])
    np.testing.assert_allclose(learned.probabilities(np.log([[0.5, 0.25, 0.25]])), [[0.06, 0.04]])


def test_the_crossing_is_the_start_of_the_last_excursion():
    above = np.array([0, 1, 0, 0, 0, 1, 0, 0, 1, 1, 0], bool)
    assert [crossing(above, longest_dip) for longest_dip in (1, 2, 3)] == [8, 5, 1]


@pytest.mark.parametrize("onset", [35, 60])
def test_the_change_point_finds_an_onset_that_the_chart_crosses_days_later(onset):
    faulty = turbine("oil", "GEARBOX", onset=onset)
    (mined,), (crossed,) = episodes(faulty), episodes(faulty, onset="crossing")
    assert mined.onset / ROWS == pytest.approx(onset, abs=0.5)
    assert crossed.onset / ROWS > onset + 1


def test_detection_is_the_components_first_alarm_after_the_onset_or_else_the_record():
    (alarmed,) = episodes(turbine("oil", "GEARBOX", alarms=[(20, "9"), (60, "7"), (66, "9"), (68, "9")]))
    (silent,) = episodes(turbine("oil", "GEARBOX"))
    assert (alarmed.detection, alarmed.end, silent.detection) == (66 * ROWS, 71 * ROWS, 70 * ROWS)


def test_a_record_needs_a_trace_in_its_own_components_sensors():
    assert [episode.outcome for episode in episodes(turbine("blade1", "GEARBOX"))] == [RecordUse.NO_TRACE]
    assert [episode.outcome for episode in episodes(turbine("oil", "GEARBOX", onset=-9, failure=0))] == [
        RecordUse.NO_DATA
    ]


def test_the_early_stage_is_sampled_most_densely_and_doubtful_days_not_at_all():
    faulty = turbine("oil", "GEARBOX", alarms=[(66, "9")])
    examples = only_windows(Ctsan(CtsanSettings(), config()).extract(faulty, upstream(config())))
    day = (examples["time"] - instant(START)) // np.timedelta64(1, "D")
    windows_a_day = np.bincount(day)
    assert (windows_a_day[10:20].sum(), windows_a_day[45], windows_a_day[55], windows_a_day[68]) == (48, 0, 24, 12)
    assert set(examples["label"][(day > 50) & (day < 71)]) == {1}


def test_without_planting_days_that_the_records_do_not_cover_are_not_called_normal():
    fleet = config(covers={"from": date(2025, 2, 15), "to": date(2025, 3, 15)})
    with pytest.raises(CannotTrain, match="normal running time"):
        fit([turbine("oil", "GEARBOX")], fleet, planted_share=0)


def test_without_planting_it_cannot_train_on_records_that_left_no_trace():
    with pytest.raises(CannotTrain, match="left a trace"):
        fit([turbine(None, "GEARBOX")], planted_share=0)


@pytest.mark.parametrize(
    ("sensor", "component", "rise"), [("oil", "GEARBOX", 4), ("blade2", "PITCH", 4), ("oil", "GEARBOX", -4)]
)
def test_without_any_record_it_learns_every_component_from_planted_faults(sensor, component, rise):
    fitted, faulty = unlabelled(), turbine(seed=9, days=12)
    assert fitted.learned.remarks == [
        "It knows GEARBOX, PITCH from planted faults alone: no recorded failure left a trace."
    ]
    faulty.signals[sensor][11 * ROWS :] += rise
    quiet, warm = (result.evidence.filter("flagged")["subject"] for result in replay(fitted, faulty, START + 10 * DAY))
    assert (quiet.to_list(), warm.to_list()) == ([], [component] * 4)


@pytest.mark.parametrize("shape", TAUGHT)
def test_every_taught_shape_is_a_straight_line_in_the_load_as_the_catalogue_takes_it(shape):
    fault = draw_fault(tables.TurbineId("F", "T"), "GEARBOX", config(), START, np.random.default_rng(0), shape)
    time = turbine(days=28).time
    load = np.random.default_rng(0).random(len(time))
    idle, loaded = (fault.effect(time, np.full(len(time), one)) for one in (0.0, 1.0))
    np.testing.assert_allclose(fault.effect(time, load), idle + load * (loaded - idle), atol=1e-9)


def test_recorded_episodes_join_the_planted_faults_of_their_class():
    model = Ctsan(CtsanSettings(preset="tiny", jitter=0, planted_sigmas=(1e-6, 1e-6)), config())
    pool = model.extract(turbine("oil", "GEARBOX"), upstream(config()))
    batch = next(model.batches(pool, model.prepare([pool]), 2000, np.random.default_rng(0)))
    warm = batch["windows"][:, :, 0, 0].mean(dim=1) > 4
    assert [warm[batch["classes"] == one].float().mean() for one in (0, 1, 2)] == pytest.approx([0, 0.25, 0], abs=0.05)


def test_without_planting_it_lacks_failures_of_a_component_with_sensors():
    assert not Ctsan(CtsanSettings(), config()).missing_inputs(
        Inventory(1, frozenset(SENSORS), 0, turbine().maintenance)
    )
    model = Ctsan(CtsanSettings(planted_share=0), config())
    assert model.missing_inputs(Inventory(1, frozenset(SENSORS), 0, turbine(None, "YAW").maintenance))
    assert not model.missing_inputs(Inventory(1, frozenset(SENSORS), 0, turbine(None, "gearbox").maintenance))


def test_unused_records_are_reported():
    assert trained().learned.remarks == [
        "The GEARBOX failure of F/T3 on 2025-03-12 is not used: it left no trace in the component's sensors.",
        "Failures of YAW are not used (1 recorded): there are no sensors to date them by.",
    ]


def test_a_fault_on_another_blade_is_flagged_and_explained():
    since = START + 68 * DAY
    result = next(replay(trained(), turbine("blade2", seed=9), since))
    assert result.evidence.filter("flagged")["subject"].to_list() == ["PITCH"] * 4
    assert result.notes == {"PITCH": "it weighed blade2 most"}
    assert result.details.schema == DETAILS
    assert result.details["weight"].sum() == pytest.approx(1, abs=1e-5)
    assert result.details["time"].unique().sort().diff().drop_nulls().to_list() == [timedelta(hours=1)] * 5


def test_a_healthy_day_is_quiet_and_a_component_without_readings_is_not_scored():
    healthy = turbine(seed=9)
    healthy.signals["oil"][:] = np.nan
    result = next(replay(trained(), healthy, START + 10 * DAY))
    assert result.evidence.select("subject", "flagged").unique().rows() == [("PITCH", False)]
    assert (len(result.details), result.notes) == (0, {})


def test_night_by_night_it_sees_the_windows_that_training_would():
    fitted, faulty = trained(), turbine("oil", "GEARBOX", onset=2, failure=8, days=12)
    nightly = pl.concat(result.evidence for result in replay(fitted, faulty, START))
    residuals = follow_residuals(fitted.upstream["nbm"], faulty, fitted.model.settings)
    windows = fitted.model.windows(faulty, residuals, np.arange(len(faulty)) % 36 == 35)
    at_once, _ = fitted.model.outputs(fitted, fitted.model.inputs(windows))
    np.testing.assert_allclose(nightly["value"], at_once.ravel(), atol=1e-5)


def test_baselines_learn_a_new_turbine_and_keep_a_later_fault_unusual():
    baselines, expected = OffsetAndGain.first(np.array([False])), 3 * np.sin(np.linspace(0, 2 * np.pi, ROWS))[:, None]
    assert np.isnan(baselines.offset)
    for _ in range(99):
        baselines = baselines.after(2 + 0 * expected, expected, CtsanSettings(gain_memory="5d"))
    assert (baselines.offset.item(), baselines.excess_gain.item()) == pytest.approx((2, 0))
    for _ in range(20):
        baselines = baselines.after(8 + 0.5 * expected, expected, CtsanSettings(gain_memory="5d"))
    assert baselines.offset.item() == pytest.approx(2 + sum(1 / days for days in range(100, 120)))
    assert baselines.excess_gain.item() == pytest.approx(0.5, abs=0.05)
    assert baselines.repaired(np.array([True])).excess_gain == 0


def test_sensors_are_swapped_only_within_their_component():
    windows, rng = torch.arange(3.0).reshape(1, 1, 3, 1), np.random.default_rng(0)
    orders = {tuple(swapped(windows, np.array([[False, True, True]]), rng).flatten().tolist()) for _ in range(20)}
    assert orders == {(0, 1, 2), (0, 2, 1)}


def test_the_paper_preset_reads_100_raw_rows_of_30_seconds_in_10_intervals():
    faulty = turbine("oil", "GEARBOX", onset=32, failure=33, days=34, rows=2880)
    fitted = fit([faulty], config("30s"), preset="paper", epochs=3)
    result = next(replay(fitted, faulty, START + 32 * DAY))
    assert fitted.network.convolutions.weight.shape == (5, 10, 1, 16)
    assert result.evidence["flagged"][-1]
    assert len(result.details) == 10 * 5
