"""Time and peak memory of whole commands, and how they grow at ten times the shots."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fluxcharge
from benchmarks.tools import whole_command
from fluxcharge.support.tables import Table

HARDWARE = Path(fluxcharge.__file__).parent / "examples" / "hardware.toml"


def _costs(folder: Path, records: int, shots: int) -> dict[str, tuple[float, float]]:
    run, file = folder / f"{records}-{shots}", folder / "records.jsonl"
    options = [f"--circuits={records // shots}", f"--shots={shots}", f"--out={run}"]
    found = {
        "run --backend native": whole_command("run", "--backend=native", "--px=0.25", *options)
    }
    with file.open("w") as stream:
        stream.writelines(fluxcharge.export(run))
    found["analyze DIR"] = whole_command("analyze", run)
    return found | {"analyze RECORDS.jsonl": whole_command("analyze", file)}


def _growth(folder: Path, shots: int) -> Iterator[dict[str, str]]:
    small, large = (_costs(folder, records, shots) for records in (100_000, 1_000_000))
    for name, (seconds, megabytes) in large.items():
        cells = {"command": name, "shots a circuit": str(shots)}
        cells |= {"seconds": f"{seconds:.1f}", "peak MB": f"{megabytes:.0f}"}
        ratios = (
            f"{big / little:.1f}" for big, little in zip(large[name], small[name], strict=True)
        )
        yield cells | dict(zip(("time ratio", "memory ratio"), ratios, strict=True))


def tables() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as temporary:
        folder, rows = Path(temporary), []
        commands = {
            "--help": ["--help"],
            "run": ["run", "--seed=1"],
            "run hardware.toml --backend fake:boston": ["run", HARDWARE, "--backend=fake:boston"],
        }
        for number, (name, words) in enumerate(commands.items()):
            # The first of two runs compiles the kernels.
            outs = [[f"--out={folder}/{number}-{turn}"] if number else [] for turn in range(2)]
            costs = [whole_command(*words, *out) for out in outs]
            rows.append([name, f"{costs[1][0]:.2f}", f"{costs[1][1]:.0f}"])
        yield Table("Whole commands", ("command", "seconds", "peak MB"), rows)
        growth = [row for shots in (100, 1) for row in _growth(folder, shots)]
        yield Table.of("A million L = 8 records; ratios are to a tenth as many", growth)
