"""Which fault caused this flood of alarms?"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from windray.features.stoppages import Stoppage, explaining_records, find_stoppages
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples
from windray.models.interface import Batch, CannotTrain, DayResult, Fitted, Inventory, Model
from windray.models.secnn.cases import diagnosable_faults, diagnose, newest, similarities, with_cases
from windray.models.secnn.findings import NOTHING, remarks_on, result_of
from windray.models.secnn.learned import SecnnLearned
from windray.models.secnn.network import SiameseCnn
from windray.models.secnn.pairs import UNLABELLED, candidates, classes_of, disturb, draw_chances, pair_targets
from windray.models.secnn.settings import SecnnSettings
from windray.models.secnn.vocabulary import directions, encode, skip_gram

FEWEST_STOPPAGES = 10


class Secnn(Model[SecnnSettings, SecnnLearned]):
    learned_type = SecnnLearned

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self.settings.stoppages.lookback + self.config.cadence

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        return [] if inventory.alarms else ["an alarm log (sources.alarms) with alarms on the training days"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        stoppages = find_stoppages(turbine, self.settings.stoppages)
        start = np.array([stoppage.start for stoppage in stoppages], "datetime64[us]")
        closed = np.array([stoppage.closed for stoppage in stoppages], "datetime64[us]")
        records = explaining_records(start, turbine.maintenance, self.settings.record_within)
        labels = [self._label(*record) for record in records.select("fault", "component").iter_rows()]
        fault, subject = np.array(labels, str).reshape(-1, 2).T
        known = np.fmax(closed, records["start"].to_numpy())
        alarms = self._padded(stoppages)
        return Examples({"alarms": alarms, "start": start, "known": known, "fault": fault, "subject": subject})

    def prepare(self, fit: Iterable[Examples]) -> SecnnLearned:
        names: set[str] = set()
        stoppages = 0
        for examples in fit:
            names.update(np.unique(examples["alarms"]).tolist())
            stoppages += len(examples)
        if stoppages < FEWEST_STOPPAGES:
            raise CannotTrain(
                f"stoppages: it found {stoppages} in the alarm log, and needs {FEWEST_STOPPAGES} "
                "(models.secnn.stoppages says how the log marks them)"
            )
        vocabulary = sorted(names - {""})
        vectors = skip_gram(fit, vocabulary, self.settings, self.config.training.seed)
        faults = diagnosable_faults(fit, self.settings.fewest_cases)
        return SecnnLearned(vocabulary=vocabulary, vectors=vectors, faults=faults)

    def network(self, learned: SecnnLearned) -> SiameseCnn:
        return SiameseCnn(torch.tensor(learned.vectors), self.settings)

    def batches(self, pool: Examples, learned: SecnnLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """An epoch of draws that favour the few labelled cases, each disturbed anew on both sides of its pairs."""
        classes = classes_of(pool["fault"], learned.faults)
        chosen = candidates(classes, self._unlabelled_weight(classes) > 0, rng)
        pool = pool.take(chosen)
        chances = draw_chances(classes[chosen], directions(encode(pool["alarms"], learned.vocabulary), learned.vectors))
        for _ in range(self.settings.steps):
            rows = rng.choice(len(pool), min(size, len(pool)), replace=False, p=chances)
            batch = self.batch(pool.take(rows), learned)
            alarms = disturb(batch["alarms"].numpy(), self.settings.disturbance, len(learned.vectors), rng)
            yield batch | {"alarms": torch.from_numpy(alarms)}

    def batch(self, examples: Examples, learned: SecnnLearned) -> Batch:
        alarms = np.tile(encode(examples["alarms"], learned.vocabulary), (2, 1))
        classes = classes_of(examples["fault"], learned.faults)
        different, weight = pair_targets(classes, self._unlabelled_weight(classes), self.settings.balance_pairs)
        arrays = {"alarms": alarms, "different": different, "weight": weight}
        return {name: torch.from_numpy(array) for name, array in arrays.items()}

    def loss(self, network: SiameseCnn, batch: Batch) -> Tensor:
        """Equation 9, over every pair of the batch."""
        logits = network.difference(*network(batch["alarms"]).chunk(2))
        return binary_cross_entropy_with_logits(logits, batch["different"], batch["weight"], reduction="sum")

    def finish(
        self, fitted: Fitted[SecnnLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> SecnnLearned:
        """Bank the stoppages, the held-out ones too, and see how unfamiliar the later ones were when they came."""
        stoppages = newest(chain(fit, held_out), self.settings.remembered)
        features = fitted.network(torch.from_numpy(encode(stoppages["alarms"], fitted.learned.vocabulary))).numpy()
        learned = with_cases(fitted.learned, stoppages, features)
        later = stoppages.take(slice(-max(len(stoppages) // 4, FEWEST_STOPPAGES // 2), None))
        compared = similarities(fitted.network, learned, later["alarms"], later["start"])
        unfamiliarity = [1 - np.nan_to_num(similarity).max() for similarity in compared]
        limit = float(np.quantile(unfamiliarity, self.settings.unfamiliar_quantile))
        return learned.model_copy(update={"unfamiliar_above": limit, "remarks": remarks_on(learned, self.settings)})

    def score(self, fitted: Fitted[SecnnLearned], turbine: Turbine, since: datetime, state: None) -> DayResult:
        stoppages = [one for one in find_stoppages(turbine, self.settings.stoppages) if one.closed >= instant(since)]
        if not stoppages:
            return NOTHING
        starts = np.array([stoppage.start for stoppage in stoppages])
        compared = similarities(fitted.network, fitted.learned, self._padded(stoppages), starts)
        diagnoses = (diagnose(similarity, fitted.learned, self.settings) for similarity in compared)
        judged = [(stoppage, found) for stoppage, found in zip(stoppages, diagnoses, strict=True) if found]
        return result_of(judged, fitted.learned)

    def _padded(self, stoppages: Sequence[Stoppage]) -> np.ndarray:
        length = self.settings.length
        return np.array([(one.alarms + [""] * length)[:length] for one in stoppages], str).reshape(-1, length)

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
        """Where no two cases make a pair, the unlabelled stoppages are all that there is to learn from."""
        return self.settings.unlabelled_weight if np.sum(classes != UNLABELLED) >= 2 else 1.0
