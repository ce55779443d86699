"""Self-contained HTML pages, made of sections."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib.axes import Axes

from fluxcharge.report.figures import files
from fluxcharge.report.figures.chart import Chart
from fluxcharge.support.tables import Table, csv_text

_WIDTH = 4.0  # inches, so that the text of a figure can still be read on a phone


class Picture(NamedTuple):
    """A figure as SVG, with the name of its file and any data as CSV."""

    name: str
    caption: str
    svg: bytes
    data: str = ""

    @classmethod
    def draw(
        cls, name: str, caption: str, plot: Callable[[Axes], object], shape: float = 0.75
    ) -> "Picture":
        """Draw on fresh axes."""
        return cls(name, caption, files.rendered(plot, ["svg"], _WIDTH, shape)["svg"])

    @classmethod
    def of(cls, chart: Chart) -> "Picture":
        """Draw a chart, and keep its data."""
        drawn = cls.draw(chart.name, chart.caption, chart.draw, files.shape_of(chart, _WIDTH))
        return drawn._replace(data=csv_text(chart.rows()))

    @property
    def uri(self) -> str:
        """The figure as an address that holds it whole."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it: text, pictures and then tables. All text is escaped."""

    heading: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    folded: bool = False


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
            if picture.data:
                found[f"figures/{picture.name}.csv"] = picture.data.encode()
        found["report.html"] = environment.get_template("page.html").render(page=self).encode()
        return found
