"""Each plant's difference operator, projected onto a few states and diagonalised.

The controller sees only the ends, so the states are the plant's responses to a flux at either end
that grows like exp(σ t), for a few shifts σ, and such responses to its sources and its initial
state. This is a rational Krylov space. Galerkin's projection onto it keeps the operator symmetric,
and matches the transfer functions between the ends, and their slopes, at every shift.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.kernel.modes.chain import Coefficients, TileChain
from robust_asmc.kernel.modes.eigen import Decomposition
from robust_asmc.kernel.schemes.modal import INITIAL, LEFT, RATE, RIGHT, SOURCES
from robust_asmc.kernel.schemes.stepper import ENDS, local_copy
from robust_asmc.kernel.vectors import (
    State,
    Vec,
    fma,
    kernel,
    local_array,
    maximum,
    minimum,
    repeat,
    sqrt,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import decay_integrals, dot, logarithm

_INDEPENDENT = 1e-9  # What is left of a vector below this share of its length is rounding.
_AT_A_TIME = 4  # Profiles in one pass over the nodes, which then loads and stores far less.
_FASTEST_MODE = 8.0  # Times the rate of the finest cell. No mode of the mesh is faster.
_LEAST_SHIFT_RATIO = 2.0  # Shifts that lie closer give states that are nearly the same.


class Shifts(NamedTuple):
    """The rates at which a reduced model matches the plant exactly.

    So many are spread geometrically between the slowest and the fastest rate that matter, as far as
    the mesh has such rates. They are measured from `edge`, the plant's growth rate.
    """

    edge: Any
    slowest: Any
    fastest: Any
    number: int


class Reduction(NamedTuple):
    chain: Coefficients
    closed_end_sinks: Any
    """Feedback at the ends does not change the span of their responses. So that is found with these
    sinks, whose spectrum the shifts are known to clear."""
    initial: Any
    sources: Any
    """Shaped (source, node, plant)."""
    shifts: Shifts


def _spread(chain: TileChain, shifts: Shifts) -> tuple[Vec, Vec]:
    """The slowest shift, and the ratio of each to the one before."""
    finest = State(rate=0.0)
    for face in repeat(chain.size - 1):
        row = chain.nodes[face]
        finest.rate = maximum(finest.rate, row.link / (row.mass + chain.nodes[face + 1].mass))
    slowest = minimum(shifts.slowest, finest.rate)
    fastest = minimum(shifts.fastest, _FASTEST_MODE * finest.rate)
    span = maximum(logarithm(fastest / slowest), shifts.number * math.log(_LEAST_SHIFT_RATIO))
    ratio, _, _ = decay_integrals(-span / maximum(shifts.number - 1, 1))
    return slowest, ratio


class _Basis:
    """Profiles of z, which are made orthonormal in Σ mass z²."""

    def __init__(self, chain: TileChain, states: Vec) -> None:
        self._chain, self.states = chain, states
        self.profiles = local_array(states + _AT_A_TIME, chain.size)
        self.weighted = local_array(chain.size, zeroed=False)
        self._overlaps = local_array(states + _AT_A_TIME, zeroed=False)

    def weigh(self, profile: Any, out: Any) -> None:
        for node in repeat(self._chain.size):
            out[node] = self._chain.nodes[node].mass * profile[node]

    def span(self, initial: Any, sources: Any, shifts: Shifts) -> None:
        """Each shift has a state for each end and each source. Any further states are the initial
        one, and the responses to that at the first shifts."""
        chain, inputs = self._chain, len(ENDS) + sources.length
        of_initial, filled = self.states - inputs * shifts.number, State(states=whole(0))
        slowest, ratio = _spread(chain, shifts)
        shift = State(above_edge=slowest)
        for index in repeat(shifts.number):
            chain.factor(shifts.edge + shift.above_edge)
            shift.above_edge *= ratio
            for cause in repeat(where(index + 1 < of_initial, inputs + 1, inputs)):
                profile = self.profiles[filled.states]
                with when(cause < len(ENDS)):
                    profile[cause * (chain.size - 1)] = 1.0
                with when((cause >= len(ENDS)) & (cause < inputs)):
                    for node in repeat(chain.size):
                        profile[node] = sources[cause - len(ENDS), node]
                with when(cause == inputs):
                    self.weigh(initial, profile)
                chain.solve(profile)
                filled.states += 1
        with when(of_initial > 0):
            for node in repeat(chain.size):
                self.profiles[filled.states, node] = initial[node]

    def _squared_length(self, profile: Any) -> Vec:
        self.weigh(profile, self.weighted)
        return dot(self.weighted, profile)

    def _find_overlaps(self, values: Any, count: Vec) -> None:
        """The dot products with the first so many profiles."""
        for first in repeat(count, step=_AT_A_TIME):
            sums = [State(total=0.0) for _ in range(_AT_A_TIME)]
            for node in repeat(values.length):
                for offset, own in enumerate(sums):
                    own.total = fma(self.profiles[first + offset, node], values[node], own.total)
            for offset, own in enumerate(sums):
                self._overlaps[first + offset] = where(first + offset < count, own.total, 0.0)

    def _take_overlaps_off(self, profile: Any, count: Vec) -> None:
        for first in repeat(count, step=_AT_A_TIME):
            overlaps = [-self._overlaps[first + offset] for offset in range(_AT_A_TIME)]
            for node in repeat(profile.length):
                value = profile[node]
                for offset, overlap in enumerate(overlaps):
                    value = fma(overlap, self.profiles[first + offset, node], value)
                profile[node] = value

    def orthonormalise(self) -> None:
        """Gram-Schmidt, twice. A profile that adds nothing becomes zero, and so has no effect."""
        for state in repeat(self.states):
            profile = self.profiles[state]
            before = self._squared_length(profile)
            after = State(squared=before)
            for _ in repeat(where(state > 0, 2, 0)):
                self._find_overlaps(self.weighted, state)
                self._take_overlaps_off(profile, state)
                after.squared = self._squared_length(profile)
            is_new = after.squared > _INDEPENDENT * _INDEPENDENT * before
            scale = where(is_new, 1.0 / sqrt(after.squared), 0.0)
            for node in repeat(profile.length):
                profile[node] *= scale

    def stiffness(self) -> Any:
        """Fluxes come from differences of z, so that a fine mesh costs no accuracy."""
        matrix = local_array(self.states, self.states, zeroed=False)
        loss, last, nodes = self.weighted, self._chain.size - 1, self._chain.nodes
        for row in repeat(self.states):
            z, flux = self.profiles[row], State(arriving=0.0)
            for node in repeat(last):
                leaving = nodes[node].link * (z[node] - z[node + 1])
                loss[node] = fma(nodes[node].sink, z[node], leaving - flux.arriving)
                flux.arriving = leaving
            loss[last] = fma(nodes[last].sink, z[last], -flux.arriving)
            self._find_overlaps(loss, row + 1)
            for column in repeat(row + 1):
                matrix[row, column] = matrix[column, row] = self._overlaps[column]
        return matrix


@kernel
def reduce(given: Reduction, modes: Any, shapes: Any) -> None:
    """Fill `modes`, which is shaped (mode, property, plant), with the values of z at the ends.

    `shapes` is shaped (mode, node, plant), and is filled unless it has no modes. The outcome is 0
    or NOT_DECOMPOSED.
    """
    chain = TileChain(given.chain._replace(end_sinks=given.closed_end_sinks))
    basis, sources = _Basis(chain, modes.length), local_copy(given.sources, chain.size)
    basis.span(given.initial, sources, given.shifts)
    basis.orthonormalise()
    chain.set_end_sinks(given.chain.end_sinks)
    matrix = basis.stiffness()

    properties = modes.shape[1] - INITIAL
    work = Decomposition(basis.states, properties + shapes.length)
    basis.weigh(given.initial, basis.weighted)
    for state in repeat(basis.states):
        profile, vectors = basis.profiles[state], work.vectors[state]
        vectors[0] = dot(profile, basis.weighted)
        vectors[LEFT - INITIAL], vectors[RIGHT - INITIAL] = profile[0], profile[chain.size - 1]
        for source in repeat(sources.length):
            vectors[SOURCES - INITIAL + source] = dot(profile, sources[source])
        with when(shapes.length > 0):
            vectors[properties + state] = 1.0
    work.tridiagonalise(matrix)
    work.diagonalise()

    for mode in repeat(basis.states):
        modes[mode, RATE] = work.rows[mode].diagonal
        for number in repeat(properties):
            modes[mode, INITIAL + number] = work.vectors[mode, number]
    for mode in repeat(shapes.length):
        weights = work.vectors[mode].after(properties)
        _add_up(weights, basis.profiles, basis.weighted, shapes[mode])


def _add_up(weights: Any, rows: Any, total: Any, out: Any) -> None:
    """`out` becomes the weighted sum of the rows. `total` is room for that."""
    for column in repeat(total.length):
        total[column] = 0.0
    for row in repeat(weights.length):
        weight = weights[row]
        for column in repeat(total.length):
            total[column] = fma(weight, rows[row, column], total[column])
    for column in repeat(total.length):
        out[column] = total[column]


@kernel
def multiply(left: Any, right: Any, product: Any) -> None:
    """Each plant's matrix product. Unlike NumPy's, its rounding does not depend on the batch."""
    rows = local_copy(right, right.shape[1])
    total = local_array(right.shape[1], zeroed=False)
    for line in repeat(left.length):
        _add_up(left[line], rows, total, product[line])
