"""Lists that roll, files that come back and files that replace others: what the archive shows, and what is said."""

import os
import re

import polars as pl
import pytest

import windray
from tests.archive.saving import CONFIG, put

ORDERS = "maintenance: [{path: orders, turbine: Unit, start: On, end: Off, component: Part, kind: Kind}]"
A, B, C, D = (f"T01,2025-0{month}-10,2025-0{month}-11,{part},failure" for month, part in enumerate("ABCD", 1))
OPEN, BACKDATED = "T01,2024-12-01,,O,failure", "T01,2024-12-01,2024-12-02,O,failure"


class Site:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "fleet.yaml"
        self.config.write_text(CONFIG.replace("  alarms:", f"  {ORDERS}\n  #"))
        self.reading("other", 1, "T09")
        self.list("other", "T09,2020-01-01,2020-01-02,Z,service")
        self.fleet = windray.Fleet(self.config)

    def reading(self, name, power, turbine="T01"):
        put(self.config, f"scada/{name}.csv", f"Farm,Unit,Time,P,V,Oil\nN,{turbine},2025-01-30 00:00,{power},7,50\n")
        return self

    def list(self, name, *records):
        put(self.config, f"orders/{name}.csv", "\n".join(["Unit,On,Off,Part,Kind", *records, ""]))
        return self

    def delete(self, *names):
        for name in names:
            (self.folder / f"{name}.csv").unlink()
        return self

    def ingest(self, rebuild=False):
        return " ".join(self.fleet.ingest(rebuild=rebuild).warnings)

    def restore(self, said):
        result = self.fleet.restore(re.search(r"archive restore (\S+)`", said)[1])
        return " ".join([result.text, *result.warnings])

    def rows(self, table):
        return pl.read_parquet(self.folder / "workspace/archive" / table).filter(turbine="T01")

    def parts(self):
        return "".join(self.rows("maintenance")["component"])

    def power(self):
        return self.rows("scada")["P"].item()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_lists_oldest_record_rolls_out_on_a_day_that_adds_none(site):
    site.list("orders", A, B, C).ingest()
    said = site.list("orders", B, C).ingest()
    assert site.parts() == "ABC"
    assert "archive remove --export orders/orders.csv" in said


def test_it_also_rolls_out_of_a_list_that_has_a_new_name_each_day(site):
    site.list("monday", A, B, C).ingest()
    site.delete("orders/monday").list("tuesday", B, C).ingest()
    assert site.parts() == "ABC"


@pytest.mark.parametrize("names", [("orders",) * 3, ("orders", "orders (1)", "orders (1)")])
def test_a_carried_order_that_is_closed_with_an_early_end_withdraws_no_record(site, names):
    for name, records in zip(names, [(OPEN, A), (OPEN, B), (BACKDATED, C)], strict=True):
        assert "set aside" not in site.list(name, *records).ingest()
    assert site.parts() == "OABC"


@pytest.mark.parametrize("correction", ["orders (1)", "orders_v2", "mended"])
def test_a_wrong_list_is_set_aside_once_and_loses_to_its_correction_when_it_is_put_back(site, correction):
    site.list("orders", A, B, C).ingest()
    said = site.list(correction, A, C, D).ingest() + site.delete("orders/orders").ingest()
    assert (said.count("set aside 1 row"), site.parts()) == (1, "ACD")
    assert "set aside" not in site.list("orders", A, B, C).ingest() + site.ingest(rebuild=True)
    assert site.parts() == "ACD"
    assert "also over a correction" in site.restore(said)
    assert site.parts() == "ABCD"


def test_a_wrong_list_that_is_renamed_brings_back_no_record(site):
    site.list("orders", A, B, C).ingest()
    site.list("orders_v2", A, C).ingest()
    (site.folder / "orders/orders.csv").rename(site.folder / "orders/old.csv")
    assert "set aside" not in site.ingest()
    assert site.parts() == "AC"


def test_what_has_rolled_out_of_a_list_outlasts_its_correction_and_an_empty_day(site):
    for records in [(A, B), (), (B, C, D)]:
        site.list("orders", *records).ingest()
    site.list("orders_v2", C, D).ingest()
    assert site.parts() == "ACD"


def test_a_restore_names_the_correction_that_it_overrules_and_can_be_undone(site):
    site.reading("export", 100).list("orders", OPEN).ingest()
    said = site.restore(site.reading("export", 200).list("orders", BACKDATED.replace("failure", "repair")).ingest())
    assert "set aside 2 rows from 2024-12-01 to 2025-01-30, which the restored rows overrule" in said
    assert (site.power(), site.rows("maintenance")["kind", "open"].rows()) == (100, [("failure", False)])
    site.restore(said)
    assert (site.power(), site.rows("maintenance")["kind", "open"].rows()) == (200, [("repair", False)])


def test_a_backup_that_overwrites_its_correction_is_named(site):
    site.list("orders", A, B, C).ingest()
    assert "older" not in site.list("orders", A, C).ingest()
    site.list("orders", A, B, C)
    os.utime(site.folder / "orders/orders.csv", (0, 0))
    assert "orders/orders.csv is older than the version that it has replaced" in site.ingest()
    assert site.parts() == "ABC"


def test_a_record_whose_farm_has_a_stray_full_stop_is_named(site):
    site.config.write_text(site.config.read_text().replace("path: orders,", "path: orders, farm: Farm,"))
    put(site.config, "orders/other.csv", "Farm,Unit,On,Off,Part,Kind\nN.,T09,2020-01-01,2020-01-02,Z,service\n")
    site.fleet = windray.Fleet(site.config)
    assert re.search(r"records of N\./T09.* spell a farm differently", site.ingest())


@pytest.fixture
def corrected(site):
    site.reading("a", 100).ingest()
    site.reading("b", 200).ingest()
    return site


def test_a_new_file_in_place_of_an_overruled_one_is_the_later_delivery(corrected):
    assert "scada/b.csv: set aside 1 row" in corrected.delete("scada/a").reading("c", 100).ingest()
    assert corrected.power() == 100


def test_a_renamed_file_is_no_new_delivery_even_if_it_was_saved_again(corrected):
    corrected.reading("a", 100).ingest()
    (corrected.folder / "scada/a.csv").rename(corrected.folder / "scada/c.csv")
    corrected.ingest()
    assert corrected.power() == 200


def test_a_compaction_that_leaves_the_correction_out_changes_nothing_and_says_which_file_wins(corrected):
    rows = "N,T01,2025-01-30 00:00,100,7,50\nN,T09,2025-01-30 00:00,1,7,50\n"
    put(corrected.config, "scada/c.csv", f"Farm,Unit,Time,P,V,Oil\n{rows}")
    said = corrected.delete("scada/a", "scada/other").ingest()
    assert (corrected.power(), "set aside" in said) == (200, False)
    assert "scada/b.csv overrules 1 of the rows of scada/c.csv" in said
