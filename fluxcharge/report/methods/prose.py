"""Lists, numbers, dates, points and users' own text, as they stand in a sentence of Markdown."""

import html
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from decimal import Decimal

from fluxcharge.analysis.results.headings import point_names, time_unit
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.stats.intervals import Estimate

_MOST_LISTED = 10
_MOST_NAMED = 6  # points
_MARKUP = re.compile(r"[\\`*_{}\[\]#|$~^@]|:(?=\S)|(?<=www)\.|^[-+=]|(?<=\d)[.)](?= )")
# They turn the text that follows them round, and would do so past the end of a label.
_DIRECTION_MARKS = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def one_line(text: str) -> str:
    """Return text with a single space in place of line ends and other control characters."""
    letters = [
        " "
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in _DIRECTION_MARKS
        else letter
        for letter in text
    ]
    return " ".join("".join(letters).split())


def escaped(text: str) -> str:
    r"""Return Markdown that shows the text as it is, with no link, emphasis, formula or HTML.

    >>> print(escaped("<b>T_1</b> is $5"))
    &lt;b&gt;T\_1&lt;/b&gt; is \$5
    """
    plain = _MARKUP.sub(lambda found: "\\" + found[0], one_line(text))
    return html.escape(plain, quote=False)


def quoted(text: str) -> str:
    """Return a user's text in quotation marks."""
    return f"\u201c{escaped(text)}\u201d"


def listed(items: Iterable[str]) -> str:
    """Return "a, b and c", with each item once."""
    *others, last = dict.fromkeys(items)
    return f"{', '.join(others)} and {last}" if others else last


def number(value: float) -> str:
    """Return a number with all the digits that a user would type, and a true minus sign.

    >>> number(4e-5), number(0.1 + 0.2), number(2.0), number(2000)
    ('0.00004', '0.3', '2', '2,000')
    """
    text = f"{value:,}" if isinstance(value, int) else f"{Decimal(f'{value:.10g}'):f}"
    return text.replace("-", "\u2212", 1) if value < 0 else text


def values(numbers: Iterable[float]) -> str:
    """Return the distinct values of a setting.

    >>> values([8, 4, 6, 4]), values(range(20))
    ('4, 6 and 8', '0 to 19 (20 values)')
    """
    distinct = sorted(set(numbers))
    if len(distinct) > _MOST_LISTED:
        return f"{extent(distinct)} ({len(distinct):,} values)"
    return listed(map(number, distinct))


def extent(numbers: Iterable[float], digits: int | None = None) -> str:
    """Return "3 to 7", or one number if all are equal to so many significant digits."""
    ordered = sorted(float(f"{each:.{digits}g}") if digits else each for each in numbers)
    return " to ".join(dict.fromkeys((number(ordered[0]), number(ordered[-1]))))


def interval(estimate: Estimate, digits: int = 3) -> str:
    """Return a value and its interval, to so many significant digits."""
    ends = (estimate.value, estimate.low, estimate.high)
    value, low, high = (extent([each], digits) for each in ends)
    return f"{value} [{low}, {high}]"


def seconds(time: float, digits: int = 6) -> str:
    """Return a time in a fitting unit.

    >>> seconds(4e-7), seconds(2)
    ('400 ns', '2 s')
    """
    scale, unit = time_unit(time) if time else (1, "s")
    return f"{time / scale:.{digits}g} {unit}".replace("us", "\u00b5s")


def counted(count: int, noun: str) -> str:
    """Return "1 job" or "2 jobs"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def when(moments: Iterable[str | None]) -> str | None:
    """Return the days of some ISO dates, unless there are none or one is not known.

    >>> when(["2026-03-01T23:30:00-02:00", "2026-03-04T10:00:00Z"])
    'between 2026-03-02 and 2026-03-04 (UTC)'
    """
    days = set()
    for text in moments:
        try:
            moment = datetime.fromisoformat(text or "")
        except ValueError:
            return None
        days.add((moment.astimezone(UTC) if moment.tzinfo else moment).date())
    if not days:
        return None
    if len(days) == 1:
        return f"on {days.pop()} (UTC)"
    return f"between {min(days)} and {max(days)} (UTC)"


def paragraph(sentences: Iterable[str]) -> str:
    """Return sentences on one line, so that they can be pasted into any editor."""
    return " ".join(sentences)


def at_points(points: Sequence[PointResult], holds: Callable[[PointResult], object]) -> str:
    """Return the points at which something holds, by name if they are few. Empty if none."""
    names = [name for name, point in zip(point_names(points), points, strict=True) if holds(point)]
    if not names:
        return ""
    if len(names) == len(points):
        return "at every point"
    share = f"at {len(names)} of the {len(points)} points"
    return share if len(names) > _MOST_NAMED else f"{share} ({escaped('; '.join(names))})"
