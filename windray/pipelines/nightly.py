"""What a night that nobody watches must see to: which days are due, whether to trust them, and what to delete."""

from datetime import UTC, date, datetime

import polars as pl

from windray.alerts.coverage import IS_COVERED, IS_NOT_WATCHED, IS_WHOLE, watched_rows
from windray.archive.ledger import Ledger
from windray.config import DAY, WHOLE_TURBINE
from windray.errors import InputError, did_you_mean
from windray.features.turbine import midnight
from windray.pipelines.run import Run
from windray.pipelines.scoring.state import read_record
from windray.tables import SCORES, TURBINE, TurbineId, conform
from windray.wording import counted
from windray.workspace import checkpoints, results
from windray.workspace.layout import Workspace
from windray.workspace.versions import Manifest


def first_due(run: Run, ledger: Ledger, last: date) -> date:
    """The first day that was missed, or that was scored before some of its data came."""
    settings, due = run.config.nightly, last
    if (scored := results.last_scored(run.workspace, before=last + DAY)) is None:
        return due
    if scored[0] >= last - settings.catch_up - DAY:
        due = min(due, scored[0] + DAY)
    else:
        run.warn(f"The last scored day is {scored[0]}. `windray score --from` fills a gap as long as this.")

    # Each day has its own revision, since a killed night may have scored only the first few again.
    for back in range(1, settings.late_data.days + 1):
        day = last - back * DAY
        record = (run_id := results.run_of(run.workspace, day)) and read_record(run.workspace, day, run_id)
        if record and any(n > record.revision and time.date() <= day for n, time in ledger.changed_from.items()):
            due = min(due, day)
    newest = read_record(run.workspace, *scored)
    late = [time.date() for n, time in ledger.changed_from.items() if newest and n > newest.revision]
    if late and min(late) < last - settings.late_data:
        run.warn(f"Rows from {min(late)} on have changed. `windray score --from DATE` scores older days again.")
    return due


def latest(day: date, scores: pl.DataFrame) -> results.Latest:
    """What latest.json says of a day's scores."""
    turbines, watched = scores.filter(component=WHOLE_TURBINE), watched_rows(scores)
    components = watched.filter(~IS_WHOLE).group_by("component", maintain_order=True)
    return results.Latest(
        day=day,
        run_id=str(scores["run_id"].max()),
        model_version=str(scores["model_version"].max()),
        published=datetime.now(UTC),
        turbines=len(turbines),
        turbines_with_data=len(turbines.filter(IS_COVERED | IS_NOT_WATCHED)),
        coverage=watched.select(IS_COVERED.mean()).item() or 0,
        learning=len(scores.filter(~IS_WHOLE, status="learning")),
        unwatched=len(scores.filter(~IS_WHOLE, status="unwatched")),
        component_coverage=dict(components.agg(IS_COVERED.mean()).iter_rows()),
        alerts=int(turbines["alert"].sum()),
    )


def check_coverage(run: Run, day: date, scores: pl.DataFrame) -> None:
    """Fail a day on which too few turbines have data: a dead feed must never look like a healthy fleet."""
    told = latest(day, scores)
    if len(watched_rows(scores)) and told.coverage < run.config.nightly.min_coverage:
        mend = (
            "Check the feed, or name a day with --date."
            if told.turbines_with_data < told.turbines and "no_data" in scores["status"]
            else "The scores say why."
        )
        run.fail(
            "coverage",
            f"{told.turbines_with_data} of {told.turbines} turbines have data for {day}, and {told.coverage:.0%} of "
            f"the components were scored, below nightly.min_coverage ({run.config.nightly.min_coverage:.0%}). {mend}",
        )
    elif thin := [name for name, share in told.component_coverage.items() if share < run.config.nightly.min_coverage]:
        run.warn(f"On {day}, {', '.join(thin)} could be scored on too few turbines. The scores say why.")
    nowhere = (pl.col("status") == "unwatched") & (pl.col("probability").count().over("component") == 0)
    if unwatched := scores.filter(nowhere)["component"].unique(maintain_order=True).to_list():
        run.warn_if_new(f"No detector gives a probability for {', '.join(unwatched)}. The scores say why.")


def check_silence(run: Run, day: date, scores: pl.DataFrame) -> None:
    """Fail each turbine that has had no data for `silent_after`, however well the rest of the fleet is covered."""
    silent, days = scores.filter(IS_WHOLE, status="no_data"), run.config.nightly.silent_after.days
    for back in range(1, days):
        if silent.is_empty() or (before := results.read_scores(run.workspace, day - back * DAY)) is None:
            return
        silent = silent.join(before.filter(IS_WHOLE, status="no_data"), TURBINE, "semi", maintain_order="left")
    for farm, turbine, reason in silent.select(*TURBINE, "reason").iter_rows():
        mend = "Check its feed or, if it is out of service for good, list it under `retired`."
        run.fail(
            str(TurbineId(farm, turbine)), f"Nothing has watched it for {counted(days, 'day')} or more. {reason} {mend}"
        )


def check_night(run: Run, manifest: Manifest, day: date, scores: pl.DataFrame) -> None:
    """Check the coverage, and warn if the live version is old, or no longer fits the config."""
    check_coverage(run, day, scores)
    if run.config.has_scada and not any(what.endswith("coverage") for what in run.record.failures):
        check_silence(run, day, scores)
    if day - manifest.until > run.config.nightly.old_model:
        run.warn(f"The live model was trained until {manifest.until}, {(day - manifest.until).days} days ago. Retrain.")
    config, trained = run.config, manifest.config
    if (config.signals.for_training, config.components, config.alerts.horizon) != (
        trained.signals.for_training,
        trained.components,
        trained.alerts.horizon,
    ):
        gone = ", ".join(sorted(set(trained.columns) - set(config.columns)))
        run.warn(
            "The signals, components or horizon have changed since the live model was trained"
            f"{f', and it now lacks {gone}' if gone else ''}. Run `windray train --promote` to bring it up to date."
        )


def mark_failed(run: Run, name: str, day: date, why: str) -> None:
    """Give the turbines of a type that could not be scored their rows, so that the fleet does not look smaller."""
    workspace = Workspace.of(run.types[name])
    before = results.last_scored(workspace, before=day + DAY)
    if before is None or before[0] == day or (earlier := results.read_scores(workspace, before[0])) is None:
        return
    rows = earlier.filter(type=name).drop("probability", "model_version", "signal", "deviation", "unit", "z_score")
    told = {"status": "failed", "reason": f"Its type could not be scored: {why}", "run_id": run.id}
    findings = {"notable": False, "chronic": False}
    rows = rows.with_columns(
        *(pl.lit(value).alias(key) for key, value in told.items()), **findings, date=day, as_of=midnight(day) + DAY
    )
    scores = results.with_other_types(workspace, day, conform(rows, SCORES))
    results.commit_day(workspace, day, run.id, scores, {})


def check_retired(run: Run) -> None:
    """Refuse a retired turbine that no type knows, once every type has been heard."""
    if set(run.type_of.values()) == set(run.types) and not run.config.assets:
        known = list(map(str, run.type_of))
        if unknown := sorted({name for config in run.types.values() for name in config.retired} - set(known)):
            mend = did_you_mean(unknown[0], known)
            raise InputError(f'In the config, retired: there is no turbine "{unknown[0]}".{mend}')


def tidy(run: Run, day: date) -> None:
    """Delete the evidence and the checkpoints that are older than the config keeps."""
    settings = run.config.nightly
    if settings.keep_evidence is not None:
        run.count(
            "days of evidence deleted", results.delete_evidence_before(run.workspace, day - settings.keep_evidence)
        )
    checkpoints.delete_older_than(run.workspace, settings.keep_checkpoints)
