"""The data check: ingest, learn what is ordinary on the fleet, inspect each turbine by it, and write the page."""

from functools import partial

from windray.archive.ledger import TurbineCoverage
from windray.archive.loader import Loader
from windray.archive.names import name_warnings
from windray.archive.partitions import read_maintenance
from windray.errors import InputError
from windray.features.limits import CleaningLimits, fleet_limits, measure_limits
from windray.pipelines import outages
from windray.pipelines.ingest import ingest
from windray.pipelines.run import Run
from windray.report.check.inspection import Inspection, inspect, stretches
from windray.report.check.slips import slips
from windray.wording import printable, some_of

PAGE = "reports/data-check.html"
CURVE_POINTS = 30_000


def check_data(run: Run) -> str:
    """Write the page, and return a summary that names it."""
    from windray.report.check.page import DataCheck  # workers import this module, and need no matplotlib

    with run.locked():
        ledger = ingest(run)
    coverages, maintenance = ledger.coverages(), read_maintenance(run.workspace)
    loader = Loader(run.workspace, run.config, maintenance)
    codes = outages.check(run, loader, coverages)
    if codes and not run.config.has_scada:
        return _published(run, codes.page(), codes.summary())

    measured = [one for _, one in run.map_turbines("survey", "Surveying", partial(_measure, loader), coverages) if one]
    limits = fleet_limits(measured) if measured else None
    inspecting = partial(_inspect, loader, limits, CURVE_POINTS // len(coverages))
    inspections = [one for _, one in run.map_turbines("inspect", "Inspecting", inspecting, coverages)]
    if not inspections:
        raise InputError(f"No turbine could be checked. {run.record.failures[str(coverages[0].id)]}")

    # Ingest warns of names only when it has read something. The run says a repeated warning once.
    names = name_warnings(ledger, before=set(), is_whole_fleet=len(run.types) == 1)
    warnings = [*names, *slips(inspections, maintenance, run.config)]
    for warning in warnings:
        run.warn(warning)
    failures = [why if what in why else f"{what}: {why}" for what, why in run.record.failures.items()]
    if unreadable := sorted(set(ledger.unreadable) - set(run.record.failures)):
        failures.append(f"Still unreadable, and left out: {some_of(unreadable)}.")
    check = DataCheck(inspections, ledger, run.config, limits, [*failures, *map(printable, warnings)], codes)
    return _published(run, check.page(), check.summary())


def _published(run: Run, page: str, summary: str) -> str:
    run.workspace.write(PAGE, page.encode())
    return f"{summary}\nThe data check: {run.workspace.path(PAGE)}"


def _measure(loader: Loader, coverage: TurbineCoverage) -> CleaningLimits | None:
    start, end = max(reversed(stretches(coverage)), key=lambda span: span[1] - span[0])
    return measure_limits(loader.records(coverage, start, end).scada, loader.config, start, end)


def _inspect(loader: Loader, limits: CleaningLimits | None, points: int, coverage: TurbineCoverage) -> Inspection:
    spans = stretches(coverage)
    parts = (loader.records(coverage, *span) for span in spans)
    return inspect(coverage.id, parts, loader.config, limits, points // len(spans) + 1)
