"""The one place that opens a user's text file, however it was saved."""

import codecs
import gzip
import io
import json
import os
import re
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeAlias

from fluxcharge.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_SETTINGS_CHARACTERS = 200_000
_BOOLEAN = re.compile(r"^[ \t]*[\w-]+[ \t]*=[ \t]*(true|false)\b", re.IGNORECASE | re.MULTILINE)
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
    return text


def parse_toml(text: str, where: str) -> dict[str, Any]:
    """Return the contents of a TOML file, forgiving what editors and habit do to one."""
    if any(line.partition("=")[0].count(".") > 50 and "=" in line for line in text.splitlines()):
        raise InputError(f"{where} nests too deeply to be a settings file.")
    attempts = [text, _BOOLEAN.sub(lambda word: word[0].lower(), text.translate(_TYPESET))]
    while True:
        try:
            return tomllib.loads(attempts.pop(0))
        except RecursionError:
            raise InputError(f"{where} nests too deeply to be a settings file.") from None
        except ValueError as error:
            if not attempts:
                raise InputError(
                    f"{where} is not valid TOML: {error}. Write one setting a line, as in "
                    'p_x = [0.25, 0.75] or order = "random", and check that the file is not cut '
                    "short."
                ) from None


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, refusing a key with two values: a parser would silently keep one."""
    found = dict(pairs)
    if len(found) < len(pairs):
        for key, value in pairs:
            if found[key] != value:
                raise InputError(f'"{key[:60]}" is given twice, with different values. Keep one.')
    return found


def parse_json(text: str, where: str) -> Any:
    """Return the contents of a whole JSON file."""
    try:
        return json.loads(text.rstrip("\x1a\0 \n"), object_pairs_hook=unique_keys)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except ValueError as error:
        raise InputError(f"{where} is not valid JSON: {error}. Is the file cut short?") from None
    except RecursionError:
        raise InputError(f"{where} nests too deeply. Is it the right file?") from None
