"""JSON objects from a file, one at a time: a line each, in an array, or pretty-printed."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from fluxcharge.errors import InputError
from fluxcharge.model.textfile import PathLike, open_text, unique_keys

MAX_CHARACTERS = 64_000_000  # of one object
_MOST_BRACKETS, _MOST_COMMAS = 3_000_000, 16_000_000  # each costs memory once parsed
_CHUNK = 1 << 16
# Comments, the byte-order marks of joined files, and the Ctrl-Z or zeros of some Windows tools.
_BETWEEN = re.compile(r"(?:[\s,\ufeff\x1a\0]+|(?:#|//)[^\n]*\n)*+")
_DECODER = json.JSONDecoder(object_pairs_hook=unique_keys, strict=False)


def json_objects(path: PathLike) -> Iterator[tuple[int, Any]]:
    """Yield each value at the top of a file, or of an array there, with its line number."""
    with open_text(path) as stream:
        reader, inside = _Reader(stream), False
        try:
            while character := reader.peek():
                if character == "[]"[inside]:
                    reader.skip()
                    inside = not inside
                else:
                    yield reader.line, reader.value()
            if inside:
                raise InputError('the array has no closing "]". Is the file cut short?')
        except InputError as error:
            raise InputError(f"{path}, line {reader.line}: {error}") from None


class _Reader:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._text, self._at, self.line = stream, "", 0, 1

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        """Double what is held of the current value."""
        held = self._text[self._at :]
        if len(held) >= MAX_CHARACTERS:
            raise InputError(_TOO_LARGE)
        more = self._stream.read(min(max(_CHUNK, len(held)), MAX_CHARACTERS - len(held)))
        self._text, self._at = held + more, 0
        count = self._text.count
        if len(held) > _CHUNK and (
            count("[") + count("{") > _MOST_BRACKETS or count(",") > _MOST_COMMAS
        ):
            raise InputError(_TOO_LARGE)
        return bool(more)

    def peek(self) -> str:
        """Return the next character that matters, or nothing at the end."""
        while True:
            gap: Any = _BETWEEN.match(self._text, self._at)
            self._advance(gap.end())
            character = self._text[self._at : self._at + 1]
            # The end of what is held may fall inside a comment.
            if character not in ("", "#", "/") or self._text.find("\n", self._at) >= 0:
                return character
            if not self._read_more():
                return "" if self._text.startswith(("#", "//")) else character

    def skip(self) -> None:
        self._at += 1

    def value(self) -> Any:
        while True:
            try:
                found, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                # An error well before the end of what is held is not for want of more.
                early = error.pos < len(self._text) - 16 and "Unterminated" not in error.msg
                if early or not self._read_more():
                    raise InputError(
                        f"the circuit that starts here is not valid JSON ({error.msg}). Is the "
                        "file cut short? Each circuit is one object, in double quotes."
                    ) from None
            except RecursionError:
                raise InputError("the brackets nest too deeply. Is it the right file?") from None
            except InputError:
                raise
            except ValueError:
                raise InputError("a number has thousands of digits. Put bits in quotes.") from None
            else:
                self._advance(end)
                return found


_TOO_LARGE = (
    f"a circuit is over the limit of {MAX_CHARACTERS:,} characters or {_MOST_COMMAS:,} values. "
    "Write its bits as strings, or use fewer shots."
)
