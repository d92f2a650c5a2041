"""The program that `tracking` starts: it reads runs as JSON from stdin, and writes them to an MLflow server."""

import json
import sys
from typing import Any


def send(url: str, experiment: str, groups: list[list[dict[str, Any]]]) -> None:
    """Each group's first run is the parent of its others. A run that the server already has is updated."""
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Param, RunTag

    client = MlflowClient(url)
    found = client.get_experiment_by_name(experiment)
    place = found.experiment_id if found else client.create_experiment(experiment)
    for runs in groups:
        tags = {"windray.id": runs[0]["id"]}
        earlier = client.search_runs([place], f"tags.`windray.id` = '{runs[0]['id']}'")
        known = {one.info.run_name: one for one in earlier}
        for run in runs:
            info = (known.get(run["name"]) or client.create_run(place, tags=tags, run_name=run["name"])).info
            tags.setdefault("mlflow.parentRunId", info.run_id)
            client.log_batch(
                info.run_id,
                # The server drops a point that it already has, if its time is the same too.
                [Metric(name, value, info.start_time, step) for name, value, step in run["metrics"]],
                [Param(name, str(value)) for name, value in run["params"].items()],
                [RunTag(name, str(value)) for name, value in run["tags"].items()],
                synchronous=True,
            )
            client.set_terminated(info.run_id, "FAILED" if run["failed"] else "FINISHED")


if __name__ == "__main__":
    try:
        send(**json.load(sys.stdin))
    except ImportError:
        sys.exit("Its client is not installed. Run `pip install '.[mlflow]'` in windray's folder")
    except Exception as error:
        sys.exit(" ".join(str(error).split()))
