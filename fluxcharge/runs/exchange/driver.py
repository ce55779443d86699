"""Taking a run through files as far as it can go."""

import warnings

from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.analysis.results.delivery_findings import OddFiles
from fluxcharge.analysis.wording.deliveries import listed
from fluxcharge.backends.hardware.files import FileExchange
from fluxcharge.errors import InputError
from fluxcharge.runs.exchange.inbox import Inbox
from fluxcharge.runs.exchange.names import run_tag
from fluxcharge.runs.exchange.outbox import Outbox
from fluxcharge.runs.storage.calibrations import write_calibrations
from fluxcharge.runs.storage.store import Store
from fluxcharge.runs.stored_run import Run, write_report
from fluxcharge.support.files.writing import remove, write_whole

_MOST_NAMED = 6


def exchange_files(store: Store, source: FileExchange, analyst: Analyst) -> Run:
    """Hand out what is new, take in what has come back, and report on it."""
    progress = analyst.progress
    outbox = Outbox(store, source, progress)
    outbox.restore_layouts()
    outbox.hand_out()
    with progress.waiting("Reading the inbox"):
        inbox = Inbox(store)
        inbox.take_in()
    if inbox.corrected:
        progress.say(
            f"New files replace the stored shots of {listed(inbox.corrected)}. The old ones are "
            f"kept in {store.path / 'replaced'}."
        )
    write_calibrations(store)
    finished = write_report(store, analyst)
    outbox.restore_files(inbox.awaited())
    _report_problems(inbox, store)
    if not store.manifest.complete:
        progress.say(_what_is_awaited(store))
    return finished


def _report_problems(inbox: Inbox, store: Store) -> None:
    """List all the problems in a file, and raise the first few."""
    tag = run_tag(store.manifest)
    problems = [*inbox.folder.problems, *inbox.folder.strays(tag)]
    leftovers = inbox.folder.leftovers(tag)
    if store.manifest.complete:  # they cannot have been meant for a circuit that still waits
        for note in leftovers:
            warnings.warn(note, stacklevel=1)
    else:
        problems = leftovers + problems
    if inbox.held_back:
        problems.insert(0, inbox.held_back)
    odd = [name for doubt in inbox.doubts if isinstance(doubt, OddFiles) for name in doubt.names]
    lines = [*problems, *(f"{name} fits its circuit badly, but is stored." for name in odd)]

    listing = store.path / "inbox-problems.txt"
    remove(listing)
    if lines:
        write_whole(listing, "\n".join(lines) + "\n")
    if not problems:
        return
    sentences = problems[: 2 if inbox.held_back else _MOST_NAMED]
    if len(problems) > len(sentences):
        sentences.append(f"All {len(problems)} problems are listed in {listing}.")
    if not inbox.held_back:
        sentences.append("Any other files are stored. Put these right, and resume again.")
    raise InputError(" ".join(sentences))


def _what_is_awaited(store: Store) -> str:
    awaited = f"{sum(gap.count for gap in store.manifest.missing())} circuits"
    if store.manifest.missing_suites():
        awaited += " and the calibration"
    return (
        f"{awaited} have no counts yet. Run each file in {store.path / 'outbox'} with the shots "
        f"that its last line gives, save its counts as {store.path / 'inbox'}/NAME.json, and "
        f"then: fluxcharge resume {store.path}"
    )
