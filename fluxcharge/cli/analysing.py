"""The commands that work on stored records."""

import sys
from typing import Annotated

import typer

import fluxcharge
from fluxcharge.cli.options import (
    BeamWidth,
    BitOrder,
    CalibrationFile,
    DecoderName,
    Denoise,
    DenoiseSeconds,
    Details,
    Directory,
    Flux,
    Json,
    NoiseFile,
    Rates,
    Readout,
    ReadoutError,
    Report,
    Scheduler,
    Source,
)
from fluxcharge.cli.printing import show_result, show_warning, write_lines


def analyze(
    source: Source,
    decoder: DecoderName = "gaussian",
    readout: Readout = None,
    flux: Flux = None,
    readout_error: ReadoutError = None,
    calibration: CalibrationFile = None,
    noise: NoiseFile = None,
    beam_width: BeamWidth = None,
    rates: Rates = None,
    truncate: Annotated[
        int | None, typer.Option(metavar="ORDER", help="Cut the readout inverse at this order.")
    ] = None,
    delta: Annotated[
        float | None, typer.Option(metavar="D", help="Your own delta of a measurement step.")
    ] = None,
    sdp: Annotated[bool, typer.Option("--sdp", help="Tighten the bound with cvxpy.")] = False,
    budget: Annotated[bool, typer.Option("--budget", help="Add the paper's error budget.")] = False,
    scheduler: Scheduler = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a row for each point.")] = False,
    details: Details = False,
    as_json: Json = False,
    bit_order: BitOrder = "plain",
    denoise: Denoise = None,
    denoise_seconds: DenoiseSeconds = None,
    report: Report = None,
) -> None:
    """Estimate the response from stored records."""
    result = fluxcharge.analyze(
        source,
        decoder=decoder,
        readout=readout,
        flux=flux,
        readout_error=readout_error,
        calibration=calibration,
        noise=noise,
        beam_width=beam_width,
        rates=rates,
        truncate=truncate,
        delta=delta,
        sdp=sdp,
        budget=budget,
        scheduler=scheduler,
        bit_order=bit_order,
        denoise=denoise,
        denoise_seconds=denoise_seconds,
        report=report,
        progress=True,
    )
    if as_csv:
        from fluxcharge.analysis.results.result import doubts

        sys.stdout.write(result.to_csv())
        for warning in doubts(result):  # CSV has no place for them
            show_warning(warning)
    else:
        show_result(result, as_json, details)


def decode(
    source: Source,
    decoder: DecoderName = "gaussian",
    readout: Annotated[str, typer.Option(metavar="A|B|AB", help="The charge to decode.")] = "A",
    flux: Annotated[str, typer.Option(metavar="A|B|AB", help="The flux of the twist.")] = "B",
    readout_error: ReadoutError = None,
    calibration: CalibrationFile = None,
    noise: NoiseFile = None,
    beam_width: BeamWidth = None,
    rates: Rates = None,
    bit_order: BitOrder = "plain",
) -> None:
    """Print each shot's charge, moments and label as CSV."""
    from fluxcharge.api.records import decode_csv

    lines = decode_csv(
        source,
        decoder=decoder,
        readout=readout,
        flux=flux,
        readout_error=readout_error,
        calibration=calibration,
        noise=noise,
        beam_width=beam_width,
        rates=rates,
        bit_order=bit_order,
    )
    write_lines("Decoding", lines)


def export(directory: Directory) -> None:
    """Print a run's records as JSON Lines."""
    write_lines("Exporting", fluxcharge.export(directory))
