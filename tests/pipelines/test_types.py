"""One fleet of two turbine types."""

import json
import shutil
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

import polars as pl
import pytest
import yaml

import windray
from tests.fleets import Killed, amend, copy_of, last_record, scores, table
from windray.pipelines import nightly
from windray.simulate import write_fleet

UNTIL, NEXT = date(2025, 1, 21), date(2025, 1, 22)
TINY = {"nbm": {"preset": "tiny", "epochs": 2, "steps": 30}}


def change_types(config, **changes):
    types = yaml.safe_load(config.read_text())["types"]
    return amend(config, types={name: (own or {}) | changes.get(name, {}) for name, own in types.items()})


@pytest.fixture(scope="module")
def two_types(tmp_path_factory):
    config = write_fleet(tmp_path_factory.mktemp("types"), 2, 23, seed=3, fault_rate=0, larger=2)
    change_types(amend(config, models=TINY), W3300={"models": TINY})
    for arguments in (["train", "--until", str(UNTIL)], ["score", "--date", str(UNTIL)]):
        with pytest.raises(SystemExit) as ended:
            windray.main([*arguments, "-c", str(config)])
        assert ended.value.code == 0
    return config


@pytest.fixture
def config(two_types, tmp_path):
    return copy_of(two_types, tmp_path / "fleet")


def test_one_table_and_one_report_serve_both_types(cli, config):
    turbines = scores(config).filter(component="turbine")
    assert turbines.select("type", "farm", "turbine").rows() == [
        ("W2000", "F01", "T01"),
        ("W2000", "F01", "T02"),
        ("W3300", "Ridge", "T01"),
        ("W3300", "Ridge", "T02"),
    ]
    assert turbines["probability"].is_not_null().all()
    assert json.loads((config.parent / "workspace/latest.json").read_text())["turbines"] == 4
    page = Path(cli("report", "-c", config).splitlines()[0]).read_text()
    assert "F01" in page
    assert "Ridge" in page


def test_one_type_is_scored_alone_and_the_other_keeps_its_rows(cli, config):
    before = table(config, "scores")
    cli("score", "-c", config, "--date", UNTIL, "--type", "W3300")
    after = table(config, "scores")
    assert after.filter(type="W2000").equals(before.filter(type="W2000"))
    assert after.filter(type="W3300")["run_id"].unique().to_list() == [last_record(config)["run_id"]]
    assert 'Did you mean "W3300"?' in cli("score", "-c", config, "--type", "w330", status=2)


def test_one_types_failure_costs_only_itself_shows_in_its_rows_and_is_made_up_for(cli, config):
    (weights,) = config.parent.glob("workspace/types/W3300/models/*/nbm/weights.safetensors")
    kept = weights.read_bytes()
    weights.write_bytes(b"damaged")
    assert "W3300" in cli("score", "-c", config, "--date", NEXT, status=3)
    found = scores(config).filter(date=NEXT, component="turbine")
    assert found["probability"].is_not_null().to_list() == [True, True, False, False]
    assert found["status"].to_list()[2:] == ["failed", "failed"]
    latest = json.loads((config.parent / "workspace/latest.json").read_text())
    assert (latest["day"], latest["turbines"], latest["turbines_with_data"]) == (str(NEXT), 4, 2)

    weights.write_bytes(kept)
    assert f"{NEXT} to {NEXT}..." in cli("score", "-c", config, "--date", NEXT, "--type", "W3300")
    assert scores(config).filter(date=NEXT, component="turbine")["probability"].is_not_null().all()


def test_a_night_killed_between_its_types_is_not_announced(cli, config):
    def killed(run, manifest, day, scores):
        raise Killed

    latest = config.parent / "workspace/latest.json"
    with mock.patch.object(nightly, "check_night", killed), pytest.raises(Killed):
        cli("score", "-c", config, "--date", NEXT)
    assert json.loads(latest.read_text())["day"] == str(UNTIL)
    cli("score", "-c", config, "--date", NEXT)
    assert json.loads(latest.read_text()).items() >= {"day": str(NEXT), "turbines": 4}.items()


def test_types_are_promoted_and_rolled_back_apart(cli, config):
    def live():
        return [json.loads(path.read_text())["version"] for path in sorted(config.parent.glob("**/live.json"))]

    first = live()
    cli("train", "-c", config, "--until", UNTIL, "--type", "W3300", "--promote")
    assert live() == [first[0], last_record(config)["run_id"]]
    assert "Give --type" in cli("models", "-c", config, "--back", status=2)
    cli("models", "-c", config, "--back", "--type", "W3300")
    assert live() == first


def test_a_workspace_of_format_1_gains_a_second_type_and_keeps_its_alerts_and_history(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    config, before = tmp_path / "fleet.yaml", table(tmp_path / "fleet.yaml", "scores")
    day = before["date"].max() + timedelta(1)
    added = write_fleet(tmp_path / "new", 1, 21, seed=3, fault_rate=0, larger=2, start=day - timedelta(20))
    shutil.move(added.parent / "exports/larger", tmp_path / "exports")
    larger = yaml.safe_load(added.read_text())["types"]["W3300"] | {"models": TINY}
    amend(config, types={"W3300": larger, "V90": None})

    cli("train", "-c", config, "--type", "W3300", "--until", day)
    assert f"{day} to {day}..." in cli("score", "-c", config, "--date", day), "V90 needs no warm-up"
    after = table(config, "scores")
    kept = before.drop("alert_id")  # a turbine's own row now shows a component's
    assert after.filter(pl.col("date") < day, type="V90").select(kept.columns).equals(kept)
    assert set(after.filter(date=day)["type"]) == {"V90", "W3300"}
    open_before, open_now = (
        set(one.filter("alert", component="GEARBOX")["alert_id"]) for one in (before, after.filter(date=day))
    )
    assert open_now == open_before != set()


@pytest.fixture
def mixed(tmp_path):
    """Four turbines in one export, and two types that both read it."""
    config = write_fleet(tmp_path, 4, 3, seed=3, fault_rate=0)
    assets = {"path": "turbines.csv", "turbine": "Id", "farm": "Site", "type": "Model", "rated_power": "kW"}
    return amend(config, types={"A": None, "B": None}, assets=assets)


@pytest.mark.parametrize(
    ("last_row", "told"),
    [
        ("T04;F01;a;2000", None),
        ("", "F01/T04 is not in the assets sheet"),
        ("T04;F01;C;2000", 'turbines.csv, line 5: the config has no type "C"'),
        ("T04;F01;A;3300", "F01/T04 is rated 3300, and its type 2050"),
        ("T04;F01;A;2000\nT04;F01;B;2000", "F01/T04 has two types"),
    ],
)
def test_the_assets_sheet_deals_turbines_out_and_one_that_does_not_fit_is_named(cli, mixed, last_row, told):
    rows = ["Id;Site;Model;kW", "T01;F01;A;2000", "T02;F01;A;2050", "T03;F01;B;2000", last_row]
    (mixed.parent / "turbines.csv").write_text("\n".join(rows))
    said = cli("ingest", "-c", mixed, status=3 if told else 0)
    assert f"holds {3 if told else 4} turbines" in said
    assert (told or "") in said
    if told:
        assert told not in cli("ingest", "-c", amend(mixed, retired=["F01/T04"]))


@pytest.mark.parametrize("command", ["ingest", "check"])
def test_a_single_named_type_warns_once_of_a_turbine_that_only_the_logbook_knows(cli, mixed, command):
    (mixed.parent / "log.csv").write_text("Site,Unit,Opened,Part\nF01,T99,2025-01-02,GEARBOX\n")
    log = {"path": "log.csv", "farm": "Site", "turbine": "Unit", "start": "Opened", "component": "Part"}
    sources = yaml.safe_load(mixed.read_text())["sources"] | {"maintenance": log}
    cli(command, "-c", amend(mixed, types={"A": None}, assets=None, sources=sources))
    assert sum("records of F01/T99" in warning for warning in last_record(mixed)["warnings"]) == 1


def test_a_turbine_cannot_be_of_two_types(cli, mixed):
    assert "would be both A and B" in cli("ingest", "-c", amend(mixed, assets=None), status=3)


def test_on_old_data_each_type_is_scored_up_to_its_own_last_day(cli, config):
    cli("archive", "remove", "-c", config, "--type", "W3300", "--from", NEXT + timedelta(1))
    cli("score", "-c", config, status=3)
    last = scores(config).group_by("type").agg(pl.max("date")).sort("date")
    assert last.row(0) == ("W3300", NEXT)
    assert last["date"][1] == NEXT + timedelta(1)
