"""The commands that turn results into figures and tables."""

from pathlib import Path
from typing import Annotated

import typer

import fluxcharge
from fluxcharge.cli.options import (
    Flux,
    Json,
    Readout,
    Source,
)
from fluxcharge.cli.printing import SHOWN, show
from fluxcharge.support.tables import fitted


def figures(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where they go.")] = Path("figures"),
    quantity: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="Any of response, denoised, noiseless, mitigated, ratio, control, flips.",
        ),
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter on the horizontal axis.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter with a curve for each value.")
    ] = None,
    readout: Readout = None,
    flux: Flux = None,
    formats: Annotated[
        str, typer.Option(metavar="LIST", help="Any of pdf, svg and png.")
    ] = "pdf,svg,png",
    width: Annotated[
        float, typer.Option(metavar="INCHES", help="3.4 for one column of a journal, 7 for two.")
    ] = 3.4,
) -> None:
    """Write the figures, the main table and a methods text for a paper."""
    with SHOWN.waiting("Drawing"):
        files = fluxcharge.figures(
            source,
            out,
            quantity=quantity,
            against=against,
            by=by,
            readout=readout,
            flux=flux,
            formats=formats,
            width=width,
        )
    drawn = [file.stem for file in files if file.suffix == ".txt"]
    others = [file.name for file in files if file.stem not in drawn]
    print(
        fitted(
            f"Wrote {', '.join(others)} and these figures to {out}: {', '.join(drawn)}. Each "
            "figure has its data as .csv and its caption as .txt and .tex."
        )
    )


def scaling(
    sources: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs or records files.")],
    quantity: Annotated[
        str, typer.Option(metavar="NAME", help="response, denoised, mitigated or ratio.")
    ] = "response",
    along: Annotated[
        str | None,
        typer.Option(metavar="AXIS", help="p_x, beta_x or beta, if more than one is swept."),
    ] = None,
    readout: Readout = None,
    flux: Flux = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="For the report and its figures.")
    ] = Path("scaling"),
    as_json: Json = False,
) -> None:
    """Find where W crosses between sizes or passes through 0, and the exponent."""
    found = fluxcharge.scaling(
        *sources, quantity=quantity, along=along, readout=readout, flux=flux, out=out, progress=True
    )
    show(found, as_json)


def compare(
    sources: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs or records files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and its figure.")] = Path(
        "comparison"
    ),
    as_json: Json = False,
) -> None:
    """Compare runs with the first, point by point."""
    show(fluxcharge.compare(sources, out=out, progress=True), as_json)


def reproduce(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new directory.")] = None,
    full: Annotated[bool, typer.Option("--full", help="More records, and larger rings.")] = False,
    seed: Annotated[int, typer.Option(metavar="N")] = 1,
    as_json: Json = False,
) -> None:
    """Compute the paper's tables and figures afresh, and compare."""
    show(fluxcharge.reproduce(out=out, full=full, seed=seed, progress=True), as_json)
