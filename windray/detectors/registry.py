"""The detectors by name, and which of them a config runs."""

import json
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from pydantic import TypeAdapter

from windray import plugins
from windray.config import Config, parse_section
from windray.detectors.interface import Detector
from windray.detectors.replay import Skill
from windray.errors import InputError, did_you_mean
from windray.failures import Failure, or_failure
from windray.models.version import ModelVersion

# They run in this order, and users' own after them. Each sees the findings of those before it.
BUILT_IN = {
    "quality": "windray.detectors.quality:Quality",
    "limits": "windray.detectors.limits:Limits",
    "outages": "windray.detectors.outages:Outages",
    "drift": "windray.detectors.drift:Drift",
    "peers": "windray.detectors.peers:Peers",
    "performance": "windray.detectors.performance:Performance",
}
GROUP = "windray.detectors"
NOT_FITTED = "training. Run `windray train --promote`"


@dataclass
class Lineup:
    """The detectors that can run, and why each other one cannot."""

    ready: dict[str, Detector] = field(default_factory=dict)
    left_out: dict[str, Failure] = field(default_factory=dict)
    waiting: list[str] = field(default_factory=list)  # the config's settings that apply only after the next training

    @classmethod
    def of(cls, config: Config) -> "Lineup":
        """All that the config switches on, with nothing learned yet. Wrong names and settings are an error."""
        lineup = cls()
        for name, section in (dict.fromkeys(BUILT_IN, True) | config.detectors).items():
            path = _path(name)
            if section is False:
                continue
            found = path if isinstance(path, Failure) else or_failure(plugins.load, path, Detector, config.folder)
            if isinstance(found, Failure):
                lineup.left_out[name] = found
                continue
            settings = parse_section(found.Settings, section if isinstance(section, dict) else {}, f"detectors.{name}")
            lineup.keep(name, or_failure(found, settings, config))
        return lineup

    @property
    def skill(self) -> Skill | None:
        """What the first detector that planted faults in training made of them."""
        return next((one.skill for one in self.ready.values() if one.skill), None)

    def keep(self, name: str, outcome: Detector | Failure) -> None:
        """Make a detector ready, or leave it out."""
        if isinstance(outcome, Failure):
            self.ready.pop(name, None)
            self.left_out[name] = outcome
        else:
            self.ready[name] = outcome

    def with_inputs(self, trained: Config, models: Collection[str]) -> "Lineup":
        """Leave out those that lack their inputs, and share the budget of false alerts among the rest."""
        for name, detector in list(self.ready.items()):
            if lacking := or_failure(detector.missing_inputs, trained, models):
                self.keep(name, lacking if isinstance(lacking, Failure) else Failure("; and ".join(lacking), True))
        claims = max(sum(detector.budget_weight for detector in self.ready.values()), 1)
        for detector in self.ready.values():
            detector.budget = detector.config.alerts.false_per_turbine_year * detector.budget_weight / claims
        return self

    def for_version(self, version: ModelVersion) -> "Lineup":
        """Those that can run with a version. Each that learns gets the settings and results that the version holds."""
        self.with_inputs(version.config, version.files)
        for name, detector in list(self.ready.items()):
            if detector.defines("fit"):
                asked = detector.settings
                self.keep(name, or_failure(_restored, detector, version.detectors.get(name)))
                given, used = (one.model_dump(include=asked.model_fields_set) for one in (asked, detector.settings))
                self.waiting += [f"detectors.{name}.{key}" for key in given if given[key] != used[key]]
        return self


def edition(name: str, detector: Detector) -> str:
    """A detector's name. That of a user's own changes with its source or settings, which outdate what it remembers."""
    if name in BUILT_IN:
        return name
    made_of = plugins.source_of(type(detector)) + detector.settings.model_dump_json().encode()
    return f"{name} {sha256(made_of).hexdigest()[:12]}"


def stored(detector: Detector) -> bytes:
    """A fitted detector's settings and what it has learned, as JSON."""
    if detector.Learned is Any and (altered := list(_not_plain(detector.learned))):
        raise InputError(
            f"fit returned {altered[0]!r:.60}, which JSON would give back as something else. "
            "Return only numbers, text, lists and dicts with text for keys, or give its type as `Learned`."
        )
    learned = TypeAdapter(detector.Learned).dump_json(detector.learned, by_alias=True)
    return b'{"settings": %b, "learned": %b}' % (detector.settings.model_dump_json().encode(), learned)


def _not_plain(learned: Any) -> Iterator[Any]:
    """The keys that are not text, and the values that are not JSON's own. A tuple counts as a list."""
    if isinstance(learned, dict):
        yield from (key for key in learned if not isinstance(key, str))
        learned = list(learned.values())
    if isinstance(learned, list | tuple):
        for one in learned:
            yield from _not_plain(one)
    elif not isinstance(learned, str | int | float | None):
        yield learned


def _restored(detector: Detector, content: bytes | None) -> Detector | Failure:
    if content is None:
        return detector if detector.runs_unfitted else Failure(NOT_FITTED, missing_input=True)
    fields: Mapping = json.loads(content)
    detector.settings = detector.Settings.model_validate(fields["settings"])
    is_built_in = type(detector).__module__.startswith("windray.detectors.")
    learned = fields["learned"] if is_built_in else detector.config.renamings.by_plain_names(fields["learned"])
    detector.learned = TypeAdapter(detector.Learned).validate_python(learned)
    return detector


def _path(name: str) -> str | Failure:
    """A misspelt name is an error. One that is merely unknown may have been uninstalled, which costs only itself."""
    if name in BUILT_IN or ":" in name:
        return BUILT_IN.get(name, name)
    if name in (installed := plugins.installed(GROUP)):
        return installed[name]
    if mend := did_you_mean(name, [*BUILT_IN, *installed]):
        raise InputError(f'In the config, detectors: there is no detector "{name}".{mend}')
    return Failure(f'No installed package offers the detector "{name}". Install it, or write "module:Class".')
