"""Writing a file so that it is whole or absent."""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fluxcharge.errors import RunError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 1.0, 2.0)  # seconds


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file beside its place, flush it to disk, and rename it into place."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        _when_closed(lambda: draft.replace(path), path)
        _flush_directory(path.parent)
    except OSError as error:
        raise RunError(
            f"Could not write {path}: {error.strerror}. What was already written is safe. "
            "Free some space or fix the permissions. Then resume the run, or repeat any other "
            "command."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def remove(path: Path) -> None:
    """Delete a file, if it is there."""
    _when_closed(lambda: path.unlink(missing_ok=True), path)


def _when_closed(change: Callable[[], object], path: Path) -> None:
    """Wait a little for a file that is open, which Windows can neither replace nor delete.

    A virus scanner, or `status` in another terminal, has it only for a moment.
    """
    for pause in _PAUSES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    try:
        change()
    except PermissionError as error:
        raise RunError(
            f"Could not change {path}: {error.strerror}. What was already written is safe. Close "
            "any program that has it open, or fix the permissions. Then resume the run, or repeat "
            "any other command."
        ) from None


def _flush_directory(path: Path) -> None:
    with suppress(OSError):  # Windows cannot open a directory, and does not need to
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
