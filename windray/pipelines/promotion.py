"""A new version replaces the live one only if it is no worse on days that neither has seen."""

from datetime import date

from windray.archive.ledger import Ledger
from windray.archive.loader import Loader
from windray.archive.partitions import read_maintenance
from windray.config import DAY
from windray.evaluation.challenger import Showing, objections, showing
from windray.pipelines.evidence import WARM_UP, summarise
from windray.pipelines.progress import say
from windray.pipelines.run import Run
from windray.scoring.evidence import Job
from windray.scoring.version import ModelVersion, read_calibration
from windray.workspace.versions import Manifest

LONGEST_TRIAL = 60 * DAY


def deserves_promotion(run: Run, ledger: Ledger, new: Manifest, live: Manifest, end: date) -> bool:
    if gone := set(live.config.columns) - set(run.config.columns):
        say(f"The live version reads {', '.join(sorted(gone))}, which the config no longer names.")
        return True
    first, last = max(new.until, live.until, end - LONGEST_TRIAL), end - DAY
    if first > last:
        say("There is no day that neither version has seen, so the two cannot be compared.")
        return False

    maintenance = read_maintenance(run.workspace)
    coverages = [coverage for coverage in ledger.coverages() if coverage.first.date() <= last]

    def tried(manifest: Manifest) -> Showing:
        job = Job(
            Loader(run.workspace, manifest.config, maintenance), ModelVersion.read(run.workspace, manifest), run.id
        )
        summaries = summarise(run, job, coverages, first - WARM_UP, last)
        return showing(
            summaries, maintenance, run.config, read_calibration(run.workspace, manifest.version), first, last
        )

    found = objections(tried(new), tried(live))
    say(f"From {first} to {last} it is {'worse: ' + '; '.join(found) if found else 'no worse than the live version'}.")
    return not found
