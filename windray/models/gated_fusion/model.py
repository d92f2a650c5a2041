from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np
from torch import Tensor

from windray.config import DAY
from windray.errors import CannotTrain
from windray.features.turbine import Turbine
from windray.features.windows import Examples
from windray.models.baselines import Baselines
from windray.models.batching import Arrays, BatchedModel, Pending
from windray.models.days import day_slices, midnights
from windray.models.gated_fusion.data import (
    LARGEST_PULL,
    CrackLabel,
    GatedFusionLearned,
    blade_component,
    follow_day,
    label_rows,
    records_of,
    scorable,
    window_means,
)
from windray.models.gated_fusion.evidence import crack_probability, day_results
from windray.models.gated_fusion.network import GatedFusionTransformer, loss
from windray.models.gated_fusion.regression import FEWEST_WINDOWS, learn_readings, learn_residuals
from windray.models.gated_fusion.settings import GatedFusionSettings
from windray.models.interface import Batch, Fitted, Inventory, watchable

FEW_CRACKS = 5


class GatedFusion(BatchedModel[GatedFusionSettings, GatedFusionLearned]):
    """Detects blade cracks from each signal's residual, since from raw rows it would learn to recognise turbines."""

    state_type = Baselines
    windows_at_once = 96

    @cached_property
    def component(self) -> str:
        """The blade component; empty if the fleet has none."""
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
        if self.settings.inputs == "departures" and not inventory.signals.intersection(watchable(self.config)):
            reasons.append("signals that a crack might move: list loads or vibrations under `signals.other`")
        return reasons

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        windows = window_means(turbine, self.config, self.settings.window, self.settings.stride)
        labels = label_rows(turbine, self.config, self.component, self.settings)[windows["row"]]
        owner = np.full(len(windows), turbine.id.key)
        examples = Examples({"means": windows["means"], "codes": windows["codes"], "label": labels, "owner": owner})
        return examples.take(labels != CrackLabel.IN_DOUBT)

    def prepare(self, fit: Iterable[Examples]) -> GatedFusionLearned:
        if sum(np.count_nonzero(examples["label"] == CrackLabel.SOUND) for examples in fit) < FEWEST_WINDOWS:
            raise CannotTrain(f"running time that the records cover, well away from failures of {self.component}")
        learned = (learn_residuals if self.settings.inputs == "departures" else learn_readings)(fit, self.config)
        cracked = np.array([self.labelled(examples, learned)["cracked"].sum() for examples in fit])
        if cracked.sum() < FEWEST_WINDOWS:
            raise CannotTrain(
                f"running time just before a recorded failure of {self.component}, on a turbine that also ran "
                f"sound: the fitted days hold {cracked.sum()} such windows, and it needs {FEWEST_WINDOWS}"
            )
        remarks = ["It is experimental: it has been checked on simulated cracks only."]
        if (turbines := np.count_nonzero(cracked)) < FEW_CRACKS:
            whose = "one turbine" if turbines == 1 else f"{turbines} turbines"
            remarks.append(f"It learned from the cracks of only {whose}, and may miss one that shows differently.")
        return learned.model_copy(update={"remarks": remarks})

    def network(self, learned: GatedFusionLearned) -> GatedFusionTransformer:
        return GatedFusionTransformer(len(learned.signals), list(map(len, learned.vocabularies)), self.settings)

    def labelled(self, examples: Examples, learned: GatedFusionLearned) -> Examples:
        """The network's inputs for the extracted examples that it can learn from."""
        numbers = learned.scale(learned.residuals(examples["means"]) - learned.offsets_of(examples["owner"]))
        cracked = examples["label"] == CrackLabel.CRACKED
        columns = {"numbers": np.nan_to_num(numbers), "codes": learned.encode(examples["codes"]), "cracked": cracked}
        return Examples(columns).take(scorable(numbers) & (examples["label"] != CrackLabel.UNCOVERED))

    def batches(
        self, pool: Examples, learned: GatedFusionLearned, size: int, rng: np.random.Generator
    ) -> Iterator[Batch]:
        """Draw the few cracks more often, and vary them so that the network cannot memorise one episode."""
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

    def loss(self, network: GatedFusionTransformer, batch: Batch) -> Tensor:
        return loss(network, batch, self.settings.label_noise)

    def inputs(
        self, learned: GatedFusionLearned, turbine: Turbine, since: datetime, baselines: Baselines | None
    ) -> tuple[Examples, list[Baselines]]:
        """The network's inputs from the midnight `since` on, and the baselines that each day leaves the next."""
        settings, offsets = self.settings, learned.offsets_of([turbine.id.key])[0]
        memory = max(settings.level_memory, settings.new_turbine, DAY) / DAY
        if baselines is None:
            baselines = Baselines(mean=np.nan_to_num(offsets).tolist(), count=(memory * ~np.isnan(offsets)).tolist())
        windows = window_means(turbine, self.config, settings.window, settings.stride)
        windows = windows.take(windows["row"] >= turbine.row_at(since))
        share = min(max(settings.stride, turbine.cadence) / DAY, 1)
        residuals, followed = learned.residuals(windows["means"]), []
        for day in day_slices(windows["time"], midnights(turbine, since)):
            settled = baselines.settled(settings.new_turbine / DAY)
            if settings.inputs == "departures":
                reach = np.where(np.isnan(settled), np.inf, LARGEST_PULL * learned.spread)
                baselines = follow_day(baselines, residuals[day], reach, share, memory)
            residuals[day] -= settled
            followed.append(baselines)
        numbers = learned.scale(residuals)
        columns = {"time": windows["time"], "numbers": numbers, "codes": learned.encode(windows["codes"])}
        return Examples(columns).take(scorable(numbers)), followed

    def pending(
        self, fitted: Fitted[GatedFusionLearned], turbine: Turbine, since: datetime, state: Baselines | None
    ) -> Pending:
        inputs, states = self.inputs(fitted.learned, turbine, since, state)
        results = partial(day_results, fitted, self.component, midnights(turbine, since), inputs, states)
        return Pending([(inputs["numbers"], inputs["codes"])], results)

    def forward(self, fitted: Fitted[GatedFusionLearned], inputs: Arrays) -> Arrays:
        return [crack_probability(fitted.network, *inputs)]
