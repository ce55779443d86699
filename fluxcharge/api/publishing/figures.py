"""`figures`: a result's figures, as files for a paper."""

from collections.abc import Sequence
from pathlib import Path

from fluxcharge.api.publishing.results import Analysed, result_of
from fluxcharge.errors import InputError
from fluxcharge.report.figures.files import COLUMN, FORMATS, chart_files
from fluxcharge.report.page import result_charts
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole


def figures(
    source: Analysed,
    out: PathLike = "figures",
    *,
    against: str | None = None,
    by: str | None = None,
    formats: str | Sequence[str] = FORMATS,
    width: float = COLUMN,
) -> list[Path]:
    """Write the figures of a result, each with its data as CSV. They can be read in grey.

    Args:
        source: A result, a run, a directory with a results.json, or records.
        out: A directory. Figures of the same name in it are replaced.
        against: The parameter along the horizontal axis, such as "p_x", "size" or "dephasing".
        by: The parameter that has a curve for each value. Any other swept one has a file for each.
        formats: Any of "pdf", "svg" and "png".
        width: In inches. The default is a journal's column.

    Returns:
        The files.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=20, seed=1)
        >>> [file.name for file in figures(run, formats="pdf")]
        ['response.pdf', 'response.csv', 'depth.pdf', 'depth.csv']
    """
    listed = formats.replace(",", " ").split() if isinstance(formats, str) else formats
    kinds = [kind.lower().lstrip(".") for kind in listed]
    if not kinds or set(kinds) - set(FORMATS):
        raise InputError(f"formats is {formats!r}. Give any of {', '.join(FORMATS)}.")
    if not 2.5 <= width <= 12:
        raise InputError(f"width is {width}, but must be from 2.5 to 12 inches.")
    folder = Path(out).expanduser()
    if folder.is_file() or folder.suffix.lower().lstrip(".") in FORMATS:
        raise InputError(f"{folder} names a file, but there are several figures. Give a directory.")
    leading, others = result_charts(result_of(source), against, by)
    files = chart_files([*leading, *others], kinds, width)
    for name, content in files.items():
        write_whole(folder / name, content)
    return [folder / name for name in files]
