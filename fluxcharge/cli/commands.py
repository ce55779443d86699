"""The subcommands. Each passes its options to the function of its name, and prints the result."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import fluxcharge
from fluxcharge.cli.options import (
    BeamWidth,
    BitOrder,
    CalibrationFile,
    DecoderName,
    Denoise,
    DenoiseSeconds,
    Directory,
    ExperimentFile,
    Flux,
    Json,
    NoiseFile,
    Out,
    Rates,
    Readout,
    ReadoutError,
    Report,
    Scheduler,
    Source,
    Wait,
    Yes,
    with_settings,
)
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import fitted

_SHOWN = Progress(shown=True)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=1, allow_nan=False) if as_json else result)


def _write(title: str, lines: Iterable[str]) -> None:
    """Print lines as they come. On a terminal they are their own sign of progress."""
    with Progress(shown=not sys.stdout.isatty()).waiting(title):
        sys.stdout.writelines(lines)


def show_warning(message: object, *_: object) -> None:
    """Print a warning on stderr, without Python's file and line."""
    print(fitted(f"warning: {message}"), file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fluxcharge {fluxcharge.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measure the flux-charge response of a monitored quantum circuit."""


@app.command()
@with_settings
def run(
    settings: dict[str, Any],
    experiment: ExperimentFile = None,
    out: Out = None,
    yes: Yes = False,
    wait: Wait = True,
    scheduler: Scheduler = None,
    denoise: Denoise = None,
    denoise_seconds: DenoiseSeconds = None,
    as_json: Json = False,
) -> None:
    """Run an experiment, and write its data and report to a directory."""
    done = fluxcharge.run(
        experiment,
        out=out,
        yes=yes,
        wait=wait,
        scheduler=scheduler,
        denoise=denoise,
        denoise_seconds=denoise_seconds,
        progress=True,
        **settings,
    )
    _show(done.result, as_json)


@app.command()
@with_settings
def plan(
    settings: dict[str, Any],
    experiment: ExperimentFile = None,
    qasm: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each circuit as OpenQASM 3.")
    ] = None,
    report: Report = None,
    search: Annotated[
        bool, typer.Option("--search", help="Rank size, depth, order and p_X for the QPU budget.")
    ] = False,
    denoised_within: Annotated[
        float | None,
        typer.Option(metavar="WIDTH", help="Search for the largest ring with this half-width."),
    ] = None,
    transition_within: Annotated[
        float | None,
        typer.Option(metavar="WIDTH", help="Search for a sweep that finds the transition so well."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where --search writes the best experiment.")
    ] = Path("best.toml"),
    as_json: Json = False,
    # Taken and unused, so that a command line serves both `plan` and `run`.
    yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
    wait: Annotated[bool, typer.Option(hidden=True)] = True,
    scheduler: Annotated[str | None, typer.Option(hidden=True)] = None,
) -> None:
    """Show what an experiment will cost and show. It takes no shots on a device."""
    search = search or denoised_within is not None or transition_within is not None
    if search and (qasm or report):
        raise fluxcharge.InputError("--search takes no --qasm or --report. Plan the best file.")
    if search:
        ranked = fluxcharge.search(
            experiment,
            out=out,
            denoised_within=denoised_within,
            transition_within=transition_within,
            progress=True,
            **settings,
        )
        _show(ranked, as_json)
    else:
        with _SHOWN.waiting("Planning"):
            found = fluxcharge.plan(experiment, qasm=qasm, report=report, **settings)
        _show(found, as_json)


@app.command()
def merge(
    directories: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Finished runs.")],
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Pool runs of one experiment with different seeds."""
    _show(fluxcharge.merge(directories, out=out, progress=True).result, as_json)


@app.command()
def resume(
    directory: Directory,
    yes: Yes = False,
    wait: Wait = True,
    circuits: Annotated[
        int | None, typer.Option(metavar="N", help="Extend the run to this many at each point.")
    ] = None,
    scheduler: Scheduler = None,
    max_qpu_seconds: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A new cap for the whole run.")
    ] = None,
    account: Annotated[
        str | None, typer.Option(metavar="NAME", help="The IBM account that sent the jobs.")
    ] = None,
    instance: Annotated[str | None, typer.Option(metavar="NAME", help="Its instance.")] = None,
    denoise: Denoise = None,
    denoise_seconds: DenoiseSeconds = None,
    as_json: Json = False,
) -> None:
    """Finish a run that was stopped, fetch its jobs, or extend it."""
    done = fluxcharge.resume(
        directory,
        yes=yes,
        wait=wait,
        circuits=circuits,
        max_qpu_seconds=max_qpu_seconds,
        account=account,
        instance=instance,
        scheduler=scheduler,
        denoise=denoise,
        denoise_seconds=denoise_seconds,
        progress=True,
    )
    _show(done.result, as_json)


@app.command()
def status(directory: Directory, as_json: Json = False) -> None:
    """Show how a run and its jobs stand."""
    _show(fluxcharge.status(directory), as_json)


@app.command()
def cancel(directory: Directory, as_json: Json = False) -> None:
    """Cancel a run's jobs that have not ended."""
    _show(fluxcharge.cancel(directory), as_json)


@app.command()
@with_settings
def calibrate(
    settings: dict[str, Any],
    experiment: ExperimentFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.json", help="A new run directory or file.")
    ] = None,
    yes: Yes = False,
    wait: Wait = True,
    as_json: Json = False,
) -> None:
    """Measure readout, reset, crosstalk, beta and symmetry violation."""
    done = fluxcharge.calibrate(experiment, out=out, yes=yes, wait=wait, progress=True, **settings)
    _show(done.result, as_json)


@app.command()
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
        _show(result, as_json)


@app.command()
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
    _write("Decoding", lines)


@app.command()
def figures(
    source: Source,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where they go.")] = Path("figures"),
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter on the horizontal axis.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter with a curve for each value.")
    ] = None,
    readout: Readout = None,
    flux: Flux = None,
    formats: Annotated[str, typer.Option(metavar="LIST")] = "pdf,svg,png",
    width: Annotated[float, typer.Option(metavar="INCHES")] = 3.4,
) -> None:
    """Write figures for a paper, each with its data as CSV."""
    with _SHOWN.waiting("Drawing"):
        files = fluxcharge.figures(
            source,
            out,
            against=against,
            by=by,
            readout=readout,
            flux=flux,
            formats=formats,
            width=width,
        )
    print(fitted(f"Wrote {', '.join(file.name for file in files)} to {out}."))


@app.command()
def compare(
    sources: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Runs or records files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and its figure.")] = Path(
        "comparison"
    ),
    as_json: Json = False,
) -> None:
    """Compare runs with the first, point by point."""
    _show(fluxcharge.compare(sources, out=out, progress=True), as_json)


@app.command()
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
    _show(found, as_json)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("experiment.toml"),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="basic, brickwork, denoising, hardware, ion-trap, noise-study, phase-diagram, "
            "scaling.",
        ),
    ] = "basic",
) -> None:
    """Write a commented experiment file."""
    print(fitted(f"Wrote {fluxcharge.init(file, example=example)}. Try: fluxcharge plan {file}"))


@app.command()
def export(directory: Directory) -> None:
    """Print a run's records as JSON Lines."""
    _write("Exporting", fluxcharge.export(directory))


@app.command()
def reproduce(
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new directory.")] = None,
    full: Annotated[bool, typer.Option("--full", help="More records, and larger rings.")] = False,
    seed: Annotated[int, typer.Option(metavar="N")] = 1,
    as_json: Json = False,
) -> None:
    """Compute the paper's tables and figures afresh, and compare."""
    _show(fluxcharge.reproduce(out=out, full=full, seed=seed, progress=True), as_json)
