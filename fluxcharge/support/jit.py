"""The Numba settings and primitives that every kernel shares."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.extending import intrinsic
from numba.core.runtime.nrt import rtsys

from fluxcharge.support.arrays import Integers

F = TypeVar("F", bound=Callable[..., Any])
_QUICK_CACHE_TESTED = "0.68."


class _QuickCache(FunctionCache):
    """Loads a cached kernel without setting up Numba's compiler, which takes half a second.

    It rests on Numba's internals, so any other version of Numba gets the usual cache.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return cast(Any, self)._load_overload(sig, target_context)


def kernel(function: F) -> F:
    """Compile `function` on first use, cache it between runs, and let threads run it at once."""
    try:
        compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no writable cache folder: compile in each process instead
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
    if numba.__version__.startswith(_QUICK_CACHE_TESTED):
        compiled._cache = cast(Any, _QuickCache)(function)
    return cast(F, compiled)


def helper(function: F, **options: Any) -> F:
    """Compile a function that only kernels call. It is cached as part of them."""
    jit: Any = numba.njit
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, jit(error_model="numpy", **options)(function))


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
