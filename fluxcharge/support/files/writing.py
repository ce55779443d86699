"""Writing a file so that it is whole or absent."""

import os
from contextlib import suppress
from pathlib import Path

from fluxcharge.errors import RunError


def write_whole(path: Path, content: bytes | str) -> None:
    """Write a file beside its place, flush it to disk, and rename it into place."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
        _flush_directory(path.parent)
    except OSError as error:
        raise RunError(
            f"Could not write {path}: {error.strerror}. What was already written is safe. "
            "Free some space or fix the permissions, then resume."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)


def _flush_directory(path: Path) -> None:
    with suppress(OSError):  # Windows cannot open a directory, and does not need to
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
