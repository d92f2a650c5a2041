"""A small fleet on disk whose names are awkward on purpose, and ways to read what was made of it."""

import json
import os
import shutil
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from unittest import mock

import polars as pl
import yaml

from windray.simulate import write_fleet
from windray.workspace import lock
from windray.workspace.storage import Storage

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.setdefault("WINDRAY_DATA", str(ROOT.parent / "shared" / "data")))  # the real fleets
DAYS = 64
UNTIL = date(2025, 2, 24)
LAST = date(2025, 3, 5)
NAMES = {"T01": ("North", "T01"), "T02": ("North", "007"), "T03": ("North", "T03"), "T04": ("South", "T01")}
MODELS = {name: {"preset": "tiny"} for name in ("nbm", "mstfan", "secnn", "t2v_lstm")}


def small_fleet(folder, **sections):
    config = write_fleet(folder, len(NAMES), DAYS, seed=3, fault_rate=0)
    renamed = [
        pl.col("Unit").replace_strict({old: new[part] for old, new in NAMES.items()}).alias(column)
        for part, column in enumerate(("Site", "Unit"))
    ]
    for path in (folder / "exports").rglob("*.parquet"):
        pl.read_parquet(path).with_columns(renamed).write_parquet(path)
    for path in (folder / "exports").glob("*.csv"):
        pl.read_csv(path, infer_schema=False).with_columns(renamed).write_csv(path)
    return amend(config, **{"models": MODELS} | sections)


def amend(config, **sections):
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | sections, sort_keys=False))
    return config


def copy_of(config, folder):
    return shutil.copytree(config.parent, folder, dirs_exist_ok=True) / "fleet.yaml"


def change_scada(config, unit, *columns, keep=True):
    path = config.parent / f"exports/scada/F01_{unit}.parquet"
    pl.read_parquet(path).filter(keep).with_columns(*columns).write_parquet(path)


def remove_trimmed(cli, config, export):
    """Rows that an export no longer holds stay in the archive, until they are removed on purpose."""
    cli("archive", "remove", "-c", config, "--export", f"exports/{export}", "--from", UNTIL + timedelta(1))


def table(config, name):
    """A table as any reader would get it, by pointing polars at its folder."""
    return pl.read_parquet(config.parent / "workspace" / name)


def scores(config):
    return table(config, "scores").drop("run_id").sort("date", "farm", "turbine", "component")


def all_scored(rows):
    """Whether each row has a probability, but for the blades, which nothing watches, and a part that is new."""
    judged = rows.filter(~pl.col("status").is_in(["learning", "unwatched"]))
    return len(judged) > len(rows) / 2 and judged["probability"].is_not_null().all()


def counted_evidence(config):
    """The evidence that the scores name."""
    runs = table(config, "scores").select("day", "run_id").unique()
    return table(config, "evidence").join(runs, ["day", "run_id"]).drop("run_id").sort(pl.all())


def stored_state(config, day, farm):
    """The tables of a farm's nightly state, by name."""
    (path,) = config.parent.glob(f"workspace/state/day={day}/*-{farm}.parquet")
    return {name: pl.read_parquet(content) for name, content in pl.read_parquet(path).iter_rows()}


def last_record(config):
    records = (json.loads(path.read_text()) for path in (config.parent / "workspace/runs").glob("*/run.json"))
    return max(records, key=lambda record: record["started"])


class Killed(BaseException):
    pass


@contextmanager
def killed_at(change):
    """From the n-th write or deletion on, nothing reaches the storage: to the workspace, the process has died."""
    changes = iter(range(change))

    def mortal(method):
        def call(*arguments, **options):
            if next(changes, None) is None:
                raise Killed
            return method(*arguments, **options)

        return call

    methods = {name: mortal(getattr(Storage, name)) for name in ("write", "delete", "delete_folder")}
    with mock.patch.multiple(Storage, **methods):
        yield


def dead_runs_hold_no_lock():
    return mock.patch.object(lock, "_is_running", return_value=False)
