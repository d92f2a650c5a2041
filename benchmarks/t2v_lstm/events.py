"""The form on events beside its recency baseline, on the log of 108 turbines."""

import time

import numpy as np
import polars as pl
from sklearn.metrics import average_precision_score

from benchmarks.outages import CHOOSING, REPORTED, alarm_fleet, parted
from windray.config.section import format_duration
from windray.features.turbine import midnight
from windray.models import Examples, Fitted
from windray.models.t2v_lstm.events.model import EventForm, EventsLearned
from windray.models.t2v_lstm.settings import T2vLstmSettings
from windray.testing.in_memory import fit_in_memory

DRAWS = 400


def measures(model: EventForm, fitted: Fitted[EventsLearned], turbines: list[Examples]) -> pl.DataFrame:
    """Over all kinds of stop: the share of the baseline's log loss that the network saves, and average precision."""
    pool, owner = Examples.pooled(turbines), np.repeat(np.arange(len(turbines)), list(map(len, turbines)))
    (came, known), chances = model.truth(pool, fitted.learned), model.chances(fitted, pool)
    losses = [-np.log(np.where(came, one, 1 - one)) for one in chances]
    draws = np.random.default_rng(0).multinomial(len(turbines), np.full(len(turbines), 1 / len(turbines)), DRAWS)
    new, rows = model.new_onsets(pool, fitted.learned), []
    for name, chosen in (("new onsets", known & new), ("repeats", known & ~new)):
        for place, horizon in enumerate(model.settings.horizons):
            own, truth = chosen[..., place], came[..., place]
            network, baseline = (np.bincount(owner, (loss[..., place] * own).sum(axis=1)) for loss in losses)
            low, high = np.quantile(1 - draws @ network / (draws @ baseline), [0.025, 0.975])
            precisions = [average_precision_score(truth[own], one[..., place][own]) for one in chances]
            found = truth[own].mean(), 1 - network.sum() / baseline.sum(), low, high, *precisions
            rows.append(
                (name, format_duration(horizon), *found, fitted.learned.switched_off[place] and name != "repeats")
            )
    names = ["rows", "horizon", "rate", "loss saved", "low", "high", "AP", "baseline's AP", "off"]
    return pl.DataFrame(rows, names, orient="row")


def run(settings: T2vLstmSettings, seeds: tuple[int, ...]) -> None:
    until, end = CHOOSING if min(seeds) >= 100 else REPORTED
    config, turbines = alarm_fleet(end)
    model, past = EventForm(settings, config), parted(turbines, until, config)
    later = [model.extract(turbine.between(midnight(until) - settings.reach, turbine.end), {}) for turbine in turbines]
    scored = (end - until).days * 24
    later = [one.take(one["watched"] <= scored) for one in later]
    for seed in seeds:
        began = time.process_time()
        fitted = fit_in_memory(model, *past, seed=seed)
        print(f"Seed {seed}: trained in {time.process_time() - began:.1f} s.", *fitted.learned.remarks)
        with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_formatting="MARKDOWN", float_precision=4):
            print(measures(model, fitted, [one for one in later if len(one)]))
