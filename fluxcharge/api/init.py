"""`init`: a copy of one of the example experiments."""

from importlib import resources
from pathlib import Path

from fluxcharge.errors import InputError, suggestion
from fluxcharge.support.files.text import PathLike


def init(file: PathLike = "experiment.toml", *, example: str = "basic") -> Path:
    """Write a commented experiment file to start from. It never overwrites one.

    Args:
        file: Where to write it.
        example: "basic", "brickwork", "campaign", "denoising", "hardware", "ion-trap",
            "noise-study", "phase-diagram" or "scaling".

    Returns:
        The path of the file.

    Example:
        >>> fluxcharge.Experiment.read(init("first.toml", example="hardware")).order
        'shuffled'
    """
    shipped = {
        entry.name.removesuffix(".toml"): entry
        for entry in (resources.files("fluxcharge") / "examples").iterdir()
    }
    if example not in shipped:
        raise InputError(f"There is no example {example!r}. {suggestion(example, sorted(shipped))}")
    path = Path(file).expanduser()
    try:
        with path.open("xb") as stream:
            stream.write(shipped[example].read_bytes())
    except OSError as error:
        raise InputError(
            f"Could not write {path}: {error.strerror}. Choose another name."
        ) from None
    return path
