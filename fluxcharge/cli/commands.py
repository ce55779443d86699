"""The subcommands. The API loads on first use, so that --help is quick."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import fluxcharge
from fluxcharge.cli.options import (
    DecoderName,
    Directory,
    ExperimentFile,
    Json,
    Out,
    Source,
    Wait,
    Yes,
    with_settings,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show(result: Any, as_json: bool) -> None:
    print(json.dumps(result.to_dict(), indent=1, allow_nan=False) if as_json else result)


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
    as_json: Json = False,
) -> None:
    """Run an experiment, and write its data and report to a directory."""
    done = fluxcharge.run(experiment, out=out, yes=yes, wait=wait, progress=True, **settings)
    _show(done.result, as_json)


@app.command()
@with_settings
def plan(
    settings: dict[str, Any],
    experiment: ExperimentFile = None,
    qasm: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each circuit as OpenQASM 3.")
    ] = None,
    as_json: Json = False,
    # Taken and unused, so that a command line serves both `plan` and `run`.
    out: Annotated[Path | None, typer.Option(hidden=True)] = None,
    yes: Annotated[bool, typer.Option("--yes", "-y", hidden=True)] = False,
    wait: Annotated[bool, typer.Option(hidden=True)] = True,
) -> None:
    """Show what an experiment will cost. It takes no shots on a device."""
    _show(fluxcharge.plan(experiment, qasm=qasm, **settings), as_json)


@app.command()
def resume(
    directory: Directory,
    yes: Yes = False,
    wait: Wait = True,
    max_qpu_seconds: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="A new cap for the whole run.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Finish a run that was stopped, or fetch its jobs."""
    options: dict[str, Any] = {"yes": yes, "wait": wait, "max_qpu_seconds": max_qpu_seconds}
    _show(fluxcharge.resume(directory, progress=True, **options).result, as_json)


@app.command()
def status(directory: Directory, as_json: Json = False) -> None:
    """Show how a run and its jobs stand."""
    _show(fluxcharge.status(directory), as_json)


@app.command()
def cancel(directory: Directory, as_json: Json = False) -> None:
    """Cancel a run's jobs that have not ended."""
    _show(fluxcharge.cancel(directory), as_json)


@app.command()
def analyze(source: Source, decoder: DecoderName = "gaussian", as_json: Json = False) -> None:
    """Estimate the response from stored records."""
    _show(fluxcharge.analyze(source, decoder=decoder), as_json)


@app.command()
def decode(source: Source, decoder: DecoderName = "gaussian") -> None:
    """Print each shot's charge, moments and label as CSV."""
    from fluxcharge.runs.sources import decode_csv

    sys.stdout.writelines(decode_csv(source, decoder))


@app.command()
def export(directory: Directory) -> None:
    """Print a run's records as JSON Lines."""
    sys.stdout.writelines(fluxcharge.export(directory))
