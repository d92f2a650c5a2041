"""The generated reference is up to date and describes everything."""

import re

import pytest

from docs import generate


@pytest.fixture(scope="module")
def pages():
    return generate.pages()


def test_the_committed_pages_are_those_that_the_code_gives(pages):
    stale = [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text]
    assert stale == [], "Run `python docs/generate.py`."


def test_every_key_option_column_and_public_name_has_a_description(pages):
    blocks = [
        pair for text in pages.values() for pair in re.findall(rf"(?m)^(.*)\n+(.*{generate.UNDESCRIBED}.*)", text)
    ]
    assert blocks == []


def test_every_environment_variable_of_windrays_own_is_listed(pages):
    source = "".join(path.read_text(encoding="utf-8") for path in (generate.DOCS.parent / "windray").rglob("*.py"))
    listed = pages[generate.DOCS / "reference" / "commands.md"]
    assert {name for name in re.findall(r'"(WINDRAY_\w+)"', source) if f"| `{name}` |" not in listed} == set()
