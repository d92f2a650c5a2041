"""A level that was called normal, and that a retraining has learned since, can still be taken back."""

import pytest

from tests.wind_farm import day, days_of, fleet_of


@pytest.mark.parametrize("detector", [pytest.param("drift", marks=pytest.mark.slow), "peers"])
def test_the_alert_comes_back_at_its_size_without_another_training(tmp_path, detector):
    t, others = days_of(135), dict.fromkeys({"limits", "drift", "peers", "performance"} - {detector}, False)
    others.setdefault("peers", {"extreme_heat": 5})  # as for phases, where only growth opens such an alert
    models = {"nbm": {"preset": "tiny"}} if detector == "drift" else []
    config = {"components": {"GEARBOX": ["Oil"]}, "models": models, "detectors": others}
    config["labels"] = {"Oil": "Gearbox oil (°C)"}
    fleet = fleet_of(tmp_path, t, {"wind": 9}, config=config, A={"heat": 14 * (t >= 42)})

    def gearbox(first, last):
        fleet.score(day(first), day(last))
        return fleet.scores(day(last), day(last), turbine="A").filter(component="GEARBOX").row(0, named=True)

    fleet.train(until=day(40))
    name = gearbox(40, 58)["alert_id"]
    fleet.answer(name, "normal")
    gearbox(59, 59)
    fleet.train(until=day(125), promote=True)
    assert not gearbox(125, 125)["alert"]
    fleet.answer(name, "undo")
    row = gearbox(126, 134)
    assert (row["alert_id"], row["alert"], row["deviation"]) == (name, True, pytest.approx(14, abs=2))
