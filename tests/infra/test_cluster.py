import os
import subprocess
import tomllib
from pathlib import Path

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def cluster():
    """As `ray up` sees it, with Ray's defaults for whatever the file leaves out."""
    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def test_it_passes_rays_schema(cluster):
    assert validate_config(cluster) is None


def test_the_head_has_a_few_cpus_and_no_gpu(cluster):
    resources = cluster["available_node_types"][cluster["head_node_type"]]["resources"]
    assert resources["CPU"] >= 2
    assert "GPU" not in resources


def test_cpu_and_multi_gpu_workers_scale_to_zero(cluster):
    cpu, gpu = (cluster["available_node_types"][name] for name in ("cpu", "gpu"))
    assert "GPU" not in cpu["resources"]
    assert gpu["resources"]["CPU"] > gpu["resources"]["GPU"] > 1
    assert cpu["min_workers"] == gpu["min_workers"] == 0
    assert cluster["max_workers"] >= cpu["max_workers"] + gpu["max_workers"]


def test_it_needs_a_token_and_keeps_the_dashboard_on_loopback(cluster):
    assert cluster["auth_mode"] == "token"
    assert "--dashboard-host=127.0.0.1" in cluster["head_start_ray_commands"][-1].split()
    assert "security_group" not in cluster["provider"]


def test_nodes_get_what_installing_windray_takes(cluster):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = {"windray", "jobs", "pyproject.toml", "constraints.txt", project["readme"], *project["license-files"]}
    assert cluster["file_mounts"] == {f"~/windray/{name}": name for name in needed}
    for role in ("head", "worker"):
        assert "pip install -c constraints.txt ." in cluster[f"{role}_setup_commands"][-1]


@pytest.mark.parametrize("role", ["head", "worker"])
def test_ray_starts_beside_the_jobs_in_the_venv_with_one_polars_thread(cluster, role, tmp_path):
    programs = tmp_path / "windray/.venv/bin"
    programs.mkdir(parents=True)
    (programs / "activate").write_text(f"PATH={programs}")
    (programs / "ray").write_text('#!/bin/sh\necho "$1 $PWD $POLARS_MAX_THREADS $AWS_METADATA_SERVICE_NUM_ATTEMPTS"')
    (programs / "ray").chmod(0o755)

    start = ["/bin/bash", "-c", cluster[f"{role}_start_ray_commands"][-1]]
    done = subprocess.run(start, env={"HOME": str(tmp_path), "PATH": os.devnull}, capture_output=True, text=True)

    assert done.stdout == f"start {tmp_path}/windray 1 5\n"
