"""Numbers as people write them: lists, ranges, and times with their units."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

_MOST_IN_A_RANGE = 10_000
# The power of ten of each unit. Unicode has both a micro sign and a Greek mu.
_UNITS = {"s": 0, "ms": -3, "us": -6, "\u00b5s": -6, "\u03bcs": -6, "ns": -9}
_TIME = re.compile(r"(?P<number>[-+.\deE]+)\s*(?P<unit>.?s)")
_GAP_BEFORE_A_UNIT = re.compile(r"(?<=[\d.])\s+(?=.?s\b)", re.IGNORECASE)
_NUMBER_WITH_A_COMMA = re.compile(
    r"""[-+]?(
        0,(?![01]$)\d+              # 0,25, but the list 0,1 is a fair sweep
      | (0|[1-9]\d*),0\d+(,\d{3})*  # 1,05 and 1,000: in a list, the second would not open with 0
      | [1-9]\d*,\d+[eE]-\d+        # 1,5e-3
    )""",
    re.VERBOSE,
)

THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
"""A number such as 1.000 or 1,000, which is a thousand in one country and one in the next."""


class _Time(NamedTuple):
    """A time as it was written: 150 us has the number 150 and the power -6."""

    number: Decimal
    power: int

    @property
    def seconds(self) -> Decimal:
        return self.number.scaleb(self.power)


def _words(text: str) -> list[str]:
    return [word.strip(",") for word in text.replace(";", " ").split()]


def split_numbers(text: str) -> list[str]:
    """Split a list at its commas and spaces, unless a comma is plainly inside a number.

    >>> split_numbers("4,6 8"), split_numbers("50 us, 0.1 ms"), split_numbers("0 : 1 : 0.5")
    (['4', '6', '8'], ['50us', '0.1ms'], ['0:1:0.5'])
    """
    for word in _words(text):
        if _NUMBER_WITH_A_COMMA.fullmatch(word):
            raise ValueError(
                "must have no comma inside a number. Write 0.25 and 1000, not 0,25 and 1,000. "
                "For a list, put a space after each comma"
            )
    text = re.sub(r"\s*:\s*", ":", _GAP_BEFORE_A_UNIT.sub("", text))
    return text.replace(",", " ").split()


def doubtful_comma(text: str) -> str | None:
    """Return a part of a list that could also be one number with a decimal comma.

    >>> doubtful_comma("1,5"), doubtful_comma("1, 5"), doubtful_comma("1,2,5")
    ('1,5', None, None)
    """
    if "." in text:
        return None
    for word in _words(text):
        if re.fullmatch(r"[-+]?\d+,\d+L?", word) and word != "0,0":  # that is 0 either way
            return word
    return None


def spread_range(value: Any) -> list[Any]:
    """Return the values of "first:last:step", with both ends, or else the value alone.

    >>> spread_range("0.4:0.6:0.1"), spread_range("8:16:4"), spread_range("1:2:1 ms")
    (['0.4', '0.5', '0.6'], ['8', '12', '16'], ['0.001 s', '0.002 s'])
    """
    if not isinstance(value, str) or ":" not in value:
        return [value]
    try:
        (first, last, step), unit = _range_numbers(value.split(":"))
        steps = (last - first) / step
        whole = 0 <= steps < _MOST_IN_A_RANGE and steps == int(steps)
    except (ValueError, ArithmeticError):
        whole = False
    if not whole:
        raise ValueError(
            "must be first:last:step, where whole steps lead from first to last, as in "
            "0.1:0.9:0.2 or 50:200:50 us"
        )
    return [f"{first + n * step:f}{unit}" for n in range(int(steps) + 1)]


def _range_numbers(parts: list[str]) -> tuple[list[Decimal], str]:
    """Return a range's numbers and their unit. A time has a unit on each part, or on the last."""
    times = [_time(part) for part in parts]
    if all(times):
        return [time.seconds for time in times if time], " s"
    if step := times[-1]:
        ends = [Decimal(part).scaleb(step.power) for part in parts[:-1]]
        return [*ends, step.seconds], " s"
    return [Decimal(part) for part in parts], ""


def _time(value: Any) -> _Time | None:
    """Read a time such as "150 us". Anything else gives None."""
    found = _TIME.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if not found or found["unit"] not in _UNITS:
        return None
    try:
        return _Time(Decimal(found["number"]), _UNITS[found["unit"]])
    except InvalidOperation:
        return None


def seconds(value: Any) -> Any:
    """Return a time such as "150 us" in seconds. A bare number is in seconds already.

    >>> seconds("150 us"), seconds(2e-6)
    (0.00015, 2e-06)
    """
    time = _time(value)
    if time is None:
        return value
    try:
        return float(time.seconds)
    except ArithmeticError:
        return value


def check_units(values: Iterable[Any]) -> None:
    """Refuse a list in which a bare number seems to share the unit of another, as in 50, 100 us.

    A bare number is in seconds. It passes if that puts it nearer to the other times, on a log
    scale, than their unit would: 5e-5 beside 100 us does, and 50 does not.
    """
    values = list(values)
    times = filter(None, map(_time, values))
    midpoints = [float(time.number) * 10 ** (time.power / 2) for time in times if time.power]
    limit = min(midpoints, default=math.inf)
    for value in values:
        try:
            bare = float(value)
        except (TypeError, ValueError, OverflowError):
            continue
        if bare > limit:
            raise ValueError(
                f"must give {value} a unit too, or it would be {value} seconds. Write each time "
                'with its unit and a decimal point, as in "1.6 us, 50 us"'
            )
