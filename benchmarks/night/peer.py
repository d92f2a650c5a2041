"""EnergyFaultDetector with its authors' settings for the EDP farm. This file runs in the peer's own venv.

peer.py fit FOLDER     fits one turbine's model briefly, and gives every turbine a copy of its own
peer.py score FOLDER   loads each turbine's model and scores its day, in a process for each core
"""

import multiprocessing
import os
import shutil
import sys
from pathlib import Path

import pandas as pd

STEPS = [{"name": "column_selector"}, {"name": "simple_imputer"}, {"name": "minmax_scaler"}]
NETWORK = {"layers": [75, 44, 25], "code_size": 4, "batch_size": 64, "learning_rate": 0.0018, "noise": 0.06}
SETTINGS = {
    "data_preprocessor": {"steps": STEPS},
    "data_splitter": {"type": "sklearn", "validation_split": 0.2, "shuffle": True},
    "autoencoder": {"name": "default", "params": NETWORK | {"epochs": 2}},
    "anomaly_score": {"name": "rmse"},
    "threshold_selector": {"name": "adaptive", "fit_on_val": True, "params": {"gamma": 0.344, "nn_epochs": 2}},
}


def rows(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True)


def fit(folder: Path) -> None:
    from energy_fault_detector import Config, FaultDetector

    history = rows(folder / "history.csv")
    detector = FaultDetector(Config(config_dict={"train": SETTINGS}), folder / "fitted")
    fitted = detector.fit(history, pd.Series(True, history.index))
    for day in folder.glob("days/*.csv"):
        shutil.copytree(fitted.model_path, folder / "models" / day.stem)


def score(day: Path) -> None:
    from energy_fault_detector import FaultDetector

    folder = day.parents[1]
    result = FaultDetector.load(folder / "models" / day.stem).predict(rows(day))
    result.predicted_anomalies.to_csv(folder / "models" / day.stem / "flags.csv")


if __name__ == "__main__":
    if sys.argv[1] == "fit":
        fit(Path(sys.argv[2]))
    else:
        os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1", OMP_NUM_THREADS="1")
        with multiprocessing.get_context("spawn").Pool() as pool:
            pool.map(score, sorted(Path(sys.argv[2]).glob("days/*.csv")))
