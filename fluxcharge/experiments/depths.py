"""A depth that is a number, or that grows with the size, as in "2L-8"."""

import re
from fractions import Fraction
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fluxcharge.errors import InputError
from fluxcharge.support.settings import Whole

_RULE = re.compile(r"(\d{1,4}(?:\.\d{1,4})?)?L(?:/([1-9]\d{0,3}))?([+-]\d{1,6})?")
_FACTOR = r"(?<![^\s,])([\d.]+)"  # a number that opens a rule
_WHOLE = TypeAdapter[int](Whole)


def joined_rules(value: Any) -> Any:
    """Take the spaces out of "2 L - 8", so that a list can be split at its spaces."""
    if not isinstance(value, str) or "L" not in value.upper():
        return value
    text = re.sub(r"\s*([-+/*])\s*", r"\1", value.upper())
    text = re.sub(rf"{_FACTOR}\*L", r"\1L", text)
    return ",".join(map(_joined_factors, text.split(",")))


def _joined_factors(text: str) -> str:
    """Read "2 L" as 2L, unless spaces also part the depths: "4 8 L" could be 4, 8 and L."""
    joined, gaps = re.subn(rf"{_FACTOR}\s+L", r"\1L", text)
    if 0 < gaps < len(joined.split()):
        raise ValueError('must have commas between its depths, as in "4, 8, L" or "4, 8L"')
    return joined


def checked_depth(value: Any) -> int | str:
    """Return a whole number of sweeps, or a rule."""
    if isinstance(rule := joined_rules(value), str) and _RULE.fullmatch(rule.strip()):
        return rule.strip()
    try:
        sweeps = _WHOLE.validate_python(value)
    except ValidationError:
        sweeps = 0
    if sweeps < 1:
        raise ValueError('should be a whole number from 1 up, or a rule such as "2L-8"')
    return sweeps


def sweeps_at(depth: int | str, size: int) -> int:
    """Return the sweeps of a ring.

    >>> sweeps_at("2L-8", 12), sweeps_at("L/2", 12), sweeps_at(5, 12)
    (16, 6, 5)
    """
    if isinstance(depth, int):
        return depth
    factor, divisor, offset = _RULE.findall(depth)[0]
    sweeps = Fraction(factor or 1) * size / int(divisor or 1) + int(offset or 0)
    if sweeps < 1 or sweeps.denominator > 1:
        raise InputError(
            f"sweeps is {depth}, which is {float(sweeps):g} at size {size}, but must be a whole "
            "number from 1 up. Change the rule, or leave that size out."
        )
    return int(sweeps)
