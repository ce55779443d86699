"""Writing a text that its user may go on to edit, so that no edit is ever lost.

The last line of each file is a comment with a digest of the rest. A file is replaced only while
that digest holds.
"""

import hashlib
import warnings
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from fluxcharge.support.files.writing import write_whole

_COMMENTS = {".md": "<!-- {} -->", ".tex": "% {}"}


def write_unless_edited(path: Path, text: str) -> Path:
    """Write a .md or .tex file, or beside it if the user wrote or changed it. Return where."""
    numbered = (f"-new-{number}" for number in count(2))
    names = (path.with_stem(path.stem + ending) for ending in chain(("", "-new"), numbered))
    place = next(name for name in names if _may_replace(name))
    write_whole(place, text + _stamp(text, path.suffix))
    if place != path:
        warnings.warn(
            f"{path} is not as fluxcharge wrote it, so it is kept, and its numbers may be out of "
            f"date. The new one is {place.name}. Delete or rename yours to have it replaced.",
            stacklevel=4,
        )
    return place


def _stamp(text: str, suffix: str) -> str:
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    note = f"Written by fluxcharge, which never replaces this file once you edit it. {digest}"
    return _COMMENTS[suffix].format(note) + "\n"


def _may_replace(path: Path) -> bool:
    if path.is_symlink():  # the link itself is the user's work
        return False
    if not path.exists():
        return True
    with suppress(OSError, UnicodeError):
        *lines, last = path.read_text(encoding="utf-8").splitlines(keepends=True) or [""]
        return last == _stamp("".join(lines), path.suffix)
    return False
