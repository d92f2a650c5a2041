"""What `mkdocs build --strict` does not check: the README's links, and that each picture is used."""

import re
from pathlib import Path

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


def test_the_readmes_links_and_anchors_resolve():
    found = links(ROOT / "README.md")
    assert [(path, name) for path, name in found if not path.exists() or (name and name not in anchors(path))] == []


def test_every_picture_is_shown():
    assert set(DOCS.rglob("*.png")) - {path for page in PAGES for path, _ in links(page)} == set()
