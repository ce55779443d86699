"""The forecast of a transition, in words and as a table."""

from collections.abc import Iterator, Sequence

from fluxcharge.analysis.results.headings import cells_of, labels_of, symbol
from fluxcharge.runs.planning.transition import (
    LIKELY,
    UNLIKELY,
    Location,
    Resolution,
    TransitionForecast,
)
from fluxcharge.stats.intervals import plus_minus
from fluxcharge.support.tables import Table

HOW_TO_READ = (
    "The half-width is that of the 95% interval that `scaling` should report for the raw W. "
    '"Within" adds the shift from the transition that noise and the finite ring cause, and the '
    "error of this forecast."
)


def transition_table(forecasts: Sequence[TransitionForecast]) -> Table:
    """Return a row for each crossing and each zero, with the answer for each family below."""
    settings = [each.settings for each in forecasts]
    names = dict.fromkeys(name for own in settings for name in own)
    rows = []
    for forecast, cells in zip(forecasts, cells_of(settings, names), strict=True):
        for noise, resolution in _by_noise(forecast).items():
            heading = cells | {"noise": noise}
            rows += [heading | row for row in _rows(resolution, forecast.sizes)]

    notes = []
    for forecast, label in zip(forecasts, labels_of(settings, names), strict=True):
        sentences = f"{transition_answer(forecast)} {_reference_sentence(forecast)}"
        notes.append(f"{label}: {sentences}" if label else sentences)
    title = f"The transition along {symbol(forecasts[0].axis)} (simulated)"
    return Table.of(title, rows, [*notes, HOW_TO_READ], keys=len(names) + 2)


def _by_noise(forecast: TransitionForecast) -> dict[str, Resolution]:
    if forecast.realistic:
        return {"reported": forecast.reported, "realistic": forecast.realistic}
    return {"": forecast.reported}


def _rows(resolution: Resolution, sizes: Sequence[int]) -> Iterator[dict[str, str]]:
    if resolution.crossing_chance is not None:
        chance = f"{resolution.crossing_chance:.0%}"
        yield {"from": "crossing", **_cells(resolution.crossing), "chance": chance}
    for size in sizes:
        yield {"from": f"zero, L = {size}", **_cells(resolution.zeros.get(size))}


def _cells(location: Location | None) -> dict[str, str]:
    if location is None:
        return {"expected at": "not seen", "half-width": "", "within": ""}
    return {
        "expected at": plus_minus(location.position.value, location.position.stderr, digits=3),
        "half-width": f"{location.half_width:.2g}",
        "within": "" if location.within is None else f"{location.within:.2g}",
    }


def transition_answer(forecast: TransitionForecast) -> str:
    """Say whether the budget will resolve the crossing, and how well the zero of W will do."""
    resolution = forecast.realistic or forecast.reported
    opening = "With realistic noise, this" if forecast.realistic else "This"
    return f"{opening} {_of_crossing(resolution)} {_of_zero(resolution)}"


def _of_crossing(resolution: Resolution) -> str:
    chance = resolution.crossing_chance
    if chance is None:
        return "sweep has one size, and a crossing takes two."
    if chance >= LIKELY and resolution.crossing:
        return f"budget should resolve the crossing, {_how_well(resolution.crossing)}."
    if chance > UNLIKELY:
        return f"budget may resolve the crossing, with a chance of {chance:.0%}."
    if resolution.fading:
        return "budget will not resolve the crossing, nor will more: |W| falls as the ring grows."
    return "budget is unlikely to resolve the crossing."


def _of_zero(resolution: Resolution) -> str:
    if not resolution.zeros:
        return "W is not expected to change sign clearly. Use a wider range, or more circuits."
    size = max(resolution.zeros)
    return f"The zero of W at L = {size} should be found, {_how_well(resolution.zeros[size])}."


def _how_well(location: Location) -> str:
    if location.within is None:
        return f"with a half-width of {location.half_width:.2g}"
    return f"within {location.within:.2g} of the transition"


def _reference_sentence(forecast: TransitionForecast) -> str:
    reference = forecast.reference
    if reference is None:
        return (
            "Any shift from the transition is unknown: a larger ring shows none in this range, or "
            "is too slow to sample."
        )
    place = plus_minus(reference.position.value, reference.position.stderr, digits=3)
    sentence = (
        f"The transition is taken as {place}, the noiseless zero at L = {reference.size}, "
        f"T = {reference.sweeps:g}."
    )
    if reference.size in forecast.sizes:
        sentence += " That leaves out the shift of the ring itself, as the schedules are your own."
    return sentence
