"""What people add to JSON without changing its meaning, and the true cause of other faults.

The standard parser does the parsing, once comments and trailing commas are blanked out. JSON5
parsers refuse # comments and code fences, and repair libraries complete a file that is cut short.
"""

import json
import re

ENCODING_FAULT = "it has letters in an unknown encoding. Save the file as UTF-8."

# A string or a comment may be open at the end, because a file is read a part at a time.
_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_COMMENT = r"(?:#|//|```)[^\n]*+\n?|/\*.*?(?:\*/|\Z)"
_STRING_OR_COMMENT = re.compile(f"{_STRING}|{_COMMENT}", re.DOTALL)
_STRING_OR_LAST_COMMA = re.compile(rf"{_STRING}|{_COMMENT}|,(?=\s*+[\]}}])", re.DOTALL)
_ESCAPE = re.compile(r'(?P<valid>\\["\\/bfnrt]|\\u[0-9a-fA-F]{4}|\\(?:u\w{0,3})?\Z)|\\')


def repaired(text: str) -> str:
    """Blank out comments, code fences and trailing commas. All else keeps its line and column.

    >>> repaired('{"a": [1, 2,], /* b */ "c": "//,]"}')
    '{"a": [1, 2 ],         "c": "//,]"}'
    """
    text = _STRING_OR_COMMENT.sub(_without_comment, text)
    return _STRING_OR_LAST_COMMA.sub(lambda found: " " if found[0] == "," else found[0], text)


def _without_comment(found: re.Match[str]) -> str:
    token = found[0]
    if token.startswith('"'):
        # In East Asian code pages, the second byte of a letter can be that of a backslash.
        if "\ufffd" in token:
            return _ESCAPE.sub(lambda escape: escape["valid"] or "\ufffd", token)
        return token
    closed = token.endswith("*/" if token.startswith("/*") else "\n")
    return re.sub(r"[^\n]", " ", token) if closed else token


def may_be_repaired(error: json.JSONDecodeError) -> bool:
    """Return whether a parser stopped at something that `repaired` deals with."""
    return error.doc.startswith(tuple("]},#/`\\"), error.pos) or "escape" in error.msg


def cause(error: json.JSONDecodeError, start: int = 0) -> str:
    """Return why the value that opens at `start` is not JSON, and what to do."""
    text, at = error.doc, error.pos
    line_start = text.rfind("\n", 0, at) + 1
    if "\ufffd" in text[max(start, line_start) : at + 1]:
        return ENCODING_FAULT
    rest = text[at : at + 40].strip()
    ran_out = "Unterminated" in error.msg or bool(re.fullmatch(r"[\w.+-]*\s*", text[at:]))
    ran_into_next = line_start > start and text.startswith("{", line_start)
    if ran_out or ran_into_next:
        return "it stops before its closing bracket. Is the file cut short?"
    if rest.startswith(("'", "True", "False", "None")):
        return "it is written as Python prints it. Save it with json.dumps."
    if rest.startswith(("\u201c", "\u201d")):
        return 'it has typeset quotation marks. Use plain ones, as in "size".'
    if re.fullmatch(r"[\[,:\s]0\d", text[max(at - 2, 0) : at + 1]):
        return 'a number opens with 0. Put bits in quotes, as in "010".'
    complaint = error.msg[:1].lower() + error.msg[1:]
    shown = rest.splitlines()[0][:20] if rest else ""
    return f"{complaint} at {shown!r}. Correct it there."
