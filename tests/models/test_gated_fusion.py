from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
import torch
from pydantic import ValidationError
from scipy.special import expit
from torch.nn import functional

from windray import tables
from windray.config import DAY, Config
from windray.errors import CannotTrain
from windray.features.turbine import Mode, Turbine, midnight
from windray.features.windows import Examples
from windray.models.baselines import Baselines
from windray.models.gated_fusion.data import CrackLabel, blade_component, follow_day, label_rows, window_means
from windray.models.gated_fusion.evidence import DETAILS, contributions
from windray.models.gated_fusion.model import GatedFusion
from windray.models.gated_fusion.network import FeatureMapping, FusionBlock, GatedResidual
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.models.interface import Inventory
from windray.testing.in_memory import fit_in_memory, replay, score_day
from windray.training.batches import examples_of

START, HOUR, DAYS = midnight(date(2025, 1, 1)), timedelta(hours=1), 100


def fleet_yaml(components=None, covers=None, categorical=("firmware",)):
    orders = {"path": "orders.csv", "turbine": "id", "start": "start", "component": "part", "covers": covers}
    return Config(
        workspace="workspace",
        cadence="1h",
        sources={"scada": {"path": "scada.csv", "turbine": "id", "time": "time"}, "maintenance": orders},
        signals={"power": "power", "wind_speed": "wind", "other": ["flap", "edge", "oil"], "categorical": categorical},
        components={"Blades": []} if components is None else components,
    )


CONFIG = fleet_yaml()


def records(*rows):
    table = [{"start": START + day * DAY, "component": part, "kind": kind} for day, part, kind in rows]
    return pl.DataFrame(table, tables.MAINTENANCE)


def turbine(number, found=None, flap_level=0.0, firmware="1.0"):
    """Hourly rows. For 20 days before a crack is `found`, flap reads 2 higher and edge 2 lower."""
    rng, rows = np.random.default_rng(number), DAYS * 24
    wind = np.repeat(rng.uniform(5, 11, DAYS), 24)
    noise = np.repeat(rng.normal(0, 0.3, (3, DAYS)), 24, axis=1) + rng.normal(0, 3, (3, 1))
    crack = np.zeros(rows)
    if found:
        crack[(found - 20) * 24 : found * 24] = 2
    signals = {
        "power": wind**2,
        "wind": wind,
        "flap": 3 * wind + noise[0] + crack + flap_level,
        "edge": 0.1 * wind**2 + noise[1] - crack,
        "oil": 50 + noise[2],
    }
    return Turbine(
        tables.TurbineId("farm", f"T{number}"),
        START,
        HOUR,
        np.full(rows, Mode.NORMAL),
        {name: values.astype(np.float32) for name, values in signals.items()},
        {"firmware": np.full(rows, firmware)},
        {},
        tables.ALARMS.to_frame(),
        records((found, "BLADES", "failure")) if found else records(),
    )


def tiny(config=CONFIG, **settings):
    return GatedFusion(GatedFusionSettings(preset="tiny", **settings), config)


def fleet():
    """The one cracked turbine also has a flap sensor that reads high, and firmware of its own."""
    return [turbine(0, found=90, flap_level=20, firmware="2.0"), turbine(1), turbine(2)]


@cache
def trained():
    torch.set_num_threads(1)
    return fit_in_memory(tiny(new_turbine="10d"), fleet(), [])


def results(one, first, last):
    return list(replay(trained(), one.as_of(START + last * DAY), START + first * DAY))


def flagged_share(days):
    return pl.concat(result.evidence for result in days)["flagged"].mean()


def test_with_unit_weights_the_gated_residual_network_is_equations_1_to_3_as_printed():
    block = GatedResidual(1, 1, 0).requires_grad_(False)
    for name, weight in block.named_parameters():
        weight.fill_("weight" in name)
    x = np.array([[-2.0], [0.5], [3.0]], np.float32)
    swish = glu = x * expit(x)
    np.testing.assert_allclose(block(torch.from_numpy(x)), swish + glu * x, rtol=1e-5)


@pytest.mark.parametrize(("silenced", "features_moved"), [("column_mixing", 1), ("channel_mixing", 5)])
def test_only_column_mixing_carries_one_feature_into_the_others(silenced, features_moved):
    torch.manual_seed(0)
    fusion, columns = FusionBlock(5, 4, 8, 0).requires_grad_(False), torch.randn(1, 5, 4)
    getattr(fusion, silenced)[-1].weight.zero_()
    changed = columns.clone()
    changed[0, 2, 1] += 1
    moved = (fusion(changed) - fusion(columns))[0].abs() > 1e-6
    assert moved[2].all()
    assert moved.any(dim=1).sum() == features_moved


def test_each_feature_is_mapped_by_its_own_mlp_or_table():
    mapping, numbers = FeatureMapping(3, [2], 4).requires_grad_(False), torch.randn(2, 3)
    columns = mapping(numbers, torch.tensor([[2], [0]]))
    hidden = functional.silu(functional.linear(numbers[:, [1]], mapping.first[1][:, None], mapping.first_bias[1]))
    assert columns.shape == (2, 3 + 1, 4)
    torch.testing.assert_close(columns[:, 1], functional.linear(hidden, mapping.second[1].T, mapping.second_bias[1]))
    torch.testing.assert_close(columns[:, 3], torch.stack([mapping.tables[0].weight[2], torch.zeros(4)]))


@pytest.mark.parametrize(("wrong", "expected"), [(0, -np.log([0.8, 0.2])), (0.1, -np.log([0.74, 0.26]))])
def test_the_loss_is_the_cross_entropy_of_labels_that_may_be_wrong(wrong, expected):
    batch = {"numbers": torch.tensor([4.0, 4.0]).log(), "codes": None, "cracked": torch.tensor([True, False])}
    assert tiny(label_noise=wrong).loss(lambda numbers, _: numbers, batch) == pytest.approx(expected.mean())


def test_contributions_are_the_shapley_values_of_a_game_of_pairs():
    def game(numbers, codes):
        return 7 + 2 * numbers[:, 0] + numbers[:, 1] * numbers[:, 2] - codes[:, 0]

    shares = contributions(game, np.array([1.0, 2.0, 3.0]), np.array([4]), orders=1)
    np.testing.assert_allclose(shares, [2, 3, 3, -4])


@pytest.mark.parametrize(
    ("components", "chosen", "expected"),
    [
        ({"PITCH": {"faults": ["blade angle"]}, "Rotor blades": []}, None, "Rotor blades"),
        ({"GEARBOX": {"faults": ["tooth crack"]}, "ROTOR": {"faults": ["Blade crack"]}}, None, "ROTOR"),
        ({"BLADE": [], "Flügel": []}, "flügel", "Flügel"),
        ({"GEARBOX": []}, None, None),
    ],
)
def test_it_finds_the_blade_component(components, chosen, expected):
    assert blade_component(fleet_yaml(components), chosen) == expected


def test_labels_follow_the_blades_records_and_what_the_records_cover():
    config = fleet_yaml({"Blades": [], "GEARBOX": []}, covers=["2025-01-01", "2025-03-31"])
    one = replace(turbine(0), maintenance=records((10, "GEARBOX", "failure"), (70, "blades", "failure")))
    days = label_rows(one, config, "Blades", GatedFusionSettings())[12::24]
    spans = [
        CrackLabel.SOUND,
        CrackLabel.IN_DOUBT,
        CrackLabel.CRACKED,
        CrackLabel.IN_DOUBT,
        CrackLabel.SOUND,
        CrackLabel.UNCOVERED,
    ]
    np.testing.assert_array_equal(days, np.repeat(spans, [25, 31, 14, 7, 13, 10]))


def test_window_means_are_those_of_the_running_rows():
    one = turbine(0)
    one.mode[30:70] = Mode.STANDSTILL
    one.signals["oil"][100:110] = np.nan
    windows = window_means(one, CONFIG, DAY, 2 * HOUR)
    running = pl.Series(np.where(one.mode == Mode.NORMAL, one.signals["flap"], np.nan), nan_to_null=True)
    flap, oil = (windows["means"][:, CONFIG.measurements.index(name)] for name in ("flap", "oil"))
    np.testing.assert_allclose(flap, running.rolling_mean(24, min_samples=1).gather(windows["row"]), rtol=1e-5)
    assert windows["row"][windows["row"] < 80].tolist() == [*range(5, 30, 2), 75, 77, 79]
    assert windows["row"][np.isnan(oil)].tolist() == list(range(103, 131, 2))


def test_a_baseline_starts_as_a_mean_and_then_resists_a_crack():
    baselines, seen = Baselines(mean=[0], count=[0]), []
    for residual, reach in ((10.0, np.inf), (14.0, np.inf), (100.0, 3), (13.5, 3)):
        baselines = follow_day(baselines, np.full((2, 1), residual), np.array([reach]), share=0.5, memory=3)
        seen += baselines.settled(2).tolist()
    np.testing.assert_allclose(seen, [np.nan, 12, 12 + 1.5 * 2 / 3, 13 + 0.5 / 3])


def test_batches_hold_the_set_share_of_cracks_and_no_row_that_the_records_do_not_cover():
    model = tiny(fleet_yaml(covers=["2025-01-01", "2025-01-20"]))
    parts = [examples_of(model, one, {}) for one in fleet()]
    learned, pool = model.prepare(parts), Examples.pooled(parts)
    assert np.count_nonzero(~model.labelled(pool, learned)["cracked"]) == 3 * (20 * 12 - 2)
    batch = next(model.batches(pool, learned, 4000, np.random.default_rng(0)))
    assert batch["cracked"].float().mean() == pytest.approx(0.25, abs=0.03)


def test_it_learns_the_crack_and_not_the_turbine_that_had_it():
    assert trained().learned.vocabularies == [["1.0"]]
    assert "experimental" in trained().learned.remarks[0]
    assert "only one turbine" in trained().learned.remarks[1]
    assert flagged_share(results(turbine(7, flap_level=20, firmware="2.0"), 0, 40)) < 0.02
    assert flagged_share(results(turbine(8, found=40, flap_level=-20), 0, 40)[21:]) > 0.95


def test_an_unseen_turbine_is_scored_once_its_baseline_is_known_and_a_known_one_at_once():
    assert [len(result.evidence) for result in results(turbine(7), 5, 17)] == [0] * 10 + [12] * 2
    assert len(results(turbine(1), 5, 6)[0].evidence) == 12


def test_a_result_names_the_signals_that_the_crack_moved():
    sound, cracked = (results(fleet()[0], day, day + 1)[0] for day in (20, 85))
    assert sound.details.schema == cracked.details.schema == DETAILS
    assert not sound.notes
    assert cracked.notes["Blades"] in ("it weighed flap and edge most", "it weighed edge and flap most")
    departures = dict(cracked.details.select("feature", "departure").iter_rows())
    assert departures["flap"] > 3 > -3 > departures["edge"]
    assert departures["firmware"] is None


@pytest.mark.parametrize(("missing", "rows"), [(["oil"], 12), (["oil", "flap"], 0), (["wind"], 0)])
def test_it_scores_only_with_the_conditions_and_most_signals(missing, rows):
    one = turbine(1)
    for name in missing:
        one.signals[name][:] = np.nan
    assert len(results(one, 20, 21)[0].evidence) == rows


def test_it_says_what_it_lacks():
    def missing_inputs(model, signals=("flap",), kind="failure"):
        return " ".join(model.missing_inputs(Inventory(1, frozenset(signals), 0, records((5, "blades", kind)))))

    assert not missing_inputs(tiny())
    assert "a blade component" in missing_inputs(tiny(fleet_yaml({})))
    assert '"Rotor"' in missing_inputs(tiny(component="Rotor"))
    assert "recorded failures of Blades" in missing_inputs(tiny(), kind="service")
    assert "signals.other" in missing_inputs(tiny(), signals=["power"])
    with pytest.raises(CannotTrain, match="just before a recorded failure"):
        fit_in_memory(tiny(), fleet()[1:], [])
    with pytest.raises(CannotTrain, match="that the records cover"):
        fit_in_memory(tiny(fleet_yaml(covers=["2020-01-01", "2020-12-31"])), fleet(), [])


@pytest.mark.parametrize("settings", [{"heads": 3}, {"cracked_for": "60d"}])
def test_settings_that_do_not_fit_together_are_refused(settings):
    with pytest.raises(ValidationError, match="must be"):
        GatedFusionSettings(**settings)


def test_the_paper_preset_trains_and_scores_raw_rows_on_a_fleet_without_codes():
    settings = GatedFusionSettings(preset="paper", epochs=1, steps=2, limit=1e-9)
    fitted = fit_in_memory(GatedFusion(settings, fleet_yaml(categorical=())), fleet(), [])
    result = score_day(fitted, turbine(7), START.date(), None)
    assert len(result.evidence) == 24
    assert result.evidence["value"].is_between(0, 1).all()
    assert set(result.details["feature"]) == set(CONFIG.measurements)
