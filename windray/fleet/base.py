"""What all parts of `Fleet` share."""

import getpass
import os
from contextlib import suppress
from pathlib import Path

from windray.alerts.register import Register
from windray.pipelines import alerts
from windray.pipelines.arguments import Day, Names, as_days, chosen
from windray.pipelines.progress import shown
from windray.pipelines.queries import Query, spelled
from windray.pipelines.setup import Setup


class FleetBase:
    """A config that has been read, and the ways into its workspace."""

    def __init__(
        self,
        config: str | Path | None = None,
        *,
        address: str | None = None,
        type: str | None = None,
        verbose: bool = False,
    ) -> None:
        """`config` is by default the file that WINDRAY_CONFIG names, or ./fleet.yaml. It is read once, so make a new
        `Fleet` after editing it.

        `address` names a Ray cluster as HOST:PORT, in place of RAY_ADDRESS. `type` narrows all work and tables to one
        turbine type. `verbose` shows progress and warnings on stderr. Otherwise they go to the logger `windray`, at
        level INFO.
        """
        self._setup = Setup.read(config, address or os.environ.get("RAY_ADDRESS") or None, type, verbose)

    def __repr__(self) -> str:
        return f"Fleet({str(self._setup.path)!r})"

    @property
    def types(self) -> list[str]:
        """The names of the config's turbine types."""
        return list(self._setup.configs)

    def _query(self, start: Day | None, end: Day | None, farm: Names | None, turbine: Names | None) -> Query:
        days, types = as_days(start, end), self._setup.types()
        return Query(types, self._setup.only, *days, *spelled(types, chosen(farm), chosen(turbine)))

    def _register(self) -> Register:
        with shown(self._setup.verbose):
            return alerts.current_register(self._setup.types())


def login_name() -> str | None:
    with suppress(OSError, KeyError):  # a container's user may have no name
        return getpass.getuser()
    return None
