import subprocess
import sys

from windray.models.registry import MODELS


def test_networks_and_losses_import_neither_pydantic_nor_polars():
    code = "; ".join(f"import windray.models.{name}.network" for name in MODELS) + "; import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pydantic", "polars", "ray"} & set(loaded)
