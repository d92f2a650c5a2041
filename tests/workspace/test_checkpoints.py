from datetime import timedelta

from windray.workspace import checkpoints
from windray.workspace.layout import Workspace
from windray.workspace.storage import Storage


def test_tidying_deletes_a_checkpoint_whose_progress_is_damaged_and_keeps_a_fresh_one(tmp_path):
    workspace = Workspace(str(tmp_path), Storage(None))
    for name in ("damaged", "fresh"):
        checkpoints.write_progress(workspace, name, 1)
    (tmp_path / "checkpoints/damaged/progress.json").write_text("{")
    checkpoints.delete_older_than(workspace, timedelta(days=7))
    assert workspace.children("checkpoints") == ["fresh"]
