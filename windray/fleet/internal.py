"""What only the commands and the web pages ask of `Fleet`. None of it is public API."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Required, Self, TypedDict

from windray.alerts import listing
from windray.alerts.ranking import rank
from windray.config import find_config
from windray.errors import WindrayError
from windray.fleet.base import FleetBase
from windray.pipelines import alerts, commands, first_run
from windray.pipelines.deadline import Deadline
from windray.pipelines.progress import shown
from windray.pipelines.setup import config_path
from windray.report.spreadsheet import as_csv
from windray.report.stop_lists import stop_list

if TYPE_CHECKING:
    from prometheus_client import CollectorRegistry

    from windray.report.views import Views


class CommandOptions(TypedDict, total=False):
    """The options that commands share, as far as they were given."""

    config: Path
    address: str
    type: str
    deadline: Required[str]
    metrics_file: str


class FleetInternals(FleetBase):
    """The methods of `Fleet` that the reference leaves out."""

    @classmethod
    def for_command(cls, name: str, given: CommandOptions, *, job: bool, night: bool) -> Self:
        """A `job` without a config may get a simulated fleet. A `night` tells the targets if its config is refused."""
        config = given.get("config")
        if simulated := job and name != "score" and find_config(config) is None:
            config = commands.demo_config(Path("simulated-fleet"), larger=0, field_faults=False)
        path = config_path(config)
        with shown(True), alerts.failure_told(path) if night else nullcontext():
            fleet = cls(path, address=given.get("address"), type=given.get("type"), verbose=True)
            limit = Deadline.parse(given["deadline"], given.get("metrics_file"))
        fleet._setup = replace(fleet._setup, own_process=True, needs_ray=job, simulated=simulated, deadline=limit)
        return fleet

    def next_step(self, command: str, options: str, is_watched: bool) -> str | None:
        """What to type after a command. Advice must never fail a command that has done its work."""
        with suppress(WindrayError):
            return first_run.next_step(replace(self._setup, verbose=False).chosen(), command, options, is_watched)
        return None

    def metrics(self) -> "CollectorRegistry":
        """What `serve` gives Prometheus."""
        from windray.pipelines.metrics import metrics

        return metrics(lambda: self.pages.types)

    @staticmethod
    def write_metrics(file: str, config: Path | None, status: int) -> None:
        """The same as a text file, after a night that ended with this status, even for want of a config."""
        from windray.pipelines.metrics import write_metrics

        with shown(True):
            write_metrics(file, config, status)

    def alert_list(self, everything: bool, farm: str | None, form: Literal["table", "csv", "json"]) -> str | bytes:
        """What `windray alerts` prints."""
        register = self._register()
        rows = self._query(None, None, farm, None).alerts(register.alerts if everything else rank(register))
        if form == "table":
            return listing.alert_table(register, rows)
        return as_csv(rows) if form == "csv" else rows.write_json()

    def stop_list(self, figures: str, form: str, **selection: Any) -> str | bytes:
        """What `windray stops` prints of the method that `figures` names."""
        return stop_list(getattr(self, figures)(**selection), form)

    @cached_property
    def pages(self) -> "Views":
        """What the web pages show."""
        from windray.pipelines.report import views

        return views(self._setup.types())
