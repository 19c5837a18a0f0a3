"""Eigenvalues of symmetric matrices by Householder's reflections and QL, for a whole tile at once.

LAPACK takes one matrix at a time and forms every eigenvector, which costs many times the
simulation that follows. Here the rotations are applied to a few vectors only, and can be kept so
that a modal state can be turned back into a profile.
"""

from functools import partial
from typing import Any

from robust_asmc.kernel.schemes.stepper import NOT_DECOMPOSED
from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    as_long_as,
    copysign,
    fma,
    give_up,
    local_array,
    repeat,
    sqrt,
    when,
    where,
    whole,
)

_PRECISION = 2.0**-52
_SWEEPS_PER_EIGENVALUE = 8  # The most on average. Two to three are usual.


def _reflect(mirror: Any, first: Vec, values: Any) -> None:
    """Subtract v (v · values), where v is `mirror` from its element `first` on."""
    product = State(along=0.0)
    for row in repeat(first, mirror.length):
        product.along = fma(mirror[row], values[row], product.along)
    for row in repeat(first, mirror.length):
        values[row] = fma(-product.along, mirror[row], values[row])


class Decomposition(State):
    """A tridiagonal matrix in `rows`, and some `vectors`, shaped (row, vector).

    After `diagonalise` the diagonal holds the eigenvalues, and the vectors are in their basis.
    """

    def __init__(self, size: Vec, vectors: Vec, is_reversible: bool = False) -> None:
        self.size, self.rows = size, Table(size, "diagonal link")
        self._sweeps = local_array(size).lane(0)  # How many each eigenvalue took.
        self.vectors = local_array(size, vectors)
        self._most_rotations, self._rotated = _SWEEPS_PER_EIGENVALUE * size * size // 2, whole(0)
        self._rotations = (
            local_array(self._most_rotations, 2, zeroed=False) if is_reversible else None
        )

    def tridiagonalise(self, matrix: Any) -> None:
        """Take in a full matrix, which is destroyed."""
        for top in repeat(self.size):
            mirror, first = matrix[top], top + 1
            self.rows[top].diagonal = mirror[top]
            with when(first < self.size):
                below, leading = State(squares=0.0), mirror[first]
                for row in repeat(first, self.size):
                    below.squares = fma(mirror[row], mirror[row], below.squares)
                length = copysign(sqrt(below.squares), leading)
                self.rows[top].link, mirror[first] = -length, leading + length
                scale = 1.0 / sqrt(fma(leading, length, below.squares))
                for row in repeat(first, self.size):
                    mirror[row] *= where(below.squares > 0.0, scale, 0.0)
                for lines in (matrix, matrix.transposed()):
                    for line in repeat(first, self.size):
                        _reflect(mirror, first, lines[line])
                for vector in repeat(self.vectors.shape[1]):
                    _reflect(mirror, first, self.vectors.transposed()[vector])

    def _is_coupled(self, top: Vec) -> Vec:
        own, following = self.rows[top], self.rows[top + 1]
        return abs(own.link) > _PRECISION * (abs(own.diagonal) + abs(following.diagonal))

    def _is_coupled_anywhere(self, top: Vec) -> Vec:
        return anywhere(self._is_coupled(top))

    def diagonalise(self) -> None:
        last = self.size - 1
        for top in repeat(last):
            for _ in as_long_as(partial(self._is_coupled_anywhere, top)):
                give_up(self._rotated + last - top > self._most_rotations, NOT_DECOMPOSED)
                self._sweeps[top] += 1.0
                self._sweep(top)

    def _sweep(self, top: Vec) -> None:
        """With Wilkinson's shift. A lane that has converged gets the identity, so the others cannot
        change its bits."""
        rows, last, is_active = self.rows, self.size - 1, self._is_coupled(top)
        first, link = rows[top].diagonal, rows[top].link
        gap = 0.5 * (rows[top + 1].diagonal - first)
        shift = first - link * link / (gap + copysign(sqrt(gap * gap + link * link), gap))
        turn = State(pivot=rows[last].diagonal - shift, cosine=1.0, sine=0.0)
        for row in repeat(last - 1, top - 1, step=-1):
            link, entry, below = rows[row].link, rows[row].diagonal - shift, rows[row + 1]
            radius = sqrt(fma(turn.pivot, turn.pivot, link * link))
            below.link = where(is_active, turn.sine * radius, below.link)
            carried, lower = turn.cosine * link, turn.cosine * turn.pivot
            turns, inverse = is_active & (radius > 0.0), 1.0 / radius
            cosine = turn.cosine = where(turns, turn.pivot * inverse, 1.0)
            sine = turn.sine = where(turns, link * inverse, 0.0)
            turn.pivot = fma(cosine, entry, -(sine * carried))
            lower = fma(sine, fma(cosine, carried, sine * entry), lower)
            below.diagonal = where(is_active, lower + shift, below.diagonal)
            self._rotate(row, cosine, sine)
        rows[top].link = where(is_active, turn.sine * turn.pivot, rows[top].link)
        rows[top].diagonal = where(is_active, fma(turn.cosine, turn.pivot, shift), first)

    def _rotate(self, row: Vec, cosine: Vec, sine: Vec) -> None:
        if self._rotations is not None:
            self._rotations[self._rotated, 0], self._rotations[self._rotated, 1] = cosine, sine
        self._rotated += 1
        for vector in repeat(self.vectors.shape[1]):
            upper, below = self.vectors[row, vector], self.vectors[row + 1, vector]
            self.vectors[row + 1, vector] = fma(sine, upper, cosine * below)
            self.vectors[row, vector] = fma(cosine, upper, -(sine * below))

    def turn_back(self, vector: Any) -> None:
        """From the basis of the eigenvectors to the first one."""
        assert self._rotations is not None
        last, undone = self.size - 1, State(rotation=self._rotated)
        for top in repeat(last - 1, -1, step=-1):
            for _ in repeat(whole(self._sweeps[top])):
                passing = State(upper=vector[top])
                for row in repeat(top, last):
                    undone.rotation -= 1
                    cosine, sine = (self._rotations[undone.rotation, n] for n in range(2))
                    below = vector[row + 1]
                    vector[row] = fma(cosine, passing.upper, sine * below)
                    passing.upper = fma(-sine, passing.upper, cosine * below)
                vector[last] = passing.upper
