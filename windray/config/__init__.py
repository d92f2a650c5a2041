"""fleet.yaml: its typed sections, and how it is found and read."""

from windray.config.fleet import UNDERPERFORMANCE, WHOLE_TURBINE, Alerts, Component, Compute, Config, Signals
from windray.config.loading import find_config, load_config, load_types, parse_section
from windray.config.rules import Rule
from windray.config.section import DAY, Duration, Section
from windray.config.sources import AlarmSource, FeedbackSource, MaintenanceSource, ScadaSource, Source
from windray.config.types import DEFAULT_TYPE

__all__ = [
    "DAY",
    "DEFAULT_TYPE",
    "UNDERPERFORMANCE",
    "WHOLE_TURBINE",
    "AlarmSource",
    "Alerts",
    "Component",
    "Compute",
    "Config",
    "Duration",
    "FeedbackSource",
    "MaintenanceSource",
    "Rule",
    "ScadaSource",
    "Section",
    "Signals",
    "Source",
    "find_config",
    "load_config",
    "load_types",
    "parse_section",
]
