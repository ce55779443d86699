"""What a file is, when it is not what was asked for."""

import re

_SIGNATURES = {
    b"\x93NUMPY": "a NumPy array (NPY)",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"PAR1": "a Parquet table",
    b"QISKIT": "a QPY file of Qiskit circuits",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG image",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"BZh": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    **{bytes([0x80, protocol]): "a Python pickle" for protocol in range(2, 6)},
}

# Tried in this order on the first line that is not a comment.
_FIRST_LINES = {
    r"version https://git-lfs": "a Git LFS pointer, whose content has not been fetched",
    r"OPENQASM": "an OpenQASM circuit",
    r"<[!?\w]": "an HTML or XML page",
    r"\{|\[\s*(\{|\[\s*\[|null|$)": "JSON",
    r"[\w. -]+=|\[[a-zA-Z_]+\]": "a TOML settings file",
    r"[^{\[=:]*[,;\t][^{=]*$": "a CSV table",
    r"[01 ]+$": "a plain list of bits",
}


def binary_kind(head: bytes) -> str | None:
    r"""Name the binary format of a file that opens with `head`, if it is a known one.

    >>> binary_kind(b"\x93NUMPY\x01\x00")
    'a NumPy array (NPY)'
    """
    if head.startswith(b"PK\x03\x04"):
        if b".npy" in head:
            return "a NumPy archive (NPZ)"
        office = b"[Content_Types]" in head or b"xl/" in head or b"docProps" in head
        return "an Excel or Word file" if office else "a ZIP archive"
    for start, kind in _SIGNATURES.items():
        if head.startswith(start):
            return kind
    return None


def text_kind(text: str) -> str | None:
    """Name the format that a text seems to be in, if it is a known one.

    >>> text_kind("size,beta,steps")
    'a CSV table'
    """
    lines = (line.strip() for line in text[:10_000].splitlines())
    first = next((line for line in lines if line and not line.startswith(("#", "//", "```"))), "")
    for pattern, kind in _FIRST_LINES.items():
        if re.match(pattern, first[:500]):
            return kind
    return None
