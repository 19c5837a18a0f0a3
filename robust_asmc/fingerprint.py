"""Digests of our own source code, for the kernel cache and for matching cluster workers."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def fingerprint(*subpackages: str) -> str:
    """Digest every Python file of the given subpackages, whatever their line ends."""
    digest = hashlib.sha256()
    for subpackage in subpackages:
        sources = (Path(__file__).parent / subpackage).rglob("*.py")
        # Sorted as text, since Windows orders paths in another way. Editors leave hidden copies.
        for source in sorted(sources, key=Path.as_posix):
            if any(part.startswith(".") for part in source.parts[-2:]):
                continue
            digest.update(source.name.encode() + source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


def code_fingerprint() -> str:
    """A digest of all the code that a batch runs."""
    return fingerprint("campaign", "model", "kernel", "results", "simulation")
