"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from fluxcharge.experiments.signatures import Setting, settings_of

ExperimentFile = Annotated[
    Path | None, typer.Argument(metavar="EXPERIMENT.toml", help="Options replace its settings.")
]
Directory = Annotated[Path, typer.Argument(metavar="DIR", help="A run directory.")]
Source = Annotated[Path, typer.Argument(metavar="DIR|RECORDS.jsonl", help="A run or records file.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Details = Annotated[bool, typer.Option("--details", help="Print every table.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new run directory.")]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="DIR|FILE.html", help="Also write a report.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Spend QPU time without asking.")]
Wait = Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for a device's jobs.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to work on.")
]
Denoise = Annotated[
    bool | None,
    typer.Option(
        "--denoise/--no-denoise",
        help="Learn the noise from the records, and cancel it.  [default: a run, if that is quick]",
        show_default=False,
    ),
]
DenoiseSeconds = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Time to resample at each point.  [default: up to 60]"),
]
DecoderName = Annotated[
    str, typer.Option("--decoder", metavar="NAME", help="gaussian, exact or noise-aware.")
]
Readout = Annotated[
    str | None,
    typer.Option(metavar="A|B|AB", help="The charge that W is of.  [default: the run's own, or A]"),
]
Flux = Annotated[
    str | None,
    typer.Option(metavar="A|B|AB", help="The flux of W.  [default: the run's own, or B]"),
]
BeamWidth = Annotated[
    int | None,
    typer.Option(metavar="N", help="Of the noise-aware decoder.  [default: 32; exact to size 8]"),
]
Rates = Annotated[
    str | None,
    typer.Option(metavar="learn|DIR", help="Learned rates, for the noise-aware decoder."),
]
ReadoutError = Annotated[
    str | None, typer.Option("--readout-error", metavar="P10,P01", help="Of every reading.")
]
CalibrationFile = Annotated[
    Path | None, typer.Option("--calibration", metavar="FILE", help="From `calibrate` or mthree.")
]
BitOrder = Annotated[
    str,
    typer.Option(
        "--bit-order",
        metavar="NAME",
        help="Of a records file: plain, qiskit, reversed-outcomes or reversed-inputs.",
    ),
]
NoiseFile = Annotated[
    Path | None, typer.Option("--noise", metavar="NOISE.toml", help="The noise of the records.")
]


def _help(setting: Setting) -> str:
    default = setting.default
    if isinstance(default, bool):
        default = "on" if default else ""
    elif isinstance(default, tuple):
        default = ",".join(f"{value:g}" for value in default)
    shown = default or setting.unset
    return f"{setting.meaning}  [default: {shown}]" if shown else setting.meaning


def _parameter(name: str, setting: Setting) -> inspect.Parameter:
    """Values stay text here, so that `Experiment` checks them as it checks a file."""
    flag = "px" if name == "p_x" else name.replace("_", "-")
    annotation: object
    if setting.metavar == "FLAG":
        annotation = bool | None
        words = f"--{flag}/--no-{flag}"
        option = typer.Option(None, words, help=_help(setting), show_default=False)
    else:
        annotation = str | None
        option = typer.Option(None, f"--{flag}", metavar=setting.metavar, help=_help(setting))
    place = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, place, default=option, annotation=annotation)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each setting, and pass it those that were used as `settings`."""

    settings = settings_of(command.__name__)

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        values = {name: given.pop(name) for name in settings}
        used = {name: value for name, value in values.items() if value is not None}
        command(settings=used, **given)

    # Typer reads a command's options from its signature.
    _settings, experiment_file, *own_options = inspect.signature(command).parameters.values()
    setting_options = [_parameter(name, setting) for name, setting in settings.items()]
    parameters = [experiment_file, *setting_options, *own_options]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper
