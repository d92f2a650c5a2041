"""Every built-in detector keeps the contract, and each of its rules can fail."""

import pkgutil
import threading

import polars as pl
import pytest

import windray
from windray.detectors.registry import BUILT_IN
from windray.testing import check_detector

OIL = pl.col("Gear_Oil_Temp_Avg")


SECTIONS = {"drift": {"models": {"nbm": {"preset": "tiny"}}}, "outages": {"outages": {}, "alerts": {"horizon": "3d"}}}
SECTIONS["peers"] = {"plant": lambda turbine, rows: rows.with_columns(OIL + 20 * (turbine == "T04"))}
FINDS = {
    "quality": {("T02", "GEARBOX", "data")},
    "limits": {("T01", "GEARBOX", "fault")},
    "drift": {("T01", "GEARBOX", "fault")},
    "peers": {("T04", "GEARBOX", "fault")},
    "performance": {("T01", "performance", "loss")},
}


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_detector_keeps_the_contract_and_finds_what_is_its_to_find(name):
    found = check_detector(pkgutil.resolve_name(BUILT_IN[name]), **SECTIONS.get(name, {}))
    assert FINDS.get(name, set()) <= set(found.select("turbine", "component", "kind").rows())


class Peaks(windray.Detector):
    def summarise(self, rows):
        return rows.group_by(date=pl.col("time").dt.date()).agg(peak=OIL.max())

    def detect(self, day):
        for turbine, peak in day.summaries.select("turbine", "peak").rows():
            yield windray.Finding(turbine=turbine, reason="Its peak", value=self.value(peak))

    def value(self, peak):
        return peak


class LooksAhead(Peaks):
    def summarise(self, rows):
        return super().summarise(rows).with_columns(pl.col("peak") - pl.col("peak").mean())


class RemembersOnItself(Peaks):
    calls = 0

    def value(self, peak):
        self.calls += 1
        return self.calls


class NeedsItsSensor(Peaks):
    def summarise(self, rows):
        return rows.group_by(date=pl.col("time").dt.date()).agg(peak=OIL.max(), rows=pl.len())

    def value(self, peak):
        return peak + 1


class AlwaysFails(Peaks):
    def value(self, peak):
        raise KeyError(peak)


class KnowsOnlyItsTrainingTurbines(Peaks):
    def fit(self, training):
        return dict(training.summaries().select("turbine", "peak").rows())

    def detect(self, day):
        for turbine in day.summaries["turbine"]:
            yield windray.Finding(turbine=turbine, normal=self.learned[turbine])


class CannotLearn(Peaks):
    def fit(self, training):
        return object()


class HoldsALock(Peaks):
    def __init__(self, settings, config):
        super().__init__(settings, config)
        self.lock = threading.Lock()


class CannotDraw(Peaks):
    def charts(self, case):
        raise KeyError("peak")


@pytest.mark.parametrize(
    ("detector", "rule"),
    [
        (LooksAhead, "a range equals its nights"),
        (RemembersOnItself, "a range equals its nights"),
        (NeedsItsSensor, "it copes with a dead sensor"),
        (AlwaysFails, "it scores an ordinary day"),
        (KnowsOnlyItsTrainingTurbines, "it copes with .* a turbine that training did not see.*T05"),
        (CannotLearn, "it trains"),
        (HoldsALock, "it can be copied to a worker"),
        (CannotDraw, "it draws its charts"),
    ],
)
def test_a_broken_rule_is_named(detector, rule):
    with pytest.raises(AssertionError, match=f"Broken rule: {rule}"):
        check_detector(detector)


class Boiling(Peaks):
    def detect(self, day):
        for turbine in day.summaries.filter(pl.col("peak") > 120)["turbine"]:
            yield windray.Finding(turbine=turbine, reason="Boiling")


def test_a_condition_of_ones_own_can_be_planted():
    def plant(turbine, rows):
        return rows.with_columns(pl.col("Gear_Oil_Temp_Avg") + 80 * (turbine == "T04"))

    assert set(check_detector(Boiling, plant=plant)["turbine"]) == {"T04"}


class OwnSignal(windray.Detector):
    needs = ("Trafo_Temp", "Grid_Power_Avg")

    def summarise(self, rows):
        return rows.group_by(date=pl.col("time").dt.date()).agg(pl.mean("Trafo_Temp"))

    def detect(self, day):
        excess = pl.col("Trafo_Temp") - pl.median("Trafo_Temp")
        for turbine in day.summaries.filter(excess > 15)["turbine"]:
            yield windray.Finding(turbine=turbine, reason="Hot")


def test_a_signal_that_the_simulator_lacks_is_supplied_and_warms_on_t01():
    assert set(check_detector(OwnSignal)["turbine"]) == {"T01"}
