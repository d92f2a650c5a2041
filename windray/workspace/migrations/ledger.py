"""The ledger and an unfinished ingest's plan. In format 1 they had an entry for every export that was ever read."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime

from windray.tables import FORMAT
from windray.workspace.layout import Workspace
from windray.workspace.migrations.fields import Fields, read_fields, renamed, write_fields

LEDGER, PLAN = "ingest/ledger.json", "ingest/plan.json"
LONGEST_SCOPE = 4


def convert_ledger(workspace: Workspace) -> None:
    ledger, plan = read_fields(workspace, LEDGER), read_fields(workspace, PLAN)
    if plan and plan["format"] < FORMAT:
        planned = _ledger(plan["ledger"])
        if "reread" in plan:  # format 1, whose plan has the index as it is after the change
            plan, planned["index"] = _plan(plan), _ledger(ledger)["index"] if ledger else {}
        write_fields(workspace, PLAN, plan | {"ledger": planned})
    if ledger and ledger["format"] < FORMAT:
        write_fields(workspace, LEDGER, _ledger(ledger))


def _ledger(old: Fields) -> Fields:
    if "index" in old:
        return renamed(old, format_1_origins="listed_origins")
    entries = {number: _entry(entry) for number, entry in old["exports"].items()}
    sources: dict[str, Fields] = defaultdict(lambda: {"signals": set(), "turbines": set(), "farms_taken": {}})
    feeds: dict[str, dict[tuple[str, str], list[Fields]]] = defaultdict(lambda: defaultdict(list))
    history: dict[str, set[str]] = defaultdict(set)
    for entry in old["exports"].values():
        table, source = entry["table"], sources[entry["settings"]]
        source["signals"].update(entry["held"])
        if entry["superseded"]:
            source["has_history"] = True
            history[table].update([""] if table == "maintenance" else _months(entry["fed"]))
        else:
            source["farms_taken"] |= entry["farms_taken"]
        for fed in entry["fed"]:
            for turbine in ((fed["farm"], name) for name in fed["turbines"]):
                feeds[table][turbine].append(fed | {"months": []} if table == "maintenance" else fed)
                source["turbines"].update([turbine] if entry["names_farms"] else [])
    return {
        **{name: old[name] for name in ("revision", "changed_from", "signals", "unreadable")},
        "index": {
            table: [(*turbine, *_span(fed), _ranges(fed)) for turbine, fed in sorted(own.items())]
            for table, own in feeds.items()
        },
        "history": history,
        "sources": sources,
        "exports": {number: entry for number, entry in entries.items() if not entry["superseded"]},
        "next_number": len(entries),
        "listed_origins": {n: (e["name"], e["sheet"], e["span"][1]) for n, e in entries.items() if e["span"]},
    }


def _plan(old: Fields) -> Fields:
    """In format 1, each export that was read again replaced all of its earlier rows."""
    entries = {number: _entry(old["ledger"]["exports"][str(number)]) for number in old["reread"]}
    return {
        **{name: old[name] for name in ("pieces", "partitions", "rebuild")},
        "id": f"revision-{old['ledger']['revision'] + 1}",
        "saves": [{"number": number, "entry": entry, "previous": entry} for number, entry in entries.items()],
        "signals": list(old["ledger"]["signals"]),
    }


def _entry(old: Fields) -> Fields:
    turbines = {(fed["farm"], name) for fed in old["fed"] for name in fed["turbines"]}
    scopes = () if old["table"] == "maintenance" else (turbines, {(farm, "") for farm, _ in turbines})
    scope = next((one for one in scopes if len(one) <= LONGEST_SCOPE), set())
    return old | {"span": _span(old["fed"]) or None, "ranges": _ranges(old["fed"]), "scope": scope}


def _span(feeds: Iterable[Fields]) -> list[str]:
    times = sorted((fed[end] for fed in feeds for end in ("first", "last")), key=datetime.fromisoformat)
    return times[:1] + times[-1:]


def _ranges(feeds: Iterable[Fields]) -> str:
    return " ".join(f"{month}/{month}" for month in _months(feeds))


def _months(feeds: Iterable[Fields]) -> list[str]:
    return sorted({month for fed in feeds for month in fed["months"]})
