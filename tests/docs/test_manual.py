"""The manual's links resolve, its pictures are used, and its page of commands is complete."""

import re
from pathlib import Path

import click
import pytest

from windray.cli import windray

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def links(page):
    """Each relative link and picture, as a path and an anchor."""
    for address in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"\w+:", address):
            path, _, anchor = address.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    """The headings' anchors, as GitHub makes them."""
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.+)", prose(page))
    }


def commands(group, prefix=""):
    for name, command in group.commands.items():
        yield prefix + name, command
        if isinstance(command, click.Group):
            yield from commands(command, f"{prefix}{name} ")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    broken = [
        (path, anchor) for path, anchor in links(page) if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked_from_another():
    linked = {path for page in PAGES for path, _ in links(page) if path != page}
    assert {*DOCS.rglob("*.md"), *DOCS.rglob("*.png")} - linked == set()


def test_every_command_is_listed_with_its_options():
    own, _, shared = prose(DOCS / "commands.md").partition("## Shared options")
    missing = []
    for name, command in commands(windray):
        row = re.search(rf"(?m)^\|[^|]*`{name}( [A-Z]+)?`.*", own)
        assert row, f"docs/commands.md has no row for `{name}`"
        options = {option for parameter in command.params for option in parameter.opts if option.startswith("--")}
        missing += [(name, option) for option in options - set(re.findall(r"--[a-z-]+", row[0] + shared))]
    assert missing == []
