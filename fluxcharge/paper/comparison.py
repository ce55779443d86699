"""Our figures beside the paper's: whether they agree, as tables and as a page.

The paper's figures come from only 20 to 100 records, so each test allows for their scatter.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.stats import fisher_exact

from fluxcharge.chains.sampler import sample_records
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.records import Batch
from fluxcharge.report.figures.chart import Series
from fluxcharge.report.figures.drawing import marks
from fluxcharge.report.figures.drawing.files import COLUMN, FORMATS, rendered
from fluxcharge.report.figures.drawing.lettering import axis_label, typeset
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.plain import drawn_or_plain
from fluxcharge.stats.intervals import normal, plus_minus
from fluxcharge.support.arrays import Floats
from fluxcharge.support.tables import Table, Tabular

_INTRODUCTION = (
    'The claims of S. Zeng, "Postselection-Free Reconstruction of Monitored SPT Flux-Charge '
    'Responses" (2026), on simulated records. Ours are means with standard errors. Two figures '
    "agree if the paper's, given its few records, is within three sigma of ours."
)
PHASES = {"SPT": 0.25, "trivial": 0.75}
_OF_THE_PAPER = ", paper"  # it ends the label of a curve of theirs
_MOST_MARKS = 20  # on a curve
_THREE_SIGMA = 0.0027  # the chance that a normal variable is further than that from its mean


class Claim(NamedTuple):
    """A line of the comparison. `agrees` is None where the paper has nothing comparable."""

    quantity: str
    ours: str
    paper: str = ""
    agrees: bool | None = None


class Curve(NamedTuple):
    """A line of a figure."""

    label: str
    x: Any
    y: Any
    error: Any = None


@dataclass(frozen=True)
class PaperFigure:
    """The data of a figure. `log` names its logarithmic axes."""

    name: str
    caption: str
    x_label: str
    y_label: str
    curves: list[Curve]
    log: str = ""


@dataclass(frozen=True)
class Topic:
    """One of the paper's tables or figures, computed afresh."""

    title: str
    note: str
    claims: list[Claim]
    figures: list[PaperFigure] = field(default_factory=list)


def sampled(seed: int, records: int, **point: Any) -> Batch:
    """Return independent noiseless records, at the paper's parameters unless told otherwise."""
    experiment = Experiment(seed=seed, shots=1, circuits=records, **point)
    task = Task(experiment, 0, range(records))
    inputs = task.draws.inputs()
    drawn = sample_records(
        beta=task.point.beta,
        beta_x=task.point.beta_x,
        coupling=task.point.coupling,
        steps=task.steps,
        inputs=inputs,
        seeds=task.draws.seeds(),
    )
    return task.samples(np.hstack((inputs, *drawn))).batch(task.condition)


def mean_text(values: Any) -> str:
    """Return a mean with its standard error, or say how many records showed no other value.

    >>> mean_text([0] * 300)
    '0 in all 300 (others under 0.99%)'
    """
    count = len(values)
    spread = float(np.std(values))
    if spread < 1e-15:
        rarer = 100 * (1 - 0.05 ** (1 / count))  # one-sided: (1 - share)^count = 0.05
        return f"{np.mean(values):z.3g} in all {count} (others under {rarer:.2g}%)"
    return plus_minus(float(np.mean(values)), spread / count**0.5, digits=3)


def counts_agree(events: Any, count: int, trials: int) -> bool:
    """Tell whether our events and the paper's count pass Fisher's test at three sigma."""
    ours = int(np.count_nonzero(events))
    table = [[ours, len(events) - ours], [count, trials - count]]
    return bool(fisher_exact(np.array(table)).pvalue > _THREE_SIGMA)


def counted(quantity: str, events: Any, count: int, trials: int) -> Claim:
    """Compare how often something happens."""
    paper = f"{count / trials:.2f} ({count}/{trials})"
    return Claim(quantity, mean_text(events), paper, counts_agree(events, count, trials))


def resampled(
    quantity: str,
    values: Floats,
    paper: float,
    records: int,
    statistic: Callable[..., Any] = np.mean,
) -> Claim:
    """Compare a statistic: could so few of our records have given the paper's value?

    This is a bootstrap at the paper's number of records. We agree if the paper's value lies in the
    middle 99.73% of the statistic over the resamples.
    """
    resamples = np.random.default_rng(0).choice(values, (10_000, records))
    found = statistic(resamples, axis=1)
    low, high = np.quantile(found, [_THREE_SIGMA / 2, 1 - _THREE_SIGMA / 2])
    slack = 0.005 * abs(paper)  # the paper rounds
    ours = mean_text(values) if statistic is np.mean else f"{statistic(values):z.4f}"
    return Claim(quantity, ours, f"{paper:g}", bool(low - slack <= paper <= high + slack))


@dataclass(frozen=True)
class Reproduction(Tabular):
    """The paper's numerical claims beside ours. `reproduce` returns one.

    Attributes:
        topics: For each table or figure of the paper, its claims and whether we agree.
        seed: The seed of our records.
        directory: It holds the comparison as report.html and comparison.json.

    Example:
        >>> Reproduction(topics=(), seed=1, directory="paper").to_dict()["claims"]
        []
    """

    topics: tuple[Topic, ...]
    seed: int
    directory: str

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        claims = [
            {"topic": topic.title, **claim._asdict()}
            for topic in self.topics
            for claim in topic.claims
        ]
        return {"seed": self.seed, "directory": self.directory, "claims": claims}

    def _tables(self) -> list[Table]:
        words = {True: "yes", False: "NO", None: "-"}
        header = ("quantity", "ours (simulated)", "paper", "agree")
        tables = []
        for topic in self.topics:
            rows = [
                (claim.quantity, claim.ours, claim.paper or "-", words[claim.agrees])
                for claim in topic.claims
            ]
            tables.append(Table(topic.title, header, rows, [topic.note]))
        return tables


def report_files(found: Reproduction) -> dict[str, bytes]:
    """Return the comparison as JSON, and then the page and its figures."""
    numbers = {"comparison.json": json.dumps(found.to_dict(), indent=1).encode()}
    return numbers | dict(drawn_or_plain(found, lambda: _page_files(found)))


def _page_files(found: Reproduction) -> dict[str, bytes]:
    sections = [Section("Method", [_INTRODUCTION, f"The seed is {found.seed}."])]
    for topic, table in zip(found.topics, found._tables(), strict=True):
        pictures = [
            Picture.draw(figure.name, figure.caption, partial(_plot, figure))
            for figure in topic.figures
        ]
        sections.append(Section(topic.title, (), [replace(table, title="")], pictures))
    claims = [claim for topic in found.topics for claim in topic.claims]
    checked = [claim.agrees for claim in claims if claim.agrees is not None]
    answer = f"{sum(checked)} of the {len(checked)} figures that can be compared agree with ours."
    files = Page("The paper, reproduced", answer, sections).files()
    for topic in found.topics:
        for figure in topic.figures:
            drawn = rendered(partial(_plot, figure), FORMATS, COLUMN, 0.85)
            drawn["txt"] = f"{_full_caption(figure, found.seed)}\n".encode()
            files |= {f"figures/{figure.name}.{kind}": content for kind, content in drawn.items()}
    return files


def _full_caption(figure: PaperFigure, seed: int) -> str:
    sentences = [figure.caption, "The number is that of the figure in Zeng (2026)."]
    if any(curve.error is not None for curve in figure.curves):
        sentences.append("Bars are 95% intervals, and some may be smaller than their marks.")
    sentences.append("Any marks that would overlap are moved apart sideways.")
    sentences.append(f"The records are simulated with no noise (seed {seed}), not from hardware.")
    return " ".join(sentences)


def _plot(figure: PaperFigure, ax: Axes) -> None:
    """Draw our curves. The paper's values are large open marks, which ours can be seen through."""
    _frame(figure, ax)
    ours = [curve.label for curve in figure.curves if not curve.label.endswith(_OF_THE_PAPER)]
    keys = []
    marked = []
    for curve in figure.curves:
        look = marks.group_look(ax, ours.index(curve.label.removesuffix(_OF_THE_PAPER)))
        if curve.label not in ours:
            look |= {"linestyle": "none", "markerfacecolor": "none", "markersize": 9}
            ax.plot(curve.x, curve.y, **look)
        elif len(curve.x) > _MOST_MARKS:
            look = marks.unmarked(look)
            ax.plot(curve.x, curve.y, **look)
        else:
            marks.draw_line(ax, _series(curve), look)
            marked.append((_series(curve), look))
        keys.append(Line2D([], [], label=typeset(curve.label), **look))
    ax.autoscale_view()
    places = marks.dodged(ax, [series for series, _ in marked])
    for (series, look), own in zip(marked, places, strict=True):
        marks.draw_marks(ax, own, series.known()[1], look)
    above: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.47, 1), "ncols": 2}
    ax.legend(handles=keys, frameon=False, fontsize="small", **above)


def _series(curve: Curve) -> Series:
    errors = np.zeros(len(curve.y)) if curve.error is None else curve.error
    found = [normal(y, error / 1.96) for y, error in zip(curve.y, errors, strict=True)]
    return Series(curve.label, list(curve.x), found)


def _frame(figure: PaperFigure, ax: Axes) -> None:
    scales = {f"{axis}scale": "log" for axis in figure.log}
    ax.set(xlabel=axis_label(figure.x_label), ylabel=axis_label(figure.y_label), **scales)
    places = figure.curves[0].x
    if all(float(x).is_integer() for x in places):
        ticks = places if len(places) < 10 else places[1::2]
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
        ax.set_xticks([], minor=True)
    if "y" not in figure.log:
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.spines[["top", "right"]].set_visible(False)
