"""windray under Airflow 3: a night, and a monthly training.

Copy this file into Airflow's folder of DAGs. windray stays in an environment of its own: on the workers, set WINDRAY to
its program and WINDRAY_CONFIG to the fleet's config. docs/data-engineer/integrations.md is the guide.
"""

import json
import os
import subprocess
from datetime import UTC, datetime, timedelta
from tempfile import TemporaryFile
from typing import Any

from airflow.sdk import Param, dag, task
from airflow.sdk.exceptions import AirflowFailException

WRONG_INPUT, PUBLISHED_WITH_FAILURES = 2, 3
EVERY_DAG = {
    "start_date": datetime(2025, 1, 1, tzinfo=UTC),
    "catchup": False,  # `windray score` scores the days that it missed
    "max_active_runs": 1,
    "default_args": {"retries": 2, "retry_delay": timedelta(minutes=15)},
}
OPTIONAL_DAY = Param(None, type=["null", "string"], format="date")


def windray(*arguments: str) -> dict[str, Any]:
    """Run a command, and return its JSON document. Airflow retries only a failure that another try can mend."""
    command = [os.environ.get("WINDRAY", "windray"), *arguments, "--json"]
    with TemporaryFile() as stdout, subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE) as process:
        try:
            for line in process.stderr:
                print(line.decode(errors="replace").rstrip())
            status = process.wait()
        finally:
            process.terminate()  # at a timeout, so that windray frees its lock and stops its Ray
        stdout.seek(0)
        if status == WRONG_INPUT:
            raise AirflowFailException("The config or the input is wrong: see the error above.")
        if status not in (0, PUBLISHED_WITH_FAILURES):
            raise RuntimeError(f"windray ended with status {status}: see the error above.")
        document = json.load(stdout)
    (document["result"] or {}).pop("scores", None)  # too large for XCom; the workspace has the table
    return document


@task(retries=0)
def check_failures(document: dict[str, Any]) -> None:
    """Fail the DAG's run if windray published with failures. The work itself is not repeated."""
    if document["status"] == PUBLISHED_WITH_FAILURES:
        raise AirflowFailException(f"Published, with failures: {document['error'] or document['result']['failures']}")


@dag(schedule="0 4 * * *", params={"date": OPTIONAL_DAY}, **EVERY_DAG)
def windray_night() -> None:
    @task(execution_timeout=timedelta(hours=2), multiple_outputs=False)
    def score(params: dict[str, Any]) -> dict[str, Any]:
        return windray("score", "--deadline", "110m", "--date", params["date"] or "")

    @task(execution_timeout=timedelta(minutes=30), multiple_outputs=False)
    def report(params: dict[str, Any]) -> dict[str, Any]:
        return windray("report", "--date", params["date"] or "")

    scored = score()
    scored >> report()
    check_failures(scored)


@dag(schedule="0 9 1 * *", params={"until": OPTIONAL_DAY}, **EVERY_DAG)
def windray_training() -> None:
    @task(execution_timeout=timedelta(hours=12), multiple_outputs=False)
    def train(params: dict[str, Any]) -> dict[str, Any]:
        return windray("train", "--deadline", "11h", "--until", params["until"] or "")

    check_failures(train())


windray_night()
windray_training()
