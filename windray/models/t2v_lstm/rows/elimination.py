"""The choice of inputs, by recursive feature elimination under a random forest (section 2.2)."""

from collections.abc import Iterable

import numpy as np

from windray.config import Config
from windray.features.scaling import Moments
from windray.features.windows import Examples
from windray.models.t2v_lstm.rows.data import Faults, RowsLearned, candidates, fit_response, labels, marks
from windray.models.t2v_lstm.settings import T2vLstmSettings

ROWS_FOR_ELIMINATION = 2400
FOLDS = 3
FEWEST_KEPT = 4
DROPPED_SHARE = 0.35  # of those left, in each round
TOLERANCE = 0.01  # of macro-F1


def learn_inputs(
    lines: Iterable[Examples], faults: Faults, config: Config, settings: T2vLstmSettings, baseline: int
) -> RowsLearned:
    operating = len(set(config.measurements) & set(config.signals.operating))  # they come first
    response = fit_response(lines, baseline, operating)
    moments, counts = Moments(2 * len(config.measurements)), np.ones(len(faults) + 1)
    for line in lines:
        moments.add(candidates(line, baseline, response))
        counts += np.bincount(labels(marks(line, "raised", faults))[line["measured"]], minlength=len(counts))

    # Half the sample is free of faults, and the faults share the other half.
    chances = ROWS_FOR_ELIMINATION / 2 / counts / np.append(1, np.full(len(faults), len(faults)))
    rng, values, classes = np.random.default_rng(0), [], []
    for line in lines:
        label = labels(marks(line, "raised", faults))
        drawn = line["measured"] & (rng.random(len(line)) < chances[label])
        values.append(np.nan_to_num((candidates(line, baseline, response)[drawn] - moments.mean) / moments.spread))
        classes.append(label[drawn])
    read = np.flatnonzero(moments.count)
    selected = read[
        eliminate(np.concatenate(values)[:, read], np.concatenate(classes), settings.signals, settings.trees)
    ]

    signals = dict.fromkeys(config.measurements[column % len(config.measurements)] for column in selected)
    return RowsLearned(
        faults={name: list(alarms) for name, alarms in faults.items()},
        shares=(counts / counts.sum()).astype(np.float32),
        response=response,
        mean=moments.mean,
        spread=moments.spread,
        selected=selected,
        remarks=[f"Of {len(config.measurements)} signals it reads {', '.join(signals)}."],
    )


def eliminate(values: np.ndarray, labels: np.ndarray, keep: int | None, trees: int) -> np.ndarray:
    """The columns that best tell each row's present class: `keep` of them, or else the fewest that do as well.

    "As well" is within a standard error, or TOLERANCE, of the best round's cross-validated score.
    Rows come in order of turbine and time, and folds are not shuffled, so a run of alarms stays within one fold.
    """
    from sklearn.ensemble import RandomForestClassifier
    from sklearn.model_selection import cross_val_score

    forest = RandomForestClassifier(trees, max_depth=10, min_samples_leaf=3, random_state=0)
    fewest = keep or FEWEST_KEPT
    rounds = [np.arange(values.shape[1])]
    while len(left := rounds[-1]) > fewest:
        weakest_first = left[np.argsort(forest.fit(values[:, left], labels).feature_importances_, kind="stable")]
        kept = max(fewest, int(len(left) * (1 - DROPPED_SHARE)))
        rounds.append(np.sort(weakest_first[-kept:]))
    if keep or min(np.unique_counts(labels).counts) < FOLDS:
        return rounds[-1]
    scores = [cross_val_score(forest, values[:, left], labels, cv=FOLDS, scoring="f1_macro") for left in rounds]
    best = max(scores, key=np.mean)
    enough = best.mean() - max(best.std() / np.sqrt(FOLDS - 1), TOLERANCE)
    return next(left for left, score in zip(rounds[::-1], scores[::-1], strict=True) if score.mean() >= enough)
