"""Which of an archive's turbines are of the type in hand, by the `assets` sheet, and which are neighbours."""

from collections.abc import Callable, Mapping
from statistics import median_low

from pydantic import Field

from windray.archive.ledger import Ledger, TurbineCoverage
from windray.archive.names import name_warnings
from windray.config import DEFAULT_TYPE, Config
from windray.errors import InputError, did_you_mean
from windray.exports import read_sheet
from windray.features import neighbours
from windray.pipelines.run import Run
from windray.tables import DEFAULT_FARM, TurbineId
from windray.wording import some_of

SAME_RATING = 0.1  # a turbine's rated power may differ from its type's by this share, as after an uprating


class TypeLedger(Ledger):
    """A ledger that shows only some turbines. The archive keeps the rows of all, so a slip in the sheet loses none."""

    shown: frozenset[TurbineId] = Field(exclude=True)

    def coverages(self) -> list[TurbineCoverage]:
        return [one for one in super().coverages() if one.id in self.shown]


def of_this_type(run: Run, ledger: Ledger) -> Ledger:
    turbines = [one.id for one in ledger.coverages()]
    if run.config.assets:
        turbines = listed_turbines(run.config, run.types, turbines, run.fail)
        ledger = TypeLedger.model_construct(**dict(ledger), shown=frozenset(turbines))
    name = run.config.type_name
    if shared := [one for one in turbines if run.type_of.setdefault(one, name) != name]:
        raise InputError(
            f"{some_of(list(map(str, shared)))} would be both {run.type_of[shared[0]]} and {name}. If one export mixes "
            "types, add `assets`; if two farms use one name, give their sources `farm` or `farm_from_path`."
        )
    run.strangers.update(ledger.strangers() if len(run.types) > 1 else ())
    if len(run.types) == 1 and name != DEFAULT_TYPE and run.record.counts.get("exports read"):
        for warning in name_warnings(ledger, before=set(), is_whole_fleet=True):  # as `check` words them
            run.warn(warning)
    is_last = set(run.type_of.values()) == set(run.types)
    if is_last and run.record.counts.get("exports read") and (strangers := sorted(run.strangers - set(run.type_of))):
        run.warn(
            f"No type's SCADA rows match the alarms or records of {some_of(list(map(str, strangers)))}, so these are "
            "not scored. If the sources spell a turbine differently, join the spellings with `aliases`."
        )
    run.groups = neighbours.groups({one.id: one.first for one in ledger.coverages()}, run.config.renamings)
    return ledger


def listed_turbines(
    config: Config, fleet: Mapping[str, Config], turbines: list[TurbineId], fail: Callable[[str, str], None]
) -> list[TurbineId]:
    """The turbines that the sheet gives this type. One that it lacks, or that does not fit, is passed to `fail`."""
    own, unlisted = {}, []
    rows, types = _rows(config), {old.casefold(): one[-1] for one in config.renamings.types for old in one}
    types = {old: name for old, name in types.items() if name in fleet} | {name.casefold(): name for name in fleet}

    def leave_out(turbine: TurbineId, why: str) -> None:
        if str(turbine) not in config.retired:
            fail(str(turbine), why)

    for turbine in turbines:
        named_so = [(one.farm, row) for one in config.renamings.names_of(turbine) for row in rows.get(one.turbine, ())]
        fitting = [row for farm, row in named_so if row["farm"] in (None, farm)]
        fitting = fitting or [row for farm, row in named_so if farm == DEFAULT_FARM]
        if not fitting:
            unlisted.append(turbine)
        elif len(named := {(row["type"] or "").casefold() for row in fitting}) > 1:
            places = " and ".join(row["place"] for row in fitting[:2])
            leave_out(turbine, f"{turbine} has two types: {places}. Keep one, or name the column assets.farm.")
        elif (name := types.get(named.pop())) is None:
            given = fitting[0]["type"] or ""
            mend = did_you_mean(given, fleet) or " Add it under `types`, or list the turbine under `retired`."
            leave_out(turbine, f'{fitting[0]["place"]}: the config has no type "{given}" for {turbine}.{mend}')
        elif name == config.type_name:
            own[turbine] = fitting[0]

    paths = [{source.path for source in one.sources.scada or one.sources.alarms} for one in (config, *fleet.values())]
    if sum(bool(paths[0] & other) for other in paths[1:]) == 1:  # no other type reads its exports
        own |= {turbine: {"rated_power": None} for turbine in unlisted}
    for turbine in unlisted:
        if turbine not in own:
            leave_out(turbine, f"{turbine} is not in the assets sheet, so it is not scored. Add its row.")

    ratings = {turbine: row["rated_power"] for turbine, row in own.items() if row["rated_power"]}
    usual = median_low(ratings.values() or [0])
    for turbine in (turbine for turbine, rating in ratings.items() if abs(rating - usual) > SAME_RATING * usual):
        told = f"{own.pop(turbine)['place']}: {turbine} is rated {ratings[turbine]:g}, and its type {usual:g}"
        leave_out(turbine, f"{told}, so it is not scored. Mend the row, or give it a type of its own.")
    if not own:
        raise InputError(f'The assets sheet gives the type "{config.type_name}" to no turbine of its exports.')
    return list(own)


def _rows(config: Config) -> dict[str, list[dict]]:
    assert config.assets
    columns = config.assets.model_dump(include={"turbine", "type", "farm", "rated_power"}, exclude_none=True)
    rows: dict[str, list[dict]] = {}
    for row in read_sheet(config.assets, config, columns, numbers={"rated_power"} & set(columns)).iter_rows(named=True):
        rows.setdefault(row["turbine"], []).append({"farm": None, "rated_power": None} | row)
    return rows
