"""A user's own detector, from a file beside the config to the register, the pages and a message."""

import subprocess
import sys
from datetime import timedelta

import polars as pl
import pytest

import windray
from tests.fleets import LAST, UNTIL, amend, change_scada, copy_of
from tests.servers import ROOT
from windray.config import load_config
from windray.detectors.drift import DriftSettings
from windray.detectors.registry import Lineup, stored
from windray.web.app import create_app
from windray.web.guards import Access

HOT_OIL = """
import polars as pl
import windray

class HotOil(windray.Detector):
    def summarise(self, rows: pl.DataFrame) -> pl.DataFrame:           # one turbine's rows, with `time`
        return rows.group_by(date=pl.col("time").dt.date()).agg(peak=pl.col("Gear_Oil_Temp_Avg").max())

    def detect(self, day):                                             # day.summaries: a row a turbine of one farm
        for turbine, peak in day.summaries.select("turbine", "peak").rows():
            if peak > 70:
                yield windray.Finding(turbine=turbine, component="GEARBOX", alert=True, reason=f"Oil reached {peak:.0f} °C.")
"""  # noqa: E501
OTHERS = """
class Tunable(HotOil):
    class Settings(windray.DetectorSettings):
        component: str = "gearbox"
        fails_from: str = "9999"

    def detect(self, day):
        if str(day.date) >= self.settings.fails_from:
            raise RuntimeError("out of order")
        for one in super().detect(day):
            yield windray.Finding(turbine=one.turbine, component=self.settings.component, alert=True, reason="Hot")

class Learner(HotOil):
    def fit(self, training):
        return {"highest": training.summaries()["peak"].max()}

    def detect(self, day):
        days = 1 + (0 if day.state is None else day.state.item())
        day.state = pl.DataFrame({"days": [days]})
        yield windray.Finding(turbine=day.turbines[0], reason="Counting", value=days, normal=self.learned["highest"])

class Recalls(HotOil):
    def detect(self, day):
        yield windray.Finding(turbine=day.turbines[0], reason="Counting", value=day.history["date"].n_unique())

class Mean(HotOil):
    def detect(self, day):
        yield windray.Finding(turbine=day.turbines[0], reason="Counting", value=day.history["peak"].mean())

class Counts(windray.Detector):
    def detect(self, day):
        day.state = pl.DataFrame({"days": [1 + (0 if day.state is None else day.state.item())]})
        yield windray.Finding(turbine=day.turbines[0], reason="Counting", value=day.state.item())

class Needy(HotOil):
    needs = ["Vibration"]

class BadSummary(HotOil):
    def summarise(self, rows):
        return rows

class BadTurbine(windray.Detector):
    def detect(self, day):
        yield windray.Finding(turbine="T99", reason="Who?")

class BadState(windray.Detector):
    def detect(self, day):
        day.state = {"days": 1}

class Exits(windray.Detector):
    def detect(self, day):
        raise SystemExit(0)

class BadChart(HotOil):
    def charts(self, case):
        yield windray.Chart("Title", "Caption", pl.DataFrame({"x": [object()], "y": [object()]}))
"""
OIL, DAY = pl.col("Gear_Oil_Temp_Avg"), pl.col("Timestamp").dt.date()
HOT = UNTIL + timedelta(2)


@pytest.fixture
def config(trained_fleet, tmp_path, monkeypatch, short_warm_up):
    """The oil stays at 65 °C or less, but that of North/T03 reaches 78 on one day."""
    config = copy_of(trained_fleet, tmp_path / "fleet")
    (config.parent / "my_checks.py").write_text(HOT_OIL + OTHERS)
    for unit in ("T01", "T02", "T03", "T04"):
        noon = (DAY == HOT) & pl.col("Timestamp").dt.hour().is_between(11, 12) & (unit == "T03")
        change_scada(
            config, unit, pl.when(noon).then(78).otherwise(OIL.clip(upper_bound=65)).alias(OIL.meta.output_name())
        )
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield config
    sys.modules.pop("my_checks", None)


def fleet_with(config, *names, **sections):
    """Without `limits`, which would alert on the hot oil too."""
    detectors = {f"my_checks:{name}": own for name, own in names} | {"limits": False}
    return windray.Fleet(amend(config, detectors=detectors, **sections))


def open_days(fleet, component="GEARBOX"):
    return fleet.scores(farm="North", turbine="T03").filter("alert", component=component)["date"].to_list()


@pytest.mark.parametrize("engine_name", ["local", pytest.param("ray", marks=pytest.mark.ray)])
def test_a_finding_reaches_the_register_the_pages_and_a_message(config, hook, cli, engine_name):
    (config.parent / "my_checks.py").write_text(HOT_OIL)
    amend(config, detectors={"my_checks:HotOil": {}}, notify=[{"url": hook.url}], compute={"engine": engine_name})
    assert "Oil reached 78 °C." in cli("score", "-c", config, "--from", UNTIL, "--to", HOT)
    fleet = windray.Fleet(config)
    found = fleet.findings().filter(detector="my_checks:HotOil")
    assert found.select("farm", "turbine", "date", "component", "alert").rows() == [
        ("North", "T03", HOT, "GEARBOX", True)
    ]
    alert = fleet.alerts(turbine="T03").row(0, named=True)
    assert (alert["component"], alert["state"], alert["opened"]) == ("GEARBOX", "open", HOT)
    (message,) = hook.messages
    assert "Oil reached 78 °C." in message["message"]
    pages = create_app(fleet, Access()).test_client()
    for address in ("/", f"/alerts/{alert['alert_id']}", "/turbine?farm=North&turbine=T03"):
        assert "Oil reached 78 °C." in pages.get(address).text, address
    for page in (pages.get(f"/alerts/{alert['alert_id']}").text, (config.parent / fleet.report()).read_text()):
        assert "peak: against its neighbours" in page


def test_its_alert_closes_after_three_quiet_days_and_may_be_on_a_component_of_its_own(config):
    fleet = fleet_with(config, ("Tunable", {"component": "OIL_COOLER"}))
    assert fleet.score(UNTIL, LAST).status == 0
    assert open_days(fleet, "OIL_COOLER") == [HOT + timedelta(n) for n in range(3)]
    assert len(fleet.scores().filter(component="OIL_COOLER")) == 3


def test_its_chart_stays_on_quiet_days_and_its_closed_alert_is_shown_by_a_day_with_a_finding(config):
    fleet = fleet_with(config, ("HotOil", {}))
    fleet.score(UNTIL, HOT + timedelta(2))
    pages, address = create_app(fleet, Access()).test_client(), f"/alerts/{fleet.alerts(turbine='T03')['alert_id'][0]}"
    assert "peak: against its neighbours" in pages.get(address).text
    fleet.score(HOT + timedelta(3), LAST)
    assert f"At its highest chance, on {HOT.day} " in pages.get(address).text


def test_a_day_without_its_sensor_is_no_quiet_day_and_no_error(config):
    change_scada(config, "T03", pl.when(~DAY.is_between(HOT + timedelta(1), HOT + timedelta(2))).then(OIL))
    fleet = fleet_with(config, ("Tunable", {"component": "OIL_COOLER"}))
    assert "my_checks:Tunable" not in fleet.score(UNTIL, LAST).failures
    assert open_days(fleet, "OIL_COOLER")[-1] == HOT + timedelta(4)


def test_its_alert_stays_open_while_it_fails_or_is_switched_off(config):
    fleet = fleet_with(config, ("Tunable", {"fails_from": str(HOT + timedelta(1))}))
    assert "out of order" in fleet.score(UNTIL, LAST - timedelta(4)).failures["my_checks:Tunable"]
    assert fleet_with(config).score(LAST - timedelta(3), LAST).status == 0
    assert open_days(fleet)[-1] == LAST
    assert "no longer runs" in fleet.alerts(turbine="T03")["reason"][0]


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("BadSummary", "one row a day"),
        ("BadTurbine", 'no turbine "T99"'),
        ("BadState", "day.state must be a polars frame"),
        ("Exits", "SystemExit"),
        ("Absent", "cannot be imported"),
    ],
)
def test_a_broken_detector_is_named_and_costs_only_itself(config, name, why):
    columns = ["turbine", "component", "probability", "alert", "status"]
    without = fleet_with(config).score(day=UNTIL).scores
    result = fleet_with(config, (name, {})).score(day=UNTIL)
    assert (result.status, list(result.failures)) == (3, [f"my_checks:{name}"])
    assert why in result.failures[f"my_checks:{name}"]
    assert result.scores[columns].equals(without[columns])


def test_a_chart_that_cannot_be_drawn_costs_only_itself(config):
    fleet = fleet_with(config, ("BadChart", {}))
    fleet.score(UNTIL, HOT)
    page = (config.parent / fleet.report()).read_text()
    assert "Oil reached 78 °C." in page
    assert "The charts of my_checks:BadChart are left out" in page


def test_one_that_learns_waits_for_training_and_then_keeps_its_state_from_night_to_night(config):
    fleet = fleet_with(config, ("Learner", {}), ("Needy", {}), models=[])
    warnings = " ".join(fleet.score(day=UNTIL).warnings)
    assert "my_checks:Learner is left out: it lacks training. Run `windray train --promote`" in warnings
    assert 'my_checks:Needy is left out: it lacks the signal "Vibration"' in warnings
    fleet.train(UNTIL, promote=True)
    for day in (UNTIL, UNTIL + timedelta(1)):
        fleet.score(day=day)
    found = fleet.findings(farm="South").filter(detector="my_checks:Learner")
    highest = fleet.readings(end=UNTIL - timedelta(1)).filter(OIL < 65)[OIL.meta.output_name()].max()
    assert (found["value"].diff()[1], found["normal"].unique().item()) == (1, highest)


@pytest.mark.parametrize(
    ("learned", "named"), [({("North", "T01"): 70.0}, "'North', 'T01'"), ({"T01": [UNTIL]}, "2025"), ({7: 1}, "7")]
)
def test_what_json_would_give_back_changed_is_not_stored(config, learned, named):
    detector = Lineup.of(load_config(amend(config, detectors={"my_checks:Learner": {}}))).ready["my_checks:Learner"]
    detector.learned = {"range": (0, 1.5), "none": None}
    assert b'{"range":[0,1.5],"none":null}' in stored(detector)
    detector.learned = learned
    with pytest.raises(windray.WindrayError, match=f"fit returned .*{named}.* `Learned`"):
        stored(detector)


def test_a_setting_that_waits_for_a_training_is_named(config):
    def warnings(**drift):
        return " ".join(windray.Fleet(amend(config, detectors={"drift": drift})).score(day=UNTIL).warnings)

    assert "detectors.drift.recent_days" in warnings(recent_days=9)
    assert "detectors.drift" not in warnings(recent_days=DriftSettings().recent_days)


@pytest.mark.parametrize(
    ("detectors", "message"),
    [
        ({"drfit": False}, 'there is no detector "drfit". Did you mean "drift"'),
        ({"my_checks:Tunable": {"compnent": "X"}}, 'detectors.my_checks:Tunable: unknown key "compnent". Did you mean'),
        ({"drift": {"recent_days": "many"}}, "detectors.drift.recent_days: this should be a valid integer"),
        (dict.fromkeys(("quality", "limits", "drift", "peers", "performance"), False), "No detector can run"),
    ],
)
def test_a_wrong_section_is_refused(config, cli, detectors, message):
    assert message in cli("score", "-c", amend(config, detectors=detectors), "--date", UNTIL, status=2)


def test_the_example_package_offers_a_detector_that_finds_a_turbine_that_keeps_restarting(config, tmp_path):
    source = copy_of(ROOT / "examples/plugins/pyproject.toml", tmp_path / "source").parent
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
        source,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    sys.path.append(str(tmp_path / "site"))
    trips = (DAY >= HOT) & (pl.col("Timestamp").dt.minute() < 10)
    change_scada(config, "T03", pl.when(trips).then(0).otherwise("Grid_Power_Avg").alias("Grid_Power_Avg"))
    fleet = windray.Fleet(amend(config, detectors={"restarts": {"days": 2}}, models=[]))
    fleet.train(UNTIL, promote=True)
    fleet.score(UNTIL, LAST)
    alerts = fleet.findings().filter("alert", detector="restarts")
    assert set(alerts["turbine"]) == {"T03"}
    assert HOT <= alerts["date"].min() <= HOT + timedelta(1)


def test_one_that_is_added_later_has_its_history_on_its_first_night(config):
    fleet_with(config, ("Counts", {})).score(day=UNTIL)
    fleet = fleet_with(config, ("Counts", {}), ("Recalls", {}))
    assert fleet.score(day=UNTIL + timedelta(1)).status == 0
    counted = fleet.findings(farm="North").filter(detector="my_checks:Counts")["value"]
    assert counted[1] == counted[0] + 1, "the others keep their state"
    days = windray.Fleet(config).findings(farm="North").filter(detector="my_checks:Recalls")["value"].item()
    assert days > 10


@pytest.mark.slow
def test_an_edited_summary_is_worked_out_anew_for_the_earlier_days(config):
    fleet_with(config, ("Mean", {})).score(day=UNTIL)
    (config.parent / "my_checks.py").write_text((HOT_OIL + OTHERS).replace(".max())", ".max() + 1000)"))
    del sys.modules["my_checks"]
    fleet = fleet_with(config, ("Mean", {}))
    fleet.score(day=UNTIL + timedelta(1))
    before, after = fleet.findings(farm="North").filter(detector="my_checks:Mean")["value"]
    assert after - before == pytest.approx(1000, abs=2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("def summarise", "def summarize", "HotOil.summarize must be spelled `summarise`"),
        ("    def detect", "    class Settings: ...\n    def detect", "must subclass windray.DetectorSettings"),
        ("peak > 70", "peak > hot", "NameError: name 'hot' is not defined (my_checks.py, line 11)"),
        (
            "peak > 70:\n                yield windray.Finding(",
            "1: yield windray.Finding(x=1, ",
            "Finding.x: Unexpected",
        ),
    ],
)
def test_a_slip_in_the_code_is_pointed_at(config, old, new, message):
    (config.parent / "my_checks.py").write_text(HOT_OIL.replace(old, new))
    failures = fleet_with(config, ("HotOil", {})).score(day=UNTIL).failures
    assert message in failures["my_checks:HotOil"]


def test_a_dead_sensor_does_not_silence_a_rule_on_another(config):
    change_scada(config, "T03", pl.when(DAY < HOT - timedelta(1)).then("Gear_Bear_Temp_Avg"))
    fleet = fleet_with(config, ("HotOil", {}))
    rows = fleet.score(UNTIL, HOT).scores.filter(farm="North", turbine="T03").filter("alert")
    assert rows.select("component", "status", "probability").rows()[0] == ("GEARBOX", "no_data", None)
    assert all("Oil reached 78 °C." in reason for reason in rows["reason"])


def test_a_summary_that_fails_is_named_in_the_reason(config):
    result = fleet_with(config, ("BadSummary", {})).score(day=UNTIL)
    assert all(
        "my_checks:BadSummary failed today" in one for one in result.scores.filter(component="turbine")["reason"]
    )


def test_an_uninstalled_detector_costs_only_itself(config):
    result = windray.Fleet(amend(config, detectors={"oil_watch": {}})).score(day=UNTIL)
    assert (result.status, list(result.failures)) == (3, ["oil_watch"])
    assert result.scores["probability"].is_not_null().any()


@pytest.mark.slow
def test_another_fleets_file_of_the_same_name_is_not_taken_for_its_own(config, tmp_path):
    fleet_with(config, ("HotOil", {})).score(day=UNTIL)
    other = copy_of(config, tmp_path / "other")
    (other.parent / "my_checks.py").write_text(HOT_OIL.replace("70", "50"))
    assert "Rename one of them" in windray.Fleet(other).score(day=UNTIL).failures["my_checks:HotOil"]
