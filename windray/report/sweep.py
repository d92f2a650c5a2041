"""A sweep's trials as a table and a picture."""

import io

import polars as pl
from matplotlib.figure import Figure

from windray.workspace.sweeps import Sweep


def trial_table(sweep: Sweep) -> pl.DataFrame:
    """A row for each trial, best first. Trial 1 has the settings that the sweep began from."""
    rows = [
        {"trial": sweep.trials.index(trial) + 1}
        | {"planted_caught": f"{trial.caught} of {trial.planted}" if trial.planted else None}
        | {"mean_lead_days": trial.mean_lead_days if trial.planted else None}
        | {"held_out_loss": min(trial.losses, default=None), "epochs": len(trial.losses)}
        | {"end": "failed" if trial.error else "stopped early" if trial.stopped_early else "finished"}
        | trial.settings
        for trial in sweep.ranked
    ]
    return pl.DataFrame(rows, strict=False, infer_schema_length=None)


def sweep_picture(sweep: Sweep) -> bytes:
    """Each trial's held-out loss by epoch, as a PNG."""
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for number, trial in enumerate(sweep.trials, start=1):
        if not trial.losses:
            continue
        best, epochs = trial is sweep.best, range(1, len(trial.losses) + 1)
        colour = "tab:blue" if best else "tab:orange" if number == 1 else "darkgrey"
        axes.plot(epochs, trial.losses, color=colour, linewidth=2.5 if best else 1, marker=".")
        axes.annotate(str(number), (epochs[-1], trial.losses[-1]), (4, 0), textcoords="offset points", color=colour)
    title = f"{sweep.model}: the best trial in blue, the starting settings in orange"
    axes.set(title=title, xlabel="Epoch", ylabel="Held-out loss")
    axes.locator_params(axis="x", integer=True)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return picture.getvalue()
