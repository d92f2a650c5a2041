from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.detectors.drift.nights import calibrate
from tests.detectors.drift.test_sensor_findings import CONFIG, FIRST, TRAINED, TURBINES, Farm, day
from windray import tables
from windray.config import Config
from windray.detectors.drift.calibration import Scales
from windray.detectors.drift.estimation import CalibrationDays, Estimator
from windray.detectors.drift.history import Channel
from windray.detectors.drift.offsets import measure_offsets
from windray.detectors.drift.risk_features import Pooling, membership
from windray.detectors.drift.settings import DriftSettings
from windray.detectors.drift.training import farm_batches, remarks
from windray.features.planted_faults import PlantedFault
from windray.features.summaries import Summaries
from windray.features.turbine import midnight

NO_RECORDS = tables.MAINTENANCE.to_frame()
RECORDING = Config(
    workspace="unused",
    sources={
        "scada": CONFIG.sources.scada,
        "maintenance": {"path": "unused", "turbine": "T", "start": "t", "component": "c"},
    },
    signals=CONFIG.signals,
    components=CONFIG.components,
)


def test_a_fleet_is_calibrated_on_whole_farms_and_first_on_those_with_failures():
    sizes = {"A": 3, "B": 4, "C": 2, "D": 7}
    fleet = [tables.TurbineId(farm, str(number)) for farm, size in sizes.items() for number in range(size)]
    records = pl.DataFrame([("B", "0", midnight(FIRST), None, None, None, "failure")], tables.MAINTENANCE, orient="row")
    batches = farm_batches(fleet, records, CONFIG, DriftSettings(calibration_turbines=5))
    assert sorted(one for batch in batches for one in batch) == fleet
    assert max(map(len, batches)) == 5
    assert batches[0][0].farm == "B"
    assert [sum(farm in dict(batch) for batch in batches) for farm in sizes] == [1, 1, 1, 2]


def test_fitted_days_are_widened_as_far_as_the_model_errs_more_on_held_out_ones():
    def widening(fitted_error):
        farm = Farm()
        farm.actual[..., :43] += (fitted_error - 1) * (farm.actual - farm.expected)[..., :43]
        days = CalibrationDays(farm.summaries(), day(14), day(43), day(72))
        settings = DriftSettings(optimism_prior_days=0)
        found = Estimator(days, NO_RECORDS, CONFIG, ["nbm"], settings)
        return np.nanmedian(found.as_unseen.z_scores[20] / found.trace.z_scores[20])

    assert widening(1) == pytest.approx(1, abs=0.2)
    assert widening(0.3) > 1.5


def test_without_any_record_a_model_earns_a_weight_only_by_what_it_adds_on_planted_faults():
    def with_two_more(farm):
        """`sharp` has a tenth of the first model's noise, and `deaf` has nothing but noise."""
        found, clean = farm.summaries(), Farm().summaries().means.filter(model="nbm")["level"]
        own = found.means.filter(model="nbm")
        sharp = own.with_columns(model=pl.lit("sharp"), level=pl.col("level") - clean + 0.1 * clean.reverse())
        deaf = own.with_columns(model=pl.lit("deaf"), level=clean.shuffle(seed=0))
        return Summaries(pl.concat([found.means, sharp, deaf]), found.conditions)

    planted = []
    for sensor, component in ((0, "GEARBOX"), (2, "GENERATOR")):
        for rows in ((0, 1), (2, 3)):
            farm, start, days = Farm(), midnight(day(TRAINED)), timedelta(24)
            for row in rows:
                farm.ramp(row, [sensor], 2)
            faults = [PlantedFault(TURBINES[row], component, (), start, 2, duration=days) for row in rows]
            planted.append((faults, with_two_more(farm)))
    days = CalibrationDays(with_two_more(Farm()), day(14), day(14), day(72), planted)
    found = calibrate(days, NO_RECORDS, CONFIG, ["nbm", "deaf", "sharp"])
    weights = found.risk_models["GEARBOX"].weights
    assert weights["deaf"] == (0, 0)
    assert weights["sharp"][0] > 0
    assert any(said.startswith("No weight") and said.endswith("deaf.") for said in remarks(found))


def test_a_farm_outside_the_sample_gets_the_offsets_that_calibration_would_have_given_it():
    farm = Farm()
    farm.actual[2, 0] += 3
    scales, span = farm.calibration().scales, (day(TRAINED - 28), day(TRAINED - 1))
    offsets = measure_offsets(farm.summaries(), span, NO_RECORDS, CONFIG, scales)
    np.testing.assert_equal(offsets, scales.offsets)
    assert offsets[TURBINES[2].key][scales.channels.index(("nbm", "Oil", True))] == pytest.approx(3, abs=0.3)


def test_recorded_failures_that_follow_the_evidence_raise_its_probability():
    def calibration(failed):
        farm = Farm()
        for row in range(5):
            farm.actual[row, [0, 2], 16 + 5 * row : 24 + 5 * row] += 5
        records = [
            (*TURBINES[row], *[midnight(day(24 + 5 * row))] * 2, component, None, "failure")
            for row in range(5)
            for component in failed
        ]
        days = CalibrationDays(farm.summaries(), day(14), day(14), day(72))
        return calibrate(days, pl.DataFrame(records, tables.MAINTENANCE, orient="row"), RECORDING, ["nbm"])

    few, enough = (calibration(failed).risk_models["GEARBOX"] for failed in (["GEARBOX"], ["GEARBOX", "GENERATOR"]))
    assert (few.calibrated, enough.calibrated) == (False, True)
    assert enough.slope * enough.weights["nbm"][0] > few.slope * few.weights["nbm"][0]


def test_a_further_models_residual_counts_only_as_far_as_the_first_models():
    channels = [Channel(model, "Oil", True) for model in ("nbm", "mstfan")]
    scales = Scales(
        settings=DriftSettings(),
        channels=channels,
        spreads=[1, 1],
        sigmas=[(1, 1)] * 2,
        offsets={},
        offsets_from=FIRST,
    )
    z_scores = np.array([[[0, 0], [9, 0]], [[4, 0], [9, 0]], [[4, 0], [2.5, 0]]], float)
    features = Pooling(scales, membership(channels, CONFIG)).features(z_scores, z_scores**0)
    assert features[:, 0, 1, 0] == pytest.approx(np.arcsinh([0, 2, 1]))
