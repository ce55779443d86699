"""Taking a run through files as far as it can go."""

from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.errors import InputError
from fluxcharge.runs.exchange.inbox import Inbox
from fluxcharge.runs.exchange.outbox import hand_out
from fluxcharge.runs.storage.calibrations import write_calibrations
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report
from fluxcharge.support.files.writing import remove, write_whole

_MOST_NAMED = 6


def exchange_files(store: Store, source: FileExchange, analyst: Analyst) -> Run:
    """Hand out what is new, take in what has come back, and report on it."""
    path, manifest = store.path, store.manifest
    hand_out(store, source, analyst.progress)
    inbox = Inbox(store)
    inbox.take_in()
    write_calibrations(store)
    finished = write_report(store, analyst)
    listed = path / "inbox-problems.txt"
    remove(listed)
    if problems := inbox.problems:
        write_whole(listed, "\n".join(problems) + "\n")
        more = f" All {len(problems)} are listed in {listed}." * bool(problems[_MOST_NAMED:])
        raise InputError(
            f"{' '.join(problems[:_MOST_NAMED])}{more} The other files are stored. Put these "
            "right, and resume again."
        )
    if not manifest.complete:
        waiting = sum(gap.count for gap in manifest.missing())
        analyst.progress.say(
            f"{waiting} circuits{' and the calibration' * bool(manifest.missing_suites())} have no "
            f"counts yet. Run each file in {path / 'outbox'} with the shots that its last line "
            f"gives, save its counts as {path / 'inbox'}/NAME.json, and then: "
            f"fluxcharge resume {path}"
        )
    return finished
