"""The contract checks that the author of a plug-in runs in their own tests. They need no pytest and no data."""

from windray.testing.detectors import check_detector
from windray.testing.models import check_model

__all__ = ["check_detector", "check_model"]
