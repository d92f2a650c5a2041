"""Which days a training reads, and the names by which it finds its checkpoints and sweeps."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from windray.archive.ledger import Ledger
from windray.archive.partitions import read_maintenance
from windray.config import load_config
from windray.simulate import write_fleet
from windray.training.days import training_days
from windray.training.digests import inputs_digest
from windray.workspace.layout import Workspace

UNTIL = date(2025, 2, 10)


@pytest.fixture
def config(tmp_path):
    return write_fleet(tmp_path, 1, 42, seed=0)


def add_rows(config, start, count=1):
    rows = pl.read_parquet(config.parent / "exports/scada/F01_T01.parquet").head(count)
    moved = rows.with_columns(pl.col("Timestamp") - pl.col("Timestamp").min() + start)
    moved.write_parquet(config.parent / f"exports/scada/{start:%Y%m%d}.parquet")


def days_and_digest(cli, path):
    cli("ingest", "-c", path)
    config = load_config(path)
    ledger, records = Ledger.read(Workspace.of(config)), read_maintenance(Workspace.of(config))
    split = training_days(config, ledger, UNTIL)
    return split, inputs_digest(config, ledger, split, records)


@pytest.mark.parametrize(("days_before", "rows"), [(510, 1), (510, 100), (30, 1)])
def test_stray_rows_of_long_ago_do_not_move_the_held_out_days(cli, config, days_before, rows):
    add_rows(config, datetime(2025, 1, 1, tzinfo=UTC) - timedelta(days_before), rows)
    assert days_and_digest(cli, config)[0].held_out_from.date() == UNTIL - timedelta(10)


def test_a_checkpoint_is_found_after_later_rows_and_not_after_changed_rows_or_covers(cli, config):
    _, first = days_and_digest(cli, config)
    add_rows(config, datetime(2025, 3, 1, tzinfo=UTC))
    assert days_and_digest(cli, config)[1] == first

    add_rows(config, datetime(2025, 1, 20, 0, 5, tzinfo=UTC))
    _, second = days_and_digest(cli, config)
    config.write_text(config.read_text().replace("from: 2025-01-01", "from: 2025-01-10"))
    assert len({first, second, days_and_digest(cli, config)[1]}) == 3
