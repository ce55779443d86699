"""The commands that give a result's numbers again, from a copy of its data."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath

import tomli_w

from fluxcharge.analysis.mitigation.readout import MTHREE_BITS
from fluxcharge.analysis.results.provenance import AnalysisOptions
from fluxcharge.analysis.results.result import Result
from fluxcharge.calibration.file import format_calibration
from fluxcharge.calibration.result import ANY_QUBIT, Calibration
from fluxcharge.report.methods.analysis.decoding import has_own_decoder
from fluxcharge.report.methods.prose import paragraph, quoted

REPEATED = "repeated"  # the folder that the commands write to
_FILES = {
    "noise": f"{REPEATED}-noise.toml",
    "calibration": f"{REPEATED}-calibration.json",
    "rates": f"{REPEATED}-rates.json",
}


def repeating_paragraphs(
    result: Result, figure_options: Mapping[str, str], scaled: Sequence[str]
) -> Iterator[str]:
    """Yield where to give the commands, the commands, and what their numbers depend on.

    `scaled` names the quantities whose transition the text gives.
    """
    source, place = _source(result)
    keywords, contents = _analysis_inputs(result)
    is_own = has_own_decoder(result)
    writing = [_written(name, content) for name, content in contents.items()]
    figures = _command("figures", REPEATED, {**figure_options, "out": f"{REPEATED}/paper"})
    scaling = list(map(_scaling_command, scaled))

    if is_own:
        yield f"{place}, the following gives the numbers again, with that decoder as `decoder`."
        if writing:
            yield _fenced("sh", writing)
        yield _fenced("python", _analysis_in_python(source, keywords))
        yield _fenced("sh", [figures, *scaling])
    else:
        yield f"{place}, these commands give the numbers again, in the folder `{REPEATED}`."
        analysis = _command("analyze", source, {**keywords, "report": REPEATED})
        yield _fenced("sh", [*writing, analysis, figures, *scaling])
    yield paragraph(_conditions(result))


def _source(result: Result) -> tuple[str, str]:
    """Return what is to be analysed, with no path of this machine, and where to do that."""
    if result.backend:
        return ".", "Inside a copy of the run directory"
    given = result.provenance.files.get("records")
    if given is None:
        return "records.jsonl", "With the records saved as `records.jsonl`"
    name = PurePath(given).name
    return (
        f"./{name}" if name.startswith(("-", "~")) else name
    ), f"Beside a copy of {quoted(name)}"


def _analysis_inputs(result: Result) -> tuple[dict[str, object], dict[str, str]]:
    """Return the keywords of `analyze`, and the contents of each file that they name."""
    options = result.provenance.options
    if options is None:  # release 0.2.0 recorded only what its result shows
        was_denoised = any(point.denoising for point in result.points)
        options = AnalysisOptions(decoder=result.decoder, denoise=was_denoised or None)
    keywords: dict[str, object] = options.keywords()
    texts = {}
    if options.noise is not None:
        texts["noise"] = tomli_w.dumps(options.noise)
    if isinstance(options.rates, dict):
        texts["rates"] = json.dumps(options.rates)
    if options.calibration and ANY_QUBIT not in options.calibration.readings:
        texts["calibration"] = format_calibration(options.calibration)
    elif options.calibration:  # a file lists its qubits one by one
        del keywords["calibration"]
        reading = options.calibration.readings[ANY_QUBIT]
        keywords["readout_error"] = (reading.p10.value, reading.p01.value)
    keywords |= {name: _FILES[name] for name in texts}
    return keywords, {_FILES[name]: text for name, text in texts.items()}


def _written(name: str, content: str) -> str:
    """Return the command that makes a file. No line of TOML or JSON can be the word END."""
    return f"cat > {name} <<'END'\n{content.strip()}\nEND"


def _command(name: str, source: str, options: Mapping[str, object]) -> str:
    words = ["fluxcharge", name, source]
    for option, value in options.items():
        flag = option.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, tuple):
            words += [f"--{flag}", ",".join(map(str, value))]
        else:
            words += [f"--{flag}", str(value)]
    return shlex.join(words)


def _analysis_in_python(source: str, keywords: Mapping[str, object]) -> list[str]:
    others = [f"{name}={value!r}" for name, value in keywords.items() if name != "decoder"]
    arguments = [repr(source), "decoder=decoder", *others, f"report={REPEATED!r}"]
    return ["import fluxcharge", "", f"fluxcharge.analyze({', '.join(arguments)})"]


def _scaling_command(quantity: str) -> str:
    options = {"quantity": quantity, "out": f"{REPEATED}/scaling-{quantity}"}
    return _command("scaling", REPEATED, options)


def _fenced(language: str, lines: list[str]) -> str:
    """Return a block of code, in a fence that no backticks of a user's can close."""
    code = "\n".join(lines)
    longest = max(map(len, re.findall("`+", code)), default=0)
    fence = "`" * max(3, longest + 1)
    return f"{fence}{language}\n{code}\n{fence}"


def _conditions(result: Result) -> Iterator[str]:
    options = result.provenance.options
    if options is None:
        yield (
            "The version that did this analysis did not record its options. So these commands "
            "repeat the raw values only if it had no others than those shown, and mitigated, "
            "denoised and noiseless values may differ."
        )
    else:
        yield (
            f"Use fluxcharge {result.provenance.version}. Its analysis takes its random numbers "
            "from the records and never reads a clock, so the numbers do not depend on the "
            "machine's speed or number of threads, beyond rounding."
        )
    if any(point.mitigated and point.size * point.sweeps <= MTHREE_BITS for point in result.points):
        yield "Mitigated values of records as short as these can depend on having mthree installed."
    if options and options.sdp:
        yield "The option `--sdp` needs cvxpy."
    if options and options.calibration and not _fits_a_command(options.calibration):
        yield (
            "The calibration was a Python object that no file can hold, and `--readout-error` only "
            "approximates it. It is stored in full in results.json."
        )
    if result.partial:
        yield "The run is not finished, so the numbers will change if it gains data."


def _fits_a_command(calibration: Calibration) -> bool:
    every = calibration.readings.get(ANY_QUBIT)
    return every is None or calibration == Calibration.uniform((every.p10.value, every.p01.value))
