"""Tables and users' text in LaTeX that needs no package, and that stays on its page."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from fluxcharge.report.methods.prose import one_line

# These fit the smallest page, that of a plain article at 12 points.
_LINES_ON_A_PAGE = 29
_LETTERS_ON_A_LINE = 75
_LONGEST_CAPTION = 1400  # as printed. Its source can be far longer.
_LONGEST_TEXT = 200  # in printed letters
_LONGEST_WORD = 16  # a longer one may break anywhere
_WAITING_FLOATS = 10  # LaTeX can hold back only so many

# The settings that have a symbol, by the names that tables and captions give them.
FORMULAS = {
    "L": "L",
    "T": "T",
    "p_X": "p_X",
    "beta": r"\beta",
    "beta_x": r"\beta_X",
    "coupling": "J",
    "rate": "r",
    "t1": "T_1",
    "t2": "T_2",
}
_SYMBOLS = {
    **{sign: f"\\{sign}" for sign in "%_{}$&#"},
    # The default fonts have other signs in these places, or join them into ligatures.
    **{sign: rf"\texttt{{\char{ord(sign)}}}" for sign in '"^~'},
    **{sign: f"{{{sign}}}" for sign in "[]*'"},
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    "-": "-{}",
    "\u00b0": r"$^\circ$",
    "\u00b1": r"$\pm$",
    "\u00b5": r"$\mu$",
    "\u00d7": r"$\times$",
    "\u2212": "$-$",
    "\u2026": r"\dots{}",
    **{letter: letter for letter in "\u2013\u2014\u2018\u2019\u201c\u201d"},
    **{letter: letter for letter in "\u00df\u00e6\u00c6\u00f8\u00d8\u0142\u0141\u0153\u0152"},
}
_GREEK = re.compile(
    "GREEK SMALL LETTER (?!OMICRON|FINAL)([A-Z]+)|"
    "GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|PHI|PSI|OMEGA)"
)
_ACCENTS = {
    "COMBINING GRAVE ACCENT": "`",
    "COMBINING ACUTE ACCENT": "'",
    "COMBINING CIRCUMFLEX ACCENT": "^",
    "COMBINING TILDE": "~",
    "COMBINING MACRON": "=",
    "COMBINING BREVE": "u",
    "COMBINING DOT ABOVE": ".",
    "COMBINING DIAERESIS": '"',
    "COMBINING RING ABOVE": "r",
    "COMBINING DOUBLE ACUTE ACCENT": "H",
    "COMBINING CARON": "v",
    "COMBINING CEDILLA": "c",
}


def _letter(letter: str) -> str | None:
    """Return one character in LaTeX, unless the default fonts lack it."""
    if letter in _SYMBOLS:
        return _SYMBOLS[letter]
    if letter.isascii():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    accent = _ACCENTS.get(unicodedata.name(marks[0], "")) if len(marks) == 1 else None
    if accent and base.isascii() and base.isalpha():
        dotless = r"\i" if base == "i" else base
        return f"\\{accent}{{{dotless}}}"
    greek = _GREEK.fullmatch(unicodedata.name(letter, ""))
    if greek and "\u0391" <= letter <= "\u03c9":  # LaTeX has no names for the archaic ones
        name = greek[1].lower() if greek[1] else greek[2].capitalize()
        return f"$\\{name.replace('amda', 'ambda')}$"
    return None


def _code(letter: str) -> str:
    return f"[U+{ord(letter):04X}]"


def printed_length(text: str) -> int:
    """Return about how many letters pdfLaTeX prints for a user's text."""
    return sum(1 if _letter(letter) else len(_code(letter)) for letter in one_line(text))


def escaped(text: str) -> str:
    r"""Return LaTeX that prints a user's text, cut short if it would fill the page.

    A letter of another script is printed by XeLaTeX and LuaLaTeX, and as its code by pdfLaTeX.

    >>> print(escaped(r"5% of T_1 \o/"))
    5\% of T\_1 \textbackslash{}o/
    """
    text = one_line(text)
    if printed_length(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT]
        while printed_length(text) > _LONGEST_TEXT:
            text = text[:-1]
        text += "\u2026"
    return " ".join(map(_word, text.split()))


def _word(word: str) -> str:
    letters = [
        _letter(letter) or rf"\ifdefined\Umathchar{{}}{letter}\else{{{_code(letter)}}}\fi{{}}"
        for letter in word
    ]
    may_break = printed_length(word) > _LONGEST_WORD
    return (r"\hspace{0pt plus 2pt}" if may_break else "").join(letters)


def needs_unicode_fonts(source: str) -> bool:
    """Tell whether some LaTeX of ours has letters that pdfLaTeX prints only as their codes."""
    return r"\Umathchar" in source


@dataclass(frozen=True)
class Row:
    """The cells of a row in LaTeX, and the heading of the rows that it stands among, if any.

    `heading_length` is that of the heading in printed letters.
    """

    cells: Sequence[str]
    heading: str = ""
    heading_length: int = 0


def floats(name: str, caption: str, header: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    """Yield a table, in as many floats as it needs pages. Its label is tab:NAME."""
    caption_lines = min(len(caption), _LONGEST_CAPTION) // _LETTERS_ON_A_LINE
    for page, own_rows in enumerate(_pages(rows, caption_lines)):
        if page and page % _WAITING_FLOATS == 0:
            yield r"\clearpage"
        title = [rf"\caption{{{caption}}}", rf"\label{{tab:{name}}}"]
        if page:
            title = [rf"\caption{{Continuation of Table~\ref{{tab:{name}}}.}}"]
        lines = [r"\begin{table*}[tp]", *title, *_tabular(header, own_rows), r"\end{table*}"]
        yield "\n".join(lines)


def _pages(rows: Sequence[Row], caption_lines: int) -> Iterator[list[Row]]:
    page: list[Row] = []
    used = caption_lines
    for row in rows:
        heading_length = min(row.heading_length, 2 * _LONGEST_TEXT)
        with_heading = 1 + math.ceil(heading_length / _LETTERS_ON_A_LINE)
        lines = 1 if page and page[-1].heading == row.heading else with_heading
        if page and used + lines > _LINES_ON_A_PAGE:
            yield page
            page, used, lines = [], 0, with_heading
        page.append(row)
        used += lines
    yield page


def _tabular(header: Sequence[str], rows: Sequence[Row]) -> Iterator[str]:
    columns = len(header)
    yield r"\smallskip\footnotesize"
    yield r"\renewcommand{\arraystretch}{1.4}\setlength{\tabcolsep}{2pt}"
    yield r"\noindent\begin{tabular*}{\linewidth}{@{\extracolsep{\fill}}" + "c" * columns + "@{}}"
    yield r"\hline\hline"
    yield " & ".join(header) + r" \\"
    for heading, group in groupby(rows, key=lambda row: row.heading):
        yield r"\hline"
        if heading:
            # It takes no width, so that the columns still spread over the whole line.
            box = rf"\makebox[0pt][l]{{\parbox[t]{{\linewidth}}{{\raggedright {heading}\strut}}}}"
            yield rf"\multicolumn{{{columns}}}{{@{{}}l}}{{{box}}} \\"
        for row in group:
            yield " & ".join(row.cells) + r" \\"
    yield r"\hline\hline"
    yield r"\end{tabular*}"
