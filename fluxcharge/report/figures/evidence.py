"""The charts by which a referee can judge a denoised W."""

from collections.abc import Sequence
from dataclasses import replace

from fluxcharge.analysis.results.denoising import CheckBin
from fluxcharge.analysis.results.point import PointResult, is_untrusted
from fluxcharge.analysis.wording.fault_tables import NamedFit, featured_fits
from fluxcharge.report.figures.chart import Chart, Guide, Series
from fluxcharge.report.figures.chart_kinds import Stacked
from fluxcharge.stats.intervals import Estimate, normal

_CHECKS = (
    "A test of the noise model. Some parities of a record have a known mean without noise, and "
    "noise leaves only a share of it. The measured share is plotted against the share that the "
    "model predicts, with the checks binned by the prediction. Each half of the circuits is "
    "predicted by rates that were fitted to the other half. A right model puts the marks on the "
    "dashed diagonal, and their differences, below, at 0."
)
_OWN_ESTIMATOR = (
    "Here a tie counts as 0 and not as +1, which has the same mean, and the bars of measured "
    "values are normal intervals. So these can differ slightly from raw W."
)
_AGAINST_NOISE = (
    "W against the amount of noise, where 1 is the device's own. The mark at 1 is W as measured, "
    "and the one at 0 is denoised W, whose interval includes the errors of the fit and of the "
    "model. All marks of a curve come from the same shots, so their errors are correlated. "
    f"Noiseless W does not enter the denoised value. {_OWN_ESTIMATOR}"
)
_METHODS = {
    "extrapolated": (
        "Above 1, faults drawn from the learned noise were added to the records, and a fit to "
        "those marks is followed back to 0 (zero-noise extrapolation)."
    ),
    "exact": (
        "Below 1, a share of the learned noise was inverted, up to all of it at 0 (probabilistic "
        "error cancellation)."
    ),
}
_ALONG_RUN = (
    "The run in equal blocks of circuits, in the order in which they were taken. Above is the "
    "measured W of each block. Below is the mean number of faults in a shot, as learned from the "
    "parity checks. It steps only where they show a clear change, so a flat line does not rule out "
    f"a smaller drift. No shot is left out. {_OWN_ESTIMATOR}"
)


def evidence_charts(points: Sequence[PointResult]) -> list[Chart]:
    """Return those of the three charts that have data. A result of release 0.2.0 has none."""
    fits = featured_fits(points)
    learned = sum(point.denoising is not None for point in points)
    choice = ""
    if len(fits) < learned:
        choice = (
            f" Of {learned} points, {len(fits)} are shown: any untrusted, then those that lose "
            "most to noise."
        )
    charts = [_against_noise(fits), _checks(fits), _along_run(fits)]
    return [
        replace(chart, caption=chart.caption + choice, split="group", title=_only_point(chart))
        for chart in charts
        if chart.series
    ]


def _only_point(chart: Chart) -> str:
    """Name the point of a chart that has but one, since no panel then does."""
    first, *others = dict.fromkeys(series.group for series in chart.series)
    return "" if others else first


def _against_noise(fits: Sequence[NamedFit]) -> Chart:
    series = []
    guides = []
    methods = set()
    for name, point, denoising in fits:
        noisy = [at for at in denoising.against_noise if at.noise > 0]
        if not noisy or point.denoised is None:
            continue
        methods.add(denoising.method)
        amounts = [at.noise for at in noisy]
        series.append(Series("W with noise", amounts, [at.response for at in noisy], name))
        quantity = "untrusted denoised W" if is_untrusted(point) else "denoised W"
        series.append(Series(quantity, [0.0], [point.denoised], name))
        if point.ideal:
            series.append(Series("noiseless W", [0.0], [point.ideal.response], name))
        least = noisy[0]
        ends = (point.denoised.value, least.response.value)
        guides.append(Guide((0, least.noise), ends, name))
    how = [text for method, text in _METHODS.items() if method in methods]
    return Chart(
        name="against-noise",
        caption=" ".join([_AGAINST_NOISE, *how]),
        series=series,
        guides=guides,
        x_label="amount of noise (the device has 1)",
        y_label="response W",
        levels=(0,),
        same_scale=False,
    )


def _checks(fits: Sequence[NamedFit]) -> Chart:
    series = []
    for name, _, denoising in fits:
        if denoising.checks:
            predicted = [each.predicted for each in denoising.checks]
            measured = [each.measured for each in denoising.checks]
            residuals = [_residual(each) for each in denoising.checks]
            series.append(Series("parity checks", predicted, measured, name, below=residuals))
    lowest = min((min(each.x) for each in series), default=0)
    diagonal = (max(lowest - 0.05, 0), 1)
    return Stacked(
        name="checks",
        below_label="measured - predicted",
        strip_label="difference",
        caption=_CHECKS,
        series=series,
        guides=[Guide(diagonal, diagonal)],
        x_label="predicted share of a check's mean",
        y_label="measured share",
        levels=(),
        joined=False,
    )


def _residual(checks: CheckBin) -> Estimate:
    return normal(checks.measured.value - checks.predicted, checks.measured.stderr)


def _along_run(fits: Sequence[NamedFit]) -> Chart:
    series = []
    for name, _, denoising in fits:
        blocks = denoising.along_run
        if len(blocks) > 1:
            middles = [block.first + (block.circuits - 1) / 2 for block in blocks]
            responses = [block.response for block in blocks]
            faults = [block.faults_in_a_shot for block in blocks]
            series.append(Series("raw W", middles, responses, name, below=faults))
    return Stacked(
        name="along-run",
        caption=_ALONG_RUN,
        series=series,
        x_label="circuit",
        y_label="raw W",
        below_label="faults in a shot",
        strip_label="faults in\na shot",
        levels=(0,),
        same_scale=False,
    )
