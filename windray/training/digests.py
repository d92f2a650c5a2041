"""The names of checkpoints and sweeps. A run goes on from one only if all that it learned from is as it was."""

import hashlib

import polars as pl
from pydantic_core import to_json

from windray.archive.ledger import Ledger
from windray.config import Config
from windray.features.labels import covered_periods
from windray.features.splits import Split
from windray.features.turbine import known_at

LEARNED_FROM = {"signals", "components", "cadence", "training", "outages"}


def digest(*parts: object) -> str:
    return hashlib.sha256(to_json(parts)).hexdigest()[:16]


def inputs_digest(config: Config, ledger: Ledger, split: Split, maintenance: pl.DataFrame) -> str:
    """A digest of the settings, rows and labels up to the split's end. Later rows leave it as it is."""
    changes = [(revision, time) for revision, time in ledger.changed_from.items() if time < split.end]
    turbines = [(one.id, one.first) for one in ledger.coverages() if one.first < split.end]
    covers = [(first, min(last, split.end)) for first, last in covered_periods(config) or ()]
    records = known_at(maintenance, split.end).rows()
    return digest(config.model_dump(mode="json", include=LEARNED_FROM), split, changes[-1:], turbines, covers, records)
