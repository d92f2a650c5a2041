"""The pages' manifest fits the command and the cluster's manifest."""

from pathlib import Path

import yaml

from windray.cli.serve import serve
from windray.web.guards import SECRET_VARIABLE

INFRA = Path(__file__).parents[2] / "infra"
DEPLOYMENT, SERVICE = yaml.safe_load_all((INFRA / "serve.yaml").read_text())
ACCOUNT, CLUSTER = yaml.safe_load_all((INFRA / "kuberay/cluster.yaml").read_text())
POD = DEPLOYMENT["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]


def test_the_service_leads_to_the_port_that_the_command_opens():
    options = serve.make_context("serve", CONTAINER["command"][2:]).params
    (port,) = CONTAINER["ports"]
    assert (options["port"], SERVICE["spec"]["ports"][0]["targetPort"]) == (port["containerPort"], port["name"])
    assert SERVICE["spec"]["selector"] == POD["metadata"]["labels"]


def test_the_secret_is_given_and_is_not_in_the_manifest():
    (secret,) = (one for one in CONTAINER["env"] if one["name"] == SECRET_VARIABLE)
    assert "secretKeyRef" in secret["valueFrom"]


def test_it_shares_the_clusters_image_account_and_config():
    head = CLUSTER["spec"]["headGroupSpec"]["template"]["spec"]
    assert CONTAINER["image"] == head["containers"][0]["image"]
    assert (POD["spec"]["serviceAccountName"], POD["spec"]["volumes"]) == (ACCOUNT["metadata"]["name"], head["volumes"])
