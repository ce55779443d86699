"""Time and peak memory of whole commands, beside the last release, and at ten times the records."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fluxcharge
from benchmarks.tools import LAST_RELEASE, ROOT, whole_command
from fluxcharge.support.tables import Table

HARDWARE = ROOT / "fluxcharge" / "examples" / "hardware.toml"
LARGE_PLAN = "plan --backend=fake:boston --size=20 --sweeps=4 --order=shuffled --seed=1"


def _both(name: str, words: list[object], turns: int, out: Path | None = None) -> dict[str, str]:
    """Take the best of some turns, so that the one that compiles the kernels does not count."""
    costs = [
        [
            whole_command(*words, *[f"--out={out}-{turn}-{old}"] * bool(out), release=old)
            for old in (None, LAST_RELEASE)
        ]
        for turn in range(turns)
    ]
    (now, megabytes), (then, _) = (min(each) for each in zip(*costs, strict=True))
    cells = {"command": name, "seconds": f"{now:.2f}", "peak MB": f"{megabytes:.0f}"}
    return cells | {LAST_RELEASE: f"{then:.2f}", "times as fast": f"{then / now:.1f}"}


def _records(folder: Path, count: int) -> tuple[Path, Path]:
    run, file = folder / str(count), folder / f"{count}.jsonl"
    fluxcharge.run(backend="native", p_x=0.25, circuits=count, shots=1, seed=1, out=run)
    with file.open("w") as stream:
        stream.writelines(fluxcharge.export(run))
    return run, file


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        whole_command(
            "run", "--backend=native", "--seed=1", f"--out={folder}/small", release=LAST_RELEASE
        )
        tenth, million = (_records(folder, count) for count in (100_000, 1_000_000))
        whole_command("analyze", tenth[1])
        rehearsal = ["run", HARDWARE, "--backend=fake:boston"]
        rows = [
            _both("--help", ["--help"], 3),
            _both("analyze, a small run", ["analyze", folder / "small"], 6),
            _both("analyze, a million one-shot lines", ["analyze", million[1]], 1),
            _both("plan, L = 20", [*LARGE_PLAN.split()], 3),
            _both("run", ["run", "--seed=1"], 2, folder / "run"),
            _both("run, the hardware example", rehearsal, 2, folder / "rehearsal"),
        ]
        yield Table.of("Whole commands", rows)
        rows = []
        for name, small, large in zip(("a run", "a records file"), tenth, million, strict=True):
            peaks = [f"{whole_command('analyze', each)[1]:.0f}" for each in (small, large)]
            rows.append([name, *peaks])
        yield Table("Peak MB of analyze", ("source", "100,000 records", "1,000,000"), rows)
