"""`figures`: a result's figures, as files for a paper."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from fluxcharge.api.publishing.results import Analysed, result_of
from fluxcharge.errors import InputError, RunError
from fluxcharge.report.figures.files import COLUMN, FORMATS, chart_files
from fluxcharge.report.figures.selection import result_charts
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.files.writing import write_whole
from fluxcharge.support.tables import csv_text


def figures(
    source: Analysed,
    out: PathLike = "figures",
    *,
    quantity: str | Sequence[str] | None = None,
    against: str | None = None,
    by: str | None = None,
    readout: str | None = None,
    flux: str | None = None,
    formats: str | Sequence[str] = FORMATS,
    width: float = COLUMN,
) -> list[Path]:
    """Write the figures of a result, each with its data as CSV. They can be read in grey.

    Args:
        source: A result, a run, a directory with a results.json, or records.
        out: A directory. Figures of the same name in it are replaced.
        quantity: Draw only these: any of "response" (raw W), "denoised", "noiseless", "mitigated",
            "ratio" (W / W0), "control" (W0) and "flips". The default is every figure.
        against: The parameter along the horizontal axis, such as "p_x", "size" or "dephasing".
        by: The setting that has a curve for each value. So has a variant that is text. Any other
            swept setting has a panel for each value.
        readout: The charge that W is of, as in `analyze`. The default is the result's own.
        flux: The flux of W, likewise.
        formats: Any of "pdf", "svg" and "png".
        width: In inches. The default is a journal's column.

    Returns:
        The files.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=20, seed=1)
        >>> [file.name for file in figures(run, formats="pdf")]
        ['response.pdf', 'response.csv', 'depth.pdf', 'depth.csv', 'responses.pdf', 'responses.csv']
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
    result = result_of(source, readout, flux)
    for warning in result.warnings:  # a figure has no place for them
        warnings.warn(warning, stacklevel=2)
    leading, others = result_charts(result, against, by, quantity)
    charts = [*leading, *others]
    for chart in charts:
        write_whole(folder / f"{chart.name}.csv", csv_text(chart.rows()))
    try:
        files = chart_files(charts, kinds, width)
    except Exception as error:
        raise RunError(
            f"The figures could not be drawn ({type(error).__name__}: {error}). Their data is in "
            f"{folder}, as CSV."
        ) from error
    for name, content in files.items():
        write_whole(folder / name, content)
    return [folder / name for name in files]
