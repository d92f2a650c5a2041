"""One fault as ctsan saw it, after the paper's figures 9 and 10."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from benchmarks.ctsan.unseen import Unseen
from benchmarks.fleets import ROOT
from windray.config import DAY
from windray.features.turbine import instant
from windray.models import Fitted
from windray.models.ctsan.data import CtsanLearned
from windray.models.ctsan.model import Ctsan

MARGIN = 14 * DAY


def draw(fitted: Fitted[CtsanLearned], unseen: Sequence[Unseen]) -> None:
    """The first fault, of the first unseen turbine that has one, that lies well inside the data."""
    model = cast(Ctsan, fitted.model)
    one, fault = next(
        (one, fault)
        for one in unseen
        for fault in one.faults.iter_rows(named=True)
        if one.turbine.start + 2 * MARGIN < fault["onset"] and fault["failure"] < one.turbine.end - MARGIN
    )
    turbine = one.turbine
    rows = np.arange(turbine.row_at(fault["onset"] - MARGIN), turbine.row_at(fault["failure"] + MARGIN), 12)
    windows = model.windows(turbine, one.residuals, np.isin(np.arange(len(turbine)), rows))
    time = turbine.time[rows]
    scored = np.isin(time, windows["time"])
    probability = np.full((len(rows), len(fitted.learned.classes)), np.nan)
    phi = np.full((len(rows), len(model.signals)), np.nan)
    probability[scored], weights = model.outputs(fitted, model.inputs(windows))
    phi[scored] = weights.sum(axis=1)

    figure = Figure((8, 4.6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    top.axvspan(instant(fault["onset"]), instant(fault["failure"]), color="0.9", label="true fault")
    top.plot(time, probability, label=fitted.learned.classes, linewidth=1.2)
    top.axhline(model.settings.limit, color="0.4", linestyle=":", label="limit")
    top.set(ylabel="Probability", title=f"Simulated {fault['fault']} on an unseen turbine")
    top.legend(fontsize=7, loc="upper left")
    mesh = bottom.pcolormesh(time, np.arange(len(model.signals)), phi.T, cmap="Blues", vmin=0)
    bottom.set_yticks(range(len(model.signals)), model.signals, fontsize=7)
    bottom.xaxis.set_major_formatter(ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    figure.colorbar(mesh, ax=bottom, label="Weight of signal")
    figure.savefig(ROOT / "docs" / "pictures" / "ctsan-attention.png", dpi=100)
