"""`reproduce`: the paper's tables and figures, computed afresh and set beside its own."""

import json
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from fluxcharge.analysis.tables import Table, Tabular
from fluxcharge.errors import InputError
from fluxcharge.model.textfile import PathLike
from fluxcharge.report.html import Picture, Section, page_files
from fluxcharge.report.progress import Progress
from fluxcharge.runs.files import write_whole
from fluxcharge.runs.store import new_directory
from fluxcharge.theory import paper_paths, paper_responses
from fluxcharge.theory.claims import Chart, Topic

_INTRODUCTION = (
    'The claims of S. Zeng, "Postselection-Free Reconstruction of Monitored SPT Flux-Charge '
    'Responses" (2026), on simulated records. Ours are means with standard errors. Two figures '
    "agree if the paper's, given its few records, is within three sigma of ours."
)


@dataclass(frozen=True)
class Reproduction(Tabular):
    """The comparison, by topic. `directory` holds it as report.html and comparison.json."""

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


def reproduce(
    *, out: PathLike | None = None, full: bool = False, seed: int = 1, progress: bool = False
) -> Reproduction:
    """Check each of the paper's numerical claims, and write a report to a new directory.

    Args:
        full: Use more records, and carry the finite-size table to L = 24 and the budget to 16.
    """
    if seed < 0:
        raise InputError(f"seed is {seed}, but must be 0 or more.")
    path, shown, more = new_directory(out), Progress(progress), 4 if full else 1
    work = [
        partial(paper_responses.finite_size, seed, 20_000 * more, 24 if full else 12),
        partial(paper_responses.scans, seed, 4000 * more),
        partial(paper_responses.budget, seed, 2000 * more, 16 if full else 12),
        partial(paper_paths.joint_sectors, seed, 200 * more),
        partial(paper_paths.spectator_crossing, seed),
        partial(paper_responses.decoder, seed),
    ]
    topics = []
    with shown.bar("The paper's tables and figures", len(work)) as advance:
        for compute in work:
            topics.append(compute())
            advance(1)
    found = Reproduction(tuple(topics), seed, str(path))
    for name, content in report_files(found).items():
        write_whole(path / name, content)
    shown.say(f"Report: {path / 'report.html'}")
    return found


def report_files(found: Reproduction) -> dict[str, bytes]:
    """Return the page, its figures and the comparison as JSON."""
    sections = [Section("Method", [_INTRODUCTION, f"The seed is {found.seed}."])]
    for topic, table in zip(found.topics, found._tables(), strict=True):
        pictures = [Picture.draw(c.name, c.caption, partial(_plot, c)) for c in topic.charts]
        sections.append(Section(topic.title, (), [replace(table, title="")], pictures))
    comparison = json.dumps(found.to_dict(), indent=1).encode()
    return page_files("The paper, reproduced", sections) | {"comparison.json": comparison}


def _plot(chart: Chart, ax: Axes) -> None:
    for curve in chart.curves:
        style = "x" if curve.label.endswith("paper") else ".-"
        ax.errorbar(curve.x, curve.y, curve.error, fmt=style, capsize=2, label=curve.label)
    scales = {f"{axis}scale": "log" for axis in chart.log}
    ax.set(xlabel=chart.x_label, ylabel=chart.y_label, **scales)
    ax.legend(fontsize="small")
