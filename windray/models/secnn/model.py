"""The model that tells which fault caused a flood of alarms."""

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
from windray.models.secnn import data
from windray.models.secnn.data import UNLABELLED, SecnnLearned, classes_of, encode
from windray.models.secnn.evidence import NOTHING, diagnose, remarks_on, result_of, similarities
from windray.models.secnn.network import SiameseCnn
from windray.models.secnn.settings import SecnnSettings
from windray.models.secnn.skip_gram import sentence, skip_gram

FEWEST_STOPPAGES = 10


class Secnn(Model[SecnnSettings, SecnnLearned]):
    learned_type = SecnnLearned

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self.settings.stoppages.lookback + self.config.cadence

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        return [] if inventory.alarms else ["an alarm log (sources.alarms) with alarms on the training days"]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        return self.sentences(self.stoppages(turbine))

    def stoppages(self, turbine: Turbine) -> Examples:
        """A turbine's stoppages, each with its first alarms and its label."""
        stoppages = find_stoppages(turbine, self.settings.stoppages)
        start = np.array([stoppage.start for stoppage in stoppages], "datetime64[us]")
        closed = np.array([stoppage.closed for stoppage in stoppages], "datetime64[us]")
        records = explaining_records(start, turbine.maintenance, self.settings.record_within)
        labels = [self._label(*record) for record in records.select("fault", "component").iter_rows()]
        fault, subject = np.array(labels, str).reshape(-1, 2).T
        known = np.fmax(closed, records["start"].to_numpy())
        alarms = self._padded(stoppages)
        return Examples({"alarms": alarms, "start": start, "known": known, "fault": fault, "subject": subject})

    def sentences(self, stoppages: Examples) -> Examples:
        """The stoppages with their part of the Skip-gram corpus: a `sentence` each."""
        return Examples({**stoppages.columns, "sentence": np.array([*map(sentence, stoppages["alarms"])], str)})

    def prepare(self, fit: Iterable[Examples]) -> SecnnLearned:
        if (stoppages := sum(map(len, fit))) < FEWEST_STOPPAGES:
            raise CannotTrain(
                f"stoppages: it found {stoppages} in the alarm log, and needs {FEWEST_STOPPAGES} "
                "(models.secnn.stoppages says how the log marks them)"
            )
        corpus = chain.from_iterable(examples["sentence"] for examples in fit)
        vocabulary, vectors = skip_gram(corpus, self.settings, self.config.training.seed)
        faults = data.diagnosable_faults(fit, self.settings.fewest_cases)
        return SecnnLearned(vocabulary=vocabulary, vectors=vectors, faults=faults)

    def network(self, learned: SecnnLearned) -> SiameseCnn:
        sizes = self.settings.model_dump(include={"embedding", "length", "filters", "dropout"})
        return SiameseCnn(torch.tensor(learned.vectors), **sizes)

    def batches(self, pool: Examples, learned: SecnnLearned, size: int, rng: np.random.Generator) -> Iterator[Batch]:
        """An epoch of draws that favour the few labelled cases, each disturbed anew on both sides of its pairs."""
        classes = classes_of(pool["fault"], learned.faults)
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
        alarms = np.tile(encode(examples["alarms"], learned.vocabulary), (2, 1))
        classes = classes_of(examples["fault"], learned.faults)
        different, weight = data.pair_targets(classes, self._unlabelled_weight(classes), self.settings.balance_pairs)
        arrays = {"alarms": alarms, "different": different, "weight": weight}
        return {name: torch.from_numpy(array) for name, array in arrays.items()}

    def loss(self, network: SiameseCnn, batch: Batch) -> Tensor:
        """The cross-entropy of every pair of the batch (equation 9)."""
        logits = network.difference(*network(batch["alarms"]).chunk(2))
        return binary_cross_entropy_with_logits(logits, batch["different"], batch["weight"], reduction="sum")

    def finish(
        self, fitted: Fitted[SecnnLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> SecnnLearned:
        """Bank the stoppages, the held-out ones too, and see how unfamiliar the later ones were when they came."""
        stoppages = data.newest(chain(fit, held_out), self.settings.remembered)
        features = fitted.network(torch.from_numpy(encode(stoppages["alarms"], fitted.learned.vocabulary))).numpy()
        learned = data.with_cases(fitted.learned, stoppages, features)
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
        diagnosed = [(stoppage, found) for stoppage, found in zip(stoppages, diagnoses, strict=True) if found]
        return result_of(diagnosed, fitted.learned)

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
        """The weight of pairs with an unlabelled stoppage: all of it, where no two cases make a pair."""
        return self.settings.unlabelled_weight if np.sum(classes != UNLABELLED) >= 2 else 1.0
