"""The commands whose result is put together from several types or pipelines."""

from collections.abc import Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path

import polars as pl

from windray.alerts.listing import range_summary
from windray.alerts.ranking import rank, rank_day_so_far
from windray.alerts.register import Register
from windray.config import DAY
from windray.pipelines.ingest import ingest
from windray.pipelines.outcomes import IngestResult, ScoreResult, TrainResult
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.score import DayTables, score, score_so_far
from windray.report.listing import top_of_the_list
from windray.report.ranking import Ranking, as_answered
from windray.wording import counted

DEMO_TURBINES, DEMO_LARGER, DEMO_DAYS, DEMO_SCORED_DAYS = 10, 4, 180, 21


def ingest_fleet(run: Run, rebuild: bool) -> IngestResult:
    with run.locked():
        ledgers = run.each_type(partial(ingest, rebuild=rebuild))
    held = [(one.first, one.last) for ledger in ledgers.values() for one in ledger.coverages()]
    held = held or [(one.first, one.last) for own in ledgers.values() for one in own.extents("maintenance").values()]
    first, last = min(first for first, _ in held).date(), max(last for _, last in held).date()
    read = counted(run.record.counts.get("exports read", 0), "export")
    text = f"Read {read}. The archive holds {counted(len(held), 'turbine')}, from {first} to {last}."
    return IngestResult.of(run, text, turbines=len(held), first=first, last=last)


def train_fleet(run: Run, until: date | None, models: Sequence[str] | None, promote: bool, tuned: bool) -> TrainResult:
    from windray.pipelines.tracking import track_versions
    from windray.pipelines.train import train

    promoted = run.each_type(lambda own: train(own, until, models, promote, tuned))
    track_versions(run, promoted)
    live = tuple(name for name in promoted if promoted[name])
    return TrainResult.of(run, run.id, version=run.id, live=len(live) == len(run.chosen), live_types=live)


def score_days(run: Run, first: date | None, last: date | None, is_range: bool) -> ScoreResult:
    """Score and publish days. The text of a range also lists the alerts that were open in it."""
    tables = score(run, first, last)
    last = tables.scores["date"][0]
    more = ["", range_summary(Register.read(run.types), first, last)] if first and is_range else []
    return _scored(run, tables, rank(Register.read(run.types, last)), *more)


def score_day_so_far(run: Run, as_of: datetime) -> ScoreResult:
    tables = score_so_far(run, as_of)
    return _scored(run, tables, rank_day_so_far(Register.read(run.types), tables.scores, tables.findings))


def _scored(run: Run, tables: DayTables, ranked: pl.DataFrame, *more: str) -> ScoreResult:
    ranking = Ranking.of(as_answered(tables.scores, ranked), ranked["alert_id"], ranked.filter("urgent")["alert_id"])
    text = "\n".join([top_of_the_list(ranking, tables.production), *more])
    return ScoreResult.of(run, text, day=ranking.day, scores=tables.scores)


def simulate(folder: Path, turbines: int, days: int, seed: int, larger: int = 0, field_faults: bool = False) -> Path:
    """Write a simulated fleet, with `larger` more turbines of a second type. Returns the path of its config."""
    from windray.simulate import write_fleet
    from windray.simulate.clock import START

    kinds = " of two types" * bool(larger)
    say(f"Simulating {turbines + larger} turbines{kinds} for {days} days from {START} in {folder}...")
    return write_fleet(folder, turbines, days, seed, larger=larger, field_faults=field_faults)


def demo_config(folder: Path, larger: int = DEMO_LARGER, field_faults: bool = True) -> Path:
    """The config of the simulated fleet in this folder, which is written unless it is there."""
    if (folder / "fleet.yaml").exists() and (folder / "truth").is_dir():
        return folder / "fleet.yaml"
    return simulate(folder, DEMO_TURBINES, DEMO_DAYS, seed=0, larger=larger, field_faults=field_faults)


def demo(run: Run, config: Path) -> ScoreResult:
    """Train on the demo's fleet, score its last weeks, and write the report."""
    from windray.pipelines.report import write_report
    from windray.simulate.clock import START

    last = START + (DEMO_DAYS - 1) * DAY
    first = last - (DEMO_SCORED_DAYS - 1) * DAY
    train_fleet(run, first, None, promote=True, tuned=False)
    scored = score_days(run, first, last, is_range=True)
    pages = f"For the web pages, run `windray serve -c {config}` and open http://127.0.0.1:8050/"
    text = f"{scored}\n\nThe report: {write_report(run.types, last)}\n{pages}"
    return ScoreResult.of(run, text, day=last, scores=scored.scores)
