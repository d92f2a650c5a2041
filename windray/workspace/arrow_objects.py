"""An object store as a pyarrow filesystem."""

from pyarrow.fs import FSSpecHandler


class ObjectsHandler(FSSpecHandler):
    def create_dir(self, path: str, recursive: bool) -> None:
        """Nothing: objects need no folder. s3fs and adlfs would ask for the bucket, and try to create it if refused."""
