"""Running a page of the manual from top to bottom, as its reader would."""

import os
import re
import shlex
import subprocess
from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from unittest import mock

import pytest
import waitress.server
import yaml

import windray
from tests.servers import BIN, ROOT
from windray.config import load_types

DOCS = ROOT / "docs"
SHOWN_ONLY = ("text", "json", "mermaid")


def blocks(page):
    """Each fenced block's language and text. `page#Title` means only those under that heading."""
    page, _, title = page.partition("#")
    text = (DOCS / page).read_text(encoding="utf-8")
    if title:
        text = re.search(rf"(?ms)^##+ {title}\n(.*?)(?=^##|\Z)", text)[1]
    return re.findall(r"(?ms)^```(\w*)\n(.*?)^```", text)


def follow(page, folder, replace=None):
    """Run the page's blocks in a fleet's folder, and return all that they printed.

    A block whose first line is a comment such as `# my_checks.py` is saved as that file. Other YAML is added to
    fleet.yaml, which must stay valid. `replace` gives a text, or a function that returns one, for each of the page's
    examples that this fleet lacks, such as an alert's id.
    """
    said, names = StringIO(), {}
    with chdir(folder), mock.patch.dict(os.environ), redirect_stdout(said), redirect_stderr(said):
        for language, text in blocks(page):
            if language in SHOWN_ONLY:
                continue
            for example, own in (replace or {}).items():
                if example in text:
                    text = text.replace(example, str(own() if callable(own) else own))
            if name := re.match(r"# (\S+\.\w+)\n", text):
                Path(name[1]).write_text(text, encoding="utf-8")
            elif language == "yaml":
                _add_to_config(yaml.safe_load(text))
            elif language == "python":
                exec(compile(text, page, "exec"), names)
            else:
                assert language == "sh", f"{page} has a block of {language!r}, which nothing runs"
                for line in text.replace("\\\n", " ").splitlines():
                    _run(line, said)
    return said.getvalue()


def _add_to_config(sections):
    config = Path("fleet.yaml")
    config.write_text(yaml.safe_dump(_merged(yaml.safe_load(config.read_text()), sections), sort_keys=False))
    load_types(config)


def _merged(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}


def _run(line, said):
    """windray runs in this process, which saves its imports. `serve` returns once it has bound its port."""
    match shlex.split(os.path.expandvars(line), comments=True):
        case []:
            pass
        case ["cd", folder]:
            os.chdir(folder)
        case ["export", setting]:
            os.environ.update([setting.split("=", 1)])
        case ["windray", *arguments] if not {"|", ">", ">>", "&&", "||"} & set(arguments):
            with (
                mock.patch.object(waitress.server.BaseWSGIServer, "run", waitress.server.BaseWSGIServer.close),
                pytest.raises(SystemExit) as ended,
            ):
                windray.main(arguments)
            assert ended.value.code == 0, f"{line}\n{said.getvalue()[-3000:]}"
        case _:
            environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
            ended = subprocess.run(["bash", "-eo", "pipefail", "-c", line], env=environment, capture_output=True)
            said.write((ended.stdout + ended.stderr).decode())
            assert ended.returncode == 0, f"{line}\n{said.getvalue()[-3000:]}"
