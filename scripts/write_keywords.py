"""Write fluxcharge/experiments/keywords.py from the fields of `Experiment`.

Editors and type checkers read only source text, so they get the settings from that file. A test
fails when it is out of date.
"""

from pathlib import Path

from fluxcharge import Experiment
from fluxcharge.experiments.signatures import settings_of

TARGET = Path(__file__).resolve().parents[1] / "fluxcharge" / "experiments" / "keywords.py"
TEMPLATE = '''"""The settings of `Experiment`. scripts/write_keywords.py writes this file."""

from collections.abc import Iterable
from typing import Any, TypedDict


class Keywords(TypedDict, total=False):
    """What `run` and its relatives take as `**settings`."""

{keywords}
'''


def source() -> str:
    """Return the text of the file."""
    lines = []
    for name, setting in settings_of("run").items():
        if name == "backend":  # the functions take objects too, under a parameter of their own
            continue
        aliases = [alias for alias, target in Experiment.aliases.items() if target == name]
        for spelling in (name, *aliases):
            lines.append(f"    {spelling}: {setting.annotation}")
            lines.append(f'    """{setting.meaning}"""')
    return TEMPLATE.format(keywords="\n".join(lines))


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
