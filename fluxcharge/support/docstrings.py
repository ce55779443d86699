"""Adding generated entries to a docstring."""

import inspect
import re
import textwrap
from collections.abc import Mapping


def with_entries(docstring: str | None, heading: str, meanings: Mapping[str, str]) -> str:
    """Return a docstring with more entries under a heading, which is made if it is missing."""
    text = inspect.cleandoc(docstring or "")
    entries = "\n".join(
        textwrap.fill(f"{name}: {meaning}", 92, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for name, meaning in meanings.items()
    )
    if section := re.search(rf"^{heading}:(\n +.+)*", text, re.MULTILINE):
        return f"{text[: section.end()]}\n{entries}{text[section.end() :]}"
    before, example, after = text.partition("\n\nExample:")
    return f"{before}\n\n{heading}:\n{entries}{example}{after}"
