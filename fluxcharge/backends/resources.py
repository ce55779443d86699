"""Refusing a simulation that this machine cannot hold."""

from pathlib import Path

import psutil

from fluxcharge.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Return the bytes of memory of this machine, or of its container if that is less."""
    limits = [int(psutil.virtual_memory().total)]
    for path in map(Path, _CONTAINER_LIMITS):
        if path.exists() and (text := path.read_text().strip()).isdecimal():
            limits.append(int(text))
    return min(limits)


def check_memory(needed: float, what: str, way_out: str) -> None:
    """Refuse `what` if it needs more bytes than there are."""
    if needed > 0.8 * memory_limit():
        raise InputError(
            f"{what} needs about {needed / 2**30:.3g} GiB of memory, and this machine has "
            f"{memory_limit() / 2**30:.0f} GiB. {way_out}"
        )


def duration(seconds: float) -> str:
    """Return a time in a fitting unit.

    >>> duration(45), duration(9000)
    ('45 s', '2.5 hours')
    """
    for unit, length in (("years", 3.15e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"
