"""The text of a figure: its symbols, its line breaks, and a font for each script."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, ft2font
from matplotlib.artist import Artist
from matplotlib.text import Text

CHARACTERS_AN_INCH = 15  # at the size of a legend
# What an axis says in place of the short name that heads its column in a CSV.
_AXIS_WORDS = {
    "p_X": "probability of measuring $X$, $p_X$",
    "beta": r"measurement strength $\beta$",
    "beta_x": r"strength of measuring $X$, $\beta_X$",
    "lambda": r"position on the path $\lambda$",
    "coupling": "interaction angle",
    "rate": "interaction rate",
    "t1": "relaxation time $T_1$",
    "t2": "coherence time $T_2$",
    "gate_time": "gate time",
    "readout_time": "readout time",
    "reset_time": "reset time",
    "dephasing": "dephasing rate",
    "bit_flip": "bit-flip rate",
    "leakage": "leakage rate",
    "readout_error": "readout error",
    "readout_p10": "chance to read 0 as 1",
    "readout_p01": "chance to read 1 as 0",
    "reset_error": "reset error",
    "readout_crosstalk": "readout crosstalk",
    "over_rotation": "over-rotation",
    "amplitude_damping": "amplitude damping",
    "z_rotation": "$Z$ rotation",
    "zz_coupling": "$ZZ$ coupling",
    "depolarizing_1q": "one-qubit depolarizing error",
    "depolarizing_2q": "two-qubit depolarizing error",
    "amount of noise (the device has 1)": "amount of noise (device = 1)",
    "predicted share of a check's mean": "predicted share",
    "(p_X - p_c) L^(1/nu)": r"scaled distance $(p_X - p_c)\,L^{1/\nu}$",
    "(beta_x - beta_c) L^(1/nu)": r"scaled distance $(\beta_X - \beta_c)\,L^{1/\nu}$",
    "(beta - beta_c) L^(1/nu)": r"scaled distance $(\beta - \beta_c)\,L^{1/\nu}$",
}
_SYMBOLS = {
    "W": "W",
    "W0": "W_0",
    "L": "L",
    "T": "T",
    "p_X": "p_X",
    "p_c": "p_c",
    "beta_x": r"\beta_X",
    "beta_c": r"\beta_c",
    "beta": r"\beta",
    "nu": r"\nu",
}
# A user may call a run "beta", so a Greek name is a symbol only where it is given a value.
_SYMBOL = re.compile(r"(?<![^\W\d])(W0|W|L|T|p_X|p_c|beta_x|beta_c|(?:beta|nu)(?= =))(?!\w)")
_NOISE_NAMES = [name for name in _AXIS_WORDS if name.isidentifier() and name not in _SYMBOLS]
_SETTING = re.compile(rf"\b({'|'.join(_NOISE_NAMES)})(?= =)")
_FIRST_FONT = "DejaVu Sans"  # it comes with Matplotlib
_END_OF_CYRILLIC = 0x530
_MOST_LISTED = 12
_told: set[str] = set()  # the characters that the user has been warned of


def typeset(text: str) -> str:
    r"""Typeset our symbols, and keep Matplotlib from reading a user's text as mathematics.

    A line with a formula has one font and runs from left to right, so other scripts get none.

    >>> print(typeset("T = 2L, beta = 1, day = beta"))
    $T$ = 2$L$, $\beta$ = 1, day = beta
    """
    text = _SETTING.sub(lambda name: name[0].replace("_", " "), _drawable(text))
    other_script = any(ord(character) >= _END_OF_CYRILLIC for character in text)
    if "$" in text or "\\" in text or other_script or _foreign(text):
        return text.replace("$", r"\$")
    return _SYMBOL.sub(lambda found: f"${_SYMBOLS[found[0]]}$", text)


def axis_label(name: str) -> str:
    """Return the label of an axis, in words."""
    return _AXIS_WORDS.get(name) or typeset(name)


def length(text: str) -> int:
    """Return the width of the longest line, in Latin letters. A Chinese character is two."""
    return max(
        sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in line)
        for line in text.split("\n")
    )


def line_count(text: str) -> int:
    """Return the number of lines. An empty text has none."""
    return len(text.splitlines())


def folded(text: str, inches: float) -> str:
    """Break a label into lines that fit a width: after a comma if that can be, or else a word.

    >>> folded("L = 12, T = 6, p_X = 0.25", 1.2)
    'L = 12, T = 6,\\np_X = 0.25'
    """
    most = int(inches * CHARACTERS_AN_INCH)
    lines = []
    for rest in _drawable(text).split("\n"):
        while length(rest) > most:
            fits = max(end for end in range(len(rest)) if length(rest[:end]) <= most)
            end = rest.rfind(", ", 0, fits + 1) + 1 or rest.rfind(" ", 0, fits + 1) + 1 or fits
            lines.append(rest[:end].rstrip())
            rest = rest[end:].lstrip()
        lines.append(rest)
    return "\n".join(lines)


def give_fonts(drawn: Artist) -> None:
    """Give each text the fonts that its characters need."""
    for text in drawn.findobj(Text):
        if not text.get_text().isascii():
            families = (_family_with(character) for character in _foreign(text.get_text()))
            fallbacks = [_FIRST_FONT, *filter(None, families)]
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fallbacks])))


def _drawable(text: str) -> str:
    """Write characters that no font has as their codes, as in [U+4E2D 6587], so labels differ."""
    missing = "".join(character for character in _foreign(text) if not _family_with(character))
    if not missing:
        return text

    def codes(run: re.Match[str]) -> str:
        return f"[U+{' '.join(f'{ord(character):04X}' for character in run[0])}]"

    return re.sub(f"[{re.escape(missing)}]+", codes, text)


def warn_of_fonts(texts: Iterable[str]) -> None:
    """Say which characters cannot be drawn properly, unless that has been said."""
    characters = [each for each in dict.fromkeys("".join(texts)) if each not in _told]
    missing = [each for each in _foreign("".join(characters)) if not _family_with(each)]
    if missing:
        _told.update(missing)
        listed = " ".join(missing[:_MOST_LISTED])
        if len(missing) > _MOST_LISTED:
            listed += f" and {len(missing) - _MOST_LISTED} more"
        warnings.warn(
            f"No installed font has the characters {listed}, so the figures show their codes, "
            f"such as U+{ord(missing[0]):04X}. Install a font that has them, and draw again. "
            "Debian and Ubuntu have fonts-wqy-microhei for Chinese, Japanese and Korean, and "
            "fonts-noto-core for most other scripts.",
            stacklevel=2,
        )
    shaped = [each for each in characters if each not in missing and _needs_shaping(each)]
    if shaped and not hasattr(ft2font, "__libraqm_version__"):
        _told.update(shaped)
        warnings.warn(
            f"This Matplotlib cannot join or order the letters of a script such as {shaped[0]}. "
            "Install Matplotlib 3.11 or later, and draw again.",
            stacklevel=2,
        )


def _needs_shaping(character: str) -> bool:
    """It runs from right to left, or is a vowel sign of a script such as Devanagari."""
    right_to_left = unicodedata.bidirectional(character) in ("R", "AL")
    return right_to_left or unicodedata.category(character) == "Mc"


def _foreign(text: str) -> list[str]:
    """Return the characters that Matplotlib's own font lacks."""
    if text.isascii():
        return []
    font = font_manager.get_font(font_manager.findfont(_FIRST_FONT))
    distinct = dict.fromkeys(text.replace("\n", ""))
    return [character for character in distinct if not font.get_char_index(ord(character))]


@cache
def _family_with(character: str) -> str | None:
    """Return an installed family that has a character. TrueType is embedded best in a PDF."""
    second_best = None
    for path in _installed_fonts():
        with suppress(OSError, RuntimeError):  # a damaged font, or one of bitmaps
            font = ft2font.FT2Font(path)
            if font.scalable and font.get_char_index(ord(character)) and not _placeholder(font):
                if _is_truetype(font):
                    return _registered(path)
                second_best = second_best or path
    return _registered(second_best) if second_best else None


def _is_truetype(font: ft2font.FT2Font) -> bool:
    """The table "maxp" has the version 0.5 in a font with PostScript outlines."""
    table = font.get_sfnt_table("maxp")
    return table is not None and table["version"][0] >= 1


@cache
def _registered(path: str) -> str:
    """Return a font's family. Matplotlib's stored list lacks it if it was installed since."""
    font_manager.fontManager.addfont(path)
    return ft2font.FT2Font(path).family_name


def _placeholder(font: ft2font.FT2Font) -> bool:
    """The Last Resort font has a box for every character."""
    return "lastresort" in font.family_name.replace(" ", "").lower()


@cache
def _installed_fonts() -> list[str]:
    """Return the files of the fonts, with upright sans serifs of ordinary weight first."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        styled = re.search("bold|italic|oblique|thin|light|black|medium|emoji", name)
        return bool(styled), "sans" not in name, name

    return sorted(font_manager.findSystemFonts(), key=rank)
