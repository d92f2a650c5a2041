import json
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
import yaml

from tests.web.conftest import SAME_SITE, client_of, fleet  # noqa: F401
from tests.web.test_month import STOP, june  # noqa: F401
from windray import Fleet, InputError
from windray.config.section import as_list
from windray.workspace.storage import Storage

ROOT = Path(__file__).parents[2]
STATEMENTS = json.loads((ROOT / "infra/bucket-policy.json").read_text())["Statement"]


def granted(path, role="windray-worker"):
    return {
        action.removeprefix("s3:")
        for one in STATEMENTS
        if one["Effect"] == "Allow" and f"arn:aws:iam::111122223333:role/{role}" in one["Principal"]["AWS"]
        if any(fnmatchcase(f"arn:aws:s3:::acme-wind{path}", pattern) for pattern in as_list(one["Resource"]))
        for action in one["Action"]
    }


@pytest.mark.parametrize(
    ("path", "actions"),
    [
        ("", {"ListBucket"}),
        ("/exports/scada/T01.csv", {"GetObject"}),
        ("/windray/checkpoints/a/progress.json", {"GetObject", "PutObject", "DeleteObject", "AbortMultipartUpload"}),
        ("/windray-old/latest.json", set()),
    ],
)
def test_it_grants_no_more_than_each_place_needs(path, actions):
    assert granted(path) == actions


def test_exports_stay_read_only_whatever_else_the_roles_may_do():
    (denial,) = (one for one in STATEMENTS if one["Effect"] == "Deny")
    assert (denial["NotAction"], denial["Resource"]) == (["s3:GetObject"], "arn:aws:s3:::acme-wind/exports/*")


def test_it_names_the_roles_of_the_clusters_nodes():
    nodes = yaml.safe_load((ROOT / "cluster.yaml").read_text())["available_node_types"].values()
    roles = {node["node_config"]["IamInstanceProfile"]["Name"] for node in nodes}
    for statement in STATEMENTS:
        named = {arn.rpartition("/")[2] for arn in statement["Principal"]["AWS"]}
        assert named == ({"windray-web"} if statement["Sid"].startswith("Pages") else roles)


@pytest.mark.parametrize(
    "path", ["models/live.json", "archive/scada/a.parquet", "scores/a", "locks/1.json", "register/names.json"]
)
def test_the_pages_can_change_nothing_that_a_run_makes(path):
    assert granted(f"/windray/{path}", "windray-web") - {"ListBucket"} == {"GetObject"}


def use_the_pages(june, name):  # noqa: F811
    """Open every kind of page, answer an alert and reclassify a stop, and undo both."""
    client = client_of(june)
    pages = [rule.rule for rule in client.application.url_map.iter_rules() if not rule.arguments]
    for page in (*pages, f"/alerts/{name}", STOP):
        assert client.get(page).status_code < 500, page
    forms = [(f"/alerts/{name}", {"action": action}) for action in ("confirm", "close", "undo")]
    for page, form in (*forms, (STOP, {"category": "suspended"}), (STOP, {"undo": "1"})):
        assert client.post(page, data=form | {"by": "Ana"}, headers=SAME_SITE).status_code == 303


def test_the_pages_may_write_what_they_do_write_and_no_more(june, monkeypatch):  # noqa: F811
    name, changes = Fleet(june.path).alerts()["alert_id"][0], []

    def recorded(method, action):
        def change(storage, path, *arguments, **options):
            changes.append((action, str(path).replace(june.workspace.root, "/windray")))
            if action not in granted(changes[-1][1], "windray-web"):
                raise InputError("Access denied.")
            return method(storage, path, *arguments, **options)

        return change

    for method in ("write", "delete", "delete_folder", "replace_folder"):
        action = "PutObject" if method == "write" else "DeleteObject"
        monkeypatch.setattr(Storage, method, recorded(getattr(Storage, method), action))
    use_the_pages(june, name)

    assert [(action, path) for action, path in changes if action not in granted(path, "windray-web")] == []
    (writing,) = (one for one in STATEMENTS if one["Sid"] == "PagesStoreAnswers")
    for pattern in writing["Resource"]:
        assert any(fnmatchcase(f"arn:aws:s3:::acme-wind{path}", pattern) for _, path in changes), pattern
