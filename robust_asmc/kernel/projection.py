"""Each plant's difference operator, projected onto a few states and diagonalised.

The controller sees only the ends, so the states are the plant's responses to a flux at either end
that grows like exp(σ t), for a few shifts σ, and such responses to its sources and its initial
state. This is a rational Krylov space. Galerkin's projection onto it keeps the operator symmetric,
and matches the transfer functions between the ends, and their slopes, at every shift.

The plant is given as a chain, as in statics.py.
"""

from typing import NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel import eigen
from robust_asmc.kernel.eigen import Decomposition, diagonalise, tridiagonalise
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.modal import INITIAL, RATE
from robust_asmc.kernel.statics import back_substitute, eliminate
from robust_asmc.kernel.tiles import LANES, aligned_zeros
from robust_asmc.kernel.vector import Vec, fma, load, splat, sqrt, store, where
from robust_asmc.kernel.views import viewed

_INDEPENDENT = 1e-9  # What is left of a vector below this share of its length is rounding.


class Projection(NamedTuple):
    basis: Array  # (state, node, lane): profiles z, orthonormal in Σ mass z²
    scratch: Array  # (node, lane)
    factors: Array  # (node, 2, lane)
    matrix: Array  # (state, state, lane)
    decomposition: Decomposition


def allocate(nodes: int, states: int, sources: int, shapes: bool) -> Projection:
    return Projection(
        aligned_zeros(states, nodes, LANES),
        aligned_zeros(nodes, LANES),
        aligned_zeros(nodes, 2, LANES),
        aligned_zeros(states, states, LANES),
        eigen.allocate(states, 3 + sources + states * shapes),
    )


@helper
def _dot(first: Array, second: Array) -> Vec:
    last = len(first) - 1
    even = odd = splat(0.0)
    for node in range(0, last, 2):
        even = fma(load(first, node), load(second, node), even)
        odd = fma(load(first, node + 1), load(second, node + 1), odd)
    if last % 2 == 0:
        even = fma(load(first, last), load(second, last), even)
    return even + odd


@helper
def _weigh(mass: Array, profile: Array, out: Array) -> Vec:
    """Write mass times z, and return Σ mass z²."""
    for node in range(len(out)):
        store(out, node, load(mass, node) * load(profile, node))
    return _dot(out, profile)


@helper
def _orthonormalise(work: Projection, mass: Array, state: int) -> None:
    """Gram-Schmidt, twice. A vector that adds nothing becomes zero, and so a mode of no effect."""
    vector, weighted, overlaps = work.basis[state], work.scratch, work.matrix[0]
    left = before = _weigh(mass, vector, weighted)
    for _ in range(2):
        for earlier in range(state):
            store(overlaps, earlier, _dot(work.basis[earlier], weighted))
        for earlier in range(state):
            other, overlap = work.basis[earlier], -load(overlaps, earlier)
            for node in range(len(vector)):
                store(vector, node, fma(overlap, load(other, node), load(vector, node)))
        left = _weigh(mass, vector, weighted)
    scale = where(left > _INDEPENDENT * _INDEPENDENT * before, 1.0 / sqrt(left), 0.0)
    for node in range(len(vector)):
        store(vector, node, scale * load(vector, node))


@helper
def _span(
    work: Projection,
    links: Array,
    sink: Array,
    mass: Array,
    initial: Array,
    sources: Array,
    shifts: Array,
) -> None:
    basis, last, state, inputs = work.basis, len(sink) - 1, 0, 2 + len(sources)
    own = len(basis) - inputs * len(shifts)
    for index in range(len(shifts)):
        eliminate(links, sink, mass, load(shifts, index), work.factors)
        for cause in range(inputs + 1 if index + 1 < own else inputs):
            vector = basis[state]
            if cause == inputs:
                _weigh(mass, initial, vector)
            elif cause >= 2:
                for node in range(last + 1):
                    store(vector, node, load(sources[cause - 2], node))
            else:
                for node in range(last + 1):
                    store(vector, node, 1.0 if node == cause * last else 0.0)
            back_substitute(work.factors, vector)
            state += 1
    if own:
        for node in range(last + 1):
            store(basis[state], node, load(initial, node))
    for state in range(len(basis)):
        _orthonormalise(work, mass, state)


@helper
def _project(work: Projection, links: Array, sink: Array) -> None:
    """Fluxes come from differences of z, so that a fine mesh costs no accuracy."""
    loss, last = work.scratch, len(sink) - 1
    for row in range(len(work.basis)):
        z, arriving = work.basis[row], splat(0.0)
        for node in range(last):
            leaving = load(links, node) * (load(z, node) - load(z, node + 1))
            store(loss, node, fma(load(sink, node), load(z, node), leaving - arriving))
            arriving = leaving
        store(loss, last, fma(load(sink, last), load(z, last), -arriving))
        for column in range(row + 1):
            entry = _dot(work.basis[column], loss)
            store(work.matrix[row], column, entry)
            store(work.matrix[column], row, entry)


@kernel
def reduce(
    conductance: Array,
    sink: Array,
    closed_sink: Array,
    mass: Array,
    initial: Array,
    sources: Array,
    shifts: Array,
    work: Projection,
    modes: Array,
    shapes: Array,
) -> bool:
    """Fill `modes`, whose end values are those of z, and `shapes` unless it is empty.

    `shifts` is shaped (tile, shift, lane), and `shapes` (tile, mode, node, lane). Feedback at the
    ends does not change their responses' span, so that is found with `closed_sink`, whose spectrum
    the shifts are known to clear.
    """
    conductance, sink, closed_sink, mass = viewed((conductance, sink, closed_sink, mass))
    initial, sources, shifts = viewed((initial, sources, shifts))
    work, modes, shapes = viewed((work, modes, shapes))
    basis, vectors, last = work.basis, work.decomposition.vectors, sink.shape[1] - 1
    carried = 3 + sources.shape[1]
    for tile in range(len(sink)):
        links, own = conductance[tile], sources[tile]
        _span(work, links, closed_sink[tile], mass[tile], initial[tile], own, shifts[tile])
        _project(work, links, sink[tile])
        _weigh(mass[tile], initial[tile], work.scratch)
        for state in range(len(basis)):
            store(vectors[state], 0, _dot(basis[state], work.scratch))
            store(vectors[state], 1, load(basis[state], 0))
            store(vectors[state], 2, load(basis[state], last))
            for source in range(len(own)):
                store(vectors[state], 3 + source, _dot(basis[state], own[source]))
            for other in range(vectors.shape[1] - carried):
                store(vectors[state], carried + other, 1.0 if other == state else 0.0)
        tridiagonalise(work.matrix, work.decomposition)
        if not diagonalise(work.decomposition):
            return False
        for mode in range(len(basis)):
            store(modes[tile, mode], RATE, load(work.decomposition.diagonal, mode))
            for vector in range(carried):
                store(modes[tile, mode], INITIAL + vector, load(vectors[mode], vector))
            for state in range(len(basis) if len(shapes) else 0):
                shape, weight = shapes[tile, mode], load(vectors[mode], carried + state)
                for node in range(last + 1):
                    store(shape, node, fma(weight, load(basis[state], node), load(shape, node)))
    return True


@kernel
def superpose(shapes: Array, coordinates: Array, profiles: Array) -> None:
    """Add up the modes. `coordinates` is (tile, time, mode, lane), `profiles` (…, node, lane)."""
    shapes, coordinates, profiles = viewed((shapes, coordinates, profiles))
    for tile in range(len(shapes)):
        for time in range(coordinates.shape[1]):
            z = profiles[tile, time]
            for mode in range(shapes.shape[1]):
                shape, weight = shapes[tile, mode], load(coordinates[tile, time], mode)
                for node in range(len(z)):
                    store(z, node, fma(weight, load(shape, node), load(z, node)))
