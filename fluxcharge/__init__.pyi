from . import theory as theory
from .analysis.calibration import Calibration as Calibration
from .analysis.decoders import Decoder as Decoder, GaussianDecoder as GaussianDecoder
from .analysis.decoding import Decoded as Decoded
from .analysis.intervals import (
    Estimate as Estimate,
    clopper_pearson as clopper_pearson,
    hoeffding as hoeffding,
    shots_needed as shots_needed,
)
from .analysis.result import PointResult as PointResult, Result as Result
from .backends.aer import AerBackend as AerBackend
from .backends.base import Backend as Backend
from .circuits.builder import (
    protocol_circuit as protocol_circuit,
    weak_measurement as weak_measurement,
)
from .errors import (
    FluxchargeError as FluxchargeError,
    InputError as InputError,
    RunError as RunError,
)
from .model.experiment import Experiment as Experiment
from .model.noise import Noise as Noise
from .model.records import Record as Record, Records as Records, Trajectories as Trajectories
from .model.schedule import Schedule as Schedule
from .model.task import Task as Task
from .report.plots import (
    plot_depth as plot_depth,
    plot_leakage as plot_leakage,
    plot_response as plot_response,
    plot_sweep as plot_sweep,
)
from .runs.calibrate import calibrate as calibrate
from .runs.examples import init as init
from .runs.lifecycle import resume as resume, run as run
from .runs.merge import merge as merge
from .runs.plan import Plan as Plan, plan as plan
from .runs.reproduce import reproduce as reproduce
from .runs.run import Run as Run, load as load
from .runs.search import search as search
from .runs.sources import (
    analyze as analyze,
    decode as decode,
    export as export,
    read_records as read_records,
)
from .runs.status import Status as Status, cancel as cancel, status as status

__version__: str
