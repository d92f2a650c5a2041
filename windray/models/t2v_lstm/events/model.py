"""t2v_lstm on events: the chance of each kind of stop by each horizon, from minutes to days."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
import torch

from windray.config import DAY
from windray.config.section import format_duration
from windray.errors import CannotTrain
from windray.features.alarm_feed import dead_since
from windray.features.alarms import rules_of
from windray.features.outages import FORCED_OUTAGE
from windray.features.turbine import Turbine, instant
from windray.features.windows import Examples, chunks
from windray.models.batching import Arrays, BatchedModel, Pending
from windray.models.days import midnights
from windray.models.interface import AN_ALARM_LOG, Batch, DayResult, Fitted, Inventory, Learned
from windray.models.t2v_lstm.events.data import EVENT_INPUTS, HOUR, Events, hours_to_stops, in_hours, kinds_of_stop
from windray.models.t2v_lstm.evidence import Forecasts
from windray.models.t2v_lstm.network import EVENT_TENSORS, EventForecaster, loss
from windray.models.t2v_lstm.settings import T2vLstmSettings

CUT_AT_ONCE = 2048  # examples


class EventsLearned(Learned, frozen=True):
    """A hazard is the chance of a first stop between one horizon and the next."""

    kinds: list[str]
    recency: np.ndarray  # (kinds, spans of quiet, horizons): the baseline's log-odds of each hazard
    switched_off: tuple[bool, ...] = ()  # for each horizon, whether new onsets get the baseline's forecast


class EventForm(BatchedModel[T2vLstmSettings, EventsLearned]):
    """Its network learns what to add to a recency baseline, which knows only how long ago each kind last stopped."""

    windows_at_once = 64

    def lookback(self, upstream: Mapping[str, Fitted[Any]]) -> timedelta:
        return self.settings.reach + rules_of(self.config).join_within

    def missing_inputs(self, inventory: Inventory) -> list[str]:
        return [] if inventory.alarms else [AN_ALARM_LOG]

    def extract(self, turbine: Turbine, upstream: Mapping[str, Fitted[Any]]) -> Examples:
        """An example every few hours, where a window has its full reach and the feed is not known to be dead.

        That is judged from the past alone. If silences that later prove long were left out, the network would learn
        that every silence soon ends in a stop.
        """
        settings, rules, raised = self.settings, rules_of(self.config), turbine.alarms["start"].to_numpy()
        first = turbine.start + min(settings.reach, (turbine.end - turbine.start) / 4)
        moments = np.arange(instant(turbine.end), instant(first), -np.timedelta64(settings.every))[:0:-1]
        alive = np.isnat(dead_since(raised, moments, rules.turbine_silence, rules, turbine.start))
        moments = moments[alive & (raised.searchsorted(moments) > 0)]
        outcomes = {
            "until": hours_to_stops(turbine.alarms, self.config, moments, turbine.end),
            "watched": ((instant(turbine.end) - moments) / HOUR).astype(np.float32),
        }
        return Examples(Events(turbine.alarms, self.config, settings).before(moments) | outcomes)

    def prepare(self, fit: Iterable[Examples]) -> EventsLearned:
        """The kinds of stop that are common enough, and the recency baseline."""
        names, settings = kinds_of_stop(self.config), self.settings
        counts, onsets = np.zeros((2, len(names), len(settings.quiet_spans) + 1, len(settings.horizons))), 0
        for examples in fit:
            cells = np.arange(len(names)), self._quiet_span(examples["quiet"])
            for count, found in zip(counts, self._outcomes(examples["until"], examples["watched"]), strict=True):
                np.add.at(count, cells, found)
            onsets += np.sum(examples["until"] < settings.every / timedelta(hours=1), axis=0)
        counted = dict(zip(names, np.broadcast_to(onsets, len(names)).tolist(), strict=True))
        if not (kinds := [name for name in names if counted[name] >= settings.fewest_onsets]):
            raise CannotTrain(f"a stop to forecast: no kind begins {settings.fewest_onsets} times in the fitted days")
        stopped, at_risk = counts[:, [names.index(name) for name in kinds]]
        usual = (stopped.sum(axis=1, keepdims=True) + 0.5) / (at_risk.sum(axis=1, keepdims=True) + 1)
        hazard = (stopped + 1) / (at_risk + 1 / usual)  # with few stops, it is near the mean of all spans
        listing = ", ".join(f'"{name}" ({counted[name]})' for name in kinds)
        return EventsLearned(
            kinds=kinds,
            recency=np.log(hazard / (1 - hazard)).astype(np.float32),
            remarks=[f"It forecasts, from about this many stops each: {listing}."],
        )

    def network(self, learned: EventsLearned) -> EventForecaster:
        settings = self.settings
        sizes = settings.model_dump(include={"codes", "hidden", "time_features", "time_activation"})
        return EventForecaster(EVENT_INPUTS, len(learned.kinds), len(settings.horizons), **sizes)

    def batch(self, examples: Examples, learned: EventsLearned) -> Batch:
        stopped, at_risk = self._outcomes(self._of_kinds(examples["until"], learned), examples["watched"])
        outcomes = {"stopped": stopped, "at_risk": at_risk}
        tensors = {name: torch.from_numpy(values).float() for name, values in outcomes.items()}
        return dict(zip(EVENT_TENSORS, map(torch.from_numpy, self._inputs(examples, learned)), strict=True)) | tensors

    loss = staticmethod(loss)

    def finish(
        self, fitted: Fitted[EventsLearned], fit: Iterable[Examples], held_out: Iterable[Examples]
    ) -> EventsLearned:
        """Switch the network off for new onsets at each horizon where the baseline's held-out log loss is no worse."""
        learned, horizons = fitted.learned, self.settings.horizons
        gain = np.zeros(len(horizons))
        for examples in held_out:
            stopped, known = self.truth(examples, learned)
            network, baseline = (np.log(np.where(stopped, one, 1 - one)) for one in self.chances(fitted, examples))
            gain += np.sum((network - baseline) * (known & self.new_onsets(examples, learned)), axis=(0, 1))
        off = [format_duration(horizon) for horizon, better in zip(horizons, gain > 0, strict=True) if not better]
        remark = "On new onsets in the held-out days it beats the recency baseline at every horizon."
        if off:
            remark = (
                f"On new onsets in the held-out days it does not beat the recency baseline at {', '.join(off)}. "
                "There it is switched off, and gives the baseline's forecast."
            )
        return learned.model_copy(
            update={"switched_off": tuple((gain <= 0).tolist()), "remarks": [*learned.remarks, remark]}
        )

    def pending(self, fitted: Fitted[EventsLearned], turbine: Turbine, since: datetime, state: None) -> Pending:
        """One forecast a day, from the end of its last row."""
        learned, days = fitted.learned, midnights(turbine, since)
        ends = np.array([instant(min(day + DAY, turbine.end)) for day in days])
        examples = Examples(Events(turbine.alarms, self.config, self.settings).before(ends))

        def results(network: np.ndarray, baseline: np.ndarray) -> Iterator[DayResult]:
            chances = self._chosen(examples, learned, network, baseline).transpose(0, 2, 1)
            limits = np.full(chances.shape[1:], self.settings.flag_above, np.float32)
            time, minutes = ends - np.timedelta64(turbine.cadence), np.round(60 * in_hours(self.settings.horizons))
            event = "a stop within {hours:.3g} hours"
            return Forecasts(time, learned.kinds, limits, minutes.astype(int), event, chances).by_day(days)

        return Pending([self._inputs(examples, learned)], results)

    def forward(self, fitted: Fitted[EventsLearned], inputs: Arrays) -> Arrays:
        tensors = list(map(torch.from_numpy, inputs))
        with torch.inference_mode():
            log_odds = torch.stack([fitted.network(*tensors), tensors[-1]])
            chances = -torch.expm1(torch.nn.functional.logsigmoid(-log_odds).cumsum(-1))
        return list(chances.numpy().clip(1e-7, 1 - 1e-6))

    def risk_feature(self, fitted: Fitted[EventsLearned], alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        """For the hazard model: the log of its chance of an outage by the last horizon, or else of the rarest stop."""
        learned = fitted.learned
        rarest = learned.recency.mean(axis=(1, 2)).argmin()
        kind = learned.kinds.index(FORCED_OUTAGE) if FORCED_OUTAGE in learned.kinds else rarest
        return np.log(self.forecast(fitted, alarms, moments)[:, kind, -1])

    def forecast(self, fitted: Fitted[EventsLearned], alarms: pl.DataFrame, moments: np.ndarray) -> np.ndarray:
        """(moments, kinds, horizons): the chance of a stop by each horizon."""
        examples = Examples(Events(alarms, self.config, self.settings).before(moments))
        return self._chosen(examples, fitted.learned, *self.chances(fitted, examples))

    def chances(self, fitted: Fitted[EventsLearned], examples: Examples) -> Arrays:
        """The network's and the baseline's chances of a stop by each horizon."""
        return self.outputs(fitted, (self._inputs(part, fitted.learned) for part in chunks(examples, CUT_AT_ONCE)))

    def truth(self, examples: Examples, learned: EventsLearned) -> tuple[np.ndarray, np.ndarray]:
        """Whether each kind of stop began by each horizon, and whether the log goes on for that long."""
        hours = in_hours(self.settings.horizons)
        stopped = self._of_kinds(examples["until"], learned)[..., None] < hours
        return stopped, np.broadcast_to(examples["watched"][:, None, None] >= hours, stopped.shape)

    def new_onsets(self, examples: Examples, learned: EventsLearned) -> np.ndarray:
        """(examples, kinds, 1): where a stop would be no repeat of a recent one."""
        return self._of_kinds(examples["quiet"], learned)[..., None] >= self.settings.onset_after / timedelta(hours=1)

    def _chosen(
        self, examples: Examples, learned: EventsLearned, network: np.ndarray, baseline: np.ndarray
    ) -> np.ndarray:
        """The network's chances, but the baseline's where it is switched off."""
        off = self.new_onsets(examples, learned) & learned.switched_off
        return np.maximum.accumulate(np.where(off, baseline, network), axis=-1)

    def _inputs(self, examples: Examples, learned: EventsLearned) -> Arrays:
        """`EVENT_TENSORS`, as arrays."""
        spans = self._quiet_span(self._of_kinds(examples["quiet"], learned))
        return [
            examples["codes"].astype(np.int64),
            *(examples[name].astype(np.float32) for name in ("windows", "gaps", "freshness")),
            learned.recency[np.arange(len(learned.kinds)), spans],
        ]

    def _outcomes(self, until: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the first stop began between each horizon and the one before, and whether that is known."""
        hours, until = in_hours(self.settings.horizons), until[..., None]
        at_risk = (until >= np.append(0, hours[:-1])) & (watched[:, None, None] >= hours)
        return at_risk & (until < hours), at_risk

    def _quiet_span(self, quiet: np.ndarray) -> np.ndarray:
        return in_hours(self.settings.quiet_spans).searchsorted(quiet)

    def _of_kinds(self, values: np.ndarray, learned: EventsLearned) -> np.ndarray:
        return values[:, [kinds_of_stop(self.config).index(name) for name in learned.kinds]]
