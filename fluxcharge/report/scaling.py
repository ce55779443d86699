"""The figures of finite-size scaling."""

from collections import defaultdict

from fluxcharge.analysis.results.headings import labels_of, symbol
from fluxcharge.analysis.scaling.crossings import Crossing
from fluxcharge.analysis.scaling.result import Scaling
from fluxcharge.report.figures.chart import Chart, Series

_LABELS = {"response": "response W", "ratio": "W / W0"}


def scaling_charts(scaling: Scaling) -> list[Chart]:
    """Return the crossing against a swept setting, and then each family's curves and collapse."""
    several, charts = len(scaling.crossings) > 1, _trend(scaling)
    y_label = _LABELS.get(scaling.quantity, f"{scaling.quantity} W")
    for number, each in enumerate(scaling.crossings, 1):
        ending, title = f"-{number}" * several, _name(each) * several
        if each.curves:
            caption = "The curves of each size. A grey band is the 95% interval of their crossing."
            series = _series(each, 0, 0)
            charts.append(
                Chart(
                    name=f"curves{ending}",
                    caption=caption,
                    series=series,
                    x_label="p_X",
                    y_label=y_label,
                    title=title,
                    mark=each.crossing,
                )
            )
        if each.crossing and each.exponent:
            caption = "The same points against the scaled distance from the crossing."
            series = _series(each, each.crossing.value, 1 / each.exponent.value)
            across = "(p_X - p_c) L^(1/nu)"
            charts.append(
                Chart(
                    name=f"collapse{ending}",
                    caption=caption,
                    series=series,
                    x_label=across,
                    y_label=y_label,
                    title=title,
                    joined=False,
                )
            )
    return charts


def _series(each: Crossing, centre: float, power: float) -> list[Series]:
    found = []
    for size in each.sizes:
        own = sorted((curve for curve in each.curves if curve[0] == size), key=lambda c: c[1])
        x = [(p_x - centre) * size**power for _, p_x, _ in own]
        found.append(Series("W", x, [value for *_, value in own], f"L = {size}"))
    return found


def _name(each: Crossing, without: str = "") -> str:
    names = [name for name in each.settings if name != without]
    (label,) = labels_of([each.settings], names)
    return f"{each.source}, {label}" if label else each.source


def _trend(scaling: Scaling) -> list[Chart]:
    settings = [setting for each in scaling.crossings for setting in each.settings.items()]
    texts = {name for name, value in settings if isinstance(value, str)}
    numbers = [name for name in scaling.crossings[0].settings if name not in texts]
    against = numbers[-1] if numbers else None
    lines: dict[str, list[Crossing]] = defaultdict(list)
    for each in scaling.crossings:
        if against and against in each.settings and each.crossing:
            lines[_name(each, against)].append(each)
    if not against or not lines:
        return []
    series = []
    for name, line in lines.items():
        line.sort(key=lambda each: each.settings[against])
        x = [float(each.settings[against]) for each in line]
        series.append(Series("crossing", x, [each.crossing for each in line], name))
    caption = (
        "The crossing, with its 95% bootstrap interval. A setting with no crossing has no mark."
    )
    return [
        Chart(
            name="crossing",
            caption=caption,
            series=series,
            x_label=symbol(against),
            y_label="crossing p_c",
            levels=(0.5,),
        )
    ]
