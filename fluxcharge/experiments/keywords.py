"""The settings of `Experiment`. scripts/write_keywords.py writes this file."""

from collections.abc import Iterable
from typing import Any, TypedDict


class Keywords(TypedDict, total=False):
    """What `run` and its relatives take as `**settings`."""

    size: int | Iterable[int] | str
    """The number of sites L, even and at least 4."""
    sweeps: int | Iterable[int] | str
    """The depth T: a sweep is L measurements. It may grow with the size, as in 2L-8."""
    p_x: float | Iterable[float] | str
    """The probability, from 0 to 1, of measuring X and not K."""
    px: float | Iterable[float] | str
    """The probability, from 0 to 1, of measuring X and not K."""
    beta: float | Iterable[float] | str
    """The strength of a measurement."""
    beta_x: float | Iterable[float] | str | None
    """The strength of a measurement of X, if it is not that of K."""
    coupling: float | Iterable[float] | str
    """The angle of an XX interaction, in radians."""
    rate: float | Iterable[float] | str
    """The probability, from 0 to 1, of an interaction in a step."""
    order: str
    """The order of the steps: random, shuffled, sequential or brickwork."""
    schedule: Any
    """Your own schedules: steps, a file of them, or in Python a function of (size, rng)."""
    allow_blind: bool
    """Send a device schedules that cannot reveal the charge or feel the flux."""
    readout: str
    """The charge that W is of, which a device's circuits favour: A, B or AB."""
    flux: str
    """The flux that W is the response to: A, B or AB."""
    circuits: int
    """The number of random circuits at each point."""
    shots: int
    """The number of shots of each circuit."""
    seed: int | None
    """The number that fixes every random choice."""
    label: str
    """The title of the report."""
    device: Any
    """The machine that files are for, and that aer and native then rehearse on."""
    dialect: str
    """The toolkit that loads the circuits' files: qiskit, qasm2, braket or cirq."""
    inputs: str
    """Whether the input is drawn for each circuit, or measured in each shot."""
    gadget: str
    """The circuit of a weak measurement: auto, one-gate or paper."""
    noise: Any
    """The noise file of a simulator."""
    approximate_noise: bool
    """Let the native sampler use the Pauli twirl of noise that it cannot represent."""
    hidden_noise: Any
    """The ways in which a device model is worse than it reports: a file, or the preset heron."""
    rates: Any
    """The error rates that an earlier run learned, to place and plan by."""
    precision: float | None
    """The half-width of W's 95% interval at which a point stops."""
    calibration: str
    """The calibration to run: none, readout or full. With noise, auto means readout."""
    calibration_shots: int | None
    """The number of shots of a calibration circuit."""
    compile_for: str
    """The aim of a device's circuits: signal (of the readout), all-charges or gate-count."""
    twirl: bool
    """Add random Pauli gates, which make coherent errors random."""
    twirl_calibration: bool | None
    """Twirl a full calibration's test for a coherent violation too, which hides one."""
    reset_free: bool | None
    """Never reset an ancilla."""
    decoupling: bool
    """Put X pulses on the idle data qubits of a device."""
    without: str | Iterable[str]
    """The instructions not to use: rzz, measure_2, reset_2, measure_reset, measure_reset_2."""
    qubits: int | Iterable[int] | str
    """The physical qubit of each site."""
    ancillas: int | Iterable[int] | str
    """The physical qubits to use as ancillas, if qubits is set."""
    circuits_per_job: int
    """The largest number of circuits in a job."""
    account: str
    """The name of a saved IBM account."""
    instance: str
    """The name or CRN of the IBM instance to charge."""
    pilot: bool | None
    """Try a few circuits on the device first, and stop if they are far worse than predicted."""
    rep_delay: float | None
    """The wait between shots, which is most of the QPU time."""
    max_qpu_seconds: float | None
    """The cap on the QPU time of the whole run."""
