"""The commands that plan a run, take its shots and look after its jobs."""

from pathlib import Path
from typing import Annotated, Any

import typer

import fluxcharge
from fluxcharge.cli.options import (
    Denoise,
    DenoiseSeconds,
    Details,
    Directory,
    ExperimentFile,
    Json,
    Out,
    Report,
    Scheduler,
    Wait,
    Yes,
    with_settings,
)
from fluxcharge.cli.printing import SHOWN, show, show_result
from fluxcharge.support.tables import fitted


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE")] = Path("experiment.toml"),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="basic, brickwork, campaign, denoising, hardware, ion-trap, noise-study, "
            "phase-diagram, scaling.",
        ),
    ] = "basic",
) -> None:
    """Write a commented experiment file."""
    print(fitted(f"Wrote {fluxcharge.init(file, example=example)}. Try: fluxcharge plan {file}"))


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
    details: Annotated[bool, typer.Option("--details", hidden=True)] = False,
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
        show(ranked, as_json)
    else:
        with SHOWN.waiting("Planning"):
            found = fluxcharge.plan(experiment, qasm=qasm, report=report, **settings)
        show(found, as_json)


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
    details: Details = False,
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
    show_result(done.result, as_json, details)


def status(directory: Directory, as_json: Json = False) -> None:
    """Show how a run and its jobs stand."""
    show(fluxcharge.status(directory), as_json)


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
    details: Details = False,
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
    show_result(done.result, as_json, details)


def cancel(directory: Directory, as_json: Json = False) -> None:
    """Cancel a run's jobs that have not ended."""
    show(fluxcharge.cancel(directory), as_json)


def merge(
    directories: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Finished runs.")],
    out: Out = None,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Pool runs of one experiment with different seeds."""
    done = fluxcharge.merge(directories, out=out, progress=True)
    show_result(done.result, as_json, details)


@with_settings
def calibrate(
    settings: dict[str, Any],
    experiment: ExperimentFile = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR|FILE.json", help="A new run directory or file.")
    ] = None,
    yes: Yes = False,
    wait: Wait = True,
    details: Details = False,
    as_json: Json = False,
) -> None:
    """Measure readout, reset, crosstalk, beta and symmetry violation."""
    done = fluxcharge.calibrate(experiment, out=out, yes=yes, wait=wait, progress=True, **settings)
    show_result(done.result, as_json, details)
