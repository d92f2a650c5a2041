"""Stoppages as examples: alarms as numbers, the bank of past cases, and the pairs of a batch."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from pydantic import BaseModel, Field

from windray.features.windows import Examples
from windray.models.interface import Learned
from windray.models.secnn.network import FIRST_ALARM, PADDING, UNSEEN
from windray.models.secnn.tf_idf import bag_weights, inverse_frequencies

UNLABELLED = -1
UNLABELLED_AN_EPOCH = 2000
NEAR = 0.6  # the cosine above which two stoppages are neighbours
CROWD = 5  # added to each count of neighbours, so that a stoppage without neighbours is not drawn too often


class Case(BaseModel, frozen=True):
    farm: str
    turbine: str
    start: datetime
    fault: str | None
    alarms: list[str]


class SecnnLearned(Learned, frozen=True):
    """What secnn keeps beside its weights: its vocabulary, and the past stoppages that it compares with."""

    vocabulary: list[str]  # sorted
    vectors: np.ndarray  # Skip-gram's, from which the embedding starts
    faults: dict[str, str]  # each fault that can be diagnosed -> its subject in the evidence

    cases: list[Case] = Field(default_factory=list)
    features: np.ndarray = np.empty((0, 0), np.float32)  # (cases, features)
    classes: np.ndarray = np.empty(0, np.int64)  # each case's place in `faults`, or UNLABELLED
    known_since: np.ndarray = np.empty(0, np.int64)  # when its alarms and its record were there, in microseconds
    unfamiliar_above: float = 1.0

    # These defaults describe a version that has only the paper's similarity and vote.
    weak: bool = False  # whether the faults are the log's categories
    overlap: float = 0.0
    nearest: int | None = None
    typical_above: float = 0.0  # see `typical_limit`
    numbers: np.ndarray = np.empty((0, 0), np.int64)  # (cases, length): their alarms
    bags: np.ndarray = np.empty((0, 0), np.float32)  # and each one's TF-IDF weight
    rarities: np.ndarray = np.empty(0, np.float32)  # of each alarm number


def encode(names: np.ndarray, vocabulary: Sequence[str]) -> np.ndarray:
    """The number of each name in a sorted vocabulary. An empty name is padding."""
    known = np.array(vocabulary)
    place = known.searchsorted(names).clip(max=len(known) - 1)
    return np.select([names == "", known[place] == names], [PADDING, place + FIRST_ALARM], UNSEEN)


def directions(alarms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """For (sequences, length) alarm numbers, the sum of each sequence's vectors at unit length."""
    sums = vectors[alarms].sum(axis=1)
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-9)


def labelled(examples: Examples, weak: bool) -> Examples:
    """The examples, with the log's categories as their faults if `weak`."""
    own = {"fault": examples["category"], "subject": examples["category"], "known": examples["closed"]} if weak else {}
    return replace(examples, columns={**examples.columns, **own})


def diagnosable_faults(turbines: Iterable[Examples], fewest: int) -> dict[str, str]:
    """Each fault with enough cases, and the subject that most of its records point to."""
    subjects: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for examples in turbines:
        for fault, subject in zip(examples["fault"].tolist(), examples["subject"].tolist(), strict=True):
            subjects[fault][subject] += 1
    return {
        fault: max(sorted(counts), key=counts.__getitem__)
        for fault, counts in sorted(subjects.items())
        if fault and counts.total() >= fewest
    }


def newest(turbines: Iterable[Examples], most: int) -> Examples:
    """The `most` latest unlabelled stoppages and a tenth as many of each label, oldest first."""
    kept: list[Examples] = []
    for examples in turbines:
        owned = Examples({**examples.columns, "turbine": np.full(len(examples), examples.turbine)})
        pool = Examples.pooled([*kept, owned])
        pool = pool.take(np.lexsort((pool["turbine"], pool["start"])))
        rows = [
            np.flatnonzero(pool["fault"] == fault)[-(max(most // 10, 1) if fault else most) :]
            for fault in np.unique(pool["fault"])
        ]
        kept = [pool.take(np.sort(np.concatenate(rows)))]
    return kept[0]


def with_cases(learned: SecnnLearned, stoppages: Examples, features: np.ndarray) -> SecnnLearned:
    columns = (stoppages[name].tolist() for name in ("turbine", "start", "fault", "alarms"))
    cases = []
    for key, start, fault, alarms in zip(*columns, strict=True):
        farm, turbine = json.loads(key)
        named = [name for name in alarms if name]
        cases.append(
            Case(farm=farm, turbine=turbine, start=start.replace(tzinfo=UTC), fault=fault or None, alarms=named)
        )
    classes, known_since = classes_of(stoppages["fault"], learned.faults), stoppages["known"].astype(np.int64)
    numbers = encode(stoppages["alarms"], learned.vocabulary)
    rarities = inverse_frequencies(numbers, len(learned.vectors))
    bank = {"cases": cases, "features": features, "classes": classes, "known_since": known_since}
    return learned.model_copy(
        update=bank | {"numbers": numbers, "bags": bag_weights(numbers, rarities), "rarities": rarities}
    )


def classes_of(labels: np.ndarray, faults: Iterable[str]) -> np.ndarray:
    places = {fault: place for place, fault in enumerate(faults)}
    return np.array([places.get(label, UNLABELLED) for label in labels.tolist()], np.int64)


def candidates(classes: np.ndarray, unlabelled: bool, rng: np.random.Generator) -> np.ndarray:
    """The rows that an epoch draws from: every labelled one and, if wanted, a sample of the rest."""
    rest = rng.permutation(np.flatnonzero(classes == UNLABELLED))[: UNLABELLED_AN_EPOCH if unlabelled else 0]
    return np.concatenate([np.flatnonzero(classes != UNLABELLED), rest])


def draw_chances(classes: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Each row's chance of being drawn: the same for each fault, and for the unlabelled as for all faults together.

    An unlabelled stoppage is drawn less often the more similar ones there are. Otherwise, where one fault causes most
    stoppages, the network would often be trained to separate two floods of that same fault.
    """
    labelled = classes != UNLABELLED
    sizes = np.bincount(classes[labelled])
    chances = np.empty(len(classes))
    chances[labelled] = 1 / sizes[classes[labelled]]
    rarity = 1 / (CROWD + (directions[~labelled] @ directions[~labelled].T > NEAR).sum(axis=1))
    chances[~labelled] = rarity / rarity.sum() * max(np.count_nonzero(sizes), 1)
    return chances / chances.sum()


def pair_targets(
    classes: np.ndarray, unlabelled_weight: float, balance: bool, near: np.ndarray | bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The label y of each (first, second) pair, which is 0 for the same fault, and its share of the loss.

    An unlabelled stoppage counts as the same fault as itself, and as different from any other. Its pairs with those
    `near` it get no weight, since real logs repeat a few floods.
    """
    labelled = np.outer(classes != UNLABELLED, classes != UNLABELLED)
    itself = np.eye(len(classes), dtype=bool)
    alike = (labelled & (classes[:, None] == classes)) | itself
    weight = np.zeros(alike.shape, np.float32)
    for pairs, share in ((labelled & ~itself, 1.0), (~labelled & (itself | ~np.asarray(near)), unlabelled_weight)):
        for part in (pairs & alike, pairs & ~alike) if balance else (pairs,):
            weight[part] = share / max(part.sum(), 1)
    return (~alike).astype(np.float32), weight / (weight.sum() or 1)


def disturb(alarms: np.ndarray, share: float, numbers: int, rng: np.random.Generator) -> np.ndarray:
    """The sequences with noise for training: some alarms lost, some strays added, some neighbours swapped."""
    if not share:
        return alarms
    length = alarms.shape[1]
    strays = np.where(alarms == PADDING, PADDING, rng.integers(UNSEEN, numbers, alarms.shape))
    lost, added = rng.random((2, *alarms.shape)) < share
    both = np.hstack([np.where(lost, PADDING, alarms), np.where(added, strays, PADDING)])
    place = np.tile(np.arange(length), 2) + rng.normal(0, 0.6, both.shape)
    order = np.where(both == PADDING, np.inf, place).argsort(axis=1)
    return np.take_along_axis(both, order[:, :length], axis=1)
