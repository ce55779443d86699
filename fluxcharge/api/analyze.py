"""`analyze`: from records, wherever they are held, to W."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.options import Request
from fluxcharge.analysis.pipeline import Analyst
from fluxcharge.analysis.results.flip_rate import flip_rate
from fluxcharge.analysis.results.result import Result
from fluxcharge.analysis.screening.grouping import Grouping
from fluxcharge.analysis.screening.screen import Screen
from fluxcharge.errors import InputError
from fluxcharge.formats.bit_order import reversal_of
from fluxcharge.model.records import Batch, Records
from fluxcharge.model.symmetry import USUAL_PAIR
from fluxcharge.runs.point_options import OptionsByPoint
from fluxcharge.runs.reporting import report_place, write_result
from fluxcharge.runs.run_result import analyze_store
from fluxcharge.runs.sources import Source, batches_of, check_bit_order, store_of, stream
from fluxcharge.support.files.text import PathLike
from fluxcharge.support.progress import Progress
from fluxcharge.support.workers import cluster, read_ahead


def analyze(
    source: Source,
    *,
    decoder: str | Decoder = "gaussian",
    readout: str | None = None,
    flux: str | None = None,
    readout_error: Any = None,
    calibration: Any = None,
    noise: Any = None,
    beam_width: int | None = None,
    rates: Any = None,
    truncate: int | None = None,
    delta: float | None = None,
    sdp: bool = False,
    budget: bool = False,
    scheduler: str | None = None,
    bit_order: str = "plain",
    denoise: bool | None = None,
    denoise_seconds: float | None = None,
    report: PathLike | None = None,
    progress: bool = False,
) -> Result:
    """Estimate W and W0 at each point. Files are read a part at a time, and never changed.

    A run knows its own noise and calibration; the options below replace them. In other records,
    consecutive lines that repeat a circuit are grouped into one.

    Args:
        source: A `Run`, a run directory, a records file, what `read_records` returns, or a list
            of dictionaries with the keys of a records line.
        decoder: "gaussian", "exact", "noise-aware", or an object with the `Decoder` protocol.
        readout: The charge that W is of: "A", "B" or "AB". The default is a run's own, or "A".
        flux: The flux of W, likewise, with the default "B". The verdict keeps to "A" and "B".
        readout_error: (P10, P01) of every reading, taken as exact, to mitigate with.
        calibration: A calibration file or run directory, or an mthree `M3Mitigation`.
        noise: A `Noise` or its file, for the bound and the noise-aware decoder.
        beam_width: How many fault histories the noise-aware decoder follows. The default is the
            exact posterior up to size 8, and 32 above.
        rates: For the noise-aware decoder, "learn" to fit the faults to these records first, or
            the rates.json or the directory of a run on the same device.
        truncate: Cut the readout inverse at this order, for less variance and a bounded bias.
        delta: Your own bound on half the diamond distance of each measurement step.
        sdp: Tighten the bound by a semidefinite program. It needs the extra `sdp`.
        budget: Add the paper's error budget, from the full effect of every shot.
        scheduler: The address of a Dask scheduler to decode on. It needs the extra `dask`.
        bit_order: "plain" if the leftmost bit of a string is site 0 or the first measurement, and
            "qiskit" if the rightmost is. "reversed-outcomes" reverses only outcomes and finals,
            and "reversed-inputs" only inputs. A run knows its own order, and takes no other.
        denoise: Learn the noise from the records, and cancel it. With None, a noisy run is
            denoised if that is quick, and other records are not.
        denoise_seconds: About how long to resample at each point, on two cores. More time gives a
            narrower interval, and lets a noisier run be inverted exactly.
        report: A directory for the report, its figures, results.json and results.csv, or an
            .html file for the report alone. A run's own directory has its report replaced.
        progress: Show progress on stderr.

    Returns:
        W, W0 and the verdict of each point. It prints as tables, and its `provenance` holds
        these options.

    Example:
        >>> run = fluxcharge.run(backend="native", size=4, sweeps=4, circuits=60, seed=1)
        >>> point = analyze(run, decoder="exact").points[0]
        >>> point.verdict
        'spt'
    """
    store = store_of(source)
    request = Request.of(denoise, denoise_seconds)
    check_bit_order(store, bit_order)
    place = None if report is None else report_place(report, store)
    options = OptionsByPoint(
        store,
        decoder=decoder,
        readout=readout,
        flux=flux,
        readout_error=readout_error,
        calibration=calibration,
        noise=noise,
        beam_width=beam_width,
        rates=rates,
        truncate=truncate,
        delta=delta,
        sdp=sdp,
    )
    if budget and options.base.pair != USUAL_PAIR:
        raise InputError("The paper's budget is for one pair alone. Use --readout A --flux B.")
    if not store and not isinstance(source, str | os.PathLike):
        source = Records(batches_of(stream(source)))  # it is read twice for a budget
    with cluster(scheduler) as workers:
        analyst = Analyst(workers, Progress(progress), request)
        if store:
            result = analyze_store(store, options, analyst, budget=budget)
        else:
            result = _analyze(source, bit_order, options, analyst, budget=budget)
    if place:
        if not result.points:
            raise InputError("Nothing has been measured yet, so there is no report to write.")
        analyst.progress.say(f"Report: {write_result(place, result, store)}")
    return result


def _with_budgets(result: Result, batches: Iterable[Batch]) -> Result:
    from fluxcharge.theory.budget import error_budgets

    grouping = Grouping()
    by_point = error_budgets(grouping.group(batches))
    budgets = [by_point[key] for key in grouping.keys]
    points = (replace(p, budget=b) for p, b in zip(result.points, budgets, strict=True))
    return replace(result, points=tuple(points))


def _analyze(
    source: Source, bit_order: str, options: OptionsByPoint, analyst: Analyst, *, budget: bool
) -> Result:
    """Analyse records that no run vouches for, with the checks that they need."""

    def again(*, faults: bool = False) -> Iterable[Batch]:
        return Grouping().group(batches_of(stream(source, bit_order)))

    if options.learns:
        with analyst.progress.waiting("Learning the rates"):
            options.learn(again(), analyst.workers)
    screen = Screen(reversal_of(bit_order))
    batches = read_ahead(screen.watch(batches_of(stream(source, bit_order))))
    found = analyst.points(batches, again, options, denoise_unasked=False)
    if not found:
        raise InputError("There are no records to analyse.")
    points, warnings = screen.judge(found)
    provenance = options.provenance(analyst.denoise, budget=budget, bit_order=bit_order)
    if isinstance(source, str | os.PathLike):
        provenance = replace(provenance, files={"records": str(source)} | provenance.files)
    result = Result(
        points=points,
        decoder=options.base.name,
        leakage_rate=flip_rate(found),
        warnings=(*warnings, *options.warnings),
        provenance=provenance,
    )
    if not budget:
        return result
    with analyst.progress.waiting("Working out the error budget"):
        return _with_budgets(result, batches_of(stream(source, bit_order)))
