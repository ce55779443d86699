from . import theory as theory
from .analysis.decoders.interface import Decoder as Decoder
from .analysis.decoders.noiseless import GaussianDecoder as GaussianDecoder
from .analysis.per_shot import Decoded as Decoded
from .analysis.results.comparison import Comparison as Comparison
from .analysis.results.point import PointResult as PointResult
from .analysis.results.result import Result as Result
from .analysis.scaling.result import Scaling as Scaling
from .api.analyze import analyze as analyze
from .api.calibrate import calibrate as calibrate
from .api.init import init as init
from .api.merge import merge as merge
from .api.plan import plan as plan
from .api.publishing.compare import compare as compare
from .api.publishing.figures import figures as figures
from .api.publishing.scaling import scaling as scaling
from .api.records import (
    decode as decode,
    export as export,
    load as load,
    read_records as read_records,
)
from .api.reproduce import reproduce as reproduce
from .api.run import resume as resume, run as run
from .api.search import search as search
from .api.status import Status as Status, cancel as cancel, status as status
from .backends.interfaces import Backend as Backend
from .backends.simulators.aer import AerBackend as AerBackend
from .calibration.result import Calibration as Calibration
from .circuits.builder import (
    protocol_circuit as protocol_circuit,
    weak_measurement as weak_measurement,
)
from .errors import (
    FluxchargeError as FluxchargeError,
    InputError as InputError,
    RunError as RunError,
)
from .experiments.device_file import DeviceFile as DeviceFile
from .experiments.experiment import Experiment as Experiment
from .experiments.task import Samples as Samples, Task as Task
from .formats.conversion import (
    records_from_arrays as records_from_arrays,
    records_from_counts as records_from_counts,
)
from .model.records import (
    Batch as Batch,
    Record as Record,
    Records as Records,
    Trajectories as Trajectories,
)
from .model.schedule import Schedule as Schedule
from .noise.settings.hidden import HiddenNoise as HiddenNoise
from .noise.settings.noise_file import Noise as Noise
from .paper.comparison import Reproduction as Reproduction
from .report.figures.plots import (
    plot_depth as plot_depth,
    plot_leakage as plot_leakage,
    plot_response as plot_response,
    plot_sweep as plot_sweep,
)
from .runs.planning.plan import Plan as Plan
from .runs.planning.search import Search as Search
from .runs.stored_run import Run as Run
from .stats.intervals import (
    Estimate as Estimate,
    clopper_pearson as clopper_pearson,
    hoeffding as hoeffding,
    shots_needed as shots_needed,
)

__version__: str
