"""A new stoppage diagnosed from the bank of past cases (section 3.4), as evidence, details and notes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
import torch

from windray.features.stoppages import Stoppage
from windray.models.evidence import MODEL_EVIDENCE, evidence_frame
from windray.models.interface import DayResult
from windray.models.secnn.data import UNLABELLED, Case, SecnnLearned, encode
from windray.models.secnn.network import FIRST_ALARM, SiameseCnn
from windray.models.secnn.settings import SecnnSettings
from windray.models.secnn.tf_idf import cosines
from windray.tables import TIME

UNFAMILIAR = "unfamiliar stoppage"
UNKNOWN = "unknown"
SEPARATOR = " | "
CASES_FOR_LIMIT = 300
SUSPICIOUSLY_OFTEN = 2  # stoppages on a turbine-day that has any

# A row for each stoppage and past case. `time` is when the stoppage's sequence was complete.
DETAILS = pl.Schema(
    {"time": TIME, "subject": pl.String(), "start": TIME, "alarms": pl.String(), "fault": pl.String()}
    | {"confidence": pl.Float32(), "rank": pl.Int32(), "similarity": pl.Float32()}
    | {"case_farm": pl.String(), "case_turbine": pl.String(), "case_start": TIME}
    | {"case_fault": pl.String(), "case_alarms": pl.String()}
)
NOTHING = DayResult(MODEL_EVIDENCE.to_frame(), details=DETAILS.to_frame())


@dataclass(frozen=True)
class Diagnosis:
    fault: str | None  # None is "unknown"
    confidence: float  # the chance of that fault, or of none of them
    chances: np.ndarray  # of each fault
    unfamiliarity: float  # 1 less the similarity to the most similar past stoppage, labelled or not
    similar: list[tuple[Case, float]]


def similarities(
    network: SiameseCnn, learned: SecnnLearned, alarms: np.ndarray, starts: np.ndarray
) -> Iterator[np.ndarray]:
    """The similarity of each sequence of alarm names to every case (equation 10).

    It is NaN for a case that was not yet known at the stoppage's start, so a replayed stoppage never matches itself.
    The network's similarity is multiplied by the share of the stoppage's alarms that training saw.
    """
    numbers, cases = encode(alarms, learned.vocabulary), torch.from_numpy(learned.features)
    seen = (numbers >= FIRST_ALARM).sum(axis=1) / np.count_nonzero(numbers, axis=1)
    for sequence, share, start in zip(numbers, seen, starts.astype(np.int64), strict=True):
        features = network(torch.from_numpy(sequence[None]))  # alone, so that no rounding depends on the other days
        found = share * network.similarity(features, cases)[0].numpy()
        if learned.overlap:
            found += learned.overlap * (cosines(sequence, learned.numbers, learned.bags, learned.rarities) - found)
        yield np.where(learned.known_since < start, found, np.nan)


def diagnose(similarity: np.ndarray, learned: SecnnLearned, settings: SecnnSettings) -> Diagnosis | None:
    """The fault whose nearest cases are most similar on average (equations 11 and 12); None without a past case."""
    earlier = np.flatnonzero(~np.isnan(similarity))
    if not len(earlier):
        return None
    labelled = earlier[learned.classes[earlier] != UNLABELLED]
    classes = learned.classes[labelled]
    means, typical = _votes(similarity, learned, settings)

    # "Unknown" competes as one more class, whose similarity is the limit. Odds of being alike weigh the classes.
    limit = settings.unknown_below
    if learned.nearest and len(labelled):
        second, first = sorted([0, *means])[-2:]
        if first - second < settings.margin or typical[means.argmax()] < max(limit, learned.typical_above):
            limit = max(limit, first)  # it has a close rival, or only a few odd cases of it are similar
    scores = np.append(limit, means).clip(1e-6, 1 - 1e-6)
    odds = scores / (1 - scores)
    best = int(odds.argmax())
    shown = labelled[classes == best - 1] if best else earlier
    shown = shown[np.argsort(-similarity[shown], kind="stable")[: settings.similar]]
    return Diagnosis(
        fault=[None, *learned.faults][best],
        confidence=float(odds[best] / odds.sum()),
        chances=odds[1:] / odds.sum(),
        unfamiliarity=float(1 - similarity[earlier].max()),
        similar=[(learned.cases[row], float(similarity[row])) for row in shown],
    )


def typical_limit(network: SiameseCnn, learned: SecnnLearned, alarms: np.ndarray, settings: SecnnSettings) -> float:
    """The similarity to a fault's typical cases that most cases of rarer faults stay below. `alarms` are the bank's.

    Faults that are too rare to learn are the only known examples of an unknown cause. They may also be a known fault
    under another name, so the limit never rejects more than `most_doubted` of the known cases.
    """
    known = np.flatnonzero(learned.classes != UNLABELLED)
    rare = np.setdiff1d(np.flatnonzero([bool(case.fault) for case in learned.cases]), known)
    if not learned.nearest or not len(known) or len(rare) < settings.fewest_rare:
        return 0.0

    def typical(rows: np.ndarray) -> Iterator[float]:
        rows = rows[:: len(rows) // CASES_FOR_LIMIT + 1]
        after_all = np.full(len(rows), learned.known_since.max() + 1)
        for row, similarity in zip(rows, similarities(network, learned, alarms[rows], after_all), strict=True):
            similarity[row] = np.nan
            means, own = _votes(similarity, learned, settings)
            yield own[means.argmax()]

    rejecting = np.quantile([*typical(rare)], settings.rare_rejected)
    return float(min(rejecting, np.quantile([*typical(known)], settings.most_doubted)))


def _votes(similarity: np.ndarray, learned: SecnnLearned, settings: SecnnSettings) -> np.ndarray:
    """(2, faults): the mean similarity of each fault's nearest cases, and of its nearest `typical_share`."""
    votes, earlier = np.zeros((2, len(learned.faults))), ~np.isnan(similarity)
    for place in range(len(learned.faults)):
        if len(ranked := np.sort(similarity[earlier & (learned.classes == place)])[::-1]):
            nearest = learned.nearest or len(ranked)
            typical = max(nearest, int(settings.typical_share * len(ranked)))
            votes[:, place] = ranked[:nearest].mean(), ranked[:typical].mean()
    return votes


def result_of(diagnosed: Sequence[tuple[Stoppage, Diagnosis]], learned: SecnnLearned) -> DayResult:
    if not diagnosed:
        return NOTHING
    subjects = [*dict.fromkeys(learned.faults.values()), UNFAMILIAR]
    places = np.array([subjects.index(subject) for subject in learned.faults.values()], int)
    value, flagged = np.zeros((len(diagnosed), len(subjects))), np.zeros((len(diagnosed), len(subjects)), bool)
    details, notes = [], {}
    for row, (stoppage, diagnosis) in enumerate(diagnosed):
        np.add.at(value[row], places, diagnosis.chances)
        value[row, -1] = diagnosis.unfamiliarity
        start, subject = stoppage.start.item(), None
        if diagnosis.fault:
            subject = learned.faults[diagnosis.fault]
            notes[subject] = f"the alarms at {start:%H:%M} UTC resemble past cases of {diagnosis.fault}"
        elif diagnosis.unfamiliarity > learned.unfamiliar_above:
            subject = UNFAMILIAR
            notes[subject] = f"the alarms at {start:%H:%M} UTC resemble no past stoppage"
        flagged[row] = [name == subject for name in subjects]
        own = (stoppage.closed.item(), subject, start, SEPARATOR.join(stoppage.alarms), diagnosis.fault or UNKNOWN)
        confidence = diagnosis.confidence if learned.faults else None
        for rank, (case, similarity) in enumerate(diagnosis.similar, start=1):
            past = (case.farm, case.turbine, case.start, case.fault, SEPARATOR.join(case.alarms))
            details.append((*own, confidence, rank, similarity, *past))

    time = np.array([stoppage.closed for stoppage, _ in diagnosed])
    limit = np.append(np.full(len(subjects) - 1, 0.5), learned.unfamiliar_above)
    evidence = evidence_frame(time, subjects, value, limit, flagged=flagged)
    return DayResult(evidence, details=pl.DataFrame(details, DETAILS, orient="row"), notes=notes)


def remarks_on(learned: SecnnLearned, settings: SecnnSettings) -> list[str]:
    cases = learned.cases
    remarks = [f"It remembers {len(cases)} stoppages."]
    if learned.faults:
        kind = "of the log's categories" if learned.weak else "fault" + "s" * (len(learned.faults) > 1)
        remarks.append(f"It knows {len(learned.faults)} {kind}, from {np.sum(learned.classes != UNLABELLED)} cases.")
    else:
        remarks.append(
            f"No fault has {settings.fewest_cases} cases on record, "
            "so it finds similar and unfamiliar stoppages, and names no fault."
        )
    turbine_days = len({(case.farm, case.turbine, case.start.date()) for case in cases})
    if not settings.stoppages.shows_stops and len(cases) > SUSPICIOUSLY_OFTEN * turbine_days:
        remarks.append(
            "Many of them may be bursts of routine entries: "
            "under models.secnn.stoppages, say which alarms mark a `stop` and which to `ignore`."
        )
    return remarks
