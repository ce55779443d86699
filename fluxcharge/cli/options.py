"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

ExperimentFile = Annotated[
    Path | None, typer.Argument(metavar="EXPERIMENT.toml", help="Options replace its settings.")
]
Directory = Annotated[Path, typer.Argument(metavar="DIR", help="A run directory.")]
Source = Annotated[Path, typer.Argument(metavar="DIR|RECORDS.jsonl", help="A run or records file.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new run directory.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Spend QPU time without asking.")]
Wait = Annotated[bool, typer.Option("--wait/--no-wait", help="Wait for a device's jobs.")]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to work on.")
]
DecoderName = Annotated[
    str, typer.Option("--decoder", metavar="NAME", help="gaussian, exact or noise-aware.")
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

# Values stay text here, so that `Experiment` checks them as it checks a file.
SETTINGS = {
    "size": ("LIST", "Sites of the ring, L.  [default: 8]"),
    "sweeps": ("LIST", "Depth, T.  [default: 8]"),
    "px": ("LIST", "Probability of measuring X and not K.  [default: 0.25,0.75]"),
    "beta": ("LIST", "Measurement strength.  [default: 2]"),
    "coupling": ("LIST", "Angle of an XX interaction.  [default: 0.1]"),
    "rate": ("LIST", "Probability of an interaction in a step.  [default: 0.2]"),
    "order": ("NAME", "Site order: random, shuffled or sequential.  [default: random]"),
    "backend": (
        "NAME",
        "aer, native, fake:NAME, native:NAME, ibm:NAME or ibm:least-busy.  [default: aer]",
    ),
    "circuits": ("N", "Circuits at each point.  [default: 200]"),
    "shots": ("N", "Shots of each circuit.  [default: 4]"),
    "seed": ("N", "Fixes every random choice.  [default: a fresh one]"),
    "noise": ("NOISE.toml", "A noise file."),
    "approximate_noise": ("FLAG", "Let native use the Pauli twirl of noise that it lacks."),
    "precision": ("WIDTH", "Stop a point once W's 95% interval is within plus or minus this."),
    "calibration": ("NAME", "none, readout or full.  [default: readout if there is noise]"),
    "calibration_shots": ("N", "[default: 2000 on a device or its model, else 20000]"),
    "twirl": ("FLAG", "Random X pulses that turn coherent errors into random ones."),
    "inputs": ("NAME", "drawn for each circuit, or measured in each shot.  [default: drawn]"),
    "gadget": ("NAME", "auto, one-gate or paper.  [default: auto]"),
    "reset_free": ("FLAG", "Never reset an ancilla.  [default: only if the device cannot]"),
    "decoupling": ("FLAG", "X pulses on idle data qubits of a device.  [default: on]"),
    "without": ("LIST", "Instructions not to use: rzz, measure_2, reset_2."),
    "qubits": ("LIST", "The physical qubit of each site.  [default: the best]"),
    "ancillas": ("LIST", "Physical qubits for ancillas, with --qubits."),
    "circuits_per_job": ("N", "The most circuits in a job.  [default: 299]"),
    "max_qpu_seconds": ("SECONDS", "A hard cap on the QPU time of the whole run."),
    "label": ("TEXT", "A title for the report."),
}


def _parameter(name: str) -> inspect.Parameter:
    kind, text = SETTINGS[name]
    flag = name.replace("_", "-")
    if kind == "FLAG":
        option = typer.Option(None, f"--{flag}/--no-{flag}", help=text, show_default=False)
    else:
        option = typer.Option(None, f"--{flag}", metavar=kind, help=text)
    annotation = bool | None if kind == "FLAG" else str | None
    place = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, place, default=option, annotation=annotation)


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each setting, and pass it those that were used as `settings`."""

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        values = {name: given.pop(name) for name in SETTINGS}
        settings = {name: value for name, value in values.items() if value is not None}
        command(settings=settings, **given)

    _, first, *rest = inspect.signature(command).parameters.values()
    parameters = [first, *map(_parameter, SETTINGS), *rest]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapper
