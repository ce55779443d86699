"""`reproduce`: the paper's tables and figures, computed afresh and set beside its own."""

from functools import partial

from fluxcharge.errors import InputError
from fluxcharge.paper import responses as paper_responses, spectra as paper_paths
from fluxcharge.paper.comparison import Reproduction, report_files
from fluxcharge.runs.reporting import report_place, write_files
from fluxcharge.runs.storage.store import new_directory
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress


def reproduce(
    *, out: PathLike | None = None, full: bool = False, seed: int = 1, progress: bool = False
) -> Reproduction:
    """Check each of the paper's numerical claims, and write a report to a new directory.

    Args:
        out: A new directory. The default is a dated one under fluxcharge-runs.
        full: Use more records, and carry the finite-size table to L = 24 and the budget to 16.
        seed: Fixes the simulated records.
        progress: Show progress on stderr.

    Returns:
        Each of the paper's figures beside ours, and whether they agree.

    Example:
        >>> print(reproduce(out="paper"))  # doctest: +SKIP

        That takes minutes. A seed that cannot be used is refused at once:

        >>> reproduce(seed=-1)
        Traceback (most recent call last):
        fluxcharge.errors.InputError: seed is -1, but must be 0 or more.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}, but must be 0 or more.")
    path = new_directory(None) if out is None else report_place(out, replace=False)
    shown = Progress(progress)
    more = 4 if full else 1
    work = [
        partial(paper_responses.finite_size, seed, 20_000 * more, 24 if full else 12),
        partial(paper_responses.scans, seed, 4000 * more),
        partial(paper_responses.budget, seed, 2000 * more, 16 if full else 12),
        partial(paper_paths.joint_sectors, seed, 200 * more),
        partial(paper_paths.spectator_crossing, seed),
        partial(paper_responses.decoder, seed),
    ]
    topics = []
    with shown.bar("The paper's tables and figures", len(work)) as advance:
        for compute in work:
            topics.append(compute())
            advance(1)
    found = Reproduction(tuple(topics), seed, str(path))
    shown.say(f"Report: {write_files(path, report_files(found))}")
    return found
