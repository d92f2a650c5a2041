"""Sweep one model's settings. The data is prepared once, and every trial reads it from the object store."""

from dataclasses import dataclass
from datetime import date

import polars as pl
import yaml

from windray.archive.ledger import Ledger
from windray.errors import InputError, WindrayError
from windray.features.splits import Split
from windray.models.registry import build_model
from windray.models.sections import model_settings, search_space
from windray.pipelines.alerts import labelled_maintenance
from windray.pipelines.ingest import ingest
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.report.sweep import sweep_picture, trial_table
from windray.training.days import end_of_archive, training_days
from windray.training.digests import digest, inputs_digest
from windray.workspace.sweeps import Sweep, Tuned, write_tuned

USUAL_GPUS_PER_TRIAL = 0.25


@dataclass(frozen=True)
class Budget:
    trials: int
    minutes: float | None = None
    gpus_per_trial: float | None = None


def sweep(run: Run, name: str, until: date | None, budget: Budget) -> str:
    """Run the trials that the sweep still lacks, store the best settings, and return the results as text."""
    config = run.config
    settings, space = model_settings(config, [name])[name], search_space(config, name)
    with run.locked():
        ledger = ingest(run)
    # The days that `train` holds out will set its limits and calibration, so no trial may see them.
    whole = training_days(config, ledger, until or end_of_archive(ledger))
    split = Split.of(whole.start, whole.held_out_from, config.training.held_out)

    inputs = inputs_digest(config, ledger, split, labelled_maintenance(run))
    found = Sweep(model=name, name=digest(inputs, settings, space)).resumed(run.workspace)
    if found.trials:
        say(f"This sweep has {len(found.trials)} of its {budget.trials} trials already.")
    if len(found.trials) < budget.trials:
        _add_trials(run, ledger, split, found, budget)
    if found.best is None:
        why = next((trial.error for trial in found.trials if trial.error), "none ended in the time allowed")
        raise WindrayError(f"No trial of {name} gave a result: {why}.")

    table = trial_table(found)
    run.workspace.write(f"{found.folder}/trials.csv", table.write_csv().encode())
    run.workspace.write(f"{found.folder}/trials.png", sweep_picture(found))
    write_tuned(run.workspace, name, Tuned(sweep=found.name, settings=found.best.settings))
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=4) as style:
        style.set_tbl_formatting("ASCII_MARKDOWN").set_tbl_hide_column_data_types().set_tbl_hide_dataframe_shape()
        return (
            f"{table}\n\nThe table and its picture: {run.workspace.path(found.folder)}\n"
            f"`windray train --tuned` uses the best settings:\n{yaml.safe_dump({name: found.best.settings})}"
        )


def _add_trials(run: Run, ledger: Ledger, split: Split, found: Sweep, budget: Budget) -> None:
    config, name = run.config, found.model
    run.engine = "ray"  # a sweep is Ray Tune's work, whatever its size
    has_gpus = "GPU" in run.executor.workers()
    gpus = USUAL_GPUS_PER_TRIAL * has_gpus if budget.gpus_per_trial is None else budget.gpus_per_trial
    if gpus and not has_gpus:
        raise InputError("Trials ask for GPUs, and there are none. Drop --gpus-per-trial, or set compute.gpus: always.")

    from windray.pipelines.fitting import Fitting

    fitting = Fitting(run, ledger, split, labelled_maintenance(run))
    model = build_model(name, model_settings(config, [name])[name], config)
    if model.needs:
        fitting.fit(model_settings(config, model.needs))
    if not (tasks := fitting.prepare({name: model})):
        raise InputError(f"{name} cannot be tuned: {fitting.left_out[name]}.")

    from windray.pipelines.distributed.tune import Limits, run_trials

    limits = Limits(budget.trials, budget.minutes and 60 * budget.minutes, gpus)
    with run.step("trials", f"Running trials of {name}", budget.trials) as update:
        run_trials(run, found, tasks[name], search_space(config, name), limits, lambda: update(len(found.trials)))
    fitting.delete_checkpoints()
