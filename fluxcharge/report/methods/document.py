"""methods.md: the paragraphs in their order, with the software, the warnings and the references."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath

import fluxcharge
from fluxcharge.analysis.results.headings import once_each
from fluxcharge.analysis.results.result import Result, is_calibration
from fluxcharge.analysis.scaling.result import Scaling
from fluxcharge.report.methods import protocol
from fluxcharge.report.methods.analysis import calibration, decoding, denoising, transition
from fluxcharge.report.methods.commands import repeating_paragraphs
from fluxcharge.report.methods.facts import RunFacts
from fluxcharge.report.methods.prose import escaped, listed, paragraph
from fluxcharge.report.methods.source import source_sentences

# As in CITATION.cff, which is not installed with the package.
_AUTHORS = "The fluxcharge developers"
_PAPER = (
    "Shuai Zeng, \u201cPostselection-Free Reconstruction of Monitored SPT Flux-Charge "
    "Responses\u201d (2026)."
)
_INTERVALS = "Learned-Miller and Thomas, arXiv:1905.06208."
# These warnings say how to go on with a run, or what the text says in full.
_NOT_FOR_A_READER = (
    "This run is not finished",
    "These values ",
    "The result in ",
    "This is a prediction",
    "This is the Pauli-twirled",
)


def methods_text(
    result: Result,
    run: RunFacts | None,
    figure_options: Mapping[str, str],
    scalings: Sequence[Scaling] = (),
) -> str:
    """Return the Methods of a result, in Markdown with formulas in LaTeX.

    Args:
        result: The analysis.
        run: What its run recorded. None for other records, and if the run was not found.
        figure_options: Those that `figures` was given, by the names of their flags.
        scalings: The fits of a sweep of the transition, that of raw W first.
    """
    how_run = [
        source_sentences(result, run),
        protocol.protocol_sentences(result, run),
        protocol.circuit_sentences(run) if run else (),
        protocol.sample_sentences(result, run),
    ]
    how_analysed = [
        decoding.response_sentences(result),
        decoding.statistics_sentences(result),
        calibration.calibration_sentences(result, run),
        calibration.charge_flip_sentences(result) if is_calibration(result) else (),
        *denoising.denoising_paragraphs(result, run),
        *transition.transition_paragraphs(scalings),
    ]
    blocks = [
        "# Methods",
        *_paragraphs(how_run),
        "## Analysis",
        *_paragraphs(how_analysed),
        *_warnings(result),
        "## Software and reproducibility",
        paragraph(_software(result, run)),
        *repeating_paragraphs(result, figure_options, [each.quantity for each in scalings]),
        "## References",
        _references(result),
    ]
    return "\n\n".join(blocks) + "\n\n"


def _paragraphs(groups: Iterable[Iterable[str]]) -> list[str]:
    return [text for text in map(paragraph, groups) if text]


def _warnings(result: Result) -> Iterator[str]:
    """Yield the warnings in the words of the analysis, for the author to answer."""
    of_run = [text for text in result.warnings if not text.startswith(_NOT_FOR_A_READER)]
    of_points = once_each(result.points, lambda point: (("Warning", w) for w in point.warnings))
    found = [*(f"Warning: {text}" for text in dict.fromkeys(of_run)), *of_points]
    if found:
        yield "## Warnings of the run and its analysis"
        yield "\n".join(f"- {escaped(_without_paths(text, result))}" for text in found)


def _without_paths(text: str, result: Result) -> str:
    """Keep the layout of the author's disk out of a paper."""
    for path in (*result.provenance.files.values(), result.directory):
        if path and PurePath(path).is_absolute():
            text = text.replace(path, PurePath(path).name)
    return text


def _software(result: Result, run: RunFacts | None) -> Iterator[str]:
    if run and run.versions:
        yield f"The run was begun with {_versions(run.versions)}."
    if run and run.later_versions:
        yield f"Shots were later added with {_versions(run.later_versions)}."
    version = result.provenance.version
    if version:
        yield f"The data were analysed with fluxcharge {escaped(version)} [2]."
    else:
        yield "The data were analysed with an earlier fluxcharge [2], which recorded no version."
    if version != fluxcharge.__version__:
        yield (
            f"This text was written by fluxcharge {fluxcharge.__version__}, and may differ in "
            "detail from what that version did."
        )


def _versions(sets: Sequence[Mapping[str, str]]) -> str:
    """Return each fluxcharge with what was installed beside it, which it may not all have used."""
    texts = []
    for versions in sets:
        others = [f"{name} {number}" for name, number in versions.items() if name != "fluxcharge"]
        ours = f"fluxcharge {versions.get('fluxcharge', 'of an unrecorded version')}"
        texts.append(escaped(f"{ours} (installed with {', '.join(others)})"))
    return listed(texts)


def _references(result: Result) -> str:
    version = result.provenance.version
    software = f"fluxcharge, version {escaped(version)}" if version else "fluxcharge"
    entries = (_PAPER, f"{_AUTHORS}, {software} (software).", _INTERVALS)
    return "\n".join(f"{place}. {entry}" for place, entry in enumerate(entries, 1))
