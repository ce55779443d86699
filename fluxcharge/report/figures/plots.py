"""Figures of a result. Each function draws on the caller's axes, and returns them."""

from dataclasses import replace

from matplotlib.axes import Axes

from fluxcharge.analysis.results.result import Result
from fluxcharge.report.figures.charts import (
    FLIPS,
    RESPONSES,
    depth_chart,
    points_chart,
    sweep_charts,
)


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
        'response W, control $W_0$'
    """
    chart = points_chart(result.points, (*RESPONSES, "mitigated W", "control W0"))
    return replace(chart, y_label=f"{chart.y_label}, control W0").draw(_axes(ax))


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
    return depth_chart(result.points).draw(_axes(ax))


def plot_sweep(result: Result, ax: Axes | None = None, *, against: str = "p_x") -> Axes:
    """Draw W, solid, and W0, dashed, against a parameter, with a line for each other setting.

    Args:
        result: What `run` or `analyze` gave.
        ax: The Matplotlib axes to draw on. The default is a new pyplot figure.
        against: The parameter along the horizontal axis, such as "p_x", "beta_x" or "size". Where
            no point has a p_x, as in brickwork, the setting with the most values takes its place.

    Returns:
        The axes.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, p_x=0.1, circuits=1, seed=1)
        >>> plot_sweep(run.result).get_xlabel()
        '$p_X$'
    """
    no_p_x = all(point.p_x is None for point in result.points)
    axis = None if against == "p_x" and no_p_x else against
    (chart,) = sweep_charts(result.points, ("raw W", "control W0"), axis, panels=False)
    return replace(chart, y_label=f"{chart.y_label}, control W0").draw(_axes(ax))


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
    return replace(chart, y_label="charge flip rate", levels=(0,)).draw(_axes(ax))


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
