"""What vendors call their gates, and the Qiskit gates that a circuit is written in for each."""

from typing import Any

from fluxcharge.errors import InputError, suggestion

FIXED_RZZ = "zzmax"  # RZZ(pi / 2), on a machine that offers no other angle

# GPi and GPi2 are X and SX about any axis in the plane. The axis is set by an RZ, which is free.
_VENDORS = {
    "gpi": ("x", "rz"),
    "gpi2": ("sx", "rz"),
    **dict.fromkeys(("prx", "phasedx", "phased_x", "phasedxpow", "u1q", "rxy"), ("r",)),
    **dict.fromkeys(("ms", "xx", "xxphase", "xxpow", "molmer_sorensen"), ("rxx",)),
    **dict.fromkeys(("yy", "yyphase"), ("ryy",)),
    **dict.fromkeys(("zz", "zzphase", "zzpow", FIXED_RZZ), ("rzz",)),
    **dict.fromkeys(("v", "sqrtx", "sqrt_x", "x90"), ("sx",)),
    **dict.fromkeys(("vi", "vdg"), ("sxdg",)),
    **dict.fromkeys(("tk1", "phasedxz"), ("u",)),
    **dict.fromkeys(("virtz", "zpow"), ("rz",)),
    "cnot": ("cx",),
    "si": ("sdg",),
    "ti": ("tdg",),
    "phaseshift": ("p",),
    "cphaseshift": ("cp",),
}
# A machine may list these, but a circuit is never made of them. A reading is always there.
_NOT_GATES = ("measure", "measurement", "barrier", "i", "id", "noop", "if_else", "delay")
_INSTEAD = {
    **dict.fromkeys(("tk2", "rxxyyzz"), 'Write "rzz", which is a case of it.'),
    **dict.fromkeys(("fsim", "syc", "sycamore"), 'Write "cz", which your toolkit can compile.'),
    **dict.fromkeys(("xy", "pswap"), 'Write "iswap" or "cz", whichever the machine has.'),
    **dict.fromkeys(("cc_prx", "measure_ff"), 'Write "reset" if your toolkit makes one of it.'),
    **dict.fromkeys(("measure_2", "reset_2"), "A file cannot name it. Leave it out."),
    **dict.fromkeys(("measure_reset", "measure_reset_2"), 'Write "reset".'),
    "move": 'Leave it out, and list as "cz" the pairs that meet through the resonator.',
}
_USUAL = ("rz", "sx", "x", "rx", "ry", "r", "cz", "cx", "rxx", "rzz", "reset")


def standard_gates() -> dict[str, Any]:
    """Return Qiskit's gates by name, and its reset. Qiskit is loaded only now."""
    from qiskit.circuit import Gate
    from qiskit.circuit.library import get_standard_gate_name_mapping

    found = get_standard_gate_name_mapping().items()
    return {name: gate for name, gate in found if isinstance(gate, Gate) or name == "reset"}


def is_known(name: str) -> bool:
    """Tell whether circuits can be made of a gate of this name."""
    return name not in _NOT_GATES and (name in _VENDORS or name in standard_gates())


def qiskit_names(name: str) -> tuple[str, ...]:
    """Return the Qiskit gates that a machine offers by having this one, the gate itself first.

    >>> qiskit_names("prx"), qiskit_names("gpi2"), qiskit_names("cz"), qiskit_names("barrier")
    (('r',), ('sx', 'rz'), ('cz',), ())
    """
    if name in _NOT_GATES:
        return ()
    if is_known(name):
        return _VENDORS.get(name, (name,))
    advice = _INSTEAD.get(name) or suggestion(name, _USUAL)
    raise InputError(f"The device has a gate {name!r}, which Qiskit does not know. {advice}")
