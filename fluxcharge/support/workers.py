"""Where work is done: here, in local processes, or on a Dask cluster. Results come in order."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

import psutil

from fluxcharge.errors import FluxchargeError, InputError, RunError
from fluxcharge.support.machine import thread_count

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    """Takes work through `submit`, which returns a future, or else does it in this process."""

    submit: Callable[..., Any] | None = None
    count: int = 1

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Yield the results, with few items under way at once, so that memory stays flat."""
        if self.submit is None:
            yield from map(function, items)
            return
        pending: deque[Any] = deque()
        for item in items:
            pending.append(self.submit(function, item))
            if len(pending) > 2 * self.count:
                yield _result(pending.popleft())
        while pending:
            yield _result(pending.popleft())


def read_ahead(items: Iterable[T]) -> Iterator[T]:
    """Yield the items, while a thread makes the next. Reading then overlaps the kernels' work."""
    if thread_count() == 1:
        yield from items
        return
    source = iter(items)

    def take() -> list[T]:
        return list(islice(source, 1))

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(take)
        while found := coming.result():
            coming = pool.submit(take)
            yield found[0]


def _result(future: Any) -> Any:
    try:
        return future.result()
    except FluxchargeError:
        raise
    except Exception as error:
        raise RunError(
            f"A worker failed: {type(error).__name__}: {error}. Each worker needs this version of "
            "fluxcharge and enough memory. What was stored is safe, and `resume` goes on."
        ) from None


@contextmanager
def local_processes() -> Iterator[Workers]:
    """Give a process for each core, for work that holds the GIL."""
    if multiprocessing.current_process().daemon:  # a pool's worker may start no process
        yield Workers()
        return
    from loky import ProcessPoolExecutor  # unlike the standard pool, it does not rerun a script

    single = dict.fromkeys(("FLUXCHARGE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(
        thread_count(), env=single, initializer=_leave_with_parent, initargs=(os.getpid(),)
    )
    try:
        yield Workers(pool.submit, thread_count())
    finally:
        pool.shutdown(kill_workers=True)


def _leave_with_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end if the parent is killed."""

    def watch() -> None:
        # `os.getppid` will not do: on Windows it goes on naming a parent that has died.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(scheduler: str | None) -> Iterator[Workers]:
    """Give the workers of the Dask scheduler at an address, or with None this process."""
    if scheduler is None:
        yield Workers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it: pip install "fluxcharge[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give an address such as "
            "tcp://HOST:8786, from `dask scheduler`."
        ) from None
    with client:
        yield Workers(partial(client.submit, pure=False), max(sum(client.nthreads().values()), 2))
