"""Self-contained HTML pages, made of sections."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fluxcharge.support.tables import Table


class Picture(NamedTuple):
    """A figure as SVG, with the name of its file."""

    name: str
    caption: str
    svg: bytes

    @classmethod
    def draw(cls, name: str, caption: str, plot: Callable[[Axes], object]) -> "Picture":
        """Draw on fresh axes, leaving pyplot alone."""
        figure, content = Figure((5.2, 3.6)), io.BytesIO()
        plot(figure.add_subplot())
        with rc_context({"svg.hashsalt": "fluxcharge"}):
            figure.savefig(content, format="svg", bbox_inches="tight", metadata={"Date": None})
        return cls(name, caption, content.getvalue())

    @property
    def uri(self) -> str:
        """The figure as an address that holds it whole."""
        return "data:image/svg+xml;base64," + base64.b64encode(self.svg).decode()


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it, in this order. All text is escaped."""

    heading: str
    text: Sequence[str] = ()
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    code: str = ""


def page_files(title: str, sections: Sequence[Section]) -> dict[str, bytes]:
    """Return report.html and its figures, by their paths."""
    environment = Environment(loader=PackageLoader("fluxcharge", "report"), autoescape=True)
    page = environment.get_template("page.html").render(title=title, sections=sections)
    figures = {f"figures/{p.name}.svg": p.svg for section in sections for p in section.pictures}
    return figures | {"report.html": page.encode()}
