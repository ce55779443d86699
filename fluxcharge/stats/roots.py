"""A root of a function. SciPy's own takes longer to import than a small analysis takes to run."""

import math
from collections.abc import Callable


def root(function: Callable[[float], float], low: float, high: float, *, xtol: float) -> float:
    """Return a zero between two places where the signs differ, by Ridders' method.

    >>> round(root(math.cos, 0, 3, xtol=1e-9), 8)
    1.57079633
    """
    at_low, at_high, last = function(low), function(high), math.inf
    while at_low and at_high:
        middle = (low + high) / 2
        at_middle = function(middle)
        reach = at_middle / math.sqrt(at_middle**2 + abs(at_low * at_high))
        guess = middle + (middle - low) * reach * math.copysign(1, at_low)
        if not min(abs(guess - last), abs(high - low)) > xtol:
            return guess
        last = guess
        for place, value in sorted([(middle, at_middle), (guess, function(guess))]):
            if (value > 0) == (at_low > 0) and place < high:
                low, at_low = place, value
            elif place < high:
                high, at_high = place, value
    return high if at_low else low
