"""Imports point down the layout, and each heavy library has its place."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import windray
from windray.detectors.registry import BUILT_IN

PACKAGE = Path(windray.__file__).parent
LAYERS = """testing cli web fleet pipelines report evaluation simulate alerts detectors production training models stats
archive features exports failures workspace wording config tables plugins errors imports""".split()  # noqa: SIM905
MODULES = [
    path.relative_to(PACKAGE)
    for path in PACKAGE.rglob("*.py")
    if not path.name.startswith("__") or path.parent != PACKAGE
]


def imports(module):
    for node in ast.walk(ast.parse((PACKAGE / module).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(module):
    return module.parts[0].removesuffix(".py")


def test_imports_point_down():
    upward = [
        (str(module), name)
        for module in MODULES
        for name in imports(module)
        if name.startswith("windray.") and name.split(".")[1] in LAYERS[: LAYERS.index(layer(module))]
    ]
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    known = {
        ".".join(("windray", *module.with_suffix("").parts)).removesuffix(".__init__"): module for module in MODULES
    }
    graph = {
        name: {one if one in known else one.rpartition(".")[0] for one in imports(module)} & set(known) - {name}
        for name, module in known.items()
    }
    TopologicalSorter(graph).prepare()


def test_only_its_own_folder_imports_a_detector():
    homes = {f"windray.detectors.{name}.": ("detectors", name) for name in BUILT_IN}
    outside = [
        (str(module), name)
        for module in MODULES
        for name in imports(module)
        for prefix, home in homes.items()
        if f"{name}.".startswith(prefix) and module.parts[:2] != home
    ]
    assert outside == []


def test_the_commands_the_jobs_and_the_pages_reach_nothing_below_fleet():
    constants = ["config.DAY", "config.WHOLE_TURBINE", "tables.DEFAULT_FARM", "tables.TurbineId", "__version__"]
    allowed = tuple(f"windray.{name}" for name in ("cli.", "web.", "fleet.", "errors.", "wording.", *constants))
    callers = [*(module for module in MODULES if layer(module) in ("cli", "web")), *PACKAGE.parent.glob("jobs/*.py")]
    reached = [(str(module), name) for module in callers for name in imports(module) if name.startswith("windray.")]
    assert [(module, name) for module, name in reached if not name.startswith(allowed)] == []


@pytest.mark.parametrize(
    ("library", "home"), [("ray", "pipelines/distributed"), ("s3fs", "workspace"), ("click", "cli")]
)
def test_a_library_is_imported_in_one_folder(library, home):
    assert {str(one.parent) for one in MODULES for name in imports(one) if name.split(".")[0] == library} == {home}


def test_no_private_name_of_ray_is_used_and_nothing_is_pickled():
    names = [name for module in MODULES for name in imports(module)]
    assert [name for name in names if "pickle" in name or (name.startswith("ray.") and "._" in name)] == []


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import windray.training.loop", {"polars", "pyarrow", "pydantic", "ray"}),
        ("import windray.cli", {"polars", "pydantic", "ray", "torch"}),
        ("from windray.models.registry import *; [settings_class(name) for name in MODELS]", {"ray", "torch"}),
        ("import windray.pipelines.score, windray.pipelines.train, windray.report.listing", {"ray", "torch"}),
    ],
)
def test_help_and_checks_do_not_wait_for_heavy_libraries(code, unwanted):
    loaded = subprocess.run(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(loaded.stdout.split())


def test_the_public_surface_is_what_was_promised():
    detectors = ["Chart", "Day", "Detector", "DetectorSettings", "Finding", "Training"]
    assert set(windray.__all__) == {*detectors, "Fleet", "InputError", "WindrayError", "__version__", "job", "main"}
    assert all(getattr(windray, name) for name in windray.__all__)


def test_type_checkers_see_every_public_name():
    assert {f"{module}.{name}" for name, module in windray._MODULES.items()} <= set(imports("__init__.py"))
