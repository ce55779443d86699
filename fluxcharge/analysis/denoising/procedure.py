"""Denoising a stream of records: one pass to learn the faults, and one to cancel them."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fluxcharge.analysis.decoders.assumed_faults import Scales
from fluxcharge.analysis.decoders.interface import Decoder
from fluxcharge.analysis.decoders.noiseless import GaussianDecoder
from fluxcharge.analysis.denoising import effort as costs
from fluxcharge.analysis.denoising.cancellation import Cancelled, cancel
from fluxcharge.analysis.denoising.checks import LARGEST_SIZE
from fluxcharge.analysis.denoising.chunks import Chunk, chunks
from fluxcharge.analysis.denoising.effort import Effort
from fluxcharge.analysis.denoising.estimate import Sums, best_estimates, group_costs
from fluxcharge.analysis.denoising.evidence import Evidence, gather
from fluxcharge.analysis.denoising.findings import findings
from fluxcharge.analysis.denoising.fit import Fit, fit_rates, sources_of
from fluxcharge.analysis.options import Options
from fluxcharge.analysis.results.denoising import Denoising, Outcome, PairedControl
from fluxcharge.analysis.summary import FLIPS, Summary
from fluxcharge.errors import InputError
from fluxcharge.model.fault_list import SITE_DEPHASING
from fluxcharge.model.records import Batch, PoolKey
from fluxcharge.stats.intervals import Estimate
from fluxcharge.support.progress import Progress
from fluxcharge.support.tables import duration
from fluxcharge.support.workers import Workers

_QUICK = 30.0  # modelled seconds for all points together
_WIDEST = 0.5  # a larger half-width says nothing
_STRONG = 0.1  # of (interactions a measurement) * sin^2(2 coupling)
_MISFIT = (
    "The learned faults do not describe the parity checks, so do not trust the denoised value. "
    "Coherent errors, drift and leakage are outside the model. Try --twirl."
)
_REVERSED = (
    "The interactions are strong, and a fault can reverse one, which denoising does not undo. "
    "Check the denoised W0 against the noiseless one."
)


@dataclass(frozen=True)
class Denoiser:
    """`read` gives the records afresh, with their fault lists if they have any."""

    read: Callable[[], Iterable[Batch]]
    options_for: Callable[[Batch], Options]
    request: costs.Request
    workers: Workers
    progress: Progress

    def outcomes(self, noisy: Mapping[PoolKey, Summary]) -> dict[PoolKey, Outcome]:
        """Denoise the points that can be, and say of the others why not."""
        wanted, found = self.request.wanted, {}
        for key, summary in noisy.items():
            if missing := _obstacle(summary):
                found[key] = Outcome(missing=missing)
        chosen = {key: summary for key, summary in noisy.items() if key not in found}
        seconds = sum(_seconds(summary) for summary in chosen.values())
        if not wanted and seconds > _QUICK:
            advice = f"Denoising would take {duration(seconds)} or more. Ask for it with --denoise."
            return found | dict.fromkeys(chosen, Outcome(missing=advice))
        if chosen:
            circuits = sum(summary.circuits for summary in chosen.values())
            with self.progress.bar("Denoising", 2 * circuits) as advance:
                found |= self._denoise(chosen, advance)
        return found

    def _chunks(self, chosen: Mapping[PoolKey, Summary]) -> Iterator[Chunk]:
        batches = (batch for batch in self.read() if batch.key in chosen)
        return chunks(batches, lambda batch: self.options_for(batch).readout_to_balance)

    def _denoise(
        self, chosen: Mapping[PoolKey, Summary], advance: Callable[[int], None]
    ) -> Iterator[tuple[PoolKey, Outcome]]:
        """Each point is finished as soon as its circuits are in, so that few are held at once."""
        # Two readers go through the records, and the one that learns stays just far enough ahead.
        learned, fits = self._fits(chosen, advance), dict[PoolKey, tuple[Fit, Effort]]()

        def work() -> Iterator[tuple[Any, ...]]:
            for chunk in self._chunks(chosen):
                while (key := chunk.batch.key) not in fits:
                    ready, fit = next(learned)
                    fits[ready] = fit, self._effort(chosen[ready], fit)
                fit, effort = fits[key]
                yield chunk, fit.evidence.groups, fit.by_fold, _decoder(chosen[key]), effort

        sums: dict[PoolKey, Sums] = {}
        for key, part in self.workers.map(_cancel, work()):
            sums.setdefault(key, Sums()).add(part)
            advance(len(part.values))
            if sums[key].circuits == chosen[key].circuits:
                yield key, _outcome(chosen[key], sums.pop(key), *fits.pop(key))

    def _fits(
        self, chosen: Mapping[PoolKey, Summary], advance: Callable[[int], None]
    ) -> Iterator[tuple[PoolKey, Fit]]:
        wanted = {k: min(s.circuits, costs.fitted_circuits(k)) for k, s in chosen.items()}
        used = (chunk for chunk in self._chunks(chosen) if chunk.first < wanted[chunk.batch.key])
        parts: dict[PoolKey, list[Evidence]] = {}
        for key, part in self.workers.map(_gather, used):
            parts.setdefault(key, []).append(part)
            advance(part.circuits - int(part.circuit[0]))
            if part.circuits >= wanted[key]:
                advance(chosen[key].circuits - part.circuits)
                yield key, fit_rates(Evidence.join(parts.pop(key)))

    def _effort(self, summary: Summary, fit: Fit) -> Effort:
        pair, each = summary.tallies["pair"], costs.decode_seconds(summary.key, _decoder(summary))
        raw = pair.imag.mean, pair.real.estimate().stderr
        return costs.choose_effort(self.request, fit.total_rate, each, summary.circuits, *raw)


def learned_scales(batches: Iterable[Batch], workers: Workers) -> dict[PoolKey, Scales]:
    """Fit each point's fault rates to its first circuits, for the noise-aware decoder."""

    def checked(batch: Batch) -> Batch:
        if batch.finals is None or batch.key.size > LARGEST_SIZE:
            raise InputError(
                f'Learning rates needs the final readout, "finals", and L up to {LARGEST_SIZE}. '
                "Give a noise file instead."
            )
        return batch

    every = chunks(map(checked, batches), lambda _: None)
    used = (chunk for chunk in every if chunk.first < costs.fitted_circuits(chunk.batch.key))
    parts: dict[PoolKey, list[Evidence]] = {}
    for key, part in workers.map(_gather, used):
        parts.setdefault(key, []).append(part)
    fits = ((key, fit_rates(Evidence.join(each))) for key, each in parts.items())
    return {key: Scales(fit.evidence.groups, fit.scales) for key, fit in fits}


def _gather(chunk: Chunk) -> tuple[PoolKey, Evidence]:
    return chunk.batch.key, gather(chunk)


def _cancel(work: tuple[Any, ...]) -> tuple[PoolKey, Cancelled]:
    return work[0].batch.key, cancel(*work)


def _decoder(summary: Summary) -> Decoder:
    options = summary.options
    return (
        GaussianDecoder()
        if options.name == "noise-aware"
        else options.noiseless_decoder(summary.key.size)
    )


def _seconds(summary: Summary) -> float:
    about = summary.key, summary.circuits, summary.totals["shots"], _decoder(summary)
    return costs.fixed_seconds(*about) + 1  # resampling seldom takes all that it may


def _obstacle(summary: Summary) -> str:
    if FLIPS[0] not in summary.tallies:
        return 'The records have no final readout, which the fit needs. Add "finals" to each line.'
    if summary.key.size > LARGEST_SIZE:
        return f"Denoising stops at size {LARGEST_SIZE}."
    if summary.doubt:
        return summary.doubt
    if summary.tallies["pair"].imag.sign() <= 0:
        return "Raw W0 is not clearly above 0, so there is no signal to restore. Take more shots."
    return ""


def _outcome(summary: Summary, sums: Sums, fit: Fit, effort: Effort) -> Outcome:
    best = best_estimates(sums, fit, effort.reach)
    if best and best[2].estimate.high - best[2].estimate.value > _WIDEST:
        best = None
    key, group_cost = summary.key, group_costs(sums, best[2].gain if best else 1)
    faults, suspects = findings(fit, group_cost, key.measurements)
    denoising = Denoising(
        control=None,
        method=None,
        undone=None,
        overhead=math.exp(min(2 * fit.total_rate, 700)),
        misfit=fit.misfit.chi_squared,
        model="ring" if SITE_DEPHASING in sources_of(fit.evidence) else "circuits",
        decodes=round(effort.decodes * sums.circuits),
        suspects=suspects,
        faults=faults,
    )
    if best is None:
        missing = (
            f"With {fit.total_rate:.1f} faults in a shot, the interval would say nothing. It takes "
            "more shots, a shorter circuit, or more --denoise-seconds."
        )
        return Outcome(None, denoising, missing)
    share, control, response = best
    pair = summary.tallies["pair"]
    denoising = replace(
        denoising,
        control=_no_narrower(control.estimate, pair.imag.estimate()),
        method="exact" if share == 1 else "extrapolated",
        undone=share,
    )
    interactions = summary.totals["J"] / (summary.circuits * key.measurements)
    strong = interactions * math.sin(2 * key.coupling) ** 2 > _STRONG and key.size > 4
    warnings = (_MISFIT,) * fit.misfit.too_large + (_REVERSED,) * strong
    each = (np.concatenate(sums.first) - sums.mean(0)) @ control.candidate.weights
    paired = PairedControl(each, control.fit_error, control.candidate.systematic)
    denoised = _no_narrower(response.estimate, pair.real.estimate())
    return Outcome(denoised, denoising, "", warnings, paired)


def _no_narrower(found: Estimate, raw: Estimate) -> Estimate:
    """Unlike a normal interval, the raw one allows for rare bad circuits that were not seen."""
    low = min(found.low, found.value - (raw.value - raw.low))
    return replace(found, low=low, high=max(found.high, found.value + (raw.high - raw.value)))
