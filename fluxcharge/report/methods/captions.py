"""A figure with its caption, in LaTeX."""

import re

from fluxcharge.report.figures.chart import Chart
from fluxcharge.report.methods.latex import FORMULAS, escaped

_WIDEST_COLUMN = 4.0  # inches; a wider figure spans both columns
_FORMULAS = FORMULAS | {"W0": "W_0", "W": "W"}
# A word that is also English is a symbol only where it is given a value.
_SYMBOL = re.compile(r"(?<![\w-])(W0|W|L|T|p_X|beta_x|t1|t2|(?:beta|coupling|rate)(?= =))(?!\w)")


def figure_text(chart: Chart, width: float) -> str:
    """Return a float that holds a chart. Its label is fig:NAME, and it needs graphicx."""
    kind = "figure*" if width > _WIDEST_COLUMN else "figure"
    lines = [
        rf"\begin{{{kind}}}[tp]",
        r"\centering",
        rf"\includegraphics{{{chart.name}}}",
        rf"\caption{{{caption(chart.full_caption)}}}",
        rf"\label{{fig:{chart.name}}}",
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def caption(text: str) -> str:
    r"""Return plain text in LaTeX, with our symbols as formulas.

    >>> print(caption("W0 at p_X = 0.2, with 95% of the rate."))
    $W_0$ at $p_X$ = 0.2, with 95\% of the rate.
    """
    text = re.sub(r"(?<= )-(?=\d)", "\u2212", text)
    text = re.sub(r"(?<=\d) us\b", " \u00b5s", text)
    parts = []
    for place, part in enumerate(_SYMBOL.split(text)):
        is_symbol = place % 2 == 1
        if is_symbol:
            parts.append(f"${_FORMULAS[part]}$")
        else:  # word by word, since `escaped` trims spaces and cuts a long text short
            parts.append(" ".join(map(escaped, part.split(" "))))
    return "".join(parts)
