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
    Source,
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
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="A new run directory.")] = None,
    as_json: Json = False,
) -> None:
    """Run an experiment, and write its data and report to a directory."""
    _show(fluxcharge.run(experiment, out=out, progress=True, **settings).result, as_json)


@app.command()
def resume(directory: Directory, as_json: Json = False) -> None:
    """Finish a run that was stopped."""
    _show(fluxcharge.resume(directory, progress=True).result, as_json)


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
