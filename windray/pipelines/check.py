"""The data check: ingest, learn what is ordinary on the fleet, inspect each turbine by it, and write the page."""

from functools import partial

from windray.errors import InputError
from windray.features.norms import Norms, fleet_norms, measure_norms
from windray.pipelines.ingest import ingest
from windray.pipelines.loading import Loader
from windray.pipelines.run import Run
from windray.report.check.inspection import Inspection, inspect, stretches
from windray.report.check.slips import slips
from windray.report.wording import some_of
from windray.workspace.archive import read_maintenance
from windray.workspace.ledger import Holding

PAGE = "reports/data-check.html"
CURVE_POINTS = 30_000


def check_data(run: Run) -> str:
    """Write the page, and return a summary that names it."""
    from windray.report.check.page import DataCheck  # workers import this module, and need no matplotlib

    with run.locked():
        ledger = ingest(run)
    holdings, maintenance = ledger.holdings(), read_maintenance(run.workspace)
    loader = Loader(run.workspace, run.config, maintenance)

    measured = [one for _, one in run.map_turbines("survey", "Surveying", partial(_measure, loader), holdings) if one]
    norms = fleet_norms(measured) if measured else None
    inspecting = partial(_inspect, loader, norms, CURVE_POINTS // len(holdings))
    inspections = [one for _, one in run.map_turbines("inspect", "Inspecting", inspecting, holdings)]
    if not inspections:
        raise InputError(f"No turbine could be checked. {run.record.failures[str(holdings[0].id)]}")

    warnings = slips(inspections, ledger.strangers(), maintenance, run.config)
    for warning in warnings:
        run.warn(warning)
    failures = [why if what in why else f"{what}: {why}" for what, why in run.record.failures.items()]
    if unreadable := sorted(set(ledger.unreadable) - set(run.record.failures)):
        failures.append(f"Still unreadable, and left out: {some_of(unreadable)}.")
    check = DataCheck(inspections, ledger, run.config, norms, [*failures, *warnings])
    run.workspace.write(PAGE, check.page().encode())
    return f"{check.summary()}\nThe data check: {run.workspace.path(PAGE)}"


def _measure(loader: Loader, holding: Holding) -> Norms | None:
    start, end = max(reversed(stretches(holding)), key=lambda span: span[1] - span[0])
    return measure_norms(loader.records(holding, start, end).scada, loader.config, start, end)


def _inspect(loader: Loader, norms: Norms | None, points: int, holding: Holding) -> Inspection:
    spans = stretches(holding)
    parts = (loader.records(holding, *span) for span in spans)
    return inspect(holding.id, parts, loader.config, norms, points // len(spans) + 1)
