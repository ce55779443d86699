"""A stored run, as its user sees it, and the result that is stored with it."""

from dataclasses import replace
from functools import cached_property
from itertools import count
from pathlib import Path

import fluxcharge
from fluxcharge.analysis.options import Request
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.analysis.results.provenance import AnalysisOptions
from fluxcharge.analysis.results.result import Result
from fluxcharge.experiments.experiment import Experiment
from fluxcharge.model.records import Records
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.runs.reporting import RESULTS, read_result, result_json, write_result
from fluxcharge.runs.run_result import analyze_store, checksum, placed
from fluxcharge.runs.storage.store import Store
from fluxcharge.support.files.writing import write_whole


class Run:
    """A run directory. `run`, `resume` and `load` return one.

    Args:
        store: The files of the run.
        result: Its analysis, if that is already done.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> run.complete, run.experiment.seed, (run.path / "report.html").exists()
        (True, 1, True)
    """

    def __init__(self, store: Store, result: Result | None = None) -> None:
        self._store = store
        self._result = result

    @property
    def path(self) -> Path:
        """The directory."""
        return self._store.path

    @property
    def experiment(self) -> Experiment:
        """The settings, with the seed that was used."""
        return self._store.manifest.experiment

    @property
    def complete(self) -> bool:
        """Whether every circuit has been measured."""
        return self._store.manifest.complete

    @cached_property
    def result(self) -> Result:
        """The result that the report shows.

        If that is from other data or another version, it is worked out again with the stored
        options, and a warning says if its values have changed.
        """
        if self._result:
            return self._result
        stored = read_result(self.path / RESULTS)
        result = _current_result(self._store, stored, Analyst())
        if stored and _changed(stored, result):
            return _with_warning(
                result,
                f"These values differ from those of the stored report, which {_why(stored)}. To "
                f"write it again: fluxcharge resume {self.path}",
            )
        return result

    def records(self) -> Records:
        """Read all records into memory."""
        return Records(self._store.batches())

    def __repr__(self) -> str:
        return f"<Run {self.path}, {'complete' if self.complete else 'partial'}>"

    def _repr_html_(self) -> str:
        return self.result._repr_html_()


def reported_result(store: Store) -> Result:
    """Return the result of a run's report, of any version, unless the run has outgrown it."""
    stored = read_result(store.path / RESULTS)
    if stored and stored.provenance.version != fluxcharge.__version__:
        reported = sum(point.circuits for point in stored.points)
        if reported == store.manifest.stored_circuits:
            return placed(stored, store)
    return Run(store).result


def remember_request(store: Store, request: Request) -> None:
    """Store how a run is to be denoised before it has data, for the `resume` that finishes it."""
    if request != Request() and not store.manifest.parts:
        file = store.path / RESULTS
        empty = _current_result(store, read_result(file), Analyst(denoise=request))
        write_whole(file, result_json(empty))


def write_report(store: Store, analyst: Analyst) -> Run:
    """Write the results of what a run has measured, as JSON, CSV and a page."""
    if not store.manifest.parts:
        return Run(store)
    stored = read_result(store.path / RESULTS)
    result = returned = _current_result(store, stored, analyst)
    if stored and not _repeatable(stored) and _changed(stored, result):
        copy = _set_aside(store.path / RESULTS)
        analyst.progress.say(f"The earlier result is kept as {copy}.")
        returned = _with_warning(
            result,
            f"These values replace others. The earlier result {_why(stored)}, and is kept as "
            f"{copy}. If it had options such as --denoise-seconds, "
            f"give them to: fluxcharge analyze {store.path} --report {store.path}",
        )
    with analyst.progress.waiting("Writing the report"):
        page = write_result(store.path, result, store)
    analyst.progress.say(f"Report: {page}")
    return Run(store, returned)


def _current_result(store: Store, stored: Result | None, analyst: Analyst) -> Result:
    """Return the stored result if it is up to date. Otherwise repeat its analysis.

    Only denoising can be asked for afresh. Plain `denoise=True` keeps any stored time.
    """
    earlier = _stored_options(stored)
    earlier_request = Request(earlier.denoise, earlier.denoise_seconds)
    asked = analyst.denoise
    asks_anew = asked.seconds or asked.wanted not in (None, earlier_request.wanted)
    request = asked if asks_anew else earlier_request
    if stored and request == earlier_request:
        made = stored.provenance
        if made.version == fluxcharge.__version__ and made.checksum == checksum(store):
            analyst.progress.say("Nothing has changed, so the stored result stands.")
            return placed(stored, store)
    if stored and stored.provenance.own_decoder:
        earlier = replace(earlier, decoder="gaussian", beam_width=None, rates=None)
    if stored and stored.points and earlier.keywords():
        analyst.progress.say("Analysing with the options of the stored result.")
    options = OptionsByPoint.repeating(store, earlier, stored.provenance.files if stored else {})
    return analyze_store(store, options, replace(analyst, denoise=request), budget=earlier.budget)


def _stored_options(stored: Result | None) -> AnalysisOptions:
    """Release 0.2.0 stored only the decoder's name. The exact decoder needs nothing more."""
    if stored and stored.provenance.options:
        return stored.provenance.options
    if stored and stored.decoder == "exact":
        return AnalysisOptions(decoder="exact")
    return AnalysisOptions()


def _repeatable(stored: Result) -> bool:
    """Tell whether this version could work a stored result out again."""
    made = stored.provenance
    return made.version == fluxcharge.__version__ and not made.own_decoder


def _why(stored: Result) -> str:
    if stored.provenance.version != fluxcharge.__version__:
        return "is from another version of fluxcharge"
    if stored.provenance.own_decoder:
        return f"used your own decoder {stored.decoder!r}"
    return "is older than the run's data"


def _changed(stored: Result, result: Result) -> bool:
    """Tell whether a value that was stored is lost, or has moved by more than rounding."""
    if len(stored.points) != len(result.points):
        return bool(stored.points)
    for then, now in zip(stored.points, result.points, strict=True):
        pairs = (
            (then.response, now.response),
            (then.control, now.control),
            (then.mitigated, now.mitigated),
            (then.denoised, now.denoised),
        )
        for old, new in pairs:
            if old and (not new or abs(new.value - old.value) > 1e-9):
                return True
    return False


def _set_aside(file: Path) -> Path:
    """Copy a results.json to a name that is free."""
    names = (file.with_name(f"results-earlier-{number}.json") for number in count(1))
    copy = next(name for name in names if not name.exists())
    write_whole(copy, file.read_bytes())
    return copy


def _with_warning(result: Result, warning: str) -> Result:
    return replace(result, warnings=(*result.warnings, warning))
