"""Keeping a run to one writer, on file systems with flock and without.

The system's lock ends with its process, so it is the judge wherever there is one. The writer also
puts its process number and host into the lock file, and empties the file when it is done. Without
flock that is all there is to go by, and a writer on another host cannot be known to be dead.
"""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from filelock import SoftFileLock, Timeout, lock_descriptor, unlock_descriptor

from fluxcharge.errors import InputError, RunError

LOCK = ".lock"
_GATE = ".lock.gate"  # exists for the moment in which a process reads and signs the lock file
_GATE_SECONDS = 5
_WITH_FLOCK = "flock"
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder, or refuse."""
    with ExitStack() as held:
        try:
            with SoftFileLock(folder / _GATE, timeout=_GATE_SECONDS):
                _acquire(folder, held)
        except Timeout:
            raise RunError(
                f"Another process was starting to write {folder}. If none is running now, delete "
                f"{folder / _GATE} and try again."
            ) from None
        except OSError as error:
            raise InputError(
                f"{folder} cannot be written: {error.strerror}. Copy it somewhere writable."
            ) from None
        yield


def _acquire(folder: Path, held: ExitStack) -> None:
    # With O_SYNC other hosts see the signature while the file is still open.
    flags = os.O_RDWR | os.O_CREAT | getattr(os, "O_SYNC", 0)
    descriptor = os.open(folder / LOCK, flags, 0o666)
    held.callback(os.close, descriptor)
    has_flock = _take_system_lock(folder, descriptor)
    if has_flock:
        held.callback(unlock_descriptor, descriptor)

    signature = os.read(descriptor, 1000).decode(errors="replace").splitlines()
    _check_writer_is_gone(folder, signature, has_flock)

    lines = [str(os.getpid()), socket.gethostname()]
    if has_flock:
        lines.append(_WITH_FLOCK)
    held.callback(_erase_signature, descriptor)
    os.ftruncate(descriptor, 0)
    os.lseek(descriptor, 0, os.SEEK_SET)
    os.write(descriptor, ("\n".join(lines) + "\n").encode())


def _take_system_lock(folder: Path, descriptor: int) -> bool:
    """Return False if the file system has no locks."""
    try:
        free = lock_descriptor(descriptor, blocking=False)
    except OSError as error:
        if error.errno in _NO_FLOCK:
            return False
        raise
    if not free:
        raise RunError(
            f"Another process is writing {folder}. Wait for it to finish, or stop it first."
        )
    return True


def _check_writer_is_gone(folder: Path, signature: list[str], has_flock: bool) -> None:
    if len(signature) < 2 or not signature[0].isdecimal():
        return
    process, host, *rest = signature
    if has_flock and _WITH_FLOCK in rest:  # it would still hold the lock that we now hold
        return
    if host == socket.gethostname() and not psutil.pid_exists(int(process)):
        return
    raise RunError(
        f"Another process is writing {folder}, or was stopped while it did: process {process} on "
        f"{host}. A file system with no locks cannot tell which. If that process has ended, "
        f"delete {folder / LOCK} and try again."
    )


def _erase_signature(descriptor: int) -> None:
    with suppress(OSError):  # the next writer then treats this one as killed
        os.ftruncate(descriptor, 0)
