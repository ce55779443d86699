"""The errors that fluxcharge raises on purpose. Each message names the cause and the fix."""


class FluxchargeError(Exception):
    """Base class of the errors below."""


class InputError(FluxchargeError, ValueError):
    """A setting or a file cannot be used. The command exits with 2."""


class RunError(FluxchargeError, RuntimeError):
    """A run could not finish; what it had measured is kept. The command exits with 1."""
