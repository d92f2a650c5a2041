"""The two real logs. Neither has records enough, so a stoppage's label is the alarm that tripped it.

Every alarm that could carry such a label is then hidden, and the rest of the sequence must tell it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from benchmarks.fleets import example_config, exported_records
from benchmarks.secnn.measures import TF_IDF, baselines, diagnoses, macro_f, show, tfidf_neighbour
from windray import tables
from windray.config import Config
from windray.features.alarms import alarm_names
from windray.features.splits import Split
from windray.features.stoppages import Marks, find_stoppages
from windray.features.turbine import midnight
from windray.models import Fitted, Turbine
from windray.models.secnn.data import SecnnLearned
from windray.models.secnn.evidence import UNFAMILIAR, UNKNOWN
from windray.models.secnn.model import Secnn
from windray.models.secnn.settings import SecnnSettings
from windray.testing.in_memory import clean_all, fit_in_memory, learn_limits


@dataclass(frozen=True)
class Log:
    name: str
    start: date
    until: date
    end: date
    marks: Marks
    cause: Callable[[pl.DataFrame], pl.Expr | pl.Series]  # the label that each alarm carries, or null


WTPHM = Log(
    "wtphm",
    date(2015, 11, 1),
    date(2015, 12, 1),
    date(2016, 1, 1),
    SecnnSettings.model_validate((example_config("wtphm").models or {})["secnn"]).stoppages,
    lambda alarms: pl.when(pl.col("category") != "ok").then("category"),
)
EDP = Log(
    "edp",
    date(2017, 9, 1),
    date(2017, 11, 1),
    date(2018, 1, 1),
    SecnnSettings.model_validate((example_config("edp", "alarms").models or {})["secnn"]).stoppages,
    lambda alarms: pl.when(pl.col("end").is_not_null()).then(alarm_names(alarms)),  # only a tripping alarm is reset
)


def tripped_by(turbine: Turbine, log: Log) -> pl.DataFrame:
    """Each stoppage with the first label raised in the seconds around its stop, as a repair record."""
    starts = np.array([one.start for one in find_stoppages(turbine, log.marks)], "datetime64[us]")
    causes = turbine.alarms.select(raised="start", fault=log.cause(turbine.alarms)).drop_nulls().sort("raised", "fault")
    slack = timedelta(seconds=10)
    stops = pl.DataFrame({"start": starts}).cast(tables.TIME).with_columns(raised=pl.col("start") - slack)
    labelled = stops.join_asof(causes, on="raised", strategy="forward", tolerance=2 * slack).drop_nulls()
    whose = {name: pl.lit(value) for name, value in turbine.id._asdict().items()}
    records = labelled.with_columns(pl.col("fault").str.to_lowercase(), kind=pl.lit("repair"), **whose)
    return tables.conform(records, tables.MAINTENANCE)


def train(
    turbines: list[Turbine], log: Log, config: Config, settings: SecnnSettings, seed: int
) -> Fitted[SecnnLearned]:
    split = Split.of(midnight(log.start), midnight(log.until), config.training.held_out)
    fit, held_out = zip(*(split.cut(turbine.as_of(split.end)) for turbine in turbines), strict=True)
    config = config.model_copy(update={"training": config.training.model_copy(update={"seed": seed})})
    return fit_in_memory(Secnn(settings, config), fit, held_out, seed=seed)


def measure(method: str, rows: pl.DataFrame) -> dict[str, str | float]:
    return {
        "method": method,
        "right": float(np.mean((rows["fault"] == rows["truth"]).fill_null(False).to_numpy())),
        "unknown": float(np.mean(rows["fault"].to_numpy() == UNKNOWN)),
        "macro-F": macro_f(rows["truth"], rows["fault"]),
        "forced right": float(np.mean((rows["likeliest"] == rows["truth"]).fill_null(False).to_numpy())),
        "forced macro-F": macro_f(rows["truth"], rows["likeliest"]),
    }


def beside_baselines(learned: SecnnLearned, rows: pl.DataFrame, others: pl.DataFrame) -> list[dict[str, str | float]]:
    """Each method on the stoppages of known causes, and the share of the `others` that it calls unknown.

    TF-IDF names a cause for every stoppage. So it is also given the limit at which it rejects as many others as secnn
    does, which is chosen on these very stoppages and flatters it.
    """
    rejected, said = float(np.mean(others["fault"].to_numpy() == UNKNOWN)), baselines(learned, rows)
    limit = baselines(learned, others)[TF_IDF]["sureness"].quantile(rejected)
    doubting = said[TF_IDF].with_columns(
        fault=pl.when(pl.col("sureness") > limit).then("fault").otherwise(pl.lit(UNKNOWN))
    )
    return [
        measure("secnn", rows) | {"other causes unknown": rejected},
        *(measure(name, own) for name, own in said.items()),
        measure("TF-IDF, rejecting as many", doubting),
    ]


def as_operated(turbines: list[Turbine], log: Log, config: Config) -> None:
    marked, bursts = (sum(len(find_stoppages(one, marks)) for one in turbines) for marks in (log.marks, Marks()))
    print(f"The log's marks give {marked} stoppages; quiet gaps alone give {bursts}.")
    fitted = train(turbines, log, config, SecnnSettings(stoppages=log.marks), seed=0)
    found = diagnoses(fitted, turbines, midnight(log.until))
    unfamiliar = found.filter(subject=UNFAMILIAR)
    print(*fitted.learned.remarks, f"Of {len(found)} later stoppages, {len(unfamiliar)} were unfamiliar:")
    show(unfamiliar.select("turbine", "start", "similarity", "alarms"))


def with_causes_hidden(turbines: list[Turbine], log: Log, config: Config, seeds: tuple[int, ...]) -> None:
    labelled = [replace(turbine, maintenance=tripped_by(turbine, log)) for turbine in turbines]
    unlabelled = [replace(turbine, maintenance=turbine.maintenance.clear()) for turbine in turbines]
    truth = pl.concat(turbine.maintenance for turbine in labelled).select("turbine", "start", truth="fault")
    label_of = {(turbine, start): label for turbine, start, label in truth.iter_rows()}
    alarms = pl.concat(turbine.alarms for turbine in turbines)
    telling = alarms.select(name=alarm_names(alarms), cause=log.cause(alarms)).drop_nulls()["name"].unique().sort()
    marks = log.marks.model_copy(update={"ignore": (*log.marks.ignore, *telling)})

    results = []
    for seed in seeds:
        fitted = train(labelled, log, config, SecnnSettings(stoppages=marks), seed)
        later = diagnoses(fitted, labelled, midnight(log.until)).join(truth, on=["turbine", "start"])
        known = pl.col("truth").is_in(list(fitted.learned.faults))
        rows, others = later.filter(known), later.filter(~known)
        results += beside_baselines(fitted.learned, rows, others)
        commonest = pl.lit(truth.filter(pl.col("start") < midnight(log.until))["truth"].mode().min())
        results.append(measure("commonest cause", rows.with_columns(fault=commonest, likeliest=commonest)))

        fitted = train(unlabelled, log, config, SecnnSettings(stoppages=marks, weak_labels=False), seed)
        found = diagnoses(fitted, unlabelled, midnight(log.until)).join(
            rows.select("turbine", "start", "truth"), on=["turbine", "start"]
        )
        nearest = pl.Series([label_of.get(case, "") for case in found.select("case_turbine", "case_start").rows()])
        results.append(measure("no labels: secnn", found.with_columns(fault=nearest, likeliest=nearest)))
        cases = fitted.learned.cases
        labels = [label_of.get((case.turbine, case.start)) for case in cases]
        results.append(measure("no labels: TF-IDF", tfidf_neighbour(cases, cases, labels, found)))

    print(f"Scored on {len(rows)} later stoppages of a cause with enough earlier cases; {len(others)} had another.")
    show(rows["truth"].value_counts(sort=True))
    show(pl.DataFrame(results).group_by("method", maintain_order=True).mean())


def run(log: Log, seeds: tuple[int, ...]) -> None:
    config = example_config(log.name)
    limits = learn_limits(exported_records(config, log.start, log.until), config)
    turbines = clean_all(exported_records(config, log.start, log.end), config, limits)
    as_operated(turbines, log, config)
    with_causes_hidden(turbines, log, config, seeds)
