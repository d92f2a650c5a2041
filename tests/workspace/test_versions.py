"""Damaged files of a model version are named, and never used."""

import shutil
from pathlib import Path

import pytest

from windray.config import load_config
from windray.models.version import ModelVersion
from windray.workspace import versions
from windray.workspace.layout import DamagedError, Workspace


@pytest.fixture
def config(cli, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "stored/format-1.zip", tmp_path)
    cli("ingest", "-c", tmp_path / "fleet.yaml")
    return tmp_path / "fleet.yaml"


@pytest.fixture
def workspace(config):
    return Workspace.of(load_config(config))


def cut_off(path):
    Path(path).write_bytes(Path(path).read_bytes()[:20])


def test_a_cut_off_live_json_names_the_command_that_mends_it(cli, config, workspace):
    version = versions.live_manifest(workspace).version
    cut_off(workspace.path("models/live.json"))
    assert f"`windray models --promote {version}`" in cli("models", "-c", config, status=2)
    assert f"live  {version}" in cli("models", "-c", config, "--promote", version)


def test_a_cut_off_file_of_a_converted_version_is_named(workspace):
    manifest = versions.live_manifest(workspace)
    cut_off(workspace.path(f"models/{manifest.version}/norms.json"))
    with pytest.raises(DamagedError, match=r"norms\.json is damaged"):
        ModelVersion.read(workspace, manifest)


def test_weights_with_some_bytes_zeroed_are_neither_read_nor_promoted(workspace):
    old = versions.live_manifest(workspace)
    name = "nbm/weights.safetensors"
    weights = versions.read_file(workspace, old.version, name)
    versions.publish(workspace, old.model_copy(update={"version": "new"}), {name: weights})
    assert versions.read_file(workspace, "new", name) == weights

    workspace.write(f"models/new/{name}", weights[:-512] + bytes(512))
    for use in (lambda: versions.read_file(workspace, "new", name), lambda: versions.promote(workspace, "new")):
        with pytest.raises(DamagedError, match=r"weights\.safetensors is damaged"):
            use()
    assert versions.live_manifest(workspace).version == old.version


def test_no_rollback_makes_a_damaged_version_live(workspace):
    old = versions.live_manifest(workspace)
    versions.publish(workspace, old.model_copy(update={"version": "new"}), {"weights": b"whole"})
    for version in ("new", old.version):
        versions.promote(workspace, version)
    workspace.write("models/new/weights", b"torn")
    with pytest.raises(DamagedError, match="weights is damaged"):
        versions.go_back(workspace)
    assert versions.live_manifest(workspace).version == old.version
