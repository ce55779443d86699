"""Install fluxcharge from a wheel and from git, each in a clean environment, and use it there.

Each install is made read-only, and runs beside the user's own `analysis` and `circuits`.
"""

import ctypes
import json
import os
import shutil
import stat
import subprocess
import sys
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHIPPED = ("py.typed", "__init__.pyi", "theory/__init__.pyi", "examples/hardware.toml")
AS_A_USER = "--as-a-user"


def call(*words: object, **options: object) -> str:
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    if done.returncode:
        sys.exit(f"Failed: {' '.join(map(str, words))}\n{done.stdout}\n{done.stderr}")
    return done.stdout


def require(condition: object, complaint: str) -> None:
    if not condition:
        sys.exit(complaint)


def become(words: list[str]) -> None:
    """Run a command that must obey file permissions, even if this is root on Linux."""
    if os.geteuid() == 0:
        drop_from_bounding_set, override_permissions = 24, 1
        ctypes.CDLL(None).prctl(drop_from_bounding_set, override_permissions, 0, 0, 0)
    os.execv(words[0], words)


def sources(folder: Path) -> dict[str, str]:
    """Return what pip is to install, by name. Both come from a copy of the working tree."""
    copy, who = folder / "source", ("-c", "user.name=check", "-c", "user.email=check@localhost")
    shutil.copytree(
        ROOT / "fluxcharge", copy / "fluxcharge", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    for words in (("init",), ("add", "."), (*who, "commit", "--no-gpg-sign", "-m", "Check")):
        call("git", *words, cwd=copy)
    call(sys.executable, "-m", "build", "--outdir", folder, copy)
    return {"wheel": str(next(folder.glob("*.whl"))), "git": f"git+{copy.as_uri()}"}


def set_writable(folder: Path, writable: bool) -> None:
    for path in (folder, *folder.rglob("*")):
        mode = path.stat().st_mode
        path.chmod(mode | stat.S_IWUSR if writable else mode & ~0o222)


def check(folder: Path, source: str) -> None:
    environment, work, home = (folder / name for name in ("environment", "work", "home"))
    venv.create(environment, with_pip=True)
    python, command = environment / "bin/python", environment / "bin/fluxcharge"
    call(python, "-m", "pip", "install", "--constraint", ROOT / "constraints.txt", source)
    package = next(environment.glob("lib/*/site-packages/fluxcharge"))
    require(all((package / name).is_file() for name in SHIPPED), f"One of {SHIPPED} is missing.")
    require(any(package.parent.glob("fluxcharge-*/licenses/LICENSE")), "The licence is missing.")

    (work / "circuits").mkdir(parents=True)
    home.mkdir()
    for name in ("analysis.py", "circuits/__init__.py"):
        (work / name).write_bytes(b"raise SystemExit('imported a file of the user')\n")
    options = {"cwd": work, "env": {"HOME": str(home), "PATH": os.defpath}}

    def user(*words: object) -> str:
        return call(sys.executable, __file__, AS_A_USER, *words, **options)

    set_writable(package, False)
    try:
        probe = f"import os; print(os.access({str(package)!r}, os.W_OK))"
        require(user(python, "-c", probe) == "False\n", "The install could not be made read-only.")
        user(command, "init")
        ran = json.loads(user(command, "run", "experiment.toml", "--seed=1", "--out=run", "--json"))
        again = json.loads(user(python, "-m", "fluxcharge", "analyze", "run", "--json"))
    finally:
        set_writable(package, True)
    verdicts = [point["verdict"] for point in ran["points"]]
    require(verdicts == ["spt", "trivial"] and again == ran, f"Wrong results: {verdicts}")
    require((work / "run/report.html").is_file(), "There is no report.")


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor(2) as pool:
        folder = Path(temporary)
        checks = {name: pool.submit(check, folder / name, s) for name, s in sources(folder).items()}
        for name, done in checks.items():
            done.result()
            print(f"The {name} install works.")


if __name__ == "__main__":
    if sys.argv[1:2] == [AS_A_USER]:
        become(sys.argv[2:])
    main()
