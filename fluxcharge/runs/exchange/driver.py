"""Taking a run through files as far as it can go."""

from pathlib import Path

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
    hand_out(store, source, analyst.progress)
    inbox = Inbox(store)
    inbox.take_in()
    write_calibrations(store)
    finished = write_report(store, analyst)
    _raise_problems(inbox.problems, store.path / "inbox-problems.txt")
    if not store.manifest.complete:
        analyst.progress.say(_what_is_awaited(store))
    return finished


def _raise_problems(problems: list[str], listing: Path) -> None:
    """List all the problems in a file, and name the first few."""
    remove(listing)
    if not problems:
        return
    write_whole(listing, "\n".join(problems) + "\n")
    sentences = problems[:_MOST_NAMED]
    if len(problems) > _MOST_NAMED:
        sentences.append(f"All {len(problems)} are listed in {listing}.")
    sentences.append("The other files are stored. Put these right, and resume again.")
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
