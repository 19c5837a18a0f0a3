"""Digests of our own source code, for the kernel cache and for matching cluster workers."""

import hashlib
from functools import cache
from pathlib import Path

_CLIENT_ONLY = ("analysis", "studies", "plots", "fitting", "reporting", "cli")


@cache
def fingerprint(*parts: str) -> str:
    """Digest every Python file of the given folders and modules, whatever their line ends."""
    digest = hashlib.sha256()
    for path in (Path(__file__).parent / part for part in parts):
        sources = [path] if path.suffix == ".py" else path.rglob("*.py")
        # Sorted as text, since Windows orders paths in another way. Editors leave hidden copies.
        for source in sorted(sources, key=Path.as_posix):
            if any(part.startswith(".") for part in source.parts[-2:]):
                continue
            digest.update(source.name.encode() + source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def code_fingerprint() -> str:
    """A digest of all the code that a batch may run. A new part counts unless it is left out."""
    parts = (path.name for path in sorted(Path(__file__).parent.iterdir(), key=Path.as_posix))
    return fingerprint(*(name for name in parts if name not in _CLIENT_ONLY))
