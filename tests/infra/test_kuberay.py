"""KubeRay's schema is in no Python package, so these check that the manifests fit each other and windray."""

import re
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from windray.cli import COMMANDS
from windray.config.section import parse_duration

ROOT = Path(__file__).parents[2]


def manifests(name):
    return list(yaml.safe_load_all((ROOT / "infra/kuberay" / name).read_text()))


ACCOUNT, CLUSTER = manifests("cluster.yaml")
HEAD, WORKERS = CLUSTER["spec"]["headGroupSpec"], CLUSTER["spec"]["workerGroupSpecs"]
SCHEDULES = [one["spec"] for one in manifests("schedule.yaml")]
JOBS = [manifests("train.yaml")[0]["spec"], *(schedule["jobTemplate"] for schedule in SCHEDULES)]


def test_the_cluster_needs_a_token_and_is_not_exposed():
    assert CLUSTER["spec"]["authOptions"] == {"mode": "token"}
    assert HEAD["serviceType"] == "ClusterIP"
    assert not HEAD.get("enableIngress")


def test_it_names_the_installed_release_of_ray():
    assert CLUSTER["spec"]["rayVersion"].split(".")[:2] == version("ray").split(".")[:2]


def test_every_pod_runs_this_windray_with_the_buckets_account():
    for group in (HEAD, *WORKERS):
        pod = group["template"]["spec"]
        assert pod["serviceAccountName"] == ACCOUNT["metadata"]["name"]
        assert pod["containers"][0]["image"].endswith(f"/windray:{version('windray')}")


def test_multi_gpu_workers_scale_to_zero():
    assert CLUSTER["spec"]["enableInTreeAutoscaling"]
    assert all(group["minReplicas"] == 0 < group["maxReplicas"] for group in WORKERS)
    limits = [group["template"]["spec"]["containers"][0]["resources"]["limits"] for group in WORKERS]
    assert max(int(one.get("nvidia.com/gpu", 0)) for one in limits) > 1


def test_the_head_names_a_mounted_config_so_that_no_job_simulates_a_fleet():
    pod = HEAD["template"]["spec"]
    environment = {one["name"]: one["value"] for one in pod["containers"][0]["env"]}
    mounts = {one["mountPath"]: one["name"] for one in pod["containers"][0]["volumeMounts"]}
    assert mounts[str(Path(environment["WINDRAY_CONFIG"]).parent)] in [one["name"] for one in pod["volumes"]]


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job["entrypoint"])
def test_each_job_runs_a_real_entry_point_on_the_cluster(job):
    script, name, options = re.search(r"(?:(jobs/\w+.py)|windray (\w+))(.*)", job["entrypoint"]).groups()
    name = name or re.search(r'windray.job\("(\w+)"', (ROOT / script).read_text())[1]
    next(command for command in COMMANDS if command.name == name).make_context(name, options.split())
    assert job["clusterSelector"] == {"ray.io/cluster": CLUSTER["metadata"]["name"]}


def test_the_schedule_runs_what_the_crontab_runs_at_the_same_times():
    cron = re.findall(r'(?m)^(\d.*) log=.*"\$WINDRAY" ([a-z ]+) [->]', (ROOT / "infra/crontab").read_text())
    commands = (re.search(r"(?:jobs/|windray )([a-z ]+)", one["jobTemplate"]["entrypoint"])[1] for one in SCHEDULES)
    assert list(zip((one["schedule"] for one in SCHEDULES), commands, strict=True)) == cron


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job["entrypoint"])
def test_each_job_ends_itself_within_a_day_since_kuberay_does_not_on_a_shared_cluster(job):
    own = parse_duration(re.search(r"(?:--deadline|^timeout \S+) (\w+)", job["entrypoint"])[1])
    assert own.total_seconds() < job["activeDeadlineSeconds"] < 24 * 3600
