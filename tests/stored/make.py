"""Store a small workspace as today's code writes it: `python -m tests.stored.make`, once for each released format.

The models are trained on a larger fleet. The last day's scores are kept apart, for a later windray to arrive at.
"""

import shutil
import subprocess
import sys
import zipfile
from datetime import timedelta
from pathlib import Path

import polars as pl

from tests.fleets import amend
from windray.features.turbine import midnight
from windray.models.registry import MODELS
from windray.simulate import write_fleet
from windray.simulate.clock import START
from windray.tables import FORMAT

SCRATCH = Path("/tmp/windray-stored")  # a version's manifest holds its paths
TRAINED, DAYS = 150, 14
FIRST = START + timedelta(TRAINED)
LAST = FIRST + timedelta(DAYS - 1)


def windray(*arguments):
    subprocess.run([sys.executable, "-m", "windray", *map(str, arguments)], check=True)


def main():
    shutil.rmtree(SCRATCH, ignore_errors=True)
    models = {name: {"preset": "tiny"} for name in MODELS} | {"secnn": {"preset": "tiny", "remembered": 40}}
    windray("train", "-c", amend(write_fleet(SCRATCH / "large", 8, TRAINED, seed=0), models=models))

    folder = SCRATCH / "fleet"
    config = amend(write_fleet(folder, 2, DAYS, seed=0, start=FIRST), models=models)
    shutil.copytree(SCRATCH / "large/workspace/models", folder / "workspace/models")
    paths = sorted(folder.glob("exports/scada/*"))
    rows, tonight = pl.read_parquet(paths), pl.col("Timestamp") >= midnight(LAST)
    for path in paths:
        path.unlink()
    # A warm gearbox leaves an open alert in the state, and exports that overlap leave a twin.
    hot = (pl.col("Unit") == "T02") & (pl.col("Timestamp") >= midnight(LAST - timedelta(5)))
    rows = rows.with_columns(pl.col("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg") + 15 * hot)
    rows.filter(~tonight).write_parquet(folder / "exports/scada/gone.parquet")
    rows.head(10).write_parquet(folder / "exports/scada/again.parquet")
    windray("score", "-c", config, "--from", LAST - timedelta(4), "--to", LAST - timedelta(1))
    (folder / "exports/scada/gone.parquet").unlink()
    rows.filter(tonight).write_parquet(folder / "exports/scada/tonight.parquet")

    later = shutil.copytree(folder, SCRATCH / "later")
    windray("score", "-c", later / "fleet.yaml", "--date", LAST)
    shutil.copy(later / f"workspace/scores/day={LAST}/scores.parquet", folder / "expected.parquet")
    with zipfile.ZipFile(Path(__file__).with_name(f"format-{FORMAT}.zip"), "w", zipfile.ZIP_DEFLATED) as stored:
        for path in sorted(folder.rglob("*.*")):
            if not {"truth", "locks", "runs"} & set(path.parts):
                stored.write(path, path.relative_to(folder))
    shutil.rmtree(SCRATCH)


if __name__ == "__main__":
    main()
