"""Self-contained HTML pages, made of sections."""

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib.axes import Axes

from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.figures.drawing import files
from fluxcharge.support.tables import Table, csv_text

_WIDTH = 3.8  # inches, so that the text of a figure can still be read on a phone
_PIXELS = 475  # two pictures then stand side by side
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_NAMES_POINTS = re.compile(r"No verdict|Not denoised|Note|Warning")


class Picture(NamedTuple):
    """A figure as SVG, with the name of its file.

    Attributes:
        width: In CSS pixels.
        narrow: The same with its panels one above another, for a phone.
        beside: What is written beside the figure, by the ending of its file.
    """

    name: str
    caption: str
    svg: bytes
    width: int = _PIXELS
    narrow: bytes = b""
    beside: Mapping[str, str] = {}

    @classmethod
    def draw(
        cls, name: str, caption: str, plot: Callable[[Axes], object], shape: float = 0.75
    ) -> "Picture":
        """Draw on fresh axes."""
        return cls(name, caption, files.rendered(plot, ["svg"], _WIDTH, shape)["svg"])

    @classmethod
    def of(cls, chart: Chart, *, for_phones: bool = False) -> "Picture":
        """Draw a chart, and keep its data and its full caption."""
        wide = files.for_screen(chart)
        narrow = b""
        if for_phones and wide.width > _PIXELS:
            narrow = files.for_screen(chart, narrow=True).svg
        beside = {"csv": csv_text(chart.rows()), "txt": f"{chart.full_caption}\n"}
        return cls(chart.name, chart.caption, wide.svg, wide.width, narrow, beside)


def data_uri(svg: bytes) -> str:
    """Return an address that holds a figure whole."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. All text is escaped, and `steps` are numbered."""

    heading: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    folded: bool = False
    steps: Sequence[str] = ()

    @property
    def is_empty(self) -> bool:
        """Whether nothing stands under the heading."""
        return not (self.text or self.tables or self.pictures or self.steps)


@dataclass(frozen=True)
class Page:
    """A page that opens with its answer: a sentence, and the pictures that show it."""

    title: str
    answer: str
    sections: Sequence[Section]
    pictures: Sequence[Picture] = ()
    origin: str = ""
    warnings: Sequence[str] = ()

    def files(self) -> dict[str, bytes]:
        """Return report.html, and its figures with their data, by their paths."""
        environment = Environment(loader=PackageLoader("fluxcharge", "report"), autoescape=True)
        pictures = list(self.pictures)
        for section in self.sections:
            pictures += section.pictures
        found = {}
        for picture in pictures:
            found[f"figures/{picture.name}.svg"] = picture.svg
            for ending, text in picture.beside.items():
                found[f"figures/{picture.name}.{ending}"] = text.encode()
        page = environment.get_template("page.html").render(
            page=self, uri=data_uri, unsaid=_Unsaid()
        )
        return found | {"report.html": page.encode()}


class _Unsaid:
    """Takes from captions and notes the sentences that the page has had already.

    Each figure and table explains itself, since it may also stand alone. On one page that repeats.
    """

    def __init__(self) -> None:
        self._said: set[str] = set()

    def text(self, text: str) -> str:
        sentences = [each for each in _SENTENCE_END.split(text) if each not in self._said]
        self._said.update(sentences)
        return " ".join(sentences)

    def table(self, table: Table) -> Table:
        """A note that opens with its points, as "No verdict at ...:" does, is kept whole."""
        notes = [note if _NAMES_POINTS.match(note) else self.text(note) for note in table.notes]
        return replace(table, notes=[note for note in notes if note])
