"""From what a user asks for to the manifest of a run, and to its backend."""

import secrets
from collections.abc import Mapping
from functools import partial
from typing import Any

from fluxcharge.analysis.wording.schedules import schedule_warnings
from fluxcharge.backends.identity import chip_name
from fluxcharge.backends.interfaces import (
    Backend,
    Compiling,
    HasCaveats,
    SaysIfSimulated,
    Simulator,
    compiler_of,
)
from fluxcharge.backends.registry import OWN, AnyBackend, find_backend
from fluxcharge.calibration.suites import wanted_suites
from fluxcharge.errors import InputError
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.noise.settings.learned import LearnedRates
from fluxcharge.runs.pooling import check_resumable, first_instructions
from fluxcharge.runs.stopping import looks
from fluxcharge.runs.storage.manifest import BackendInfo, Manifest
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.text import PathLike

_MOST_CIRCUITS = 1_000_000


def as_experiment(
    experiment: Experiment | PathLike | None, backend: Any, settings: Mapping[str, Any]
) -> tuple[Experiment, Any]:
    """Apply the settings. An Aer noise model among them turns into a backend."""
    if not isinstance(experiment, Experiment):
        experiment = Experiment() if experiment is None else Experiment.read(experiment)
    if hasattr(settings.get("noise"), "noise_instructions"):
        from fluxcharge.backends.simulators.aer import AerBackend

        if (backend or experiment.backend) != "aer":
            raise InputError('An Aer NoiseModel needs backend "aer". Otherwise use a noise file.')
        backend, settings = AerBackend(settings["noise"]), {**settings, "noise": None}
    return experiment.replace(**settings), backend


def prepare(
    experiment: Experiment | PathLike | None,
    backend: Any,
    settings: Mapping[str, Any],
    *,
    writes_qasm: bool = False,
) -> tuple[Manifest, AnyBackend]:
    """Return the manifest of a new run, with every choice settled, and its backend.

    `writes_qasm` says that the caller writes the circuits as files, whatever the backend.
    """
    experiment, backend = as_experiment(experiment, backend, settings)
    if experiment.seed is None:
        experiment = experiment.replace(seed=secrets.randbelow(2**48))
    if callable(experiment.schedule):  # the run stores its schedules, and so needs it no more
        experiment = experiment.replace(schedule=experiment.own_schedules)
    wanted = experiment.backend if backend is None else backend
    source = find_backend(wanted, experiment, {})
    if sends_circuits(source):
        check_circuit_limit(experiment)
    if experiment.device and not (isinstance(source, Compiling) and source.described):
        raise InputError(
            f"device is for the backends files, aer and native, and not for {source.name}"
            f"{' with a noise model' if source.name == 'aer' else ''}. Leave it out."
        )
    compiler = compiler_of(source)
    if compiler:
        experiment = compiler.experiment  # with the choices that the device has settled
    _check_noise_and_qubits(experiment, source)
    _check_device_settings(experiment, source)
    experiment = _with_calibration(experiment, source)
    experiment = _with_precision(experiment, source)

    found_by_name = isinstance(wanted, str) or source.name.startswith("ibm:")
    name = source.name if found_by_name else OWN + source.name
    manifest = Manifest(
        experiment=experiment.replace(backend=name),
        backend=_describe(source, experiment, writes_qasm=writes_qasm),
        placements=compiler.placements if compiler else {},
        suites=dict.fromkeys(wanted_suites(experiment)),
    )
    return manifest, source


def _has_own_noise(source: AnyBackend) -> bool:
    return source.noisy if isinstance(source, Simulator) else isinstance(source, Compiling)


def _check_noise_and_qubits(experiment: Experiment, source: AnyBackend) -> None:
    has_chip = isinstance(source, Compiling)
    if experiment.noise and (has_chip or _has_own_noise(source)):
        reason = "has its own noise" if _has_own_noise(source) else "takes no noise file"
        raise InputError(f"{source.name} {reason}. Leave out the noise file, or use aer or native.")
    if experiment.qubits and isinstance(source, Simulator) and not has_chip:
        raise InputError(
            f"qubits are places on a chip, and {source.name} has none. Leave them out."
        )


def _with_calibration(experiment: Experiment, source: AnyBackend) -> Experiment:
    """Settle which calibration circuits are run, and their shots."""
    can_calibrate = isinstance(source, Compiling | Simulator)
    if not can_calibrate and experiment.calibration not in ("auto", "none"):
        raise InputError(f"{source.name} cannot run calibration circuits. Leave calibration unset.")
    if experiment.calibration == "auto":
        noisy = _has_own_noise(source) or experiment.noise
        experiment = experiment.replace(
            calibration="readout" if can_calibrate and noisy else "none"
        )
    if experiment.calibration != "none" and not experiment.calibration_shots:
        shots = 2000 if isinstance(source, Compiling) else 20_000
        experiment = experiment.replace(calibration_shots=shots)
    return experiment


def _with_precision(experiment: Experiment, source: AnyBackend) -> Experiment:
    """Allow the circuits that a target precision may need, unless the user has capped them."""
    if not experiment.precision:
        return experiment
    if not isinstance(source, Backend):
        raise InputError(
            "precision is for simulators. For a device, `plan` gives the circuits needed."
        )
    if "circuits" in experiment.model_fields_set:
        return experiment
    return experiment.replace(circuits=looks(experiment)[-1])


def check_circuit_limit(experiment: Experiment) -> None:
    """Refuse more circuits than can be compiled for a device, or written as files."""
    points = len(experiment.conditions)
    if points * experiment.circuits > _MOST_CIRCUITS:
        raise InputError(
            f"The experiment has {points * experiment.circuits:,} circuits, and a device or a "
            f"folder of OpenQASM files takes at most {_MOST_CIRCUITS:,}. Lower "
            f"--circuits to {_MOST_CIRCUITS // points} for each of the {points} point(s), and take "
            "more shots of each if you need them."
        )


def sends_circuits(source: AnyBackend) -> bool:
    """A device model has no limit: it keeps no circuit once that is sampled."""
    return isinstance(source, Compiling) and not isinstance(source, Backend)


def _check_device_settings(experiment: Experiment, source: AnyBackend) -> None:
    if experiment.hidden_noise and not (isinstance(source, Compiling) and source.hides_noise):
        raise InputError(
            f"hidden_noise is for a device model, and {source.name} is none. Leave it out, or use "
            "--backend fake:NAME or native:NAME, or give aer or native a --device."
        )
    has_chip = isinstance(source, Compiling)
    if not has_chip and experiment.compile_for != "signal":
        raise InputError(f"compile_for is for a device, and {source.name} is none. Leave it out.")
    if not has_chip and experiment.rep_delay is not None:
        raise InputError(f"rep_delay is for a device, and {source.name} is none. Leave it out.")
    rates = experiment.rates
    if rates and not (has_chip and rates_fit(rates, source.name, experiment)):
        raise InputError(
            f"The rates were learned on {rates.device}, and say nothing of {source.name}. Leave "
            "them out, or use that device or its model."
        )


def rates_fit(rates: LearnedRates, backend: str, experiment: Experiment) -> bool:
    """Tell whether rates were learned on a backend's device, or on the one that its file names."""
    names = [backend]
    if experiment.device and experiment.device.name:
        names.append(experiment.device.name)
    return chip_name(rates.device) in map(chip_name, names)


def _describe(source: AnyBackend, experiment: Experiment, *, writes_qasm: bool) -> BackendInfo:
    said = source.caveats if isinstance(source, HasCaveats) else ()
    simulated = source.simulated if isinstance(source, SaysIfSimulated) else None
    caveats: tuple[str, ...] = (said,) if isinstance(said, str) else tuple(said)
    if (experiment.account or experiment.instance) and not source.name.startswith("ibm:"):
        caveats += (f"The account and the instance are IBM's, and play no part on {source.name}.",)
    if experiment.dialect != "qiskit" and source.name != "files" and not writes_qasm:
        caveats += (f"The dialect is that of circuit files, and {source.name} writes none.",)
    if experiment.device and source.name != "files" and experiment.rep_delay is not None:
        caveats += ("rep_delay plays no part with a device file, which has times.between_shots.",)
    is_users_own = not isinstance(source, Simulator) and compiler_of(source) is None
    if is_users_own and any(betas.beta_x for betas in experiment.strengths):
        caveats += (f"X has a strength of its own. Check that {source.name} reads `point.betas`.",)
    caveats += tuple(schedule_warnings(experiment))
    instructions = compilation = None
    if compiler := compiler_of(source):
        from fluxcharge.circuits.device import delay_hazard

        instructions = compiler.device.optional_instructions
        compilation = compiler.compilation()
        if hazard := delay_hazard(compiler.device.family, experiment.rep_delay):
            caveats += (f"{hazard} A run on that device is refused.",)
    identity = None
    if isinstance(source, Simulator):
        simulated = True
        caveats += tuple(source.unfelt(experiment))
        identity = source.identity(experiment)
    return BackendInfo(
        name=source.name,
        simulated=simulated,
        caveats=caveats,
        identity=identity,
        instructions=instructions,
        compilation=compilation,
    )


def backend_of(store: Store, given: Any) -> AnyBackend:
    """Return the backend that a run was started on."""
    manifest = store.manifest
    experiment = manifest.experiment
    name = manifest.backend.name
    if given is None and experiment.backend.startswith(OWN):
        raise InputError(
            f"{store.path} was started with a backend object, {name!r}. Pass that from Python, "
            "as in fluxcharge.resume(directory, backend=...)."
        )
    wanted = experiment.backend if given is None else given
    # A run with no identity goes on with circuits like its first ones, which were not steered.
    steered = manifest.backend.identity is not None
    source = find_backend(wanted, experiment, manifest.placements, steered=steered)
    check_resumable(store, source)
    if sends_circuits(source) and _orders_more(manifest):
        check_circuit_limit(experiment)
    if isinstance(source, Compiling):
        source.begun_with = partial(first_instructions, store)
    return source


def _orders_more(manifest: Manifest) -> bool:
    """Tell whether a run asks for circuits past all that it has stored, sent or handed out."""
    spans = [*manifest.parts, *manifest.outbox]
    spans_of_jobs = [span for job in manifest.jobs for span in job.spans]
    return all(s.circuits.stop < manifest.experiment.circuits for s in (*spans, *spans_of_jobs))
