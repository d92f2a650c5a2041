"""Where a group of tables may name its turbines and tags: in its paths, its header or its tags."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath

from windray.exports.proposal.signals import POWER, WIND_SPEED
from windray.exports.proposal.survey import Group, Place
from windray.exports.proposal.vocabulary import SYNONYMS, words
from windray.exports.wide import split_column

Settings = dict[str, str | None]

ONLY_TURBINE = "T01"
ID = r"[A-Za-z]+[-_ ]?\d{1,6}"
NAMED_ID = r"(?i)(?<![a-z])((?:WTG|WEA|WEC|WT|T|turbine)[ _-]?\d+)(?!\d|:|(?<=\dT\d\d)-)"
RANGE = r"([A-Za-z]\d+-[A-Za-z]*\d{1,3})(?![\d-])[^/]*$"
PATH_IDS = (NAMED_ID, r"([A-Za-z]+_\d{1,3})_\d{4}-\d\d", r"(?<![A-Za-z\d])([A-Z]{1,4}-?\d{1,6})(?!\d)")
IN_OWN_NAME = "[^/]*$"
DATE = r"(?:(?:19|20)\d\d(?:[-_.]?\d\d|(?!\d))|\d\d[-_.]\d\d[-_.](?:19|20)\d\d)"
WHOLE_DATE = r"(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]20\d\d)(?!\d)[^/]*$"
WHOLE_NAME = r"([^/.]+)[^/]*$"
BEFORE_DATE = rf"([^/.]+?)[ ._-]+{DATE}[^/]*$"
AFTER_DATE = rf"{DATE}[\d ._-]*[ _-]([^/.]+)\.[^/]*$"
FOLDER, SHEET = r"([^/]+)/[^/]+$", r"^([^/.]+)$"
OTHER_TITLE = r"(?i)sheet|tabelle|feuil|hoja|planilha|folha|blad|ark|foglio|data|week|jan|feb|mar|q[1-4]$|.*20\d\d$"
WEAK = (WHOLE_NAME, BEFORE_DATE, AFTER_DATE)
TAG_IDS = (r"^(?:.*[./_:])?([A-Za-z]+[-_]?\d+)[./_:]", r"[./_: ]([A-Za-z]+-?\d+)$")
COLUMN_IDS = (
    rf"^(?P<turbine>{ID}|\d+)[ ._:/-]+(?P<signal>.+)",
    r"^(?:.*?[ ._:/-])(?P<turbine>[A-Za-z]+-?\d+)[ ._:/-]+(?P<signal>.+)",
    r"^(?P<signal>.+?)[ ._:/-]+(?P<turbine>[A-Za-z]*-?\d+)$",
    rf"^(?P<signal>.+?)[ ._:/-]*[(\[](?P<turbine>{ID})[)\]]$",
    r"[ ._:/-](?P<turbine>[A-Za-z]*-?\d+)(?=[ ._:/-])",
    r"^(?P<turbine>[^._:/]+)[._:/]+(?P<signal>.+)",
)
SERIAL = r" [(\uff08]\d+[)\uff09]$"
KNOWN_WORDS = {word for meaning in SYNONYMS for word in meaning.split()} - {"turbine", "id", "farm"}


def by_path(group: Group) -> Iterator[Settings]:
    """Ways to find the turbine in the tables' paths, the likeliest first. A table's own name goes before a folder's."""
    places = group.places
    titles = {place.origin.title or "" for place in places}
    if all(re.fullmatch(rf"{ID}|\d{{1,3}}", title) and not re.match(OTHER_TITLE, title) for title in titles):
        yield {"turbine_from_path": SHEET}
    own = [f"{pattern}{IN_OWN_NAME}" for pattern in PATH_IDS]
    patterns = [*own, rf".*{own[-1]}", *PATH_IDS]
    if len(folders := found(places, FOLDER)) > 1 and not any(
        re.fullmatch(rf"{DATE}.*|\d\d|.*=.*", one) for one in folders
    ):
        patterns.append(FOLDER)
    is_dated = any(re.search(DATE + IN_OWN_NAME, place.origin.paths[0]) for place in places)
    if not found(places, own[0]) or found(places, RANGE):
        patterns += [BEFORE_DATE, AFTER_DATE] if is_dated else [WHOLE_NAME]
    for pattern in patterns:
        names = found(places, pattern)
        if pattern in WEAK and is_dated and any(re.fullmatch(rf"{DATE}.*|\d\d?", name) for name in names):
            continue
        if pattern in WEAK and len(names) == 1 and not re.search(r"\d", names[0]):
            yield {"turbine_name": names[0]}
        elif names:
            yield {"turbine_from_path": _plainest(places, pattern)}
    yield {"turbine_name": ONLY_TURBINE}
    if len(found(places, SHEET)) > 1:
        yield {"turbine_from_path": SHEET}


def _plainest(places: Sequence[Place], pattern: str) -> str:
    """A pattern that is easier to read, such as `(WTG\\d+)`, if one finds the same in every table's path."""
    shapes = {re.sub(r"\d+", r"\\d+", name) for name in found(places, pattern)}
    if len(shapes) == 1 and pattern not in (*WEAK, FOLDER) and re.fullmatch(r"[\w -]+\\d\+", shape := shapes.pop()):
        for plain in (f"({shape})", f"({shape}){IN_OWN_NAME}"):
            if all(found([place], plain) == found([place], pattern) for place in places):
                return plain
    return pattern


def date_in_paths(group: Group) -> Settings:
    """The pattern that finds a whole date in each table's own name, if there is one."""
    return {"date_from_path": WHOLE_DATE} if found(group.places, WHOLE_DATE) else {}


def is_weak(settings: Settings) -> bool:
    """Whether the turbine's name is only a file's, or a stand-in."""
    return "turbine_name" in settings or settings.get("turbine_from_path") in WEAK


def by_top_folder(places: Sequence[Place]) -> Settings:
    """The farm as the folder or zip file at the top, if every table lies in one."""
    if not all("/" in place.origin.paths[-2 if place.origin.title else -1] for place in places):
        return {}
    tops = {re.split(r"[/.]", place.file)[0] for place in places}
    return {"farm_from_path": f"^({'|'.join(map(re.escape, sorted(tops, reverse=True)))})[/.]"}


def found(places: Sequence[Place], pattern: str) -> list[str]:
    """What the pattern finds in the tables' paths; nothing unless it fits them all."""
    matches = [next(filter(None, (re.search(pattern, path) for path in one.origin.paths)), None) for one in places]
    return list(dict.fromkeys(match[1] for match in matches if match)) if all(matches) else []


def tags_in_paths(group: Group) -> tuple[Settings, list[str]]:
    """The pattern for files that are each named for a tag, and those tags."""
    names = [PurePosixPath(place.origin.paths[0]).name for place in group.places]
    endings = {match[1] for name in names if (match := re.search(r"(?i)\.((?:csv|txt|tsv|dat)\.\w+|\w+)$", name))}
    dated = rf"(?:[ ._-]+{DATE}[\d ._T-]*)?" if any(re.search(DATE, name) for name in names) else ""
    pattern = rf"([^/]+?){dated}\.(?:{'|'.join(map(re.escape, sorted(endings)))})$"
    return {"tag_from_path": pattern}, found(group.places, pattern)


def in_tags(tags: Sequence[str]) -> tuple[Settings, list[str]]:
    """The pattern that finds a turbine in nearly every tag, and the tags without it. Or no pattern, and the tags."""
    for pattern in TAG_IDS:
        fitting = [tag for tag in tags if (match := re.search(pattern, tag)) and _could_be_a_turbine(match[1])]
        if len(fitting) > 0.8 * len(tags):
            rest = (re.sub(pattern, "", tag, count=1) for tag in fitting)
            return {"turbine_from_tag": pattern}, list(dict.fromkeys(rest))
    return {}, list(tags)


def in_header(names: Sequence[str]) -> tuple[Settings, dict[str, str]] | None:
    """The pattern of a header with a column for each turbine and signal, and a column of each signal.

    Numbered sensors look alike, so most turbines must have most signals, and power or wind must be among them.
    """
    numbered = 2 * sum(bool(re.search(SERIAL, name)) for name in names) > len(names)
    for pattern in COLUMN_IDS:
        pattern += SERIAL if numbered and pattern.endswith("(?P<signal>.+)") else ""
        split = {name: parts for name in names if (parts := split_column(pattern, name))}
        turbines, signals = {turbine for turbine, _ in split.values()}, {one: name for name, (_, one) in split.items()}
        if len(split) < 0.6 * len(names) or not split or not all(map(_could_be_a_turbine, turbines)):
            continue
        drives = len(turbines) > 1 and bool(POWER.best(signals) or WIND_SPEED.best(signals))
        are_named = all(
            re.match(NAMED_ID, turbine) or re.fullmatch(r"[A-Z]{1,4}\d\d+", turbine) for turbine in turbines
        )
        if len(set(split.values())) == len(split) >= 0.7 * len(turbines) * len(signals) and (drives or are_named):
            shared = {name: name for name in names if name not in split}
            return {"turbine_from_column": pattern}, signals | shared
    return None


def are_turbines(names: Sequence[str]) -> bool:
    """Whether all of these look like turbines' names."""
    return bool(names) and all(re.fullmatch(ID, name) and _could_be_a_turbine(name) for name in names)


def _could_be_a_turbine(name: str) -> bool:
    return re.fullmatch(r"[A-Z]{1,2}[-_ ]?\d\d+", name) is not None or words(name).isdisjoint(
        KNOWN_WORDS | {"l", "phase"}
    )
