from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import torch
from torch import Tensor
from torch.nn import functional

from windray.config import DAY
from windray.features.turbine import Turbine
from windray.features.windows import Examples
from windray.models.evidence import evidence_frame
from windray.models.gated_fusion.attribution import DETAILS, explain
from windray.models.gated_fusion.labels import Label, blade_component, label_rows, records_of
from windray.models.gated_fusion.learned import GatedFusionLearned, judgeable
from windray.models.gated_fusion.levels import Levels
from windray.models.gated_fusion.network import GatedFusionTransformer
from windray.models.gated_fusion.normal import FEWEST_WINDOWS, learn_departures, learn_readings, watched
from windray.models.gated_fusion.readings import window_means
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.models.interface import Batch, CannotTrain, DayResult, Fitted, Inventory, Model

FEW_CRACKS = 5
EXPLAINED_FROM = 0.2  # of the limit. An explanation costs five times the day's own forward pass


class GatedFusion(Model[GatedFusionSettings, GatedFusionLearned]):
    """Raw rows give their turbine away, so it reads each signal's departure from the turbine's own normal."""

    learned_type = GatedFusionLearned
    state_type = Levels

    @cached_property
    def component(self) -> str:
        """Empty if the fleet has none."""
        return blade_component(self.config, self.settings.component) or ""

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self.settings.window + self.config.cadence

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        reasons, chosen = [], self.settings.component
        if not self.component and chosen:
            known = ", ".join(self.config.components) or "none"
            reasons.append(f'the component "{chosen}" that its `component` setting names (the fleet has {known})')
        elif not self.component:
            reasons.append("a blade component: add one under `components`, or name it in its `component` setting")
        elif records_of(inventory.maintenance, self.component, "failure").is_empty():
            reasons.append(f"recorded failures of {self.component} to learn from, under `sources.maintenance`")
        if self.settings.inputs == "departures" and not inventory.signals.intersection(watched(self.config)):
            reasons.append("signals that a crack might move: list loads or vibrations under `signals.other`")
        return reasons

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        windows = window_means(turbine, self.config, self.settings.window, self.settings.stride)
        labels = label_rows(turbine, self.config, self.component, self.settings)[windows["row"]]
        owner = np.full(len(windows), turbine.id.key)
        examples = Examples({"means": windows["means"], "codes": windows["codes"], "label": labels, "owner": owner})
        return examples.take(labels != Label.IN_DOUBT)

    def prepare(self, fit: Iterable[Examples]) -> GatedFusionLearned:
        if sum(np.count_nonzero(examples["label"] == Label.SOUND) for examples in fit) < FEWEST_WINDOWS:
            raise CannotTrain(f"running time that the records cover, well away from failures of {self.component}")
        learned = (learn_departures if self.settings.inputs == "departures" else learn_readings)(fit, self.config)
        cracked = np.array([self.labelled(examples, learned)["cracked"].sum() for examples in fit])
        if cracked.sum() < FEWEST_WINDOWS:
            raise CannotTrain(
                f"running time just before a recorded failure of {self.component}, on a turbine that also ran "
                f"sound: the fitted days hold {cracked.sum()} such windows, and it needs {FEWEST_WINDOWS}"
            )
        if (turbines := np.count_nonzero(cracked)) >= FEW_CRACKS:
            return learned
        whose = "one turbine" if turbines == 1 else f"{turbines} turbines"
        remark = f"It learned from the cracks of only {whose}, and may miss one that shows differently."
        return learned.model_copy(update={"remarks": [remark]})

    def network(self, learned: GatedFusionLearned) -> GatedFusionTransformer:
        return GatedFusionTransformer(len(learned.signals), list(map(len, learned.vocabularies)), self.settings)

    def labelled(self, examples: Examples, learned: GatedFusionLearned) -> Examples:
        """The network's inputs for the extracted examples that it can learn from."""
        numbers = learned.scale(learned.residuals(examples["means"]) - learned.levels_of(examples["owner"]))
        cracked = examples["label"] == Label.CRACKED
        columns = {"numbers": np.nan_to_num(numbers), "codes": learned.encode(examples["codes"]), "cracked": cracked}
        return Examples(columns).take(judgeable(numbers) & (examples["label"] != Label.UNCOVERED))

    def batches(
        self, pool: Examples, learned: GatedFusionLearned, size: int, rng: np.random.Generator
    ) -> Iterator[Batch]:
        """Cracks are few, so they are drawn more often, and varied so that no one episode can be learned by heart."""
        settings, examples = self.settings, self.labelled(pool, learned)
        if not len(examples):
            return
        cracked = examples["cracked"]
        chance = np.where(cracked, settings.crack_share, 1 - settings.crack_share) / np.bincount(cracked)[cracked * 1]
        for chosen in rng.choice(len(examples), (max(len(examples) // size, 1), size), p=chance / chance.sum()):
            drawn = examples.take(chosen)
            strength = np.where(drawn["cracked"], rng.uniform(settings.faintest, 1, size), 1)
            numbers = strength[:, None] * drawn["numbers"] + rng.normal(0, settings.jitter, drawn["numbers"].shape)
            yield self.batch(Examples({**drawn.columns, "numbers": numbers.astype(np.float32)}), learned)

    def batch(self, examples: Examples, learned: GatedFusionLearned) -> Batch:
        return {name: torch.from_numpy(values) for name, values in examples.columns.items()}

    def loss(self, network: GatedFusionTransformer, batch: Batch) -> Tensor:
        """Cross-entropy of labels that may be wrong, so that a crack nobody recorded costs a bounded amount."""
        log_odds, wrong = network(batch["numbers"], batch["codes"]).float(), self.settings.label_noise
        agreement = functional.logsigmoid(torch.where(batch["cracked"], log_odds, -log_odds))
        return -(torch.log(wrong + (1 - 2 * wrong) * agreement.exp()) if wrong else agreement).mean()

    def inputs(
        self, learned: GatedFusionLearned, turbine: Turbine, since: datetime, levels: Levels | None
    ) -> tuple[Examples, Levels]:
        """The network's inputs from the midnight `since` on, each day set against the levels that the last one left."""
        settings = self.settings
        levels = levels or Levels.starting_at(learned.levels_of([turbine.id.key])[0], settings)
        windows = window_means(turbine, self.config, settings.window, settings.stride)
        windows = windows.take(windows["row"] >= turbine.row_at(since))
        share = min(max(settings.stride, turbine.cadence) / DAY, 1)
        _, firsts = np.unique(windows["time"].astype("datetime64[D]"), return_index=True)
        departures = []
        for residuals in np.split(learned.residuals(windows["means"]), firsts[1:]):
            departures.append(residuals - levels.settled(settings))
            if settings.inputs == "departures":
                levels = levels.after(residuals, learned.spread, share, settings)
        numbers = learned.scale(np.concatenate(departures))
        columns = {"time": windows["time"], "numbers": numbers, "codes": learned.encode(windows["codes"])}
        return Examples(columns).take(judgeable(numbers)), levels

    def score(
        self, fitted: Fitted[GatedFusionLearned], turbine: Turbine, since: datetime, state: Levels | None
    ) -> DayResult:
        inputs, levels = self.inputs(fitted.learned, turbine, since, state)
        probability = crack_probability(fitted.network, inputs)
        evidence = evidence_frame(inputs["time"], [self.component], probability[:, None], self.settings.limit)
        if not (probability >= EXPLAINED_FROM * self.settings.limit).any():
            return DayResult(evidence, levels, DETAILS.to_frame())

        worst = int(probability.argmax())
        flagged = evidence["flagged"][worst]
        columns = explain(fitted, inputs["numbers"][worst], inputs["codes"][worst], flagged)
        rows = len(columns["feature"])
        place = {"time": evidence["time"].gather([worst] * rows), "subject": [self.component] * rows}
        notes = {self.component: f"it weighed {' and '.join(columns['feature'][:2])} most"} if flagged else {}
        return DayResult(evidence, levels, pl.DataFrame(place | columns, DETAILS, nan_to_null=True), notes)


def crack_probability(network: GatedFusionTransformer, inputs: Examples) -> np.ndarray:
    if not len(inputs):
        return np.empty(0, np.float32)
    return (
        network(torch.from_numpy(np.nan_to_num(inputs["numbers"])), torch.from_numpy(inputs["codes"])).sigmoid().numpy()
    )
