"""What this machine has: threads for the Numba kernels to share, and memory."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import psutil

from fluxcharge.errors import InputError

_SLICES_PER_THREAD = 4
_WORKER = "fluxcharge"  # a thread of this name starts no more
_WORK_PER_SLICE = 2_000_000  # multiply-adds; a smaller slice is not worth a thread


def thread_count() -> int:
    """Return FLUXCHARGE_THREADS, or else the number of cores that this process may use."""
    setting = os.environ.get("FLUXCHARGE_THREADS", "").strip()
    if not setting:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"FLUXCHARGE_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
    return int(setting)


def for_slices(function: Callable[[slice], object], count: int, *, work_each: float) -> None:
    """Call `function` on slices that cover `range(count)`, in threads if the work repays it."""
    threads = thread_count()
    worthwhile = int(count * work_each / _WORK_PER_SLICE)
    parts = min(count, threads * _SLICES_PER_THREAD, worthwhile)
    in_worker = threading.current_thread().name.startswith(_WORKER)
    if threads == 1 or parts < 2 or in_worker:
        function(slice(0, count))
        return
    edges = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(threads, thread_name_prefix=_WORKER) as pool:
        list(pool.map(function, (slice(*ends) for ends in pairwise(edges))))


_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Return the bytes of memory of this machine, or of its container if that is less."""
    limits = [int(psutil.virtual_memory().total)]
    for path in map(Path, _CONTAINER_LIMITS):
        text = path.read_text(encoding="ascii").strip() if path.exists() else ""
        if text.isdecimal():  # it is "max" where there is no limit
            limits.append(int(text))
    return min(limits)


def check_memory(needed: float, what: str, way_out: str) -> None:
    """Refuse `what` if it needs more bytes than there are."""
    if needed > 0.8 * memory_limit():
        raise InputError(
            f"{what} needs about {needed / 2**30:.3g} GiB of memory, and this machine has "
            f"{memory_limit() / 2**30:.0f} GiB. {way_out}"
        )
