"""Pages with no figures. They need no Matplotlib, so they can be written when drawing fails."""

import html
import warnings
from collections.abc import Callable, Mapping

from fluxcharge.support.tables import Tabular

REPORT = "report.html"
GENERATOR = '<meta name="generator" content="fluxcharge">'


def plain_page(notice: str, text: str = "") -> bytes:
    """Return a page with a notice, and text that keeps its layout."""
    head = f'<!doctype html>\n<meta charset="utf-8">\n{GENERATOR}\n<title>fluxcharge</title>\n'
    return f"{head}<p>{html.escape(notice)}</p>\n<pre>{html.escape(text)}</pre>\n".encode()


def drawn_or_plain(shown: Tabular, draw: Callable[[], Mapping[str, bytes]]) -> Mapping[str, bytes]:
    """Return the files that `draw` gives. If it fails, warn, and give the tables alone."""
    try:
        return draw()
    except Exception as error:  # whatever went wrong, the numbers are worth more than the figures
        notice = (
            f"The figures could not be drawn ({type(error).__name__}: {error}). The numbers are "
            "complete, and the report has their tables."
        )
    warnings.warn(notice, stacklevel=2)
    return {REPORT: plain_page(notice, str(shown))}
