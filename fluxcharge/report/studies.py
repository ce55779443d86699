"""The reports that rest on several results or sizes: of `compare` and of `scaling`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

from fluxcharge.analysis.results.comparison import Comparison, Difference
from fluxcharge.analysis.results.headings import labels_of, symbol
from fluxcharge.analysis.results.result import Result, origin
from fluxcharge.analysis.scaling.result import Crossing, Scaling
from fluxcharge.report.figures.chart import Chart, Series
from fluxcharge.report.figures.chart_kinds import in_rows
from fluxcharge.report.figures.drawing.files import chart_files
from fluxcharge.report.figures.selection import records_sentence
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.page import analysis_table
from fluxcharge.stats.intervals import Estimate, unsigned

_LABELS = {"response": "response W", "ratio": "W / W0"}
_COMPARED = {"W": "raw W", "denoised W": "denoised W"}
_MOST_SIDE_BY_SIDE = 2
_MOST_NAMED = 8  # in the CSV of the figure
_MOST_IN_ROWS = 32  # marks in a panel, so that it fits a screen
_IN_ORDER = "point, in the order of the table"


class _Mark(NamedTuple):
    """A value in the figure of a comparison."""

    run: str
    quantity: str
    point: str
    value: Estimate


def comparison_files(comparison: Comparison, results: Mapping[str, Result]) -> dict[str, bytes]:
    """Return the report of a comparison and its figure, by their paths."""
    charts = [comparison_chart(comparison)]
    if not _can_name_points(comparison):  # W then says little at a glance
        charts.insert(0, _difference_chart(comparison))
    charts = [replace(chart, source=_sources(results)) for chart in charts]
    *differences, runs = comparison._tables()
    # The runs and the warnings open the page, so only the note on the intervals is left to say.
    page = Page(
        title="Comparison",
        answer=comparison.answer,
        sections=[Section("Differences", runs.notes[:1], differences)],
        pictures=[Picture.of(charts[0])],
        origin="; ".join(_once_each({name: [text] for name, text in comparison.runs.items()})),
        warnings=_merged(comparison.warnings, results),
    )
    return _with_paper_figures(page, charts)


def comparison_chart(comparison: Comparison) -> Chart:
    """Return raw and denoised W of each run, at the points that they share."""
    first = next(iter(comparison.runs))
    names = _point_names(comparison)
    marks: list[_Mark] = []
    for each in _drawn_differences(comparison):
        reference = _quantity(each, untrusted=each.reference_untrusted)
        value = _quantity(each, untrusted=each.value_untrusted)
        marks.append(_Mark(first, reference, each.point, each.reference))
        marks.append(_Mark(each.run, value, each.point, each.value))
    few = len(names) <= _MOST_NAMED
    named = _can_name_points(comparison)
    chart = Chart(
        name="comparison",
        caption="W of each run, at the points that they share.",
        series=_series_by_run(marks, names),
        split="quantity" if named else "group",
        groups=list(comparison.runs),
        ticks=names if few else (),
        joined=False,
        x_label="" if few else _IN_ORDER,
        y_label="response W",
    )
    return in_rows(chart, names) if named and len(names) > _MOST_SIDE_BY_SIDE else chart


def _drawn_differences(comparison: Comparison) -> list[Difference]:
    return [each for each in comparison.differences if each.quantity in _COMPARED]


def _quantity(difference: Difference, *, untrusted: bool) -> str:
    quantity = _COMPARED[difference.quantity]
    return f"untrusted {quantity}" if untrusted else quantity


def _series_by_run(marks: Sequence[_Mark], names: Sequence[str]) -> list[Series]:
    """Return a series for each run and quantity, with each point at its place among `names`."""
    values: dict[tuple[str, str], dict[int, Estimate]] = defaultdict(dict)
    for mark in marks:
        values[mark.run, mark.quantity][names.index(mark.point)] = mark.value
    return [
        Series(quantity, list(by_place), list(by_place.values()), group=run)
        for (run, quantity), by_place in values.items()
    ]


def _point_names(comparison: Comparison) -> list[str]:
    return list(dict.fromkeys(each.point for each in comparison.differences))


def _can_name_points(comparison: Comparison) -> bool:
    points = len(_point_names(comparison))
    return points <= _MOST_NAMED or points * len(comparison.runs) <= _MOST_IN_ROWS


def _difference_chart(comparison: Comparison) -> Chart:
    """Return how far each later run is from the first, in a panel for each run and quantity."""
    first = next(iter(comparison.runs))
    marks = []
    for each in _drawn_differences(comparison):
        quantity = _quantity(each, untrusted=each.reference_untrusted or each.value_untrusted)
        marks.append(_Mark(each.run, quantity, each.point, each.difference))
    by_run = _series_by_run(marks, _point_names(comparison))
    return Chart(
        name="differences",
        caption=f"W of each later run, less that of {first}. The first point is number 0.",
        series=[series._replace(group="", panel=series.group) for series in by_run],
        split="quantity",
        levels=(0,),
        joined=False,
        x_label=_IN_ORDER,
        y_label="difference in W",
    )


def scaling_files(scaling: Scaling, results: Mapping[str, Result]) -> dict[str, bytes]:
    """Return the report of finite-size scaling and its figures, by their paths."""
    charts = [
        replace(chart, source=f"{_sources(results)} {chart.source}")
        for chart in scaling_charts(scaling)
    ]
    # One family opens with its curves and their collapse, and several with their first chart.
    alone = len(scaling.crossings) == 1
    leading = 2 if alone else 1
    others = sorted(charts[leading:], key=lambda chart: chart.fit is not None)
    fits, *zeros = replace(scaling, warnings=())._tables()
    # The answer has the numbers of a single family, but not what puts them in doubt. Of several
    # families, a note must say which it is about.
    doubts = fits.notes if alone else ()
    notes = {_name(each): [each.note] for each in scaling.crossings if each.note in fits.notes}
    fits = replace(fits, notes=() if alone else _once_each(notes))
    sections = [Section("The fits", tables=[fits, *zeros], folded=alone)]
    if others:
        pictures = [Picture.of(chart) for chart in others]
        sections.append(Section("Curves and collapses", pictures=pictures, folded=True))
    analyses = [analysis_table(name, each) for name, each in scaling.provenance.items()]
    analyses[1:] = [replace(table, notes=()) if table.rows else table for table in analyses[1:]]
    sections.append(Section("Provenance", tables=analyses, folded=True))
    page = Page(
        title="Finite-size scaling",
        answer=scaling.answer,
        sections=sections,
        pictures=[Picture.of(chart) for chart in charts[:leading]],
        origin="; ".join(_once_each({name: [origin(each)] for name, each in results.items()})),
        warnings=[*doubts, *_merged(scaling.warnings, results)],
    )
    return _with_paper_figures(page, charts)


def collapse_charts(scalings: Sequence[Scaling], result: Result) -> list[Chart]:
    """Return each collapse of three sizes or more, named for its quantity."""
    return [
        replace(
            chart,
            name=chart.name.replace("collapse", f"collapse-{scaling.quantity}"),
            source=f"{records_sentence(result)} {chart.source}".strip(),
        )
        for scaling in scalings
        for chart in scaling_charts(scaling)
        if chart.fit and len(chart.all_groups) > 2  # two sizes do not test the exponent
    ]


def _once_each(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Return each text once, after the names of the results that have it."""
    names = defaultdict(list)
    for name, own in texts.items():
        for text in own:
            names[text].append(name)
    return [f"{' and '.join(owners)}: {text}" for text, owners in names.items()]


def _merged(warnings: Sequence[str], results: Mapping[str, Result]) -> list[str]:
    """Return the warnings, with one that several results have given once."""
    of_results: dict[str, list[str]] = {name: [] for name in results}
    general = []
    for warning in dict.fromkeys(warnings):
        owner = next((name for name in results if warning.startswith(f"{name}: ")), None)
        if owner is None:
            general.append(warning)
        else:
            of_results[owner].append(warning.removeprefix(f"{owner}: "))
    return [*general, *_once_each(of_results)]


def _sources(results: Mapping[str, Result]) -> str:
    """Say of each result whether it is simulated."""
    sentences = {records_sentence(result) for result in results.values()}
    if len(sentences) == 1:
        return sentences.pop()
    named = (records_sentence(result, f"The records of {name}") for name, result in results.items())
    return " ".join(named)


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
            charts.append(_curves(family, f"curves{ending}", y_label, title))
        if family.crossing and family.exponent:
            collapse = Chart(
                name=f"collapse{ending}",
                caption=(
                    "The curves against the scaled distance from their crossing. The line is the "
                    "fit, a cubic polynomial of a tanh. Its band and the brackets are 95% "
                    "intervals."
                ),
                series=_series(family, family.crossing.value, 1 / family.exponent.value),
                fit=Series("fit", [x for x, _ in family.fitted], [y for _, y in family.fitted]),
                note=(
                    f"{_critical(family.axis)} = {unsigned(family.crossing)}\n"
                    f"nu = {unsigned(family.exponent, 2)}"
                ),
                source=family.note,
                x_label=f"({symbol(family.axis)} - {_critical(family.axis)}) L^(1/nu)",
                y_label=y_label,
                title=title,
                joined=False,
            )
            charts.append(collapse)
    return charts


def _curves(family: Crossing, name: str, y_label: str, title: str) -> Chart:
    """Return the curve of each size, with their crossing, or else the last zero of W."""
    caption = f"The curve of each size against {symbol(family.axis)}."
    mark = family.crossing
    note = ""
    source = ""
    if mark:
        source = f"The curves cross at {symbol(family.axis)} = {unsigned(mark)}."
        caption += " The grey band is the 95% interval of their crossing."
    elif family.zeros:
        zero = family.zeros[-1]
        mark = zero.position
        note = f"W = 0 at L = {zero.size}:\n{unsigned(mark)}"
        caption += " The grey band is the 95% interval of the zero of W on the ring that is named."
    return Chart(
        name=name,
        caption=caption,
        series=_series(family, centre=0, power=0),
        x_label=symbol(family.axis),
        y_label=y_label,
        title=title,
        mark=mark,
        note=note,
        source=source,
    )


def _critical(axis: str) -> str:
    """Return the symbol of the crossing."""
    return "p_c" if axis == "p_x" else "beta_c"


def _series(family: Crossing, centre: float, power: float) -> list[Series]:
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
            f"Where the curves of all sizes cross, against {symbol(against)}. A setting with no "
            "crossing has no mark."
        ),
        series=series,
        x_label=symbol(against),
        y_label=f"crossing {_critical(axis)}",
        title="with untrusted values" if any(family.untrusted for family in families) else "",
        levels=(0.5,) if axis == "p_x" else (),
    )
    return [chart]
