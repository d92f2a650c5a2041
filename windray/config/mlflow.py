"""The `mlflow` section: the tracking server that is sent trainings and sweeps."""

import re
from datetime import timedelta
from typing import Any

from pydantic import Field, field_validator, model_validator

from windray.config.section import Duration, Name, Section


class Mlflow(Section):
    """A bare address is a server with the defaults."""

    url: str  # the server's `http` or `https` address, without a password
    experiment: Name = "windray"  # the experiment that the runs are filed under
    # The longest that sending a training or a sweep may take.
    timeout: Duration = Field(default=timedelta(seconds=10), gt=timedelta(0), le=timedelta(hours=1))

    @model_validator(mode="before")
    @classmethod
    def _from_address(cls, given: Any) -> Any:
        return {"url": given} if isinstance(given, str) else given

    @field_validator("url")
    @classmethod
    def _a_server_without_a_secret(cls, url: str) -> str:
        if not re.fullmatch(r"https?://[^\s@?#$]+", url):
            raise ValueError(
                "give a server's address, such as http://mlflow:5000, with no password, query or variable. Credentials "
                "go in MLFLOW_TRACKING_TOKEN, or in MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
            )
        return url
