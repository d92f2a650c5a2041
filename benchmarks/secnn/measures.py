"""What each method says of the same stoppages, and how that is measured."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import precision_recall_fscore_support
from sklearn.metrics.pairwise import cosine_similarity

from windray.features.turbine import instant
from windray.models import Fitted, Turbine
from windray.models.secnn.data import Case, SecnnLearned, directions, encode
from windray.models.secnn.evidence import SEPARATOR, UNFAMILIAR, result_of
from windray.models.secnn.model import Secnn

TF_IDF = "TF-IDF nearest neighbour"


def diagnoses(fitted: Fitted[SecnnLearned], turbines: Sequence[Turbine], since: datetime) -> pl.DataFrame:
    """A row a stoppage: its details, the `likeliest` fault, and `sureness`, the chance that it is of any known one.

    secnn keeps no state, so one call gives what a replay gives day by day.
    """
    found, model = [], fitted.model
    assert isinstance(model, Secnn)
    for turbine in turbines:
        stoppages = [one for one in model.found(turbine) if one.closed >= instant(since)]
        result = result_of(model.diagnosed(fitted, stoppages), fitted.learned)
        assert result.details is not None
        chances = result.evidence.filter(pl.col("subject") != UNFAMILIAR).sort("value").group_by("time")
        best = chances.agg(likeliest=pl.col("subject").last(), sureness=pl.col("value").sum())
        rows = result.details.filter(rank=1).join(best, on="time", how="left", maintain_order="left")
        found.append(rows.with_columns(farm=pl.lit(turbine.id.farm), turbine=pl.lit(turbine.id.turbine)))
    return pl.concat(found)


def tfidf_neighbour(
    corpus: Sequence[Case], cases: Sequence[Case], labels: Sequence[str | None], stoppages: pl.DataFrame
) -> pl.DataFrame:
    """The label of the case with the most similar bag of alarms. The corpus gives the weights."""
    words = TfidfVectorizer(analyzer=list).fit([case.alarms for case in corpus])
    bags = words.transform(stoppages["alarms"].str.split(SEPARATOR).to_list())
    return _nearest(cosine_similarity(bags, words.transform([case.alarms for case in cases])), labels, stoppages)


def skip_gram_centroid(learned: SecnnLearned, stoppages: pl.DataFrame) -> pl.DataFrame:
    """The fault whose cases' mean Skip-gram vector is nearest: secnn's pretraining without its network."""

    def embedded(sequences: Sequence[Sequence[str]]) -> np.ndarray:
        return np.vstack(
            [directions(encode(np.array([one]), learned.vocabulary), learned.vectors) for one in sequences]
        )

    cases = embedded([case.alarms for case in learned.cases])
    centres = np.array([cases[learned.classes == place].mean(axis=0) for place in range(len(learned.faults))])
    similarity = cosine_similarity(embedded(stoppages["alarms"].str.split(SEPARATOR).to_list()), centres)
    return _nearest(similarity, list(learned.faults), stoppages)


def baselines(learned: SecnnLearned, stoppages: pl.DataFrame) -> dict[str, pl.DataFrame]:
    cases = [case for case in learned.cases if case.fault in learned.faults]
    return {
        TF_IDF: tfidf_neighbour(learned.cases, cases, [case.fault for case in cases], stoppages),
        "nearest Skip-gram centroid": skip_gram_centroid(learned, stoppages),
    }


def _nearest(similarity: np.ndarray, labels: Sequence[str | None], stoppages: pl.DataFrame) -> pl.DataFrame:
    named = pl.Series(labels, dtype=pl.String).gather(similarity.argmax(axis=1))
    return stoppages.select("truth", fault=named, likeliest=named, sureness=pl.Series(similarity.max(axis=1)))


def macro_f(truth: pl.Series, named: pl.Series) -> float:
    """As in the paper, the harmonic mean of macro precision and macro recall. "Unknown" is a miss."""
    precision, recall, *_ = precision_recall_fscore_support(
        truth.to_list(),
        named.fill_null("").to_list(),
        labels=truth.unique().to_list(),
        average="macro",
        zero_division=0,
    )
    return float(2 * precision * recall / ((precision + recall) or 1))


def show(rows: pl.DataFrame) -> None:
    layout: dict[str, Any] = {"tbl_rows": -1, "tbl_cols": -1, "tbl_width_chars": 240, "fmt_str_lengths": 120}
    with pl.Config(tbl_formatting="MARKDOWN", float_precision=3, tbl_hide_column_data_types=True, **layout):
        print(rows)
