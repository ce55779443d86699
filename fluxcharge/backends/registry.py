"""From the name of a backend to the backend."""

from fluxcharge.backends.base import Backend
from fluxcharge.errors import InputError
from fluxcharge.model.settings import suggestion


def find_backend(name: str) -> Backend:
    """Return the backend of a name. Only that backend's libraries are imported."""
    if name.lower() == "aer":
        from fluxcharge.backends.aer import AerBackend

        return AerBackend()
    raise InputError(f"{name!r} is not a backend. {suggestion(name.lower(), ['aer'])}")
