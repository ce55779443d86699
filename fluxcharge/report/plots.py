"""Figures of a result. Each function draws on the caller's axes, and returns them."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from fluxcharge.analysis.results.headings import point_names, symbol, varying
from fluxcharge.analysis.results.point import PointResult
from fluxcharge.analysis.results.result import Result
from fluxcharge.errors import InputError, suggestion
from fluxcharge.stats.intervals import Estimate

_Pair: TypeAlias = tuple[Estimate | None, Estimate | None]
_MOST_LEGEND_ENTRIES = 10
_MARKS: dict[str, Any] = {"marker": "o", "markersize": 4, "capsize": 2}
_CONTROL: dict[str, Any] = {"linestyle": "--", "marker": "s", "markerfacecolor": "white"}


def plot_response(result: Result, ax: Axes | None = None) -> Axes:
    """Draw W and W0 of each point, with their 95% intervals.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_response(run.result).get_ylabel()
        'response W, control W0'
    """
    ax, points = _axes(ax), result.points
    places = range(len(points))
    for shift, label, estimates, style in (
        (-0.2, "W", [p.response for p in points], {"color": "C0"}),
        (-0.1, "denoised W", [p.denoised for p in points], {"color": "C2", "marker": "^"}),
        (
            0.1,
            "noiseless W",
            [p.ideal.response if p.ideal else None for p in points],
            {"color": "k"},
        ),
        (0.2, "control W0", [p.control for p in points], _CONTROL | {"color": "0.4"}),
        (0.0, "mitigated W", [p.mitigated for p in points], {"color": "C3", "marker": "D"}),
    ):
        x = [place + shift for place in places]
        _draw(ax, x, estimates, **style | {"label": label, "linestyle": "none"})
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len(points) > 3 else {}
    ax.set_xticks(places, [_plain(name) for name in point_names(points)], **slant)
    ax.set_xlim(-0.6, len(points) - 0.4)
    return _finish(ax, "")


def plot_depth(result: Result, ax: Axes | None = None) -> Axes:
    """Draw W(T) of each point, solid, and W0(T), dashed.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_depth(run.result).get_xlabel()
        'sweeps T'
    """
    ax = _axes(ax)
    for index, name in enumerate(point_names(result.points)):
        curve, colour = result.points[index].curve, f"C{index % 10}"
        depths = [depth.sweeps for depth in curve]
        _draw(ax, depths, [depth.control for depth in curve], color=colour, alpha=0.5, **_CONTROL)
        _draw(ax, depths, [depth.response for depth in curve], color=colour, label=_plain(name))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _finish(ax, "sweeps T")


def plot_sweep(result: Result, ax: Axes | None = None, *, against: str = "p_x") -> Axes:
    """Draw W, solid, and W0, dashed, against a parameter, with a line for each other setting.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.
        against: The parameter along the horizontal axis, such as "p_x", "size" or "sweeps".

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_sweep(run.result).get_xlabel()
        'p_X'
    """
    ax = _against(result, _axes(ax), against, lambda point: (point.response, point.control))
    return _finish(ax, _plain(symbol(against)))


def plot_leakage(result: Result, ax: Axes | None = None, *, against: str = "sweeps") -> Axes:
    """Draw the charge flip rate of A, solid, and of B, dashed, against a parameter.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.
        against: The parameter along the horizontal axis, such as "p_x", "size" or "sweeps".

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_leakage(run.result).get_ylabel()
        'charge flip rate'
    """

    def flips(point: PointResult) -> _Pair:
        return (point.leakage.flip_a, point.leakage.flip_b) if point.leakage else (None, None)

    ax = _against(result, _axes(ax), against, flips)
    ax.set(xlabel=_plain(symbol(against)), ylabel="charge flip rate")
    return _legend(ax)


def _against(result: Result, ax: Axes, against: str, pick: Callable[[PointResult], _Pair]) -> Axes:
    points = [point for point in result.points if point.parameters.get(against) is not None]
    if not points:
        known = dict.fromkeys(name for point in result.points for name in point.parameters)
        raise InputError(f"No point has a value of {against!r}. {suggestion(against, known)}")
    others = [name for name in varying(points) if name != against]
    lines: dict[str, list[PointResult]] = {}
    for point in sorted(points, key=lambda point: point.parameters[against] or 0):
        name = ", ".join(f"{symbol(other)} = {point.parameters.get(other)}" for other in others)
        lines.setdefault(name, []).append(point)
    for index, (name, line) in enumerate(lines.items()):
        x, colour = [point.parameters[against] or 0 for point in line], f"C{index % 10}"
        solid, dashed = zip(*map(pick, line), strict=True)
        _draw(ax, x, dashed, color=colour, alpha=0.5, **_CONTROL)
        _draw(ax, x, solid, color=colour, label=_plain(name) or None)
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots()[1]


def _plain(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")


def _draw(ax: Axes, x: Sequence[float], estimates: Sequence[Estimate | None], **style: Any) -> None:
    known = [(place, e) for place, e in zip(x, estimates, strict=True) if e is not None]
    if known:
        places, found = zip(*known, strict=True)
        bars = [[max(e.value - e.low, 0) for e in found], [max(e.high - e.value, 0) for e in found]]
        ax.errorbar(places, [e.value for e in found], bars, **_MARKS | style)


def _finish(ax: Axes, across: str) -> Axes:
    for level in (-1, 0, 1):
        ax.axhline(level, color="0.85", linewidth=0.8, zorder=0)
    ax.set(xlabel=across, ylabel="response W, control W0", ylim=(-1.15, 1.15))
    return _legend(ax)


def _legend(ax: Axes) -> Axes:
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _MOST_LEGEND_ENTRIES:
        ax.legend(fontsize="small")
    return ax
