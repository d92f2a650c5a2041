"""The form on events, on logs in which a warning may come some hours before a pitch stop."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
import torch
from polars.testing import assert_frame_equal

from windray import tables
from windray.config import DAY, Config, parse_section
from windray.errors import CannotTrain
from windray.features.turbine import Mode, Turbine, instant, known_at
from windray.models.serialising import from_files, to_files
from windray.models.t2v_lstm.events.model import EventForm
from windray.models.t2v_lstm.model import T2vLstm
from windray.models.t2v_lstm.rows.model import RowForm
from windray.models.t2v_lstm.settings import T2vLstmSettings
from windray.simulate import fleet_config
from windray.testing.in_memory import fit_in_memory, score_day, score_days
from windray.training.loop import Training

START, HOUR, DAYS = datetime(2025, 1, 1, tzinfo=UTC), timedelta(hours=1), 300
GIVEN = {
    "workspace": "w",
    "sources": {"alarms": {"path": "a", "turbine": "t", "start": "s", "end": "e", "code": "c"}},
    "outages": {"routine_codes": "standby"},
    "components": {"PITCH": {"alarm_codes": "pitch"}},
}
CONFIG = parse_section(Config, GIVEN, "test")


def model(**settings):
    return T2vLstm(T2vLstmSettings(**{"preset": "tiny", "horizons": ["1h", "1d", "3d"]} | settings), CONFIG)


def turbine(alarms, days=DAYS):
    """An alarm is its hour and its code, and lasts five minutes."""
    rows = [{"start": START + hour * HOUR, "code": code} for hour, code in sorted(alarms)]
    log = pl.DataFrame(rows, tables.ALARMS).with_columns(
        farm=pl.lit("F"), turbine=pl.lit("T"), end=pl.col("start") + HOUR / 12
    )
    modes = np.full(24 * days, Mode.MISSING)
    return Turbine(tables.TurbineId("F", "T"), START, HOUR, modes, {}, {}, {}, log, tables.MAINTENANCE.to_frame())


def warned(seed):
    """Every few days or weeks there is a harmless alarm, or a warning that a pitch stop follows 20 hours later."""
    rng = np.random.default_rng(seed)
    hours = np.cumsum(rng.uniform(50, 120, 60) + 400 * (np.arange(60) % 15 == 5))
    codes = rng.choice(["warning", "harmless"], len(hours))
    stops = [(hour + 20, "pitch") for hour in hours[codes == "warning"]]
    return turbine([*zip(hours, codes.tolist(), strict=True), *stops])


@cache
def trained():
    torch.set_num_threads(1)
    return fit_in_memory(model(), [warned(0), warned(1)], [warned(2)])


def pitch_chances(fitted, alarms, hour):
    forecast = fitted.model.forecast(fitted, turbine(alarms).alarms, np.array([instant(START + hour * HOUR)]))
    return forecast[0, fitted.learned.kinds.index("PITCH")]


def test_auto_is_events_where_the_config_says_what_a_stop_is_and_the_paper_preset_is_rows():
    assert isinstance(model(), EventForm)
    assert isinstance(model(preset="paper"), RowForm)
    assert isinstance(T2vLstm(T2vLstmSettings(), fleet_config(10).model_copy(update={"outages": None})), RowForm)


def test_a_warning_raises_the_chance_of_a_stop_by_the_right_horizon():
    warning, harmless = (pitch_chances(trained(), [(400, code)], 403) for code in ("warning", "harmless"))
    assert warning[0] < 0.2
    assert warning[1] > 0.6
    assert harmless[1] < 0.2
    assert not trained().learned.switched_off[1]


def test_where_the_held_out_days_contradict_it_it_gives_the_baseline_and_says_so():
    fitted, held_out = trained(), warned(2)
    swapped = held_out.alarms.with_columns(pl.col("code").replace({"warning": "harmless", "harmless": "warning"}))
    learned = fitted.model.finish(fitted, [], [fitted.model.extract(replace(held_out, alarms=swapped), {})])
    assert "does not beat the recency baseline at 1h, 1d, 3d. There it is switched off" in learned.remarks[-1]
    warning, harmless = (
        pitch_chances(replace(fitted, learned=learned), [(400, code)], 403) for code in ("warning", "harmless")
    )
    assert warning.tolist() == harmless.tolist()


def test_the_baseline_is_the_rate_of_stops_after_the_same_quiet():
    forecaster = model(every="1h", horizons=["1h"], quiet_spans=["6h"])
    pairs = [(24 * day + hour, "pitch") for day in range(DAYS) for hour in (0.5, 3.5)]
    learned = forecaster.prepare([forecaster.extract(turbine(pairs), {})])
    hazards = torch.from_numpy(learned.recency[learned.kinds.index("PITCH"), :, 0]).sigmoid()
    assert hazards.tolist() == pytest.approx([1 / 9, 1 / 15], rel=0.02)  # 9 hours a day lie within 6 of a stop


def test_a_stop_past_the_end_of_the_log_is_unknown_and_not_absent():
    forecaster = model()
    examples = forecaster.extract(turbine([(hour, "standby") for hour in range(24 * 30)], days=30), {})
    at_risk = forecaster.batch(examples, trained().learned)["at_risk"][:, 0]
    assert at_risk[[0, -5, -1]].tolist() == [[1, 1, 1], [1, 1, 0], [1, 0, 0]]


def test_quiet_weeks_are_learned_from_until_the_feed_counts_as_dead():
    hourly = [(hour, "standby") for hour in range(24 * 20)]
    watched = model().extract(turbine(hourly, days=100), {})["watched"]
    assert 100 - watched.min() / 24 == pytest.approx(20 + 30, abs=0.3)


def test_forecasts_over_a_whole_log_equal_those_from_what_was_known_at_each_moment():
    fitted, alarms = trained(), warned(3).alarms
    moments = [start + HOUR / 30 for start in alarms["start"][10:20]]  # while an alarm stands
    whole = fitted.model.forecast(fitted, alarms, np.array([*map(instant, moments)]))
    alone = [fitted.model.forecast(fitted, known_at(alarms, one), np.array([instant(one)])) for one in moments]
    np.testing.assert_allclose(whole, np.concatenate(alone), atol=1e-5)


def test_stored_and_loaded_it_flags_the_evening_of_a_warning_and_no_silent_day():
    fitted = from_files(model(), to_files(trained()), {})
    result = score_day(fitted, turbine([(24 * 20 + 21, "warning")]), (START + 20 * DAY).date(), None)
    assert result.evidence.filter("flagged", subject="PITCH")["horizon_minutes"].to_list() == [1440, 4320]
    assert "chance of a stop within 72 hours" in result.notes["PITCH"]
    silent = score_day(fitted, turbine([]), (START + 20 * DAY).date(), None).evidence
    assert not silent.filter(subject="PITCH", horizon_minutes=1440)["flagged"].item()


def test_a_range_gives_what_its_nights_give():
    fitted, unseen, days = trained(), warned(3), [(START + number * DAY).date() for number in range(50, 60)]
    for day, found in zip(days, score_days(fitted, unseen, days[0], days[-1], None), strict=True):
        assert_frame_equal(found.evidence, score_day(fitted, unseen, day, None).evidence, check_exact=True)


def test_it_says_so_where_stops_are_too_rare():
    with pytest.raises(CannotTrain, match="no kind begins 20 times"):
        fit_in_memory(model(), [warned(0).as_of(START + 30 * DAY)], [])


def test_it_trains_in_bfloat16(monkeypatch):
    monkeypatch.setattr(Training, "_precision", lambda self: torch.autocast("cpu", torch.bfloat16))
    training = Training(model(epochs=2, steps=15), trained().learned, seed=0)
    first, second = training.epochs([model().extract(warned(0), {})], [])
    assert second.loss < first.loss
