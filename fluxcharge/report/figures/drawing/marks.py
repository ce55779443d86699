"""How a series looks, and how it is drawn so that it hides no other.

Curves differ in their marker and their dashes as well as in colour, so nothing rests on colour.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from fluxcharge.report.figures.chart import DENOISED, NOISELESS, UNTRUSTED, Series
from fluxcharge.stats.intervals import Estimate

Look: TypeAlias = dict[str, Any]  # the keywords of a Matplotlib line

# Okabe and Ito's palette for colour-blind readers, less the yellow that vanishes on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2)))
_MARKER_SIZE = 4.2  # points
_STEP = 5.4  # points between marks that are moved apart
_MOST_OF_A_GAP = 0.7  # between two places, that the marks of one may spread over
# Where colours tell quantities apart, each has the same place in the palette in every figure.
_PLACES = {
    DENOISED: 1,
    UNTRUSTED: 1,
    "charge of B": 1,
    "mitigated W": 2,
    NOISELESS: 3,
    "control W0": 4,
    "W / W0": 5,
}
_OPEN = (DENOISED, "charge of B", "control W0")  # filled with the background
_OF_QUANTITY: dict[str, Look] = {
    DENOISED: {"linestyle": "--"},
    UNTRUSTED: {"linestyle": "none", "marker": "$?$", "markersize": 7, "markeredgewidth": 0.4},
    NOISELESS: {"linestyle": ":", "marker": "*", "markersize": 6.5, "markeredgewidth": 0},
    "mitigated W": {"linestyle": "-.", "fillstyle": "left"},
    "control W0": {"linestyle": (0, (4, 2))},
    "W / W0": {"linestyle": (0, (6, 1, 1, 1, 1, 1)), "fillstyle": "bottom"},
    "charge of B": {"linestyle": "--"},
}


def look_of(ax: Axes, quantity: str, group: int | None = None) -> Look:
    """Return the look of a quantity, in its own colour or else in that of a numbered group."""
    background, colours = _palette(ax)
    number = _PLACES.get(quantity, 0) if group is None else group
    rounds, turn = divmod(number, len(colours))
    look: Look = {
        "color": colours[turn],
        "marker": MARKERS[(turn + rounds) % len(MARKERS)],  # it moves on when the colours run out
        "markersize": _MARKER_SIZE,
        "markeredgewidth": 0.9,
        "linewidth": 1.0,
        "linestyle": "-",
    }
    if quantity in _OPEN:
        look["markerfacecolor"] = background
    return look | _OF_QUANTITY.get(quantity, {})


def group_look(ax: Axes, group: int) -> Look:
    """Return the look of a numbered group, where the dashes are not needed for a quantity."""
    return look_of(ax, "", group) | {"linestyle": _DASHES[group % len(_DASHES)]}


def _palette(ax: Axes) -> tuple[str, Sequence[str]]:
    """Return the background of some axes, and colours that show on it. A caller's may be dark."""
    *levels, opacity = to_rgba(ax.get_facecolor())
    if opacity and max(levels) < 0.5:
        return "black", ["#FFFFFF" if colour == "#000000" else colour for colour in COLOURS]
    return "white", COLOURS


def draw_line(ax: Axes, series: Series, look: Look) -> None:
    """Join the values, at their true places, and make room for their intervals."""
    places, found = series.known()
    if look["linestyle"] != "none":
        ax.plot(places, [y.value for y in found], **unmarked(look))
    for x, y in zip(places, found, strict=True):
        ax.update_datalim([(x, y.low), (x, y.high)])


def draw_band(ax: Axes, series: Series, look: Look) -> None:
    """Draw the values as a line with no marks, and their intervals as a band around it."""
    places, found = series.known()
    low = [y.low for y in found]
    high = [y.high for y in found]
    ax.fill_between(places, low, high, **band_look(look), zorder=0.5)
    ax.plot(places, [y.value for y in found], **unmarked(look), zorder=1)


def unmarked(look: Look) -> Look:
    """Return the look of a line without its markers."""
    return look | {"marker": "none"}


def band_look(look: Look) -> Look:
    """Return the look of the band around a line."""
    return {"facecolor": look["color"], "alpha": 0.25, "linewidth": 0}


def draw_marks(
    ax: Axes,
    places: Sequence[float],
    found: Sequence[Estimate],
    look: Look,
    *,
    sideways: bool = False,
) -> None:
    """Draw each value with its interval. `sideways` puts the values on the horizontal axis."""
    values = [y.value for y in found]
    below = [max(y.value - y.low, 0) for y in found]
    above = [max(y.high - y.value, 0) for y in found]
    unjoined: Look = look | {"linestyle": "none", "elinewidth": 0.8, "zorder": 3}
    if sideways:
        ax.errorbar(values, places, xerr=[below, above], **unjoined)
    else:
        ax.errorbar(places, values, yerr=[below, above], **unjoined)


class _Mark(NamedTuple):
    """A mark with its bar, in pixels from the bottom."""

    low: float
    high: float
    series: int


def dodged(ax: Axes, shown: Sequence[Series]) -> list[list[float]]:
    """Return where the marks of each series go. Those that would overlap are set side by side.

    The axes must have their limits and scales already, since overlap is judged on the page.
    """
    to_pixels = ax.transData
    point = ax.figure.dpi / 72
    radius = point * _STEP / 2
    columns = defaultdict(list)
    for number, series in enumerate(shown):
        for x, y in zip(*series.known(), strict=True):
            low, middle, high = to_pixels.transform([(x, y.low), (x, y.value), (x, y.high)])[:, 1]
            columns[x].append(_Mark(min(low, middle - radius), max(high, middle + radius), number))
    lefts = {x: to_pixels.transform((x, 1))[0] for x in sorted(columns)}
    room = min((right - left for left, right in pairwise(lefts.values())), default=ax.bbox.width)

    moved = {}
    for x, marks in columns.items():
        for pile in _piles(marks):
            step = min(point * _STEP, _MOST_OF_A_GAP * room / len(pile))
            for place, number in enumerate(pile):
                if shift := step * (place - (len(pile) - 1) / 2):
                    moved[number, x] = to_pixels.inverted().transform((lefts[x] + shift, 0))[0]
    return [
        [moved.get((number, x), x) for x in series.known()[0]]
        for number, series in enumerate(shown)
    ]


def _piles(marks: Sequence[_Mark]) -> list[list[int]]:
    """Return the series of each run of marks that overlap, in the order of the legend."""
    piles: list[list[int]] = []
    top = -float("inf")
    for mark in sorted(marks):
        if mark.low >= top:
            piles.append([])
        piles[-1].append(mark.series)
        top = max(top, mark.high)
    return [sorted(pile) for pile in piles]
