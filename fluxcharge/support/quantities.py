"""Numbers as people write them: ranges, and times with their units."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

_MOST_IN_A_RANGE = 10_000
_UNITS = {"s": 0, "ms": -3, "us": -6, "\u00b5s": -6, "\u03bcs": -6, "ns": -9}
_TIME = re.compile(r"([-+.\deE]+)\s*(.?s)")


def spread_range(value: Any) -> list[Any]:
    """Return the values of "first:last:step", with both ends, or else the value alone.

    >>> spread_range("0.4:0.6:0.1"), spread_range("8:16:4")
    (['0.4', '0.5', '0.6'], ['8', '12', '16'])
    """
    if not isinstance(value, str) or ":" not in value:
        return [value]
    try:
        first, last, step = map(Decimal, value.split(":"))
        steps = (last - first) / step
        whole = 0 <= steps < _MOST_IN_A_RANGE and steps == int(steps)
    except (ValueError, ArithmeticError):
        whole = False
    if not whole:
        raise ValueError("must be first:last:step, where whole steps lead from first to last")
    return [f"{first + n * step:f}" for n in range(int(steps) + 1)]


def seconds(value: Any) -> Any:
    """Return a time such as "150 us" in seconds. A bare number is in seconds already.

    >>> seconds("150 us"), seconds(2e-6)
    (0.00015, 2e-06)
    """
    found = _TIME.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if not found or found[2] not in _UNITS:
        return value
    try:
        return float(Decimal(found[1]).scaleb(_UNITS[found[2]]))
    except InvalidOperation:
        return value


def without_unit_gaps(value: Any) -> Any:
    """Join each number to its unit, so that a list can be split at its spaces."""
    return re.sub(r"(?<=[\d.])\s+(?=.?s\b)", "", value) if isinstance(value, str) else value
