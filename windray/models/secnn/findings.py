"""Diagnoses as evidence, details and notes, and what training has to say."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from windray.features.stoppages import Stoppage
from windray.models.evidence import FINDINGS, evidence_frame
from windray.models.interface import DayResult
from windray.models.secnn.cases import Diagnosis
from windray.models.secnn.learned import SecnnLearned
from windray.models.secnn.pairs import UNLABELLED
from windray.models.secnn.settings import SecnnSettings
from windray.tables import TIME

UNFAMILIAR = "unfamiliar stoppage"
UNKNOWN = "unknown"
SEPARATOR = " | "
SUSPICIOUSLY_OFTEN = 2  # stoppages on a turbine-day that has any

# A row for each stoppage and past case. `time` is when the stoppage's sequence was complete.
DETAILS = pl.Schema(
    {
        "time": TIME,
        "subject": pl.String(),
        "start": TIME,
        "alarms": pl.String(),
        "fault": pl.String(),
        "confidence": pl.Float32(),
        "rank": pl.Int32(),
        "similarity": pl.Float32(),
        "case_farm": pl.String(),
        "case_turbine": pl.String(),
        "case_start": TIME,
        "case_fault": pl.String(),
        "case_alarms": pl.String(),
    }
)
NOTHING = DayResult(FINDINGS.to_frame(), details=DETAILS.to_frame())


def result_of(judged: Sequence[tuple[Stoppage, Diagnosis]], learned: SecnnLearned) -> DayResult:
    if not judged:
        return NOTHING
    subjects = [*dict.fromkeys(learned.faults.values()), UNFAMILIAR]
    places = np.array([subjects.index(subject) for subject in learned.faults.values()], int)
    value, flagged = np.zeros((len(judged), len(subjects))), np.zeros((len(judged), len(subjects)), bool)
    details, notes = [], {}
    for row, (stoppage, diagnosis) in enumerate(judged):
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
        told = (stoppage.closed.item(), subject, start, SEPARATOR.join(stoppage.alarms), diagnosis.fault or UNKNOWN)
        confidence = diagnosis.confidence if learned.faults else None
        for rank, (case, similarity) in enumerate(diagnosis.similar, start=1):
            past = (case.farm, case.turbine, case.start, case.fault, SEPARATOR.join(case.alarms))
            details.append((*told, confidence, rank, similarity, *past))

    time = np.array([stoppage.closed for stoppage, _ in judged])
    limit = np.append(np.full(len(subjects) - 1, 0.5), learned.unfamiliar_above)
    evidence = evidence_frame(time, subjects, value, limit, flagged=flagged)
    return DayResult(evidence, details=pl.DataFrame(details, DETAILS, orient="row"), notes=notes)


def remarks_on(learned: SecnnLearned, settings: SecnnSettings) -> list[str]:
    cases = learned.cases
    remarks = [f"It remembers {len(cases)} stoppages."]
    if learned.faults:
        remarks.append(f"It knows {len(learned.faults)} faults, from {np.sum(learned.classes != UNLABELLED)} cases.")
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
