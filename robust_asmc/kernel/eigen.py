"""Eigenvalues of symmetric matrices by Householder and QL, on a whole tile at once.

LAPACK takes one matrix at a time and forms every eigenvector, which costs many times the
simulation that follows. Here the rotations are applied to a few vectors only, and can be kept so
that a modal state can be turned back into a profile.
"""

from typing import NamedTuple

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import LANES, aligned_zeros
from robust_asmc.kernel.vector import anywhere, copysign, fma, load, splat, sqrt, store, where

_PRECISION = 2.0**-52
_SWEEPS_PER_EIGENVALUE = 8  # On average; two to three are usual.


class Decomposition(NamedTuple):
    diagonal: Array  # (node, lane); ends as the eigenvalues
    off_diagonal: Array  # (node, lane)
    vectors: Array  # (node, vector, lane); ends in the basis of the eigenvectors
    rotations: Array  # (rotation, 2, lane): cosine and sine; may be empty
    sweeps: Array  # (node): how many sweeps each eigenvalue took


def allocate(nodes: int, vectors: int = 3, reversible: bool = False) -> Decomposition:
    return Decomposition(
        aligned_zeros(nodes, LANES),
        aligned_zeros(nodes, LANES),
        aligned_zeros(nodes, vectors, LANES),
        aligned_zeros(reversible * _SWEEPS_PER_EIGENVALUE * nodes * nodes // 2, 2, LANES),
        np.zeros(nodes, np.int64),
    )


@helper
def _reflect(mirror: Array, first: int, values: Array, offset: int, stride: int) -> None:
    """Subtract v (v · values), where v is `mirror` from its row `first` on."""
    along = splat(0.0)
    for row in range(first, len(mirror)):
        along = fma(load(mirror, row), load(values, offset + stride * row), along)
    for row in range(first, len(mirror)):
        slot = offset + stride * row
        store(values, slot, fma(-along, load(mirror, row), load(values, slot)))


@helper
def tridiagonalise(matrix: Array, work: Decomposition) -> None:
    """Bring a full `matrix` (row, column, lane) into `work` by reflections, destroying it."""
    size = len(matrix)
    for top in range(size):
        mirror, first = matrix[top], top + 1
        store(work.diagonal, top, load(mirror, top))
        if first == size:
            break
        square, leading = splat(0.0), load(mirror, first)
        for row in range(first, size):
            square = fma(load(mirror, row), load(mirror, row), square)
        length = copysign(sqrt(square), leading)
        store(work.off_diagonal, top, -length)
        store(mirror, first, leading + length)
        scale = where(square > 0.0, 1.0 / sqrt(fma(leading, length, square)), 0.0)
        for row in range(first, size):
            store(mirror, row, scale * load(mirror, row))
        for row in range(first, size):
            _reflect(mirror, first, matrix, size * row, 1)
        for column in range(first, size):
            _reflect(mirror, first, matrix, column, size)
        for vector in range(work.vectors.shape[1]):
            _reflect(mirror, first, work.vectors, vector, work.vectors.shape[1])


@helper
def diagonalise(work: Decomposition) -> bool:
    """Run QL sweeps with Wilkinson's shift. Returns false if they do not converge."""
    d, e, vectors = work.diagonal, work.off_diagonal, work.vectors
    last, width = len(d) - 1, vectors.shape[1]
    used, most = 0, _SWEEPS_PER_EIGENVALUE * len(d) * len(d) // 2
    for top in range(last):
        work.sweeps[top] = 0
        while True:
            first, second, link = load(d, top), load(d, top + 1), load(e, top)
            # A lane that has converged gets the identity, so the others cannot change its bits.
            active = abs(link) > _PRECISION * (abs(first) + abs(second))
            if not anywhere(active):
                break
            if used + last - top > most:
                return False
            work.sweeps[top] += 1
            gap = 0.5 * (second - first)
            shift = first - link * link / (gap + copysign(sqrt(gap * gap + link * link), gap))
            pivot = load(d, last) - shift
            cosine, sine = splat(1.0), splat(0.0)
            for row in range(last - 1, top - 1, -1):
                link, entry = load(e, row), load(d, row) - shift
                radius = sqrt(fma(pivot, pivot, link * link))
                store(e, row + 1, where(active, sine * radius, load(e, row + 1)))
                carried, lower = cosine * link, cosine * pivot
                turning = active & (radius > 0.0)
                inverse = 1.0 / radius
                cosine = where(turning, pivot * inverse, 1.0)
                sine = where(turning, link * inverse, 0.0)
                pivot = fma(cosine, entry, -(sine * carried))
                lower = fma(sine, fma(cosine, carried, sine * entry), lower)
                store(d, row + 1, where(active, lower + shift, load(d, row + 1)))
                if len(work.rotations):
                    store(work.rotations, 2 * used, cosine)
                    store(work.rotations, 2 * used + 1, sine)
                used += 1
                for slot in range(width * row, width * row + width):
                    upper, below = load(vectors, slot), load(vectors, slot + width)
                    store(vectors, slot + width, fma(sine, upper, cosine * below))
                    store(vectors, slot, fma(cosine, upper, -(sine * below)))
            store(e, top, where(active, sine * pivot, load(e, top)))
            store(d, top, where(active, fma(cosine, pivot, shift), first))
    return True


@helper
def to_nodes(work: Decomposition, vector: Array) -> None:
    """Turn `vector`, shaped (mode, lane), back from the basis of the eigenvectors."""
    last = len(work.diagonal) - 1
    used = 0
    for top in range(last):
        used += work.sweeps[top] * (last - top)
    for top in range(last - 1, -1, -1):
        for _ in range(work.sweeps[top]):
            upper = load(vector, top)
            for row in range(top, last):
                used -= 1
                cosine, sine = load(work.rotations, 2 * used), load(work.rotations, 2 * used + 1)
                below = load(vector, row + 1)
                store(vector, row, fma(cosine, upper, sine * below))
                upper = fma(-sine, upper, cosine * below)
            store(vector, last, upper)
