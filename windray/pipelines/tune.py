"""Sweep one model's settings. The held-out loss finds the finalists, and planted faults choose between them.

The data is prepared once, and every trial reads it from the object store.
"""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import TYPE_CHECKING

import polars as pl
import yaml

from windray.archive.ledger import Ledger
from windray.errors import InputError, WindrayError
from windray.features.splits import Split
from windray.models.registry import MODELS, build_model, plugin_code
from windray.models.sections import model_settings, search_space, settings_of
from windray.pipelines.alerts import labelled_maintenance
from windray.pipelines.detectors import fit_detectors
from windray.pipelines.ingest import ingest
from windray.pipelines.outcomes import TuneResult
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.pipelines.tracking import track_sweeps
from windray.pipelines.tuned import left_open
from windray.report.sweep import sweep_picture, trial_table
from windray.training.days import end_of_archive, training_days
from windray.training.digests import digest, inputs_digest
from windray.wording import listed
from windray.workspace.sweeps import Begun, Sweep, Trial, Tuned, read_begun, write_begun, write_tuned

if TYPE_CHECKING:
    from windray.pipelines.fitting import Fitting

USUAL_GPUS_PER_TRIAL = 0.25
RESUMED_WITHIN = timedelta(days=14)  # of newer data, after which an unfinished sweep is begun afresh
PLANTED_FOR = ("nbm", "ctsan", "mstfan")  # the built-in models that can see a planted fault


@dataclass(frozen=True)
class Budget:
    trials: int
    minutes: float | None = None
    gpus_per_trial: float | None = None
    finalists: int = 3  # besides the starting settings


def tune_fleet(run: Run, name: str, until: date | None, budget: Budget) -> TuneResult:
    results = run.each_type(lambda own: sweep(own, name, until, budget))
    sweeps = {type_name: found for type_name, (found, _) in results.items()}
    track_sweeps(run, sweeps)
    best = {type_name: found.best.settings for type_name, found in sweeps.items() if found.best}
    return TuneResult.of(run, {type_name: text for type_name, (_, text) in results.items()}, best=best)


def sweep(run: Run, name: str, until: date | None, budget: Budget) -> tuple[Sweep, str]:
    """Run the trials that the sweep still lacks, and store the best settings. Returns the sweep, also as text."""
    preset = settings_of(run.config, name).preset
    with run.locked():
        ledger = ingest(run)
    until = min(until or _usual_until(run, ledger, name, budget), end_of_archive(ledger))
    split, found = _sweep_before(run, ledger, name, until)
    if found.trials:
        say(f"The sweep on the data before {until} has {len(found.trials)} of its {budget.trials} trials already.")
    if _is_unfinished(found, budget):
        write_begun(run.workspace, name, Begun(until=until))
        fitting = _fitting(run, ledger, split, found, budget)
        if len(found.trials) < budget.trials:
            _add_trials(fitting, found, budget)
        measure_finalists(fitting, found, budget)
        fitting.delete_checkpoints()
    if found.best is None:
        why = next((trial.error for trial in found.trials if trial.error), "none ended in the time allowed")
        raise WindrayError(f"No trial of {name} gave a result: {why}.")

    table = trial_table(found)
    run.workspace.write(f"{found.folder}/trials.csv", table.write_csv().encode())
    run.workspace.write(f"{found.folder}/trials.png", sweep_picture(found))
    best = Tuned(sweep=found.name, preset=preset, until=until, settings=found.best.settings)
    write_tuned(run.workspace, name, best)
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4) as style:
        style.set_tbl_formatting("ASCII_MARKDOWN").set_tbl_hide_column_data_types().set_tbl_hide_dataframe_shape()
        text = (
            f"{table}\n\nThe table and its picture: {run.workspace.path(found.folder)}\n"
            f"From now on, `windray train` uses the best settings:\n{yaml.safe_dump({name: best.settings})}"
        )
    if given := [f"`{key}`" for key in best.settings if key not in left_open(run.config, name, best)]:
        text += f"But the config's own value wins for {listed(given)}. To use the swept one, delete it there.\n"
    return found, text


def _usual_until(run: Run, ledger: Ledger, name: str, budget: Budget) -> date:
    """The archive's end, or the end that it had when a recent sweep began that can still be completed."""
    end, begun = end_of_archive(ledger), read_begun(run.workspace, name)
    if begun and end - RESUMED_WITHIN <= begun.until < end:
        _, found = _sweep_before(run, ledger, name, begun.until)
        if found.trials and _is_unfinished(found, budget):
            return begun.until
    return end


def _sweep_before(run: Run, ledger: Ledger, name: str, until: date) -> tuple[Split, Sweep]:
    """The days that the trials read, and the sweep on them with the trials that it has so far."""
    config = run.config
    # The days that `train` holds out will set its limits and calibration, so no trial may see them.
    whole = training_days(config, ledger, until)
    split = Split.of(whole.start, whole.held_out_from, config.training.held_out)
    inputs = inputs_digest(config, ledger, split, labelled_maintenance(run))
    swept = settings_of(config, name), search_space(config, name), *plugin_code([name], config.folder)
    return split, Sweep(model=name, name=digest(inputs, *swept)).resumed(run.workspace)


def _is_unfinished(found: Sweep, budget: Budget) -> bool:
    return len(found.trials) < budget.trials or bool(_unmeasured(found, budget))


def measure_finalists(fitting: "Fitting", found: Sweep, budget: Budget) -> None:
    """Fit each finalist to the end, and count the planted faults that it catches alone. All meet the same faults."""
    name, run = found.model, fitting.run
    settings = settings_of(run.config, name)
    for trial in _unmeasured(found, budget):
        fitting.records.pop(name, None)
        fitting.fit({name: settings.changed(**trial.settings)})
        skill = fit_detectors(replace(fitting.training_days, only=name))[0].skill if name in fitting.records else None
        trial.planted = skill.planted if skill else 0
        if skill:
            trial.caught, trial.mean_lead_days = skill.caught, skill.mean_lead_days
            say(f"Trial {found.trials.index(trial) + 1} catches {skill}.")
        found.write(run.workspace)


def _unmeasured(found: Sweep, budget: Budget) -> list[Trial]:
    may_see_them = found.model in PLANTED_FOR or found.model not in MODELS
    finalists = found.finalists(budget.finalists) if may_see_them and budget.finalists else []
    return [trial for trial in finalists if trial.planted is None] if len(finalists) > 1 else []


def _fitting(run: Run, ledger: Ledger, split: Split, found: Sweep, budget: Budget) -> "Fitting":
    """The cleaned fleet, with the models fitted that the swept one needs."""
    run.engine = "ray"  # a sweep is Ray Tune's work, whatever its size
    if budget.gpus_per_trial and "GPU" not in run.executor.workers():
        raise InputError("Trials ask for GPUs, and there are none. Drop --gpus-per-trial, or set compute.gpus: always.")

    from windray.pipelines.fitting import Fitting

    fitting, config = Fitting(run, ledger, split, labelled_maintenance(run)), run.config
    if needs := build_model(found.model, settings_of(config, found.model), config).needs:
        fitting.fit(model_settings(config, needs))
    return fitting


def _add_trials(fitting: "Fitting", found: Sweep, budget: Budget) -> None:
    run, config, name = fitting.run, fitting.run.config, found.model
    if not (tasks := fitting.prepare({name: build_model(name, settings_of(config, name), config)})):
        raise InputError(f"{name} cannot be tuned: {fitting.left_out[name]}.")

    from windray.pipelines.distributed.tune import Limits, run_trials

    gpus = USUAL_GPUS_PER_TRIAL * ("GPU" in fitting.workers) if budget.gpus_per_trial is None else budget.gpus_per_trial
    limits = Limits(budget.trials, budget.minutes and 60 * budget.minutes, gpus)
    with run.step("trials", f"Running trials of {name}", budget.trials) as update:
        run_trials(run, found, tasks[name], search_space(config, name), limits, lambda: update(len(found.trials)))
