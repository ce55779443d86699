"""JSON objects from a file, one at a time: a line each, in an array, or pretty-printed."""

import json
import re
from collections.abc import Iterator
from typing import Any, TextIO

from fluxcharge.errors import InputError
from fluxcharge.support.files.json_repair import cause, may_be_repaired, repaired
from fluxcharge.support.files.kinds import text_kind
from fluxcharge.support.files.text import PathLike, unique_keys

MAX_CHARACTERS = 64_000_000  # of one object
# Each bracket and each value costs memory once it is parsed.
_MOST_BRACKETS = 3_000_000
_MOST_COMMAS = 16_000_000
_CHUNK = 1 << 16
# Comments, code fences, the byte-order marks of joined files, and Windows' Ctrl-Z or zeros.
_BETWEEN = re.compile(r"(?:[\s,\ufeff\x1a\0]+|(?:#|//|```)[^\n]*\n|(?s:/\*.*?\*/))*+")
_LINE_COMMENTS = ("#", "//", "```")
_DECODER = json.JSONDecoder(object_pairs_hook=unique_keys, strict=False)


def json_objects(path: PathLike, stream: TextIO, held: str, line: int) -> Iterator[tuple[int, Any]]:
    """Yield each value at the top of a file, or of an array there, with its line number.

    `held` is what was last read from the stream, and begins on `line`.
    """
    reader = _Reader(stream, held, line)
    in_array = False
    try:
        while character := reader.peek():
            if character == ("]" if in_array else "["):
                reader.skip()
                in_array = not in_array
            elif character != "{" and not in_array:
                raise InputError(reader.not_an_object())
            else:
                yield reader.line, reader.value()
        if in_array:
            raise InputError('the array has no closing "]". Is the file cut short?')
    except InputError as error:
        raise InputError(f"{path}, line {reader.line}: {error}") from None


class _Reader:
    """A place in a stream of JSON text, of which only a window is held in memory."""

    def __init__(self, stream: TextIO, held: str, line: int) -> None:
        self._stream = stream
        self._text = held
        self._at = 0
        self.line = line

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _read_more(self) -> bool:
        """Double what is held of the current value."""
        held = self._text[self._at :]
        if len(held) >= MAX_CHARACTERS:
            raise InputError(_TOO_LARGE)
        more = self._stream.read(min(max(_CHUNK, len(held)), MAX_CHARACTERS - len(held)))
        self._text = held + more
        self._at = 0
        if len(held) > _CHUNK:
            brackets = self._text.count("[") + self._text.count("{")
            if brackets > _MOST_BRACKETS or self._text.count(",") > _MOST_COMMAS:
                raise InputError(_TOO_LARGE)
        return bool(more)

    def peek(self) -> str:
        """Return the next character that matters, or nothing at the end."""
        while True:
            gap: Any = _BETWEEN.match(self._text, self._at)
            self._advance(gap.end())
            character = self._text[self._at : self._at + 1]
            # The end of what is held may fall inside a comment.
            if character and (character not in "#/`" or not self._in_open_comment(self._at)):
                return character
            if not self._read_more():
                return "" if self._text.startswith(_LINE_COMMENTS) else character

    def _in_open_comment(self, at: int) -> bool:
        end = "*/" if self._text.startswith("/*", at) else "\n"
        return self._text.startswith(("#", "/", "`"), at) and self._text.find(end, at) < 0

    def not_an_object(self) -> str:
        """Say what stands where a circuit should."""
        text = self._text[self._at : self._at + _CHUNK]
        wanted = 'Records are JSON Lines: one object, such as {"size": 4, ...}, for each circuit.'
        if kind := text_kind(text):
            if "CSV" in kind:
                wanted += " A CSV table needs a header with size, beta, steps, inputs and outcomes."
            return f"this looks like {kind}. {wanted} Convert it."
        return f"{text.splitlines()[0][:30]!r} is not a circuit. {wanted} Start a comment with #."

    def skip(self) -> None:
        """Pass over the character that `peek` gave."""
        self._at += 1

    def value(self) -> Any:
        """Parse the next value, repairing it or reading more until that succeeds."""
        while True:
            try:
                found, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if not self._repair(error):
                    self._read_on(error)
            except RecursionError:
                raise InputError("the brackets nest too deeply. Is it the right file?") from None
            except InputError:
                raise
            except ValueError:
                raise InputError("a number has thousands of digits. Put bits in quotes.") from None
            else:
                self._advance(end)
                return found

    def _repair(self, error: json.JSONDecodeError) -> bool:
        """Repair all that is held at once, since every line may have the same flaw."""
        if not may_be_repaired(error):
            return False
        held = self._text[self._at :]
        if (mended := repaired(held)) == held:
            return False
        self._text = mended
        self._at = 0
        return True

    def _read_on(self, error: json.JSONDecodeError) -> None:
        """Read more of a value, unless more would not help."""
        start = self._at
        # An error well before the end of what is held is not for want of more.
        early = error.pos < len(self._text) - 16 and "Unterminated" not in error.msg
        if (early and not self._in_open_comment(error.pos)) or not self._read_more():
            raise InputError(
                f"the circuit that starts here is not valid JSON: {cause(error, start)}"
            ) from None


_TOO_LARGE = (
    f"a circuit is over the limit of {MAX_CHARACTERS:,} characters or {_MOST_COMMAS:,} values. "
    "Write its bits as strings, or use fewer shots."
)
