"""`files`: a machine that is reached through OpenQASM files and files of counts."""

from collections.abc import Mapping
from functools import cached_property
from itertools import permutations

from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from fluxcharge.backends.on_device import OnDevice
from fluxcharge.circuits.builder import STANDARD_GATES
from fluxcharge.circuits.compiler.pipeline import Compiler
from fluxcharge.circuits.device import Device
from fluxcharge.errors import InputError, suggestion
from fluxcharge.experiments.device_file import DeviceFile
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.experiments.task import Task
from fluxcharge.model.placement import Placement

_WIDEST_COUPLED_TO_ALL = 128
_NOT_USED = ("delay", "barrier", "id", "if_else", "measure")  # measure is always there


class FileExchange(OnDevice):
    """Compiles for the experiment's `device`, which reports no errors and no durations."""

    has_a_bill = False
    caveats: tuple[str, ...] = ()

    def __init__(self, experiment: Experiment, known: Mapping[int, Placement]) -> None:
        if experiment.pilot or experiment.max_qpu_seconds or experiment.rep_delay is not None:
            self.caveats = ("pilot, rep_delay and max_qpu_seconds play no part with files.",)
        if experiment.calibration == "auto":  # so that every circuit takes the same shots
            experiment = experiment.replace(calibration="none")
        super().__init__("files", None, experiment, known)

    @property
    def reports_its_noise(self) -> bool:
        """Nothing is known of its noise."""
        return False

    def deviations(self, task: Task) -> None:
        """Return no bound, since no error is known."""

    @cached_property
    def compiler(self) -> Compiler:
        """The compiler, once it has shown that it can use the gates."""
        try:
            return super().compiler
        except QiskitError as error:
            raise InputError(
                f"The device's gates cannot make these circuits ({str(error)[:200]}). List gates "
                'that can make any one-qubit turn, and a two-qubit gate: ["rz", "sx", "cz"].'
            ) from None

    def _read_device(self) -> Device:
        experiment = self._experiment
        about = experiment.device or DeviceFile()
        needed = 1 + max((*experiment.size, *experiment.qubits, *experiment.ancillas))
        width = about.width or needed
        pairs = list(about.coupling_map)
        if not pairs:
            width = min(width, max(_WIDEST_COUPLED_TO_ALL, needed))
            pairs = list(permutations(range(width), 2))
        singles = [(qubit,) for qubit in range(width)]
        used = [name for name in about.gates if name not in _NOT_USED]
        target = Target(num_qubits=width)
        for name in dict.fromkeys([*used, "measure"]):
            gate = STANDARD_GATES.get(name)
            if gate is None or not (isinstance(gate, Gate) or name in ("measure", "reset")):
                raise InputError(
                    f"The device has a gate {name!r}, which Qiskit does not know. "
                    + suggestion(name, ("rz", "sx", "x", "rx", "ry", "r", "cz", "cx", "rxx"))
                )
            if gate.num_qubits in (1, 2):
                places = pairs if gate.num_qubits == 2 else singles
                target.add_instruction(gate, dict.fromkeys(places))
        return Device(self.name, target, experiment.without)
