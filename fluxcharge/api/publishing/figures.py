"""`figures`: a result's figures, its Methods and its main table, as files for a paper."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from fluxcharge.analysis.results.result import Result, is_calibration
from fluxcharge.analysis.scaling.result import Scaling, transition_fits
from fluxcharge.api.publishing.results import Analysed, result_of, run_behind
from fluxcharge.errors import InputError, RunError
from fluxcharge.report.figures.drawing.files import COLUMN, FORMATS, chart_files
from fluxcharge.report.figures.selection import result_charts
from fluxcharge.report.methods.captions import figure_text
from fluxcharge.report.methods.document import methods_text
from fluxcharge.report.methods.files import write_unless_edited
from fluxcharge.report.methods.latex import needs_unicode_fonts
from fluxcharge.report.methods.table import table_text
from fluxcharge.report.studies import collapse_charts
from fluxcharge.runs.facts import facts_of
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
    """Write the figures of a result, each with its data as CSV, and methods.md and table.tex.

    methods.md is a Methods section, made from what the run recorded. It ends with the commands
    that give the numbers again. table.tex is the main table, in LaTeX that needs no package.
    Each figure has its caption as .txt, and as a LaTeX float in .tex.

    Args:
        source: A result, a run, a directory with a results.json, or records.
        out: A directory. Figures of the same name in it are replaced. A .md or .tex file that
            you wrote or edited is kept, and the new one gets "-new" in its name.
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
        >>> files = figures(run, formats="pdf")
        >>> [file.name for file in files if file.suffix in (".pdf", ".md")]
        ['response.pdf', 'depth.pdf', 'responses.pdf', 'methods.md']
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
    scalings = [] if is_calibration(result) else transition_fits(result)
    if quantity is None:
        charts += collapse_charts(scalings, result)
    for chart in charts:
        write_whole(folder / f"{chart.name}.csv", csv_text(chart.rows()))
    # The readout and the flux are options of the analysis by now.
    options = {
        "quantity": quantity if isinstance(quantity, str | None) else ",".join(quantity),
        "against": against,
        "by": by,
        "formats": None if kinds == list(FORMATS) else ",".join(kinds),
        "width": None if width == COLUMN else str(width),
    }
    given = {name: value for name, value in options.items() if value is not None}
    texts = _write_texts(result, source, folder, given, scalings)
    texts += [
        write_unless_edited(folder / f"{chart.name}.tex", figure_text(chart, width))
        for chart in charts
    ]
    try:
        files = chart_files(charts, kinds, width)
    except Exception as error:
        raise RunError(
            f"The figures could not be drawn ({type(error).__name__}: {error}). Their data is in "
            f"{folder}, as CSV."
        ) from error
    for name, content in files.items():
        write_whole(folder / name, content)
    return [*(folder / name for name in files), *texts]


def _write_texts(
    result: Result,
    source: Analysed,
    folder: Path,
    options: dict[str, str],
    scalings: Sequence[Scaling],
) -> list[Path]:
    """Write methods.md and table.tex, and warn of what either had to leave out."""
    store = run_behind(result, source)
    if result.backend and not store:
        cause = "This result does not say where its run is."
        if result.directory is not None:
            cause = f"The run {result.directory} was moved, or has changed since this analysis."
        warnings.warn(
            f"{cause} So methods.md lacks its noise, qubits, dates and jobs. To have them, analyse "
            "the run again.",
            stacklevel=3,
        )
    methods = methods_text(result, facts_of(store) if store else None, options, scalings)
    table = table_text(result)
    if needs_unicode_fonts(table):
        warnings.warn(
            "table.tex has letters that pdfLaTeX lacks, and prints as codes such as [U+4E2D]. "
            "XeLaTeX and LuaLaTeX print them, given a font that has them.",
            stacklevel=3,
        )
    return [
        write_unless_edited(folder / "methods.md", methods),
        write_unless_edited(folder / "table.tex", table),
    ]
