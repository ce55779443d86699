"""Our figures beside the paper's, as tables and as a page."""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from fluxcharge.paper.claims import Chart, Topic
from fluxcharge.report.html import Page, Picture, Section
from fluxcharge.report.plain import drawn_or_plain
from fluxcharge.support.tables import Table, Tabular

_INTRODUCTION = (
    'The claims of S. Zeng, "Postselection-Free Reconstruction of Monitored SPT Flux-Charge '
    'Responses" (2026), on simulated records. Ours are means with standard errors. Two figures '
    "agree if the paper's, given its few records, is within three sigma of ours."
)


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
        claims = [{"topic": t.title} | claim._asdict() for t in self.topics for claim in t.claims]
        return {"seed": self.seed, "directory": self.directory, "claims": claims}

    def _tables(self) -> list[Table]:
        words = {True: "yes", False: "NO", None: "-"}
        header = ("quantity", "ours (simulated)", "paper", "agree")
        return [
            Table(
                t.title,
                header,
                [(*c[:2], c.paper or "-", words[c.agrees]) for c in t.claims],
                [t.note],
            )
            for t in self.topics
        ]


def report_files(found: Reproduction) -> dict[str, bytes]:
    """Return the comparison as JSON, and then the page and its figures."""
    numbers = {"comparison.json": json.dumps(found.to_dict(), indent=1).encode()}
    return numbers | dict(drawn_or_plain(found, lambda: _page_files(found)))


def _page_files(found: Reproduction) -> dict[str, bytes]:
    sections = [Section("Method", [_INTRODUCTION, f"The seed is {found.seed}."])]
    for topic, table in zip(found.topics, found._tables(), strict=True):
        pictures = [Picture.draw(c.name, c.caption, partial(_plot, c)) for c in topic.charts]
        sections.append(Section(topic.title, (), [replace(table, title="")], pictures))
    checked = [c.agrees for t in found.topics for c in t.claims if c.agrees is not None]
    answer = f"{sum(checked)} of the {len(checked)} figures that can be compared agree with ours."
    return Page("The paper, reproduced", answer, sections).files()


def _plot(chart: Chart, ax: Axes) -> None:
    for curve in chart.curves:
        style = "x" if curve.label.endswith("paper") else ".-"
        ax.errorbar(curve.x, curve.y, curve.error, fmt=style, capsize=2, label=curve.label)
    scales = {f"{axis}scale": "log" for axis in chart.log}
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label, **scales)
    ax.legend(fontsize="small")
