"""Nyquist's count of a sampled loop's unstable poles.

Everything is written in w = z - 1, which keeps its digits when the sample time is short. The plant
from input l to reading j is z^-samples[j] (direct[j, l] + Σ residues[j, l, p] / (w + gaps[p])). The
law is denominator[i](w) u_i = Σ numerator[i, j](w) y_j, with the highest power first.

Each plant goes along the contour in steps of its own.
"""

import math
from typing import Any, NamedTuple

from robust_asmc.kernel.vectors import (
    State,
    Vec,
    anywhere,
    as_long_as,
    fma,
    kernel,
    maximum,
    minimum,
    nearest,
    repeat,
    sqrt,
    when,
    where,
    whole,
)
from robust_asmc.kernel.vectors.functions import (
    cosine_of_turns,
    from_c_library,
    polynomial,
    sine_of_turns,
)

_LOOPS = (0, 1)
_MOST_CHANGE = 0.45  # Of the determinant in one step, so that no turn can hide between two.
_MOST_TURN_BY_DELAY = 0.7  # In radians in one step, for the same reason.
_MOST_STEPS = 4_000_000
_LEAST_STEP = 1e-100
# atan(t) / t in t². The steps have |t| < 0.51, and all their errors add up to far less than a turn.
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(11, -1, -1))


class Response(NamedTuple):
    """The kernel takes each array with the plant as its last axis."""

    gaps: Any
    residues: Any
    direct: Any
    samples: Any
    neutral: Any
    """Poles are counted outside the radius 1 + this."""


class _Complex(State):
    def __init__(self, real: Vec, imaginary: Vec = 0.0) -> None:
        self.real: Vec = real
        self.imaginary: Vec = imaginary

    def __add__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real + other.real, self.imaginary + other.imaginary)

    def __sub__(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real - other.real, self.imaginary - other.imaginary)

    def __mul__(self, other: "_Complex") -> "_Complex":
        real = self.real * other.real - self.imaginary * other.imaginary
        return _Complex(real, self.real * other.imaginary + self.imaginary * other.real)

    def inverse(self) -> "_Complex":
        scale = 1.0 / fma(self.real, self.real, self.imaginary * self.imaginary)
        return _Complex(self.real * scale, -self.imaginary * scale)

    def become(self, other: "_Complex", condition: Vec = True) -> None:
        real = where(condition, other.real, self.real)
        self.real, self.imaginary = real, where(condition, other.imaginary, self.imaginary)


def _polynomial(coefficients: Any, w: _Complex) -> _Complex:
    value = _Complex(0.0)
    for power in repeat(coefficients.length):
        value.become(value * w + _Complex(coefficients[power]))
    return value


class _Loop:
    def __init__(self, plant: Response, numerator: Any, denominator: Any) -> None:
        self._plant, self._numerator, self._denominator = plant, numerator, denominator
        self._radius, self._order = 1.0 + plant.neutral, denominator.shape[1] - 1
        self._fading = [from_c_library("pow", self._radius, -plant.samples[n]) for n in _LOOPS]

    def _transfer(self, w: _Complex) -> tuple[list[list[_Complex]], list[State]]:
        """Without the delay. Also gives a bound on each reading's size from here on."""
        plant = self._plant
        entries = [[_Complex(plant.direct[j, n]) for n in _LOOPS] for j in _LOOPS]
        sizes = [State(most=abs(row[0].real) + abs(row[1].real)) for row in entries]
        for pole in repeat(plant.gaps.length):
            term = _Complex(w.real + plant.gaps[pole], w.imaginary).inverse()
            size = sqrt(fma(term.real, term.real, term.imaginary * term.imaginary))
            for reading in _LOOPS:
                for own, entry in enumerate(entries[reading]):
                    residue = plant.residues[reading, own, pole]
                    entry.real = fma(residue, term.real, entry.real)
                    entry.imaginary = fma(residue, term.imaginary, entry.imaginary)
                    sizes[reading].most = fma(size, abs(residue), sizes[reading].most)
        return entries, sizes

    def _delay(self, reading: int, turns: Vec) -> _Complex:
        behind, fading = -self._plant.samples[reading] * turns, self._fading[reading]
        return _Complex(fading * cosine_of_turns(behind), fading * sine_of_turns(behind))

    def determinant(self, angle: Vec) -> tuple[_Complex, Vec]:
        """Also says whether the loop's gain is below one from this angle on."""
        turns, radius = angle * (1 / math.tau), self._radius
        half_sine = sine_of_turns(0.5 * turns)
        w = _Complex(
            self._plant.neutral - 2 * radius * half_sine * half_sine, radius * sine_of_turns(turns)
        )
        g, sizes = self._transfer(w)
        delays = [self._delay(reading, turns) for reading in _LOOPS]
        c = [[_polynomial(self._numerator[i, j], w) * delays[j] for j in _LOOPS] for i in _LOOPS]
        around = [[c[i][0] * g[0][n] + c[i][1] * g[1][n] for n in _LOOPS] for i in _LOOPS]
        own = [_polynomial(self._denominator[i], w) - around[i][i] for i in _LOOPS]
        value = own[0] * own[1] - around[0][1] * around[1][0]
        back = (_Complex(1.0) + w).inverse()
        for _ in repeat(self._order):  # The law's own poles are counted as if they lay at zero.
            value.become(value * back * back)
        gains = [
            abs(self._numerator[i, 0, 0]) * sizes[0].most
            + abs(self._numerator[i, 1, 0]) * sizes[1].most
            for i in _LOOPS
        ]
        return value, (self._order == 0) & (maximum(*gains) < 1.0)


@kernel
def count_unstable(plant: Response, numerator: Any, denominator: Any, count: Any) -> None:
    """The count is -1 where it fails, as it does for a pole on the contour."""
    loop = _Loop(plant, numerator, denominator)
    open_loop = State(unstable=0.0, first_step=math.pi)
    for pole in repeat(plant.gaps.length):
        gap = plant.gaps[pole]
        open_loop.unstable += where(gap < -plant.neutral, 1.0, 0.0)
        open_loop.first_step = minimum(0.25 * abs(gap + plant.neutral), open_loop.first_step)
    longest = _MOST_TURN_BY_DELAY / (plant.samples[0] + plant.samples[1] + denominator.shape[1])

    value = _Complex(0.0)
    path = State(steps=whole(0), angle=0.0, step=open_loop.first_step, turned=0.0)
    path.goes_on = path.angle == 0.0
    path.has_arrived = path.is_weak = ~path.goes_on
    for _ in as_long_as(lambda: anywhere(path.goes_on) & (path.steps < _MOST_STEPS)):
        is_start = path.steps == 0
        trial = where(is_start, 0.0, minimum(path.angle + minimum(path.step, longest), math.pi))
        found, is_weak = loop.determinant(trial)
        change = found * value.inverse()
        excess = fma(change.real - 1.0, change.real - 1.0, change.imaginary * change.imaginary)
        is_taken = path.goes_on & (is_start | (excess < _MOST_CHANGE**2))
        with when(~is_start):
            tangent = change.imaginary / change.real
            turn = polynomial(_ARCTANGENT, tangent * tangent) * tangent
            path.turned += where(is_taken, turn, 0.0)
            growth = where(excess < _MOST_CHANGE**2 / 4, 2.0, 1.1)
            path.step = (trial - path.angle) * where(is_taken, growth, 0.5)
        can_shorten = (path.angle + path.step > path.angle) & (path.step > _LEAST_STEP)
        path.angle = where(is_taken, trial, path.angle)
        value.become(found, is_taken)
        arrives = is_taken & (is_weak | (trial == math.pi))
        path.has_arrived |= arrives
        path.is_weak |= arrives & is_weak
        path.goes_on &= ~arrives & (is_taken | can_shorten)
        path.steps += 1
    # With a gain below one, the phase that is left unwinds without another turn.
    left = where(path.is_weak, from_c_library("atan2", value.imaginary, value.real), 0.0)
    unstable = open_loop.unstable - nearest((path.turned - left) / math.pi)
    count.store(where(path.has_arrived, maximum(unstable, -1.0), -1.0))
