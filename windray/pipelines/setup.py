"""From a config file and a caller's options to the types' configs and a recorded run."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path

from windray.config import DAY, Config, find_config, load_types
from windray.detectors.registry import Lineup
from windray.errors import InputError, did_you_mean
from windray.exports.labels import with_sheet_labels
from windray.models.sections import model_settings
from windray.pipelines.alerts import failure_told
from windray.pipelines.deadline import Deadline
from windray.pipelines.process import one_thread, process_restored
from windray.pipelines.progress import say, shown
from windray.pipelines.renaming import with_todays_names
from windray.pipelines.run import Run, new_run_id
from windray.pipelines.type_names import with_places
from windray.workspace.layout import Workspace
from windray.workspace.migrations import require_current

SIMULATED_NOTICE = "SIMULATED DATA: there is no config, so this job runs on a simulated fleet, in {}. Give --config."


def config_path(named: str | Path | None) -> Path:
    if path := find_config(None if named is None else Path(named)):
        return path
    raise InputError("There is no fleet.yaml here. Name one with --config, or write one with `windray init FOLDER`.")


@dataclass(frozen=True)
class Setup:
    path: Path
    configs: Mapping[str, Config]  # as the file has them; `types` completes them
    address: str | None
    only: str | None  # the one turbine type that is meant
    verbose: bool
    own_process: bool = False  # the process ends with the command, so nothing in it has to be restored
    needs_ray: bool = False
    simulated: bool = False  # a job found no config, and made up this fleet
    deadline: Deadline | None = None

    @classmethod
    def read(cls, named: str | Path | None, address: str | None, only: str | None, verbose: bool) -> "Setup":
        configs = load_types(path := config_path(named))
        if only is not None and only not in configs:
            mend = did_you_mean(only, configs) or f" The types are {', '.join(configs)}."
            raise InputError(f'The config has no type "{only}".{mend}')
        return cls(path.absolute(), configs, address, only, verbose)

    def types(self) -> dict[str, Config]:
        """Every type's config, for a reader. It refuses an older workspace, which only a run can convert."""
        types = self._placed()
        require_current(Workspace.of(next(iter(types.values()))).whole_fleet)
        return dict(with_todays_names(types))

    def _placed(self) -> dict[str, Config]:
        """Every type's config, with its labels and its place in the workspace."""
        with shown(self.verbose):
            return with_places({name: with_sheet_labels(config, say) for name, config in self.configs.items()})

    def chosen(self) -> dict[str, Config]:
        return {name: config for name, config in self.types().items() if self.only in (None, name)}

    @contextmanager
    def running(self, command: str, night: bool = False, last_day: date | None = None) -> Iterator[Run]:
        """A recorded run of the command.

        A `night` scores up to `last_day`, by default yesterday. If it fails, the message targets are told.
        """
        run_id = new_run_id()
        with ExitStack() as stack:
            stack.enter_context(shown(self.verbose))
            if self.deadline:
                stack.enter_context(self.deadline.watched(self.path, run_id, night))
            if not self.own_process:
                stack.enter_context(process_restored())
            stack.enter_context(one_thread())
            if night:
                stack.enter_context(failure_told(self.path))
            run = Run(command, self.configs, self.address, self.simulated, self.only, run_id)
            if night:
                run.record.last_day = min(last_day or date.max, datetime.now(UTC).date() - DAY)
            stack.enter_context(run.recorded())
            if self.deadline:
                stack.enter_context(self.deadline.explained())
            for config in self.configs.values():
                model_settings(config)  # so that a wrong setting stops the run before any work
                Lineup.of(config)
            run.rename(self._placed())
            run.expect(needs_ray=self.needs_ray)
            if self.simulated:
                run.record.simulated = True
                run.warn(SIMULATED_NOTICE.format(self.path.parent))
            yield run
