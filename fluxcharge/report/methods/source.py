"""Where the shots came from: the machine or the simulator, its noise, the dates and the jobs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median

from fluxcharge.analysis.results.headings import TIMES
from fluxcharge.analysis.results.result import Result
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.noise.settings.hidden import HiddenNoise
from fluxcharge.noise.settings.noise_file import Noise
from fluxcharge.report.methods.facts import JobFacts, RunFacts
from fluxcharge.report.methods.prose import (
    counted,
    escaped,
    listed,
    number,
    quoted,
    seconds,
    values,
    when,
)

_SAMPLERS = {
    "aer": "with Qiskit Aer",
    "fake": "with Qiskit Aer",
    "native": "with fluxcharge's own sampler, which draws outcomes by the Born rule",
}
# Any other setting of a noise file is explained as in its help.
_NOISE_MEANINGS = {
    "readout_error": "the probabilities to read 0 as 1 and 1 as 0, in every reading",
    "t1": "the T1 of the data qubits",
    "t2": "the T2 of the data qubits",
    "gate_time": "for the gates of one measurement",
    "readout_time": "for each reading",
    "reset_time": "for each reset",
}
# By the setting that switches each part on.
_HIDDEN_PARTS = {
    "scale": "all reported errors were multiplied by {scale}",
    "scatter": "each error was scattered log-normally, typically by a factor of {scatter}",
    "bad_qubits": "qubits {bad_qubits} decayed and were misread {bad_factor} times as often",
    "detuning": "data qubits had quasi-static detunings with a standard deviation of {detuning} Hz",
    "static_zz": "coupled data qubits had a static ZZ shift of {static_zz} Hz",
    "measurement_dephasing": "a mid-circuit reading gave each neighbouring data qubit a Z error "
    "with probability {measurement_dephasing}",
    "leakage": "a qubit leaked with probability {leakage} whenever it was read or reset, for a "
    "mean of {leakage_lifetime}",
    "leaky_qubits": "leakage was {bad_factor} times as common on qubit(s) {leaky_qubits}",
    "noisy_shots": "in a fraction {noisy_shots} of the shots all qubits relaxed {noisy_factor} "
    "times as fast",
    "drift": "the reported errors drifted upwards by a fraction of up to {drift}, drawn anew every "
    "{drift_circuits} circuits",
}


def source_sentences(result: Result, run: RunFacts | None) -> Iterator[str]:
    """Yield the opening paragraph. Its first sentence says if the data are simulated."""
    yield _origin(result, run)
    if result.label:
        yield f"The run is labelled {quoted(result.label)}."
    if run is None:
        if result.backend:
            yield (
                "The run directory that was analysed was not at hand when this text was written, "
                "so its noise, qubits, compilation, dates and jobs are left out."
            )
        return
    if result.simulated:
        yield from _simulated_noise(result, run)
    yield from _dates(result, run)
    yield from _jobs(run)


def _origin(result: Result, run: RunFacts | None) -> str:
    name = result.backend
    if name is None:
        return (
            "The data are measurement records from outside a fluxcharge run, which do not say "
            "whether a machine or a simulator made them, or when."
        )
    kind, _, chip = name.partition(":")
    if result.simulated:
        opening = "These results are simulated: the circuits were"
        if run is None or run.is_object or kind not in _SAMPLERS:
            return f"{opening} run on the simulator {quoted(name)}."
        return f"{opening} sampled {_SAMPLERS[kind]}."
    if result.simulated is False and kind == "ibm":
        processor = escaped(chip if "_" in chip else f"ibm_{chip}")
        return f"The data were taken on the IBM Quantum processor {processor}."
    if result.simulated is False:
        return f"The data were taken on the backend {quoted(name)}, which declares itself hardware."
    unknown = "The run does not record whether that was a machine or a simulator."
    if name != "files" or (run and run.is_object):
        return f"The data were taken on the backend {quoted(name)}. {unknown}"
    target = f" for {_described_machine(run.experiment)}" if run and run.experiment.device else ""
    return (
        f"The circuits were written as OpenQASM files{target}, and run outside fluxcharge. The run "
        "does not record what ran them, whether a machine or a simulator, nor whether it changed "
        "them."
    )


def _described_machine(experiment: Experiment) -> str:
    name = experiment.device.name if experiment.device else None
    machine = f"the machine {quoted(name)}" if name else "a machine"
    return f"{machine}, as described by a device file"


def _simulated_noise(result: Result, run: RunFacts) -> Iterator[str]:
    experiment = run.experiment
    kind, _, chip = (result.backend or "").partition(":")
    if run.is_object:
        if run.noise and run.noise != "no noise model":
            yield f"Its noise is recorded as: {escaped(run.noise)}."
        elif not experiment.noise:
            yield "The run records no noise model for it."
    elif run.placements:
        yield _device_model(chip, run)
        if kind == "native":
            yield (
                "Errors were followed as Pauli frames. So relaxation, like any other error that is "
                "not a Pauli error, was replaced by its Pauli twirl, which is an approximation."
            )
    elif not experiment.noise:
        yield "No noise was simulated."
    if experiment.noise:
        yield from _noise_file(experiment.noise, experiment, is_native=kind == "native")
    if hidden := _hidden_parts(experiment.hidden_noise):
        yield (
            "The model was made to differ from what it reports, unknown to the compiler and the "
            f"analysis: {'; '.join(hidden)}."
        )
    elif run.placements and not run.is_object:
        yield "No crosstalk, leakage, drift or coherent errors were simulated."


def _device_model(chip: str, run: RunFacts) -> str:
    if not chip:
        return (
            f"The noise was that of a model of {_described_machine(run.experiment)}, with such "
            "errors and times as the file gives."
        )
    taken = when([run.snapshot.get("calibrated")])
    dated = f", taken {taken}" if taken else ""
    return (
        f"The noise was that of a model of IBM's device {escaped(chip.capitalize())}, built from "
        f"the calibration snapshot in qiskit-ibm-runtime{dated}. The model has gate errors, "
        "relaxation of waiting qubits, readout errors and reset errors."
    )


def noise_settings(noise: Noise) -> str:
    """Return the strengths of a noise file that are not 0, each with its meaning."""
    parts = []
    for name, strengths in noise.axes.items():
        if strengths == Noise.model_fields[name].default:
            continue
        if name == "readout_error":
            given = listed(f"({number(up)}, {number(down)})" for up, down in strengths)
        elif name in TIMES:
            given = listed(seconds(each) for each in strengths if each is not None)
        else:
            given = values(each for each in strengths if each is not None)
        described = (Noise.model_fields[name].description or "").removesuffix(".")
        meaning = _NOISE_MEANINGS.get(name, escaped(described[:1].lower() + described[1:]))
        parts.append(f"{name.replace('_', ' ')} {given} ({meaning})")
    for site, own in (noise.sites.changes() if noise.sites else {}).items():
        changed = listed(f"{name.replace('_', ' ')} {number(value)}" for name, value in own.items())
        parts.append(f"on site {site}, {changed}")
    return "; ".join(parts) or "none"


def _noise_file(noise: Noise, experiment: Experiment, *, is_native: bool) -> Iterator[str]:
    yield f"The simulated noise was: {noise_settings(noise)}."
    if any(any(noise.axes.get(name, ())) for name in ("t1", "t2")):
        yield (
            "Measurements took turns, and every data qubit relaxed for the whole time of each, so "
            "a larger ring loses more in a sweep."
        )
    if len(experiment.conditions) > len({condition.point for condition in experiment.conditions}):
        yield "Points that differ only in noise share circuits, so their errors are correlated."
    noises = [condition.noise for condition in experiment.conditions if condition.noise]
    twirled = [name.replace("_", " ") for each in noises for name in each.not_pauli]
    if twirled and is_native:
        yield f"As an approximation, the sampler used the Pauli twirl of the {listed(twirled)}."


def _hidden_parts(hidden: HiddenNoise | None) -> list[str]:
    if hidden is None:
        return []
    texts = {}
    for name, value in hidden:
        if value != ():
            texts[name] = listed(map(str, value)) if isinstance(value, tuple) else number(value)
    texts["leakage_lifetime"] = seconds(hidden.leakage_lifetime)
    return [
        part.format(**texts)
        for name, part in _HIDDEN_PARTS.items()
        if getattr(hidden, name) != HiddenNoise.model_fields[name].default
    ]


def _dates(result: Result, run: RunFacts) -> Iterator[str]:
    counted_jobs = [job for job in run.jobs if job.fate == "counted"]
    ran = when(job.ran for job in counted_jobs)
    sent = when(job.sent for job in counted_jobs)
    stored = when(run.stored)
    begun = when(run.begun)
    if not run.has_all_sources:
        yield "The dates, jobs and software of some of the merged runs are not recorded."
    elif ran:
        yield f"The jobs ran {ran}."
    elif sent:
        yield f"The jobs were submitted {sent}; when they ran is not recorded."
    elif stored and result.backend == "files":
        yield f"The counts were read in {stored}; when the shots were taken is not recorded."
    elif stored:
        yield f"The shots were {'simulated' if result.simulated else 'collected'} {stored}."
    elif begun:
        yield f"The run was begun {begun}; the dates of its shots are not recorded."


def _jobs(run: RunFacts) -> Iterator[str]:
    if good := [job for job in run.jobs if job.fate == "counted"]:
        yield f"The data came from {counted(len(good), 'job')} ({_ids(good)})."
        if any(len(job.ids) > 1 for job in good):
            yield "Two identifiers mark a job that the service doubled, of which one copy was used."
    if failed := [job for job in run.jobs if job.fate == "no data"]:
        yield f"No usable data came from {counted(len(failed), 'job')} ({_ids(failed)})."
    if awaited := [job for job in run.jobs if job.fate == "awaited"]:
        yield f"The results of {counted(len(awaited), 'job')} had not come in ({_ids(awaited)})."
    charges = [job.qpu_seconds for job in run.jobs if job.qpu_seconds is not None]
    if charges:
        amount = "" if len(charges) == len(run.jobs) and run.has_all_sources else "at least "
        yield f"The QPU time charged was {amount}{number(sum(charges))} s."
    if run.had_pilot:
        yield (
            "A few of the circuits went first as a pilot, to check the device's signal, and their "
            "shots are included."
        )


def _ids(jobs: Sequence[JobFacts]) -> str:
    return ", ".join(escaped(" / ".join(job.ids)) for job in jobs)


def reported_errors(run: RunFacts) -> Iterator[str]:
    """Yield the median errors that the device reported for the qubits in use, if it gave any."""
    if not run.snapshot:
        return
    used = {qubit for placement in run.placements.values() for qubit in placement.qubits}
    qubits = [run.snapshot["qubits"][qubit] for qubit in sorted(used)]
    figures = []
    for name in ("t1", "t2"):
        if times := [qubit[name] for qubit in qubits if qubit[name]]:
            figures.append(f"{name.upper()} = {seconds(median(times), digits=3)}")
    if readout := median(sum(qubit["readout_error"]) / 2 for qubit in qubits):
        figures.append(f"readout error {100 * readout:.2g}%")
    gate_errors = defaultdict(list)
    for entry in run.snapshot["instructions"]:
        is_inside = len(entry["qubits"]) == 2 and used.issuperset(entry["qubits"])
        if is_inside and 0 < entry["error"] < 1:  # 1 marks a dead coupler, which is never used
            gate_errors[entry["name"]].append(entry["error"])
    for gate, errors in gate_errors.items():
        figures.append(f"{escaped(gate.upper())} error {100 * median(errors):.2g}%")
    if not figures:
        return
    source = "The device file gives"
    if not run.experiment.device:
        taken = when([run.snapshot.get("calibrated")])
        source = f"The calibration reported {taken} gives" if taken else "The backend reported"
    yield f"{source} these medians over the qubits in use: {listed(figures)}."
