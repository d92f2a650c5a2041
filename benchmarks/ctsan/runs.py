"""The `paper` preset, trained and replayed on 30-second rows."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from time import process_time
from typing import Any

import numpy as np
import polars as pl

from windray.config import DAY, Config
from windray.features.cleaning import Records
from windray.features.splits import Split
from windray.models import Mode, Turbine, rows_in
from windray.models.ctsan.model import Ctsan
from windray.models.ctsan.settings import CtsanSettings
from windray.models.nbm.model import Nbm
from windray.models.nbm.settings import NbmSettings
from windray.simulate import fleet_config, simulate_fleet
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits, replay, simulated_records


def thirty_seconds(seed: int) -> dict[str, Any]:
    """The `paper` preset, cut to 20 of its 300 epochs, over a small nbm. It is scored on a turbine of its own."""
    days, cadence = 90, timedelta(seconds=30)
    fleet = simulated_records(simulate_fleet(5, days, seed, cadence=cadence, fault_rate=6), days)
    nbm = NbmSettings(preset="tiny", window=timedelta(hours=1), interval=timedelta(minutes=20))
    ctsan = CtsanSettings(preset="paper", epochs=20)
    return run(fleet_config(days, cadence=cadence), fleet[:4], fleet[4:], fleet[4].start, nbm, ctsan, seed)


def run(
    config: Config,
    past: Sequence[Records],
    later: Sequence[Records],
    since: datetime,
    nbm: NbmSettings,
    settings: CtsanSettings,
    seed: int,
) -> dict[str, Any]:
    limits = learn_limits(past, config)
    split = Split.of(past[0].start, past[0].end, config.training.held_out)
    fit, held_out = zip(*map(split.cut, clean_all(past, config, limits)), strict=True)
    upstream = {"nbm": fit_in_memory(Nbm(nbm, config), fit, held_out, seed=seed)}
    turbines = clean_all(later, config, limits)

    started = process_time()
    fitted = fit_in_memory(Ctsan(settings, config), fit, held_out, upstream, seed)
    trained = process_time()
    found = [pl.concat(result.evidence for result in replay(fitted, turbine, since)) for turbine in turbines]
    finished = process_time()
    print("Classes:", ", ".join(fitted.learned.classes), *fitted.learned.remarks, sep="\n  ")

    days, stride = (
        sum((turbine.end - since) / DAY for turbine in turbines),
        rows_in(settings.score_stride, config.cadence),
    )
    modes = np.concatenate([turbine.mode[turbine.row_at(since) + stride - 1 :: stride] for turbine in turbines])
    scored = sum(evidence["time"].n_unique() for evidence in found)
    flagged = [
        evidence.filter("flagged").select("subject", day=pl.col("time").dt.date()).unique() for evidence in found
    ]
    counts = np.sum([alerts(*pair, since, config) for pair in zip(flagged, turbines, strict=True)], axis=0)
    return {
        "all rows scored": scored / len(modes),
        "producing rows scored": scored / np.count_nonzero(modes > Mode.STANDSTILL),
        "turbine-days flagged": sum(one["day"].n_unique() for one in flagged) / days,
        "false alerts a turbine-year": counts[0] / days * 365,
        "failures caught": counts[1],
        "failures": counts[2],
        "training seconds": trained - started,
        "ms a turbine-day": 1000 * (finished - trained) / days,
    }


def alerts(flagged: pl.DataFrame, turbine: Turbine, since: datetime, config: Config) -> tuple[int, int, int]:
    """False alerts, recorded failures caught, and recorded failures.

    An alert is a component's flagged days with gaps of at most 7. It is false unless it opens from 60 days before to
    7 after a failure of that component. A failure is caught if its component is flagged 2 to 60 days before it.
    """
    records = turbine.maintenance.filter(pl.col("start") >= since, kind="failure")
    false = caught = 0
    for name in config.components:
        days = np.sort(flagged.filter(subject=name)["day"].to_numpy())
        own = records.filter(pl.col("component").str.to_lowercase() == name.lower())
        leads = (own["start"].dt.date().to_numpy()[:, None] - days).astype(int)  # (failures, flagged days)
        opens = np.diff(days.astype(int), prepend=-8) > 7
        false += int(np.sum(opens & ~((leads >= -7) & (leads <= 60)).any(axis=0)))
        caught += int(np.sum(((leads >= 2) & (leads <= 60)).any(axis=1)))
    return false, caught, len(records)
