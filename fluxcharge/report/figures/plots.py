"""Figures of a result. Each function draws on the caller's axes, and returns them."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes

from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.wording.responses import response_name
from fluxcharge.errors import InputError
from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.drawing.figure import draw_chart
from fluxcharge.report.figures.points import depth_chart, points_chart
from fluxcharge.report.figures.quantities import FLIPS, RESPONSES, chosen_quantities
from fluxcharge.report.figures.sweeps import sweep_charts


def plot_response(
    result: Result, ax: Axes | None = None, *, quantity: str | Sequence[str] | None = None
) -> Axes:
    """Draw W and W0 of each point, with their 95% intervals.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.
        quantity: Draw only these: any of "response" (raw W), "denoised", "noiseless", "mitigated",
            "ratio" (W / W0) and "control" (W0).

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_response(run.result).get_ylabel()
        'response $W$, control $W_0$'
    """
    quantities = _chosen(result, quantity, default=(*RESPONSES, "mitigated W", "control W0"))
    return _draw(points_chart(result.points, quantities, upright=True), ax)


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
        'sweeps $T$'
    """
    y_label = f"response {response_name(result.points)}"
    return _draw(replace(depth_chart(result.points), split=None, title="", y_label=y_label), ax)


def plot_sweep(
    result: Result,
    ax: Axes | None = None,
    *,
    against: str = "p_x",
    quantity: str | Sequence[str] | None = None,
) -> Axes:
    """Draw W, solid, and W0, dashed, against a parameter, with a line for each other setting.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.
        against: The parameter along the horizontal axis, such as "p_x", "beta_x" or "size". Where
            no point has a p_x, as in brickwork, the setting with the most values takes its place.
        quantity: Draw these in place of W and W0, with the names that `plot_response` takes.

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_sweep(run.result).get_xlabel()
        'probability of measuring $X$, $p_X$'
    """
    no_p_x = all(point.p_x is None for point in result.points)
    axis = None if against == "p_x" and no_p_x else against
    quantities = _chosen(result, quantity, default=("raw W", "control W0"))
    (chart,) = sweep_charts(result.points, quantities, axis, panels=False)
    return _draw(chart, ax)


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
    (chart,) = sweep_charts(result.points, FLIPS, against, panels=False)
    return draw_chart(replace(chart, y_label="charge flip rate", levels=(0,)), _axes(ax))


def _chosen(
    result: Result, quantity: str | Sequence[str] | None, default: Sequence[str]
) -> Sequence[str]:
    if quantity is None:
        return default
    chosen = chosen_quantities(result.points, quantity)
    if FLIPS[0] in chosen:
        raise InputError("The charge flips are on another scale than W. Use plot_leakage for them.")
    return chosen


def _draw(chart: Chart, ax: Axes | None) -> Axes:
    quantities = {series.quantity for series in chart.shown}
    if "control W0" in quantities and len(quantities) > 1:
        chart = replace(chart, y_label=f"{chart.y_label}, control W0")
    return draw_chart(chart, _axes(ax))


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
