"""Reading a methods.md as its reader would, and giving its commands."""

import subprocess
import warnings
from pathlib import Path

from markdown_it import MarkdownIt

import fluxcharge

SMALL = {"backend": "native", "size": 4, "sweeps": 3, "circuits": 20, "shots": 5, "seed": 1}
HOSTILE = (
    "5% of T_1 \\input{x} $a$ & #1 ^ ~ <script>alert(1)</script> | [a](http://b.c) *b* `c` "
    "\"q\" 'r' -- \n\n# end } \u03b2 caf\u00e9 \u4e2d\u6587 &amp; www.b.c"
)
_MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def written(source, out="paper", **options):
    """Return the Markdown that `figures` writes. It repeats a result's warnings as Python's."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fluxcharge.figures(source, out, **{"formats": "svg", **options})
    return Path(out, "methods.md").read_text(encoding="utf-8")


def inline_tokens(markdown):
    return [child for token in _MARKDOWN.parse(markdown) for child in token.children or ()]


def shown(markdown):
    """Return the text that a reader sees, without the headings and the blocks of code."""
    tokens = inline_tokens(markdown)
    return " ".join(token.content for token in tokens[1:] if token.type == "text")


def methods_of(source, **options):
    return shown(written(source, **options))


def code_blocks(markdown):
    return [(each.info, each.content) for each in _MARKDOWN.parse(markdown) if each.type == "fence"]


def give_commands(markdown, command, **names):
    """Run the blocks here. A real shell reads them, and its calls go to this process, for speed."""
    record = 'fluxcharge() { printf "%s\\0" "$@"; printf "\\1"; }\n'
    for language, code in code_blocks(markdown):
        if language == "python":
            exec(code, names)
            continue
        shell = subprocess.run(["sh", "-e", "-c", record + code], capture_output=True, check=True)
        for call in shell.stdout.decode().split("\1")[:-1]:
            outcome = command("", *call.split("\0")[:-1])
            assert outcome.code == 0, outcome.err
