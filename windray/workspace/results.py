"""A scored day: its evidence, details and state, each under the run's name, and the scores that commit them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime

import polars as pl
from pydantic import Field

from windray.tables import SCORES, TURBINE, conform
from windray.workspace.layout import DamagedError, Document, Workspace, folder_name, parquet_bytes

LATEST = "latest.json"
ALIASES = "register/aliases.parquet"  # further ids that answers may use: `alias`, and each `alert_id` that it means


class Latest(Document):
    day: date
    run_id: str
    model_version: str
    published: datetime  # when this day was first scored
    turbines: int
    turbines_with_data: int
    coverage: float  # the share of the turbines' watched components that were scored; 0 if none is watched
    learning: int = 0  # the components with this status, which are outside the coverage
    unwatched: int = 0  # likewise
    component_coverage: dict[str, float] = Field(default_factory=dict)
    alerts: int


def table_path(table: str, day: date) -> str:
    """A day of a table that has one file a day for the whole fleet."""
    return f"{table}/day={day}/{table}.parquet"


def scores_path(day: date) -> str:
    return table_path("scores", day)


def evidence_folder(day: date) -> str:
    return f"evidence/day={day}"


def details_folder(model: str, day: date) -> str:
    return f"details/{model}/day={day}"


def state_folder(day: date) -> str:
    return f"state/day={day}"


def state_file(day: date, run_id: str, farm: str) -> str:
    return f"{state_folder(day)}/{run_id}-{folder_name(farm)}.parquet"


def state_bytes(state: Mapping[str, pl.DataFrame]) -> bytes:
    """A farm's nightly state as one file, with a row for each of its tables: its name, and the table as Parquet."""
    parts = [(name, parquet_bytes(rows.rechunk())) for name, rows in sorted(state.items()) if rows.width]
    return parquet_bytes(pl.DataFrame(parts, {"name": pl.String, "table": pl.Binary}, orient="row"), quickly=True)


def read_state(
    workspace: Workspace, day: date, run_id: str, farm: str, only: str | None = None
) -> dict[str, pl.DataFrame]:
    """A farm's nightly state, or `only` one table of it. It raises `DamagedError` if the file is lost or damaged."""
    files = {one: state_file(day, run_id, one) for one in workspace.renamings.farms_of(farm)}
    stored = {one: content for one, name in files.items() if (content := workspace.read(name)) is not None}
    tables: dict[str, dict[str, pl.DataFrame]] = defaultdict(dict)
    for one, content in (stored or {farm: workspace.require(files[farm])}).items():
        for part, table in workspace.frame_from(files[one], content, ["name", "table"]).iter_rows():
            if only in (None, part):
                tables[part][one] = workspace.frame_from(files[one], table)
    return {part: workspace.renamings.in_state(by_farm, farm) for part, by_farm in tables.items()}


def write_day_table(workspace: Workspace, table: str, day: date, rows: pl.DataFrame, turbines: pl.DataFrame) -> None:
    """Replace one type's rows in a day of a table such as `findings`. `turbines` names all that the type scored."""
    name = table_path(table, day)
    with suppress(DamagedError):
        if (stored := workspace.read_frame(name)) is not None:
            others = stored.filter(pl.col("type") != workspace.type_name).join(turbines, TURBINE, how="anti")
            rows = pl.concat([conform(others, rows.schema), rows])
    workspace.write_frame(name, rows.sort(TURBINE, maintain_order=True))


def days_in(workspace: Workspace, table: str) -> list[date]:
    names = (re.fullmatch(r"day=(\d{4}-\d\d-\d\d)", name) for name in workspace.children(table))
    return [date.fromisoformat(name[1]) for name in names if name]


def read_scores(workspace: Workspace, day: date, folder: str = "") -> pl.DataFrame | None:
    """The day's scores of all types."""
    return workspace.read_frame(f"{folder}{scores_path(day)}")


def run_of(workspace: Workspace, day: date) -> str | None:
    """The run whose evidence and state count for this day and type."""
    return _first(workspace, day, "run_id")


def version_of(workspace: Workspace, day: date) -> str | None:
    return _first(workspace, day, "model_version")


def with_other_types(workspace: Workspace, day: date, scores: pl.DataFrame, folder: str = "") -> pl.DataFrame:
    """One type's new scores of a day, and what is stored of the other types' turbines."""
    try:
        stored = read_scores(workspace, day, folder)
    except DamagedError:
        stored = None
    if stored is None:
        return scores
    others = stored.filter(pl.col("type") != workspace.type_name).join(scores, ["farm", "turbine"], how="anti")
    return pl.concat([scores, others]).sort("farm", "turbine", maintain_order=True)


def last_scored(workspace: Workspace, before: date = date.max) -> tuple[date, str] | None:
    """The latest day before this one that has scores, and their run."""
    for day in reversed(days_in(workspace, "scores")):
        if day < before and (run_id := run_of(workspace, day)):
            return day, run_id
    return None


def files_of(workspace: Workspace, folder: str, run_id: str) -> list[str]:
    return [f"{folder}/{name}" for name in workspace.children(folder) if name.startswith(f"{run_id}-")]


def commit_day(workspace: Workspace, day: date, run_id: str, scores: pl.DataFrame, state: Mapping[str, bytes]) -> None:
    """Publish a day. Until scores.parquet is replaced, readers and the next night see it as it was."""
    for name, content in state.items():
        workspace.write(f"{state_folder(day)}/{run_id}-{name}", content)
    content = parquet_bytes(scores.select(SCORES.names()))
    workspace.write(f"runs/{run_id}/{scores_path(day)}", content)
    workspace.write(scores_path(day), content)


def sweep_day(workspace: Workspace, day: date, run_id: str) -> None:
    """Delete what earlier or killed runs left for a day that this run has committed."""
    details = [details_folder(model, day) for model in workspace.children("details")]
    for folder in (evidence_folder(day), state_folder(day), *details):
        workspace.delete(f"{folder}/{name}" for name in workspace.children(folder) if not name.startswith(f"{run_id}-"))


def announce(workspace: Workspace, latest: Latest) -> None:
    try:
        current = workspace.read_document(LATEST, Latest)
    except DamagedError:
        current = None
    if current and current.day == latest.day:  # a rescoring must not hide that the next night is late
        latest = latest.model_copy(update={"published": min(current.published, latest.published)})
    if current is None or current.day <= latest.day:
        workspace.write_document(LATEST, latest)


def delete_evidence_before(workspace: Workspace, first_kept: date) -> int:
    """Delete old evidence, details and state, and return the number of their days. Scores stay for good."""
    tables = ["evidence", "state", *(f"details/{model}" for model in workspace.children("details"))]
    old = [(table, day) for table in tables for day in days_in(workspace, table) if day < first_kept]
    for table, day in old:
        workspace.delete_folder(f"{table}/day={day}")
    return len({day for _, day in old})


def _first(workspace: Workspace, day: date, column: str) -> str | None:
    """A column's value in the type's scores of a day. Rows that name no version only mark a night that failed."""
    if (scores := read_scores(workspace, day)) is None:
        return None
    if workspace.type_name is not None:
        scores = scores.filter(pl.col("model_version").is_not_null(), type=workspace.type_name)
    return scores[column][0] if len(scores) else None
