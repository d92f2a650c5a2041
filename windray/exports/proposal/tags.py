"""Where a historian's extract names its signals, and the turbines within those tags."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

from windray.exports.proposal.signals import MEASURED
from windray.exports.proposal.survey import Group
from windray.exports.proposal.turbines import DATE, FOLDER, SHEET, Settings, could_be_a_turbine, found
from windray.exports.rows import without_turbine

PATTERNS = (
    r"^(?:.*[./_:])?([A-Za-z]+[-_]?\d+)[./_:]",  # Hill.T01.Power
    r"[./_: -]([A-Za-z]+-?\d+)$",  # Power_T01
    r"^(?:.*?[ ./_:\\-])??([A-Za-z]+[-_ ]?\d+)[ ./_:\\-]",  # Hill-T01-Power, WTG 1 Power
    r"^(\d+)[ ./_:-]",  # 101_Power
    r"^([^./_:]+)[./_:]",  # Anna.Power
)


def tags_in_paths(group: Group) -> tuple[Settings, list[str]]:
    """The pattern for tables whose file, sheet or folder is named for a tag, and those tags."""
    names = [PurePosixPath(place.origin.paths[0]).name for place in group.places]
    endings = {match[1] for name in names if (match := re.search(r"(?i)\.((?:csv|txt|tsv|dat)\.\w+|\w+)$", name))}
    dated = rf"(?:[ ._-]+{DATE}[\d ._T-]*)?" if any(re.search(DATE, name) for name in names) else ""
    own_name = rf"([^/]+?){dated}\.(?:{'|'.join(map(re.escape, sorted(endings)))})$"

    def measures(pattern: str) -> int:
        return len({tag for tag in found(group.places, pattern) if is_measured(tag)})

    pattern = max((own_name, SHEET, FOLDER), key=measures)
    return {"tag_from_path": pattern}, found(group.places, pattern)


def is_measured(tag: str) -> bool:
    """Whether a tag names a reading, as the `wind` of a wind farm does not."""
    return MEASURED.fits(re.sub(r"(?i)wind[ _-]?(farm|park|turbine|plant)", "", tag))


def in_tags(tags: Sequence[str]) -> tuple[Settings, list[str]]:
    """The pattern that finds a turbine in nearly every tag, and the tags without it. Or no pattern, and the tags."""
    for pattern in PATTERNS:
        named = {tag: match[1] for tag in tags if (match := re.search(pattern, tag)) and could_be_a_turbine(match[1])}
        signals = list(dict.fromkeys(without_turbine(tag, pattern) for tag in named))
        are_ids = all(re.search(r"\d", name) for name in named.values())
        if len(named) > 0.8 * len(tags) and (are_ids or 2 * len(signals) <= len(named)):
            return {"turbine_from_tag": pattern}, signals
    return {}, list(tags)
