"""The list of subcommands. Each passes its options to the API's function of the same name."""

from typing import Annotated

import typer

import fluxcharge
from fluxcharge.cli.analysing import analyze, decode, export
from fluxcharge.cli.publishing import compare, figures, reproduce, scaling
from fluxcharge.cli.running import calibrate, cancel, init, merge, plan, resume, run, status

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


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


# In the order of the work, which `--help` keeps.
for _command in (
    *(init, plan, calibrate, run, status, resume, cancel, merge),
    *(analyze, decode, export),
    *(figures, scaling, compare, reproduce),
):
    app.command()(_command)
