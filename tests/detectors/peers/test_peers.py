"""`peers` on made-up daily means, in which each sensor is a known function of the load and the air."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from windray import tables
from windray.config import DAY, Config
from windray.detectors.interface import Case, Day
from windray.detectors.peers import Peers
from windray.detectors.peers.normal import learn
from windray.detectors.peers.settings import PeersSettings
from windray.features.summaries import CONDITIONS, DAILY_MEANS, READINGS, Summaries
from windray.features.turbine import midnight

START, TRAINED, DAYS = date(2025, 1, 1), 40, 70
PHASES = ["phase1_temp", "phase2_temp", "phase3_temp"]
SENSORS = ["bearing_temp", "oil_pressure", *PHASES]


class Farm:
    def __init__(self, turbines=5, seed=0, air=True, summer=0):
        self.config = Config.model_validate(
            {
                "workspace": "workspace",
                "sources": {"scada": {"path": "scada.csv", "turbine": "unit", "time": "time"}},
                "signals": {"power": "kw", "wind_speed": "wind"} | ({"ambient_temperature": "air"} if air else {}),
                "components": {"BEARING": SENSORS[:2], "GENERATOR": PHASES},
            }
        )
        random, self.names = np.random.default_rng(seed), [f"T{at}" for at in range(turbines)]
        load = np.tile(random.uniform(0.55, 0.95, DAYS), (turbines, 1))
        weather = np.tile(random.normal(5, 3, DAYS) + summer * (np.arange(DAYS) >= TRAINED), (turbines, 1))
        self.values = {name: 40 + 30 * load + 0.8 * weather + random.normal(0, 0.5, load.shape) for name in SENSORS}
        self.values |= {"kw": load} | ({"air": weather} if air else {})
        self.joins, self.leaves = dict.fromkeys(self.names, 0), dict.fromkeys(self.names, DAYS)

    def means(self):
        rows = [
            ("default", turbine, START + day * DAY, READINGS, name, values[row, day])
            for name, values in self.values.items()
            for row, turbine in enumerate(self.names)
            for day in range(self.joins[turbine], self.leaves[turbine])
        ]
        columns = ["farm", "turbine", "day", "model", "subject", "level"]
        return tables.conform(pl.DataFrame(rows, columns, orient="row"), DAILY_MEANS)

    def findings(self, records=(), called_normal=None, restart=None, opened=None, before=None):
        """By day, the findings by turbine and component.

        On the day `restart`, a warm-up of 20 days has rebuilt the state, which was `before` until then.
        """
        means, self.peers = self.means(), Peers(PeersSettings(), self.config)
        records = pl.DataFrame(list(records), tables.MAINTENANCE, orient="row")
        training = means.filter(pl.col("day") < START + TRAINED * DAY)
        self.peers.learned = learn(training, records, self.config, self.peers.settings)
        self.state, self.states, found = None, {}, {}
        for at in range(restart - 20 if restart else TRAINED, DAYS):
            today, warm_up = START + at * DAY, at < (restart or 0)
            names = [name for name in self.names if self.joins[name] <= at < self.leaves[name]]
            evidence = Summaries(means.filter(day=today), CONDITIONS.to_frame())
            day = Day(today, "default", names, midnight(today + DAY), warm_up, None, evidence, None, records, None)
            if called_normal and at >= called_normal:
                day.called_normal = {("T0", "BEARING"): START + called_normal * DAY}
            day.state, day.opened = self.state, {} if warm_up else opened or {}
            day.before_warm_up = before if at == restart else None
            found[at] = {(one.turbine, one.component): one for one in self.peers.detect(day)}
            self.state = self.states[at] = day.state
        return found


def listed(found):
    return {place for day in found.values() for place, one in day.items() if one.is_news}


def bearing(found, day=DAYS - 1):
    return found[day]["T0", "BEARING"]


@pytest.mark.parametrize(("turbines", "air"), [(5, True), (5, False), (1, True), (1, False)])
def test_a_season_that_training_never_saw_lists_nothing(turbines, air):
    assert not listed(Farm(turbines, air=air, summer=20).findings())


@pytest.mark.parametrize("turbines", [2, 5])
def test_a_part_that_was_already_hot_in_training_is_chronic_and_opens_no_alert(turbines):
    farm = Farm(turbines)
    farm.values["bearing_temp"][0] += 12
    found = farm.findings()
    one = bearing(found)
    assert listed(found) == {("T0", "BEARING")}
    assert (one.chronic, one.notable, one.alert, one.probability) == (True, False, False, None)
    assert (one.signal, one.unit, one.since) == ("bearing_temp", "°C", START)
    assert one.value - one.normal == pytest.approx(12, abs=1)


@pytest.mark.parametrize(("turbines", "air"), [(2, True), (2, False), (5, True), (5, False)])
def test_a_new_turbine_far_above_its_type_alerts_on_its_second_loaded_day(turbines, air):
    farm = Farm(turbines, air=air)
    farm.joins["T0"] = 50
    farm.values["bearing_temp"][0] += 20
    assert bearing(farm.findings(), 51).alert


def test_a_larger_difference_never_ranks_lower():
    for seed in range(8):
        random = np.random.default_rng(seed)
        turbines, sensor = int(random.integers(1, 7)), ["bearing_temp", "phase2_temp"][seed % 2]
        first, air, ranks = int(random.integers(TRAINED, 55)), bool(seed % 3), []
        for size in np.sort(random.uniform(0, 45, 4)):
            farm = Farm(turbines, seed, air)
            farm.values[sensor][0, first:] += size
            one = farm.findings()[DAYS - 1]["T0", "GENERATOR" if seed % 2 else "BEARING"]
            ranks.append((one.alert, one.chronic, one.score))
        assert (np.diff(np.array(ranks, float), axis=0) >= 0).all(), seed


def test_a_fault_that_all_neighbours_share_is_not_taken_for_weather():
    farm = Farm()
    farm.values["bearing_temp"][:, 50:] += 20
    last = farm.findings()[DAYS - 1]
    assert all(last[name, "BEARING"].alert for name in farm.names)


def test_phases_are_judged_against_the_spread_of_their_type():
    farm = Farm()
    farm.values["phase1_temp"][0] -= 9
    assert "phases lie 9 °C apart" in farm.findings()[DAYS - 1]["T0", "GENERATOR"].reason
    farm.values["phase1_temp"][1:] -= 9
    assert not listed(farm.findings())


def test_a_difference_that_grows_alerts_before_it_is_extreme():
    farm = Farm()
    farm.values["bearing_temp"][0, 50:] += 14
    one = bearing(farm.findings())
    assert (one.alert, one.score < 1, "has grown by" in one.reason) == (True, True, True)


def test_a_calm_judges_nothing_and_only_loaded_days_clear_a_part():
    farm = Farm()
    farm.values["bearing_temp"][0, :50] += 20
    farm.values["kw"][:, 50:65] = 0.1
    found = farm.findings()
    assert (bearing(found, 64).judged, bearing(found, 64).chronic) == (False, True)
    assert (bearing(found, 66).judged, bearing(found, 66).chronic) == (True, False)


@pytest.mark.parametrize("restart", [None, 60])
def test_a_level_that_is_called_normal_is_so_but_a_further_rise_is_not(restart):
    farm = Farm()
    farm.values["bearing_temp"][0] += 20
    assert not bearing(farm.findings(called_normal=45, restart=restart)).is_news
    farm.values["bearing_temp"][0, 52:] += 20
    assert bearing(farm.findings(called_normal=45, restart=restart)).alert


@pytest.mark.parametrize(("then", "now", "alert"), [(20, 40, True), (40, 40, False), (40, 25, False)])
def test_a_retraining_keeps_the_level_that_was_called_normal_before_its_warm_up(then, now, alert):
    farm = Farm()
    farm.values["bearing_temp"][0] += np.where(np.arange(DAYS) < 44, then, now)
    farm.values["bearing_temp"][0, 44:56] -= (now - 12) * (then == now)  # a mild spell, as the warm-up begins
    farm.findings(called_normal=42)
    found = farm.findings(called_normal=42, restart=69, before=farm.states[68])
    assert bearing(found).alert == alert


@pytest.mark.parametrize(("kind", "first", "last"), [("alert", 10, 39), ("alert", 10, None), ("failure", 39, 39)])
def test_days_in_alert_and_before_a_failure_are_not_learned(kind, first, last):
    farm = Farm(1)
    farm.values["bearing_temp"][0, 10:] += 20
    record = (
        "default",
        "T0",
        midnight(START + first * DAY),
        last and midnight(START + last * DAY),
        "BEARING",
        None,
        kind,
    )
    assert not bearing(farm.findings()).alert
    assert bearing(farm.findings([record])).alert


def test_a_retired_turbine_leaves_the_others_watched():
    farm = Farm()
    farm.values["bearing_temp"][1] += 20
    farm.leaves["T0"] = 50
    assert farm.findings()[50]["T1", "BEARING"].alert


@pytest.mark.parametrize(("degrees", "alert"), [(14, True), (9, False)])
def test_an_old_alert_lasts_down_to_70_percent_of_its_threshold_after_a_retraining_too(degrees, alert):
    farm = Farm()
    farm.values["bearing_temp"][0] += degrees  # it opened at 16
    assert bearing(farm.findings(restart=60, opened={("T0", "BEARING"): START})).alert == alert


def test_a_retraining_in_a_long_calm_does_not_clear_an_old_alert_on_the_phases():
    farm = Farm()
    farm.values["phase1_temp"][0] -= 30
    farm.values["kw"][:, TRAINED:] = 0.4  # enough for a temperature, but not for a spread
    found = farm.findings(restart=60, opened={("T0", "GENERATOR"): START})[60]
    assert (found["T0", "GENERATOR"].judged, found["T1", "GENERATOR"].judged) == (False, True)


def test_only_temperatures_are_compared():
    farm = Farm()
    farm.values["oil_pressure"][0] += 50
    assert not listed(farm.findings())


def test_its_chart_shows_the_difference_beside_the_neighbours():
    farm = Farm()
    farm.values["bearing_temp"][0] += 12
    finding = vars(bearing(farm.findings()))
    (chart,) = farm.peers.charts(Case("T0", "BEARING", START + (DAYS - 1) * DAY, [finding], None, farm.state, None))
    assert chart.lines["this turbine"][-1] == pytest.approx(12, abs=1)
    assert chart.neighbours.width == 4
