"""An experiment's circuits as OpenQASM 3 files."""

from pathlib import Path

from fluxcharge.circuits.builder import task_circuits
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.qasm import qasm_text
from fluxcharge.circuits.sending import circuit_to_send
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.runs.storage.entries import circuit_name
from fluxcharge.support.files.writing import write_whole


def write_qasm(folder: Path, experiment: Experiment, compiler: Compiler | None) -> None:
    """Write a file for each circuit, as a run would send it."""
    if folder.is_file() or any(folder.glob("*.qasm")):
        raise InputError(f"{folder} is a file or holds .qasm files already. Choose another --qasm.")
    experiment = experiment.replace(noise=None)  # OpenQASM has no channels
    for index in range(len(experiment.conditions)):
        for number in range(experiment.circuits):
            task = Task(experiment, index, range(number, number + 1))
            if compiler:
                circuit = circuit_to_send(compiler.compile(task)[0], compiler.device)
            else:
                (circuit,) = task_circuits(task)
            text = qasm_text(circuit, physical=bool(compiler))
            write_whole(folder / f"{circuit_name(index, number)}.qasm", text)
