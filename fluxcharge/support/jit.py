"""The Numba settings and primitives that every kernel shares."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic, typeof_impl

from fluxcharge.support.arrays import Integers

F = TypeVar("F", bound=Callable[..., Any])


class Kernel:
    """A compiled function whose cache on disk can cost time, but never a run.

    Numba loads whatever its cache files hold, and damaged machine code can crash the process. So a
    list of checksums is kept beside the files, and one that is not on the list is deleted unread.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.uncached: Any = numba.njit(nogil=True, error_model="numpy")(function)
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._lock = threading.Lock()
        self._checked = False
        self._compilations = 0
        try:
            self._compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        except RuntimeError:  # there is no writable cache folder
            self._compiled = self.uncached

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        compiled = self._compiled
        if compiled is not self.uncached:
            try:
                return self._call_cached(compiled, *arguments, **keywords)
            except OSError:  # from the cache, as on a full disk, and before the kernel has begun
                self._compiled = self.uncached
        return self.uncached(*arguments, **keywords)

    def _call_cached(self, compiled: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if not self._checked:
            self._delete_damaged_files(compiled)
        try:
            return compiled(*arguments, **keywords)
        finally:
            compilations = compiled.stats.cache_misses.total()
            if compilations != self._compilations:
                self._compilations = compilations
                self._write_checksums(compiled)

    def _files(self, compiled: Any) -> tuple[Path, dict[Path, str]]:
        """Return the path of the list, and the checksum of each index file and data file."""
        folder = Path(compiled.stats.cache_path)
        checksums = {}
        for file in folder.glob(f"{self._name}-*.nb[ic]"):
            with suppress(FileNotFoundError):  # another process has just deleted it
                checksums[file] = hashlib.sha256(file.name.encode() + file.read_bytes()).hexdigest()
        return folder / f"{self._name}.sha256", checksums

    def _delete_damaged_files(self, compiled: Any) -> None:
        with self._lock:
            if self._checked:
                return
            listing, checksums = self._files(compiled)
            sound = listing.read_bytes() if listing.exists() else b""
            for file, checksum in checksums.items():
                if checksum.encode() not in sound:
                    file.unlink(missing_ok=True)
            self._checked = True

    def _write_checksums(self, compiled: Any) -> None:
        with self._lock, suppress(OSError):  # the next process then compiles again
            listing, checksums = self._files(compiled)
            listing.write_text("\n".join(checksums.values()), encoding="ascii")


@typeof_impl.register(Kernel)
def _type_of_kernel(called: Kernel, _: Any) -> Any:
    """Let one kernel call another, which is then cached as part of it."""
    return numba.typeof(called.uncached)


def kernel(function: F) -> F:
    """Compile `function` on first use, cache it between runs, and let threads run it at once."""
    return cast(F, Kernel(function))


def helper(function: F, **options: Any) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    jit: Any = numba.njit
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, jit(error_model="numpy", **options)(function))


def inlined(function: F) -> F:
    """Compile a helper of an innermost loop, where counting references to arrays would show."""
    return helper(function, inline="always")


def borrowing_helper(function: F) -> F:
    """Compile a helper that LLVM always inlines, and that neither makes an array nor returns one.

    It then need not count references to its arrays, which can be half of a small kernel's time.
    """
    return helper(function, forceinline=True, _nrt=False)


def vector_helper(function: F) -> F:
    """Compile a helper whose sums may be taken in any order, so that they vectorise."""
    return helper(function, fastmath={"reassoc", "contract", "nsz"})


def _count_bits(_: Any, word: Any) -> tuple[Any, Any]:
    return word(word), lambda _context, builder, _signature, values: builder.ctpop(values[0])


count_bits: Any = intrinsic(_count_bits)
wide: Any = np.int64  # in a kernel, `int` leaves a narrow integer narrow


@helper
def uniform(seed: int, position: int) -> float:
    """Return number `position` of the SplitMix64 stream of `seed`, in [0, 1).

    Kernels draw by position, so that a shot does not depend on how work is split among threads.
    """
    word = np.uint64(seed) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((word ^ (word >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


def scramble(numbers: Integers) -> Integers:
    """Turn consecutive numbers into seeds whose streams do not overlap."""
    words = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0xD1342543DE82EF95)
    words = (words ^ (words >> np.uint64(32))) * np.uint64(0xDABA0B6EB09322E3)
    return ((words ^ (words >> np.uint64(29))) >> np.uint64(2)).astype(np.int64)
