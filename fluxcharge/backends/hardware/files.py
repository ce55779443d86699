"""`files`: a machine that is reached through OpenQASM files and files of counts."""

from collections.abc import Mapping

from fluxcharge.backends.on_device import OnDevice
from fluxcharge.experiments.device_file import DeviceFile
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.placement import Placement


class FileExchange(OnDevice):
    """Compiles for the experiment's `device`."""

    caveats: tuple[str, ...] = ()

    def __init__(self, experiment: Experiment, known: Mapping[int, Placement]) -> None:
        if experiment.pilot or experiment.max_qpu_seconds or experiment.rep_delay is not None:
            self.caveats = ("pilot, rep_delay and max_qpu_seconds play no part with files.",)
        if experiment.calibration == "auto":  # so that every circuit takes the same shots
            experiment = experiment.replace(calibration="none")
        super().__init__("files", experiment.device or DeviceFile(), experiment, known)
