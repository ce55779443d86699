"""The reports that rest on several results or sizes: of `compare` and of `scaling`."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from fluxcharge.analysis.results.comparison import Comparison
from fluxcharge.analysis.results.headings import labels_of, symbol
from fluxcharge.analysis.scaling.result import Crossing, Scaling
from fluxcharge.report.figures.chart import Chart, Series
from fluxcharge.report.figures.charts import comparison_chart
from fluxcharge.report.figures.files import chart_files
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.page import analysis_table

_LABELS = {"response": "response W", "ratio": "W / W0"}


def comparison_files(comparison: Comparison) -> dict[str, bytes]:
    """Return the report of a comparison and its figure, by their paths."""
    chart = comparison_chart(comparison)
    *differences, runs = comparison._tables()
    runs = replace(runs, notes=runs.notes[:1])  # the others are warnings, which open the page
    page = Page(
        title="Comparison",
        answer=comparison.answer,
        sections=[Section("Differences", tables=[*differences, runs])],
        pictures=[Picture.of(chart)],
        origin="; ".join(f"{name}: {source}" for name, source in comparison.runs.items()),
        warnings=comparison.warnings,
    )
    return _with_paper_figures(page, [chart])


def scaling_files(scaling: Scaling) -> dict[str, bytes]:
    """Return the report of finite-size scaling and its figures, by their paths."""
    charts = scaling_charts(scaling)
    pictures = [Picture.of(chart) for chart in charts]
    # One family opens with its curves and their collapse, and several with their first chart.
    leading = 2 if len(scaling.crossings) == 1 else 1
    sections = [Section("The fits", tables=scaling._tables())]
    if len(pictures) > leading:
        sections.append(Section("Curves and collapses", pictures=pictures[leading:], folded=True))
    analyses = [analysis_table(name, each) for name, each in scaling.provenance.items()]
    sections.append(Section("Provenance", tables=analyses, folded=True))
    page = Page("Finite-size scaling", scaling.answer, sections, pictures[:leading])
    return _with_paper_figures(page, charts)


def _with_paper_figures(page: Page, charts: Sequence[Chart]) -> dict[str, bytes]:
    files = page.files()
    for name, content in chart_files(charts).items():
        files[f"figures/{name}"] = content
    return files


def scaling_charts(scaling: Scaling) -> list[Chart]:
    """Return the crossing against a swept setting, and then each family's curves and collapse."""
    charts = _trend(scaling)
    several = len(scaling.crossings) > 1
    y_label = _LABELS.get(scaling.quantity, f"{scaling.quantity} W")
    for number, family in enumerate(scaling.crossings, 1):
        ending = f"-{number}" if several else ""
        title = _name(family) if several else ""
        if family.untrusted:
            title = f"{title}\nwith {family.untrusted} untrusted value(s)".strip()
        if family.curves:
            mark, marked = family.crossing, "their crossing"
            if not mark and family.zeros:
                zero = family.zeros[-1]
                mark, marked = zero.position, f"the zero of W at L = {zero.size}"
            curves = Chart(
                name=f"curves{ending}",
                caption=f"The curves of each size. A grey band is the 95% interval of {marked}.",
                series=_series(family, centre=0, power=0),
                x_label=symbol(family.axis),
                y_label=y_label,
                title=title,
                mark=mark,
            )
            charts.append(curves)
        if family.crossing and family.exponent:
            power = 1 / family.exponent.value
            collapse = Chart(
                name=f"collapse{ending}",
                caption="The same points against the scaled distance from the crossing.",
                series=_series(family, centre=family.crossing.value, power=power),
                x_label=f"({symbol(family.axis)} - {_critical(family.axis)}) L^(1/nu)",
                y_label=y_label,
                title=title,
                joined=False,
            )
            charts.append(collapse)
    return charts


def _critical(axis: str) -> str:
    """Return the symbol of the crossing."""
    return "p_c" if axis == "p_x" else "beta_c"


def _series(family: Crossing, *, centre: float, power: float) -> list[Series]:
    """Return the curve of each size L against (x - centre) L^power."""
    found = []
    for size in family.sizes:
        points = [(x, value) for own_size, x, value in family.curves if own_size == size]
        points.sort(key=itemgetter(0))
        scaled = [(x - centre) * size**power for x, _ in points]
        y = [value for _, value in points]
        found.append(Series("W", scaled, y, group=f"L = {size}"))
    return found


def _name(family: Crossing, without: str = "") -> str:
    names = [name for name in family.settings if name != without]
    (label,) = labels_of([family.settings], names)
    return f"{family.source}, {label}" if label else family.source


def _trend(scaling: Scaling) -> list[Chart]:
    """Return the crossing against the last swept setting that is a number, if there is one."""
    axis = scaling.crossings[0].axis
    families = [family for family in scaling.crossings if family.axis == axis]
    numbers = [
        name
        for name in families[0].settings
        if not any(isinstance(family.settings.get(name), str) for family in families)
    ]
    if not numbers:
        return []
    against = numbers[-1]
    lines: dict[str, list[Crossing]] = defaultdict(list)
    for family in families:
        if family.crossing and against in family.settings:
            lines[_name(family, without=against)].append(family)
    if not lines:
        return []
    series = []
    for name, line in lines.items():
        line.sort(key=lambda family: family.settings[against])
        x = [float(family.settings[against]) for family in line]
        y = [family.crossing for family in line]
        series.append(Series("crossing", x, y, group=name))
    chart = Chart(
        name="crossing",
        caption=(
            "The crossing, with its 95% bootstrap interval. A setting with no crossing has no mark."
        ),
        series=series,
        x_label=symbol(against),
        y_label=f"crossing {_critical(axis)}",
        title="with untrusted values" if any(family.untrusted for family in families) else "",
        levels=(0.5,) if axis == "p_x" else (),
    )
    return [chart]
