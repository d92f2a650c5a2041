"""The rules that every model must keep, checked on one small simulated fleet."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import polars as pl
import torch
from polars.testing import assert_frame_equal
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score

from windray import tables
from windray.config import DAY
from windray.errors import did_you_mean
from windray.features.splits import Split
from windray.features.turbine import Turbine, midnight
from windray.features.windows import Examples
from windray.models.evidence import MODEL_EVIDENCE
from windray.models.interface import Batch, Fitted, Inventory, Model
from windray.models.registry import model_class, settings_class
from windray.models.scoring import score_turbines
from windray.models.serialising import from_files, to_files, weights_to_bytes
from windray.models.settings import Settings
from windray.simulate import SimulatedTurbine, fleet_config, simulate_fleet
from windray.testing.in_memory import (
    clean_all,
    fit_in_memory,
    learn_limits,
    replay,
    score_day,
    score_days,
    simulated_records,
)
from windray.training.batches import examples_of
from windray.training.loop import Training

DAYS, TRAINED, UNSEEN = 200, 10, 5
START = midnight(date(2025, 1, 1))
EVERY = 9  # days between those on which a whole fleet is scored
SOME_DAY = START + 100 * DAY
CONFIG = fleet_config(DAYS)
RULES: dict[str, Callable[["Candidate"], None]] = {}


def check_model(
    model: type[Model[Any, Any]], settings: Settings | Mapping[str, Any] | None = None, skip: Collection[str] = ()
) -> None:
    """Train the model on a simulated fleet, and raise an AssertionError that names each rule that it breaks.

    `settings` are as in fleet.yaml; by default the `tiny` preset, if it has one. `skip` names rules to leave out.
    """
    for name in set(skip) - set(RULES):
        raise ValueError(f'There is no rule "{name}".{did_you_mean(name, RULES)}')
    candidate, broken, threads = Candidate.of(model, settings), [], torch.get_num_threads()
    torch.set_num_threads(1)  # as on a worker, where sums are always added up in the same order
    try:
        for name in (name for name in RULES if name not in skip):
            try:
                candidate.check(name)
            except AssertionError as error:
                if name == "trains":  # every other rule needs the trained model
                    raise
                broken.append(error)
    finally:
        torch.set_num_threads(threads)
    if broken:
        raise AssertionError("\n".join(map(str, broken))) from broken[0]


class SimulatedFleet:
    """The turbines that a model is trained on, and then some that it has not seen."""

    def __init__(self) -> None:
        self.simulated = list(simulate_fleet(TRAINED + UNSEEN, DAYS, seed=100))
        self.records = simulated_records(self.simulated, DAYS)
        self.limits = learn_limits(self.records[:TRAINED], CONFIG)
        self.turbines = clean_all(self.records, CONFIG, self.limits)
        split = Split.of(START, START + DAYS * DAY, 0.25)
        self.fit, self.held_out = zip(*map(split.cut, self.turbines[:TRAINED]), strict=True)

    def changed(self, index: int = 0, **tables: Any) -> Turbine:
        """A turbine with some of its tables replaced, cleaned anew."""
        return clean_all([replace(self.records[index], **tables)], CONFIG, self.limits)[0]


fleet = cache(SimulatedFleet)


@dataclass
class Candidate:
    """A model under test. It is trained once, for all the rules."""

    kind: type[Model[Any, Any]]
    settings: Settings

    @classmethod
    def of(cls, kind: type[Model[Any, Any]], settings: Settings | Mapping[str, Any] | None = None) -> "Candidate":
        settings = _smallest(kind.settings_type) if settings is None else settings
        return cls(kind, settings if isinstance(settings, Settings) else kind.settings_type(**settings))

    def check(self, name: str) -> None:
        try:
            RULES[name](self)
        except Exception as error:
            cause = str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"
            told = f'{self.kind.__name__} breaks the rule "{name}": {RULES[name].__doc__}'
            raise AssertionError(f"{told} ({cause})" if cause else told) from error

    def model(self, **changes: Any) -> Model[Any, Any]:
        return self.kind(self.settings.changed(**changes), CONFIG)

    @cached_property
    def fitted(self) -> Fitted[Any]:
        model = self.model()
        upstream = {name: registered(name).fitted for name in model.needs}
        return fit_in_memory(model, fleet().fit, fleet().held_out, upstream)

    @cached_property
    def examples(self) -> list[Examples]:
        model, upstream = self.fitted.model, self.fitted.upstream
        return [found for turbine in fleet().fit if len(found := examples_of(model, turbine, upstream))]

    def loaded(self) -> Fitted[Any]:
        return from_files(self.model(), to_files(self.fitted), self.fitted.upstream)

    def batch(self) -> Batch:
        pool, rng = Examples.pooled(self.examples), np.random.default_rng(0)
        return next(iter(self.fitted.model.batches(pool, self.fitted.learned, 64, rng)))

    @cached_property
    def daily_evidence(self) -> pl.DataFrame:
        """Each component's highest mean value over its limit, on every few days of each turbine, beside the truth."""
        rows = []
        for simulated, turbine in zip(fleet().simulated, fleet().turbines, strict=True):
            state, troubled = None, cache(partial(_troubled_days, simulated))
            for day in ((START + number * DAY).date() for number in range(0, DAYS, EVERY)):
                result = score_day(self.fitted, turbine, day, state)
                state, height = result.state, (pl.col("value") / pl.col("limit")).mean()
                for subject, value in result.evidence.group_by("subject").agg(height).iter_rows():
                    for component in CONFIG.components_of(subject):
                        truth = {kind: day in days for kind, days in troubled(component).items()}
                        rows.append({"turbine": turbine.id.key, "part": component, "day": day, "value": value} | truth)
        assert rows, "no subject of its evidence is a component, or one's sensor, fault or alarm code"
        return pl.DataFrame(rows).group_by("turbine", "part", "day").max().sort("turbine", "part", "day")


@cache
def registered(name: str) -> Candidate:
    return Candidate(model_class(name), _smallest(settings_class(name)))


def _smallest(settings: type[Settings]) -> Settings:
    return settings(preset="tiny") if "tiny" in settings.presets else settings()


def evidence(fitted: Fitted[Any], turbine: Turbine, since: datetime = SOME_DAY, days: int = 10) -> pl.DataFrame:
    return pl.concat(result.evidence for result in replay(fitted, turbine.as_of(since + days * DAY), since))


def ranks_trouble_high(days: pl.DataFrame, value: np.ndarray) -> bool:
    """Whether the values rank one kind of trouble high over all components, and higher than at any shift in time."""
    ranks, shifts = rankdata(value), range(len(days) // 20, len(days) * 19 // 20)
    for truth in (days[kind].to_numpy() for kind in ("slow", "stop", "alarm") if 3 <= days[kind].sum() < len(days)):
        if roc_auc_score(truth, value) > 0.75 and all(np.roll(ranks, n) @ truth < ranks @ truth for n in shifts):
            return True
    return False


def _troubled_days(simulated: SimulatedTurbine, component: str) -> dict[str, set[date]]:
    """Days in the later half of one of the component's slow faults, or with one of its stoppages or alarms."""
    faults, stoppages = simulated.faults.filter(component=component), simulated.stoppages.filter(component=component)
    alarms = simulated.alarms.filter(pl.col("code").is_in(CONFIG.components[component].alarm_codes))
    slow = {
        (failure - back * DAY).date()
        for onset, failure in faults.select("onset", "failure").iter_rows()
        for back in range((failure - onset).days // 2)
    }
    return {"slow": slow, "stop": set(stoppages["start"].dt.date()), "alarm": set(alarms["start"].dt.date())}


def _rule(check: Callable[[Candidate], None]) -> Callable[[Candidate], None]:
    """Register a rule. Its docstring is what the author of a model that breaks it is told."""
    return RULES.setdefault(check.__name__, check)


@_rule
def trains(candidate: Candidate) -> None:
    """It must train on the simulated fleet."""
    assert candidate.fitted


@_rule
def lowers_its_loss(candidate: Candidate) -> None:
    """Training must lower its loss by a tenth at least."""
    fitted, batch = candidate.fitted, candidate.batch()
    torch.manual_seed(0)
    untrained = fitted.model.network(fitted.learned).eval()
    with torch.no_grad():
        assert fitted.model.loss(fitted.network, batch) < 0.9 * fitted.model.loss(untrained, batch)


@_rule
def finds_faults(candidate: Candidate) -> None:
    """Its value over its limit must rank the days of some kind of fault above the others, with an AUC over 0.75."""
    assert ranks_trouble_high(candidate.daily_evidence, candidate.daily_evidence["value"].to_numpy())


@_rule
def repeats(candidate: Candidate) -> None:
    """The same seed must give the same weights, and another seed others. Draw only from torch or the given `rng`."""
    model, learned = candidate.model(epochs=1, steps=3), candidate.fitted.learned

    def weights(learned: Any, seed: int) -> bytes:
        training = Training(model, learned, seed)
        list(training.epochs(candidate.examples, []))
        return weights_to_bytes(training.best())

    assert weights(model.prepare(candidate.examples), 1) == weights(learned, 1) != weights(learned, 2)


@_rule
def replays(candidate: Candidate) -> None:
    """Stored and loaded, it must score as before, and a range of days must give what its nights give one by one."""
    repair = {"start": SOME_DAY + 4.5 * DAY, "end": SOME_DAY + 6.5 * DAY, "component": "GEARBOX", "kind": "failure"}
    warm = pl.col(CONFIG.sensors[0]) + 10 * pl.col("time").is_between(SOME_DAY + 3 * DAY, SOME_DAY + 4.5 * DAY)
    for index in (0, TRAINED):  # a turbine that it was trained on, and one that is new to it
        scada = fleet().records[index].scada.filter(pl.col("time").dt.date() != (SOME_DAY + 5 * DAY).date())
        records = pl.DataFrame([repair], tables.MAINTENANCE)
        own = fleet().changed(index, scada=scada.with_columns(warm), maintenance=records)
        turbine = replace(own, neighbours=fleet().turbines[index].neighbours).as_of(SOME_DAY + 9.5 * DAY)
        loaded, state = candidate.loaded(), None
        at_once = list(replay(loaded, turbine, SOME_DAY))
        found = pl.concat(result.evidence for result in at_once)
        assert len(at_once) == 10, "a range must give a result for each day"
        assert len(found), "it gave no evidence in ten days"
        assert_frame_equal(found, evidence(candidate.fitted, turbine), rel_tol=1e-5, abs_tol=1e-5)
        for day, result in enumerate(at_once):
            night = score_day(loaded, turbine, (SOME_DAY + day * DAY).date(), state)
            assert_frame_equal(night.evidence, result.evidence, check_exact=True)
            assert (night.notes, night.details is None) == (result.notes, result.details is None)
            if night.details is not None and result.details is not None:
                assert_frame_equal(night.details, result.details, check_exact=True)
            kept = (night if day % 2 else result).state  # a night goes on from a range as it does from a night
            state = kept and loaded.model.state_type.model_validate_json(kept.model_dump_json())
            assert type(state) is type(kept), "`state_type` must be the class of its state"


@_rule
def keeps_turbines_apart(candidate: Candidate) -> None:
    """Turbines that are scored together must get what each gets alone."""
    days, turbines, loaded = (SOME_DAY.date(), (SOME_DAY + 6 * DAY).date()), list(fleet().turbines), candidate.loaded()
    turbines[:2] = replace(turbines[0], neighbours={}), fleet().changed(1, scada=fleet().records[1].scada.clear())
    together = score_turbines(loaded, turbines, *days, [None] * len(turbines))
    assert sum(len(result.evidence) for results in together for result in results), "it gave no evidence"
    for turbine, results in zip(turbines, together, strict=True):
        for alone, result in zip(score_days(loaded, turbine, *days, None), results, strict=True):
            assert_frame_equal(alone.evidence, result.evidence, check_exact=True)
            assert (alone.state, alone.notes) == (result.state, result.notes)


@_rule
def does_not_look_ahead(candidate: Candidate) -> None:
    """A morning's evidence must not change once the afternoon's rows and alarms are known."""
    eventful, hour, early, late = [], pl.col("start").dt.hour(), list[pl.DataFrame](), list[pl.DataFrame]()
    for simulated, turbine in zip(fleet().simulated[:TRAINED], fleet().turbines, strict=False):
        stops_twice = (hour < 8).any() & hour.is_between(12, 21).any()
        days = simulated.stoppages.group_by(day=pl.col("start").dt.date()).agg(both=stops_twice)
        eventful += [(turbine, midnight(day)) for day in days.filter("both")["day"].sort()]
    for turbine, since in eventful[:8]:
        noon = since + DAY / 2
        for mornings, known in ((early, turbine.as_of(noon)), (late, turbine)):
            found = score_day(candidate.fitted, known, since.date(), None).evidence
            assert found["time"].is_between(since, since + DAY, closed="left").all(), "evidence lies outside its day"
            mornings.append(found.filter(pl.col("time") < noon - DAY / 12))
    both = pl.concat(late).join(pl.concat(early), ["time", "subject", "horizon_minutes"], how="left", nulls_equal=True)
    assert len(both), "it gave no evidence on any morning"
    assert np.allclose(both["value"], both["value_right"], atol=1e-4)


@_rule
def copes_with_gaps(candidate: Candidate) -> None:
    """With rows and whole days missing, it must give finite evidence, and go on after the gap."""
    scada, empty = fleet().records[0].scada, pl.col("time").is_between(SOME_DAY + 2 * DAY, SOME_DAY + 5 * DAY)
    holed = scada.filter(~empty, pl.Series(np.random.default_rng(0).random(len(scada)) > 0.05))
    found = evidence(candidate.fitted, fleet().changed(scada=holed))
    assert found.schema == MODEL_EVIDENCE
    assert found["value"].is_finite().all()
    assert (found["time"] > SOME_DAY + 5 * DAY).any()


@_rule
def copes_with_no_data(candidate: Candidate) -> None:
    """It must score a turbine without rows or alarms, and flag nothing."""
    empty = fleet().changed(scada=fleet().records[0].scada.clear(), alarms=fleet().records[0].alarms.clear())
    assert not evidence(candidate.fitted, empty, days=2)["flagged"].any()


@_rule
def copes_with_a_dead_sensor(candidate: Candidate) -> None:
    """Without one sensor it must still give finite evidence, and not flag that sensor."""
    scada = fleet().records[0].scada.with_columns(pl.lit(None, pl.Float64).alias(CONFIG.sensors[0]))
    found = evidence(candidate.fitted, fleet().changed(scada=scada))
    assert len(found)
    assert found["value"].is_finite().all()
    assert not found.filter(subject=CONFIG.sensors[0])["flagged"].any()


@_rule
def says_what_it_lacks(candidate: Candidate) -> None:
    """`missing_inputs` must name something for a fleet with power alone, and nothing for the simulated fleet."""
    model, turbines = candidate.model(), fleet().turbines
    assert model.missing_inputs(Inventory(1, frozenset([CONFIG.signals.power]), 0, tables.MAINTENANCE.to_frame()))
    alarms, maintenance = sum(len(one.alarms) for one in turbines), pl.concat(one.maintenance for one in turbines)
    assert not model.missing_inputs(Inventory(len(turbines), frozenset(fleet().limits.signals), alarms, maintenance))


@_rule
def runs_on_any_device(candidate: Candidate) -> None:
    """On torch's `meta` device, which stands in for a GPU, its loss must give every trainable weight a gradient."""
    model, batch = candidate.fitted.model, candidate.batch()
    network = model.network(candidate.fitted.learned).to("meta").train()
    loss = model.loss(network, {key: value.to("meta") for key, value in batch.items()})
    loss.backward()
    assert loss.device.type == "meta"
    unused = [key for key, weight in network.named_parameters() if weight.requires_grad and weight.grad is None]
    assert not unused, f"{', '.join(unused)} got none"


@_rule
def holds_in_bfloat16(candidate: Candidate) -> None:
    """In bfloat16, in which GPUs train, its loss must lie within a tenth of that in float32."""
    fitted, batch = candidate.fitted, candidate.batch()
    network = fitted.model.network(fitted.learned).eval()
    network.load_state_dict(fitted.network.state_dict())
    with torch.autocast("cpu", torch.bfloat16):
        mixed = fitted.model.loss(network, batch)
    mixed.backward()
    exact = fitted.model.loss(network, batch).item()
    assert abs(mixed.item() - exact) <= max(0.1 * abs(exact), 0.01)


@_rule
def can_be_tuned(candidate: Candidate) -> None:
    """Its presets must be valid, and it must train at each end of its search space."""
    settings, parts = candidate.settings, candidate.examples
    for preset in settings.presets.values():
        settings.changed(**preset)
    space = {key: one if isinstance(one, list) else [one.low, one.high] for key, one in settings.search_space.items()}
    for end in (0, -1):
        model = candidate.model(**{key: values[end] for key, values in space.items()} | {"epochs": 1, "steps": 2})
        learned = model.prepare(parts) if settings.read_by_prepare else candidate.fitted.learned
        (epoch,) = Training(model, learned, seed=0).epochs(parts[:4], parts[:4])
        assert epoch.held_out_loss is not None
        assert np.isfinite(epoch.held_out_loss)
