"""The one place that opens a user's text file, however it was saved."""

import codecs
import gzip
import io
import json
import os
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from fluxcharge.errors import InputError
from fluxcharge.support.files.json_repair import ENCODING_FAULT, cause, repaired
from fluxcharge.support.files.kinds import binary_kind, text_kind

PathLike: TypeAlias = str | os.PathLike[str]

MAX_SETTINGS_CHARACTERS = 200_000
_BOOLEAN = re.compile(r"^[ \t]*[\w-]+[ \t]*=[ \t]*(true|false)\b", re.IGNORECASE | re.MULTILINE)
_FENCE = re.compile(r"^[ \t]*```\w*[ \t]*$", re.MULTILINE)
# Typeset spaces, quotation marks and minus signs become plain, and invisible marks go.
_TYPESET = str.maketrans("\u00a0\u201c\u201d\u2018\u2019\u2212", " \"\"''-", "\ufeff\u200b\x1a\0")


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Our formats open with an ASCII character, so a zero byte gives unmarked UTF-16 away.
    if head[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if head[:1] == b"\0" else "utf-8-sig"


@contextmanager
def open_text(path: PathLike) -> Iterator[TextIO]:
    """Open UTF-8, UTF-16 or UTF-32 text, gzipped or not, with any line ending.

    A byte that is not valid text reads as U+FFFD. It does no harm in a comment or an ignored
    key, and parsers refuse it anywhere that it would matter.
    """
    try:
        with ExitStack() as stack:
            raw: Any = stack.enter_context(Path(path).expanduser().open("rb"))
            if raw.peek(2).startswith(b"\x1f\x8b"):
                raw = stack.enter_context(gzip.GzipFile(fileobj=raw))
            if kind := binary_kind(raw.peek(256)[:256]):
                raise InputError(
                    f"{path} is {kind}, which fluxcharge does not read. Save its contents as "
                    "text: JSON Lines for records, JSON for a calibration, or TOML for settings."
                )
            yield io.TextIOWrapper(raw, encoding=_encoding(raw.peek(4)), errors="replace")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}: the gzip data is damaged or cut short ({error}). Copy the file again."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path of the file.") from None


def read_text(path: PathLike, limit: int = MAX_SETTINGS_CHARACTERS) -> str:
    """Return a whole file of at most `limit` characters."""
    with open_text(path) as stream:
        text = stream.read(limit + 1)
    if len(text) > limit:
        raise InputError(f"{path} has over {limit:,} characters. Is it the right file?")
    return text


def readable(text: str) -> str:
    """Return a user's own text, unless it was saved in a code page that can only be guessed."""
    if "\ufffd" in text:
        raise ValueError("must be saved as UTF-8: it has letters in an unknown encoding")
    return unicodedata.normalize("NFC", text)  # macOS stores accents apart from their letters


def plain_text(text: str) -> str:
    """Undo what word processors and Markdown do to pasted text. Lines keep their numbers."""
    return _FENCE.sub("", text.translate(_TYPESET))


def parse_toml(text: str, where: str) -> dict[str, Any]:
    """Return the contents of a TOML file, forgiving what editors and habit do to one."""
    too_deep = f"{where} nests too deeply to be a settings file."
    for line in text.splitlines():
        key, equals, _ = line.partition("=")
        if equals and key.count(".") > 50:
            raise InputError(too_deep)
    tidied = plain_text(text)
    try:
        try:
            return tomllib.loads(text, parse_float=_toml_float)
        except ValueError:
            lowered = _BOOLEAN.sub(lambda setting: setting[0].lower(), tidied)
            return tomllib.loads(lowered, parse_float=_toml_float)
    except RecursionError:
        raise InputError(too_deep) from None
    except ValueError as error:
        raise InputError(_toml_fault(tidied, where, str(error))) from None


def _toml_float(text: str) -> float | str:
    """Keep 1.000 as it was written, so that a setting that counts things can refuse it."""
    return text if re.fullmatch(r"[1-9]\d{0,2}\.000", text) else float(text)


def _toml_fault(text: str, where: str, complaint: str) -> str:
    advice = 'Write one setting a line, as in p_x = [0.25, 0.75] or order = "random".'
    if (kind := text_kind(text)) and "TOML" not in kind:
        return f"{where} looks like {kind}, but settings are TOML. {advice}"
    place = re.search(r"at line (\d+), column (\d+)", complaint)
    if place:
        line, column = map(int, place.groups())
        if "\ufffd" in text.split("\n")[line - 1][:column]:
            return f"{where}, line {line}: {ENCODING_FAULT}"
    else:  # the parser reached the end
        advice = "Close every bracket and quotation mark. Is the file cut short?"
    return f"{where} is not valid TOML: {complaint}. {advice}"


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, refusing a key with two values: a parser would silently keep one."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if found[key] != value:
                raise InputError(f'"{key[:60]}" is given twice, with different values. Keep one.')
    return found


def parse_json(text: str, where: str) -> Any:
    """Return the contents of a whole JSON file, which may have comments and trailing commas."""
    text = text.rstrip("\x1a\0 \n")
    try:
        try:
            return json.loads(text, object_pairs_hook=unique_keys)
        except json.JSONDecodeError:
            return json.loads(repaired(text + "\n"), object_pairs_hook=unique_keys, strict=False)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(_json_fault(error, where)) from None
    except ValueError:
        raise InputError(f"{where} has a number with thousands of digits. Correct it.") from None
    except RecursionError:
        raise InputError(f"{where} nests too deeply. Is it the right file?") from None


def _json_fault(error: json.JSONDecodeError, where: str) -> str:
    if not error.doc.strip():
        return f"{where} is empty. Write or copy the file again."
    if (kind := text_kind(error.doc)) and kind != "JSON":
        return f"{where} looks like {kind}, but must be JSON. Is it the right file?"
    if error.msg == "Extra data" and error.doc.startswith("{", error.pos):
        return f"{where} has a second JSON object on line {error.lineno}. Is it the right file?"
    return f"{where}, line {error.lineno} is not valid JSON: {cause(error)}"
