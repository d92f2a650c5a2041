"""A fleet's first runs, which are mostly on old data: the days that a bare `score` takes, and what to type next."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from statistics import median_high

from windray.archive.ledger import Ledger
from windray.config import DAY, DEFAULT_TYPE, Config
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.wording import listed
from windray.workspace import results, versions
from windray.workspace.layout import DamagedError, Document, Workspace

FIRST_LOOK = "first-look.json"
NEXT = {
    "ingest": "check",
    "check": "train",
    "backtest": "train",
    "tune": "train",
    "train": "score",
    "score": "report",
    "report": "serve",
}
DAYS_SHOWN = 28 * DAY
SAME_SITTING = timedelta(hours=12)  # less than lies between two nights


class FirstLook(Document):
    """A fleet's first `score` found no rows for yesterday, and ended on this day."""

    day: date
    began: datetime


def last_day_of_old_data(run: Run, yesterday: date) -> date | None:
    """The day on which a bare `score` ends in place of yesterday; None on a fleet that has a live feed, or had one.

    Only the first look, and a repeat of it in the same sitting, succeeds. Any other run fails for want of yesterday's
    rows, but publishes no empty day that would hide the old ones.
    """
    workspace, now, look = run.workspace.whole_fleet, datetime.now(UTC), None
    scored, long_ago = max(results.days_in(workspace, "scores"), default=None), yesterday - run.config.nightly.catch_up
    with suppress(DamagedError):
        look = workspace.read_document(FIRST_LOOK, FirstLook)
    if scored and scored >= long_ago and not (look and scored <= look.day):
        return None
    run.each_type(ingest)
    if (end := _old_end(_ledgers(run.types), run.config, yesterday)) is None or (scored and scored > end):
        return None
    if scored is None:
        workspace.write_document(FIRST_LOOK, look := FirstLook(day=end, began=now))
    is_same_data = look is not None and look.day == end
    if look and is_same_data and now - look.began < SAME_SITTING:
        run.warn(f"The archive has no rows for yesterday. Its last days are scored instead, up to {end}.")
    elif is_same_data or end < long_ago:
        mend = "Check the feed or, on old data, name the days with --from and --to."
        run.fail("feed", f"The feed ends on {end}, so the days up to then are scored, and not yesterday. {mend}")
    else:
        return None
    return end


def days_shown(run: Run, ledger: Ledger, until: date, last: date) -> tuple[date, date]:
    """The first and last of one type's last days. Those that are scored stay as they are, but for the very last.

    Days that training saw are left out, unless it saw them all.
    """
    end = _old_end([ledger], run.config, date.max) or last
    scored = results.last_scored(run.workspace, before=end + DAY)
    unscored = min(scored[0] + DAY, end) if scored else date.min
    return max(end + DAY - DAYS_SHOWN, until if until <= end else date.min, unscored), end


def next_step(types: Mapping[str, Config], command: str, options: str, is_watched: bool) -> str | None:
    """What to type after this command. A fleet that runs nightly is told only if a person watches the terminal."""
    config, yesterday = next(iter(types.values())), datetime.now(UTC).date() - DAY
    workspace = Workspace.of(config)
    scored = max(results.days_in(workspace.whole_fleet, "scores"), default=date.min)
    if scored >= yesterday - DAY and not is_watched:
        return None
    text = f"`windray {NEXT[command]}{options}`."
    if command in ("tune", "score", "report"):
        return f"Next: {text}"
    if command == "train" and (promotions := list(_promotions(types, options))):
        return f"Next: the new version is not live. To score with it, run {listed(promotions)}."
    ledgers, live = _ledgers(types), versions.live_manifest(workspace)
    if not (begins := [one.first.date() for ledger in ledgers for one in ledger.coverages()]):
        return None
    if scored < yesterday - DAY and (end := _old_end(ledgers, config, yesterday)):
        until = f"--until {end + DAY - min(DAYS_SHOWN, (end - min(begins)).days // 4 * DAY + DAY)}"
        if command in ("check", "backtest") and not live:
            why = f"That keeps the days from then to {end}, the last whole day of data, for scoring."
            text = f"`windray train {until}{options}`. {why}"
        elif command == "train" and live and live.until > end:
            text += (
                " The models were trained on every day there is, so their scores say little. For a fair try, run "
                f"`windray train {until} --promote{options}` and score again, or `windray backtest {until}{options}`."
            )
        elif command == "train" and live and (scored > date.min or live.until <= end - DAYS_SHOWN):
            text = f"`windray score --from {live.until} --to {end}{options}`."
    return f"Next: {text}"


def _promotions(types: Mapping[str, Config], options: str) -> Iterator[str]:
    """A command for each type whose newest version is not live."""
    for name, config in types.items():
        live = versions.live_manifest(workspace := Workspace.of(config))
        if live and (newest := versions.manifests(workspace)[-1].version) != live.version:
            of_type = f" --type {shlex.quote(name)}" * (name != DEFAULT_TYPE)
            yield f"`windray models --promote {newest}{of_type}{options}`"


def _ledgers(types: Mapping[str, Config]) -> list[Ledger]:
    return [Ledger.read(Workspace.of(one)) for one in types.values()]


def _old_end(ledgers: Iterable[Ledger], config: Config, yesterday: date) -> date | None:
    """The last whole day that half of a type's turbines reach; None if any turbine has rows of yesterday."""
    by_type = ([one.last for one in ledger.coverages() if str(one.id) not in config.retired] for ledger in ledgers)
    if not (lasts := list(filter(None, by_type))) or max(map(max, lasts)).date() >= yesterday:
        return None
    return (max(map(median_high, lasts)) + config.cadence).date() - DAY * config.has_scada
