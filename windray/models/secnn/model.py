"""The model that tells which fault caused a flood of alarms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
import torch

from windray.errors import CannotTrain
from windray.features.alarms import rules_of
from windray.features.outages import FORCED_OUTAGE
from windray.features.stoppages import Marks, Stoppage, bursts, cut_log, explaining_records, find_stoppages
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples
from windray.models.days import day_slices, midnights
from windray.models.interface import AN_ALARM_LOG, Batch, DayResult, Fitted, Inventory, RangeModel
from windray.models.secnn import data
from windray.models.secnn.data import UNLABELLED, SecnnLearned, classes_of, encode
from windray.models.secnn.evidence import Diagnosis, diagnose, remarks_on, result_of, similarities, typical_limit
from windray.models.secnn.network import SiameseCnn, loss
from windray.models.secnn.settings import SecnnSettings
from windray.models.secnn.skip_gram import sentence, skip_gram

FEWEST_STOPPAGES = 10


class Secnn(RangeModel[SecnnSettings, SecnnLearned]):
    learns_from_pairs = True

    @cached_property
    def marks(self) -> Marks:
        """The settings' marks. The config's routine and service codes are ignored too."""
        marks, rules = self.settings.stoppages, rules_of(self.config)
        return marks.model_copy(update={"ignore": (*marks.ignore, *rules.routine_codes, *rules.service_codes)})

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self.settings.stoppages.lookback + self.config.cadence

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        return [] if inventory.alarms else [AN_ALARM_LOG]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        return self.sentences(self.stoppages(turbine))

    def stoppages(self, turbine: Turbine) -> Examples:
        """A turbine's stoppages, each with its first alarms and its labels. The `rows` are the bursts of its log."""
        stoppages = self.found(turbine)
        start = np.array([stoppage.start for stoppage in stoppages], "datetime64[us]")
        closed = np.array([stoppage.closed for stoppage in stoppages], "datetime64[us]")
        recorded = turbine.maintenance.filter(turbine.maintenance["fault"].ne_missing(FORCED_OUTAGE))
        records = explaining_records(start, recorded, self.settings.record_within)
        labels = [self._label(*record) for record in records.select("fault", "component").iter_rows()]
        fault, subject = np.array(labels, str).reshape(-1, 2).T
        columns = {
            "alarms": self._padded([one.alarms for one in stoppages]),
            "start": start,
            "closed": closed,
            "known": np.fmax(closed, records["start"].to_numpy()),
            "fault": fault,
            "subject": subject,
            "category": np.array([one.category for one in stoppages], str),
        }
        if self.settings.corpus == "stoppages":
            return Examples(columns, columns["alarms"])
        length, log = self.settings.length, bursts(turbine.alarms, self.marks)
        return Examples(
            columns, self._padded([one[at : at + length] for one in log for at in range(0, len(one), length)])
        )

    def sentences(self, stoppages: Examples) -> Examples:
        """The stoppages, with their `rows` made into the turbine's part of the Skip-gram corpus."""
        return replace(stoppages, rows=np.array([*map(sentence, stoppages.rows.tolist())], bytes)[:, None])

    def found(self, turbine: Turbine) -> list[Stoppage]:
        return find_stoppages(turbine, self.marks)

    def prepare(self, fit: Iterable[Examples]) -> SecnnLearned:
        if (stoppages := sum(map(len, fit))) < FEWEST_STOPPAGES:
            raise CannotTrain(
                f"stoppages: it found {stoppages} in the alarm log, and needs {FEWEST_STOPPAGES} "
                "(models.secnn.stoppages says how the log marks them)"
            )
        settings = self.settings
        corpus = (line.decode() for examples in fit for line in examples.rows[:, 0])
        names = {name for examples in fit for name in np.unique(examples["alarms"]).tolist() if name}
        vocabulary, vectors = skip_gram(corpus, names, settings, self.config.training.seed)
        faults, weak = data.diagnosable_faults(fit, settings.fewest_cases), False
        if settings.weak_labels and len(faults) < 2:
            categories = data.diagnosable_faults((data.labelled(one, True) for one in fit), settings.fewest_cases)
            faults, weak = (categories, True) if len(categories) >= 2 else (faults, False)
        voting = settings.model_dump(include={"overlap", "nearest"})
        return SecnnLearned(vocabulary=vocabulary, vectors=vectors, faults=faults, weak=weak, **voting)

    def network(self, learned: SecnnLearned) -> SiameseCnn:
        sizes = self.settings.model_dump(include={"embedding", "length", "filters", "dropout"})
        return SiameseCnn(torch.tensor(learned.vectors), **sizes)

    def batches(self, pool: Examples, learned: SecnnLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """An epoch of draws that favour the few labelled cases, each disturbed anew on both sides of its pairs."""
        classes = classes_of(data.labelled(pool, learned.weak)["fault"], learned.faults)
        chosen = data.candidates(classes, self._unlabelled_weight(classes) > 0, rng)
        pool = pool.take(chosen)
        directions = data.directions(encode(pool["alarms"], learned.vocabulary), learned.vectors)
        chances = data.draw_chances(classes[chosen], directions)
        for _ in range(self.settings.steps):
            rows = rng.choice(len(pool), min(size, len(pool)), replace=False, p=chances)
            batch = self.batch(pool.take(rows), learned)
            alarms = data.disturb(batch["alarms"].numpy(), self.settings.disturbance, len(learned.vectors), rng)
            yield batch | {"alarms": torch.from_numpy(alarms)}

    def batch(self, examples: Examples, learned: SecnnLearned) -> Batch:
        alarms = encode(examples["alarms"], learned.vocabulary)
        classes = classes_of(data.labelled(examples, learned.weak)["fault"], learned.faults)
        directions = data.directions(alarms, learned.vectors)
        near = directions @ directions.T > self.settings.alike_above
        different, weight = data.pair_targets(
            classes, self._unlabelled_weight(classes), self.settings.balance_pairs, near
        )
        arrays = {"alarms": np.tile(alarms, (2, 1)), "different": different, "weight": weight}
        return {name: torch.from_numpy(array) for name, array in arrays.items()}

    loss = staticmethod(loss)

    def finish(
        self, fitted: Fitted[SecnnLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> SecnnLearned:
        """Store the stoppages as cases, held-out ones too. Set the limit of unfamiliarity from the latest quarter."""
        stoppages = data.newest(
            (data.labelled(one, fitted.learned.weak) for one in chain(fit, held_out)), self.settings.remembered
        )
        features = fitted.network(torch.from_numpy(encode(stoppages["alarms"], fitted.learned.vocabulary))).numpy()
        learned = data.with_cases(fitted.learned, stoppages, features)
        later = stoppages.take(slice(-max(len(stoppages) // 4, FEWEST_STOPPAGES // 2), None))
        compared = similarities(fitted.network, learned, later["alarms"], later["start"])
        unfamiliarity = [1 - np.nan_to_num(similarity).max() for similarity in compared]
        limit = float(np.quantile(unfamiliarity, self.settings.unfamiliar_quantile))
        typical = typical_limit(fitted.network, learned, stoppages["alarms"], self.settings)
        remarks = remarks_on(learned, self.settings)
        return learned.model_copy(update={"unfamiliar_above": limit, "typical_above": typical, "remarks": remarks})

    def score_days(
        self, fitted: Fitted[SecnnLearned], turbine: Turbine, since: datetime, state: None
    ) -> Iterator[DayResult]:
        """Each stoppage is diagnosed on the day on which its sequence is complete."""
        stoppages = sorted(
            (one for one in self.found(turbine) if one.closed >= instant(since)), key=lambda one: one.closed
        )
        diagnosed = self.diagnosed(fitted, stoppages)
        closed = np.array([stoppage.closed for stoppage, _ in diagnosed], "datetime64[us]")
        return (result_of(diagnosed[day], fitted.learned) for day in day_slices(closed, midnights(turbine, since)))

    def risk_feature(self, fitted: Fitted[SecnnLearned], alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        """For the hazard model: how far the recent floods of any one diagnosis exceed the turbine's own rate."""
        recent, usual = self.settings.recent, self.settings.usual
        alarms = alarms.filter(
            alarms["start"].to_numpy() >= moments[0] - np.timedelta64(usual + 2 * self.marks.lookback)
        )
        diagnosed = self.diagnosed(fitted, cut_log(alarms, self.marks, self.config.cadence))
        excess = np.zeros(len(moments))
        for fault in {diagnosis.fault for _, diagnosis in diagnosed}:
            closed = np.sort([stoppage.closed for stoppage, diagnosis in diagnosed if diagnosis.fault == fault])
            lately, ever = (
                closed.searchsorted(moments) - closed.searchsorted(moments - np.timedelta64(span))
                for span in (recent, usual)
            )
            excess = np.maximum(excess, np.log((lately + 1) / (ever * (recent / usual) + 1)))
        return excess

    def diagnosed(
        self, fitted: Fitted[SecnnLearned], stoppages: Sequence[Stoppage]
    ) -> list[tuple[Stoppage, Diagnosis]]:
        if not stoppages:
            return []
        starts, alarms = np.array([one.start for one in stoppages]), self._padded([one.alarms for one in stoppages])
        compared = similarities(fitted.network, fitted.learned, alarms, starts)
        diagnoses = (diagnose(similarity, fitted.learned, self.settings) for similarity in compared)
        return [(stoppage, found) for stoppage, found in zip(stoppages, diagnoses, strict=True) if found]

    def _padded(self, sequences: Sequence[list[str]]) -> np.ndarray:
        length = self.settings.length
        return np.array([(alarms + [""] * length)[:length] for alarms in sequences], str).reshape(-1, length)

    def _label(self, fault: str | None, component: str | None) -> tuple[str, str]:
        """A record's class, and the subject by which evidence of that class reaches its component."""
        component = self.config.component_named(component) or (component or "").strip()
        fault = (fault or "").strip().casefold()
        if not fault or self.settings.label == "component":
            return component, component
        listed = (name for part in self.config.components.values() for name in part.faults)
        if spelled := next((name for name in listed if name.casefold() == fault), None):
            return spelled, spelled
        return fault, component if component in self.config.components else fault

    def _unlabelled_weight(self, classes: np.ndarray) -> float:
        """The weight of pairs with an unlabelled stoppage; 1 if there are too few labelled ones to make a pair."""
        return self.settings.unlabelled_weight if np.sum(classes != UNLABELLED) >= 2 else 1.0
