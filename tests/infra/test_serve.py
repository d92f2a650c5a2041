"""The pages' manifest fits the command and the cluster's manifest."""

from pathlib import Path

import yaml

from tests.web.conftest import client_of, fleet  # noqa: F401
from windray.cli.serve import serve
from windray.web.guards import SECRET_VARIABLE

INFRA = Path(__file__).parents[2] / "infra"
OWN_ACCOUNT, DEPLOYMENT, SERVICE = yaml.safe_load_all((INFRA / "serve.yaml").read_text())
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


def test_it_shares_the_clusters_image_and_config_but_not_its_account():
    head = CLUSTER["spec"]["headGroupSpec"]["template"]["spec"]
    assert CONTAINER["image"] == head["containers"][0]["image"]
    assert POD["spec"]["volumes"] == head["volumes"]
    assert POD["spec"]["serviceAccountName"] == OWN_ACCOUNT["metadata"]["name"] != ACCOUNT["metadata"]["name"]
    assert OWN_ACCOUNT["metadata"]["annotations"]["eks.amazonaws.com/role-arn"].endswith(":role/windray-web")


def test_the_probe_needs_no_secret_and_prometheus_reaches_the_pod_with_it(fleet):  # noqa: F811
    arguments = [word.replace("$(POD_IP)", "10.1.2.3") for word in CONTAINER["command"][2:] + CONTAINER["args"]]
    options, pod = serve.make_context("serve", arguments).params, "http://10.1.2.3:8050"
    client = client_of(fleet, host=options["host"], allowed_hosts=options["allow_host"], secret="s" * 16)
    assert client.get(CONTAINER["readinessProbe"]["httpGet"]["path"], base_url=pod).status_code == 200
    assert client.get("/metrics", base_url=pod, auth=("prometheus", "s" * 16)).status_code == 200
