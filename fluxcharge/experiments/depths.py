"""A depth that is a number, or that grows with the size, as in "2L-8"."""

import re
from fractions import Fraction
from typing import Any

from pydantic import TypeAdapter, ValidationError

from fluxcharge.errors import InputError
from fluxcharge.support.settings import Whole

_RULE = re.compile(r"(\d{1,4}(?:\.\d{1,4})?)?L(?:/([1-9]\d{0,3}))?([+-]\d{1,6})?")
_WHOLE = TypeAdapter[int](Whole)


def joined_rules(value: Any) -> Any:
    """Take the spaces out of "2 L - 8", so that a list can be split at its spaces."""
    if not isinstance(value, str) or "L" not in value.upper():
        return value
    return re.sub(r"\s*([-+/])\s*|\s*\*\s*|(?<=\d)\s+(?=L)", r"\1", value.upper())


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
