"""A result's files: the report, its figures, and the result as JSON and CSV."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from fluxcharge.analysis.results.rates import learned_rates
from fluxcharge.analysis.results.result import Result
from fluxcharge.errors import InputError
from fluxcharge.noise.learned import RATES_FILE
from fluxcharge.runs.storage.store import MANIFEST, Store
from fluxcharge.support.files.text import PathLike, parse_json, read_text
from fluxcharge.support.files.writing import write_whole

RESULTS, REPORT = "results.json", "report.html"
_OURS = b'<meta name="generator" content="fluxcharge">'


def report_place(given: PathLike, source: Store | None = None) -> Path:
    """Return a page or a directory that a report may go to. It replaces only an earlier report."""
    path = Path(given).expanduser()
    page = path if path.suffix.lower() == ".html" else path / REPORT
    if (path / MANIFEST).exists():
        free = source is not None and path.samefile(source.path)
    elif page.is_file():
        free = _OURS in page.read_bytes()[:500]
    else:
        free = not path.exists() or (path != page and path.is_dir() and not any(path.iterdir()))
    if not free:
        raise InputError(f"{path} holds something other than this report. Choose another name.")
    return path


def write_files(place: Path, files: Mapping[str, bytes | str]) -> Path:
    """Write a report to a directory, or its page alone to an .html file. Return the page."""
    if place.suffix.lower() == ".html":
        write_whole(place, files[REPORT])
        return place
    for name, content in files.items():
        write_whole(place / name, content)
    return place / REPORT


def write_result(place: Path, result: Result, store: Store | None) -> Path:
    """Write a result and its report. The numbers go first, since drawing takes longer."""
    from fluxcharge.report.page import Background, result_page

    numbers = {RESULTS: json.dumps(result.to_dict(), indent=1) + "\n"}
    numbers["results.csv"] = result.to_csv()
    if rates := learned_rates(result):
        numbers[RATES_FILE] = rates.model_dump_json(indent=1) + "\n"
    if place.suffix.lower() != ".html":
        write_files(place, numbers)
    background = Background()
    if store:
        manifest, snapshot = store.manifest, dict[str, Any]()
        with suppress(InputError):  # a damaged snapshot costs only its pictures
            snapshot = json.loads(store.get(manifest.device)) if manifest.device else {}
        background = Background(manifest.experiment, manifest.placements, snapshot, _facts(store))
    return write_files(place, result_page(result, background).files())


def _facts(store: Store) -> dict[str, str]:
    manifest = store.manifest
    facts = {"started": manifest.created} | manifest.versions
    facts |= {f"placement, L = {size}": str(p) for size, p in manifest.placements.items()}
    if manifest.sources:
        facts["seed"] = ", ".join(map(str, sorted({part.seed for part in manifest.parts})))
    if manifest.jobs:
        facts["jobs"] = ", ".join(name for job in manifest.jobs for name in job.ids)
    return facts


def read_result(path: Path) -> Result | None:
    """Return the result in a results.json, unless it is damaged or from an earlier release."""
    with suppress(InputError, ValueError):
        content = parse_json(read_text(path, 500_000_000), str(path))
        if isinstance(content, dict) and "leakage_rate" in content:
            return TypeAdapter(Result).validate_python(content)
    return None
