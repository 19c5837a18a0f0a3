"""A sampled loop's frequency response, and Nyquist's count of its unstable poles.

Everything is written in w = z - 1, which keeps its digits when the sample time is short. The plant
from input l to reading j is z^-samples[j, l] (direct[j, l] + Σ residues[j, l, p] / (w + gaps[p])).
The law is denominator[i](w) u_i = Σ numerator[i, j](w) y_j, with the highest power first.

Each plant goes along the contour in steps of its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.kernel.vectors import (
    State,
    Table,
    Vec,
    anywhere,
    as_long_as,
    fixed,
    fma,
    kernel,
    local_array,
    maximum,
    minimum,
    nearest,
    real,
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

_MOST_UNROLLED = 2  # Loops.
_MOST_CHANGE = 0.45  # Of the determinant in one step, so that no turn can hide between two.
_MOST_TURN_BY_DELAY = 0.7  # In radians in one step, for the same reason.
_FAINT = 0.1  # A gain around the loops at which the turns of the delay need not be followed.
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

    def size(self) -> Vec:
        """Within a factor of √2."""
        return abs(self.real) + abs(self.imaginary)

    def unless(self, condition: Vec, other: "_Complex") -> "_Complex":
        real = where(condition, other.real, self.real)
        return _Complex(real, where(condition, other.imaginary, self.imaginary))

    def become(self, other: "_Complex", condition: Vec = True) -> None:
        real = where(condition, other.real, self.real)
        self.real, self.imaginary = real, where(condition, other.imaginary, self.imaginary)


def _polynomial(coefficients: Any, w: _Complex) -> _Complex:
    value = _Complex(0.0)
    for power in repeat(coefficients.length):
        value.become(value * w + _Complex(coefficients[power]))
    return value


def _eighth_power(value: Vec) -> Vec:
    for _ in range(3):
        value = value * value
    return value


class _Matrix:
    """A square one of complex numbers."""

    def __init__(self, size: Any) -> None:
        self.size, self.parts = size, local_array(size, size, 2, zeroed=False)

    def __getitem__(self, place: tuple[Any, Any]) -> _Complex:
        return _Complex(self.parts[*place, 0], self.parts[*place, 1])

    def __setitem__(self, place: tuple[Any, Any], value: _Complex) -> None:
        self.parts[*place, 0], self.parts[*place, 1] = value.real, value.imaginary

    def _bring_up_largest(self, pivot: Any, determinant: _Complex) -> None:
        for row in repeat(pivot + 1, self.size):
            is_larger = self[row, pivot].size() > self[pivot, pivot].size()
            with when(anywhere(is_larger)):
                determinant.become(_Complex(0.0) - determinant, is_larger)
                for column in repeat(pivot, self.size):
                    upper, lower = self[pivot, column], self[row, column]
                    self[pivot, column] = lower.unless(~is_larger, upper)
                    self[row, column] = upper.unless(~is_larger, lower)

    def determinant(self) -> tuple[_Complex, Vec]:
        """As a number, and the eighth root of a positive factor of it, since that of many loops
        would underflow. The entries are lost."""
        if isinstance(self.size, int):
            if self.size == 1:
                return self[0, 0], 1.0
            return self[0, 0] * self[1, 1] - self[0, 1] * self[1, 0], 1.0
        value, factor = _Complex(1.0), State(root=1.0)
        for pivot in repeat(self.size):
            self._bring_up_largest(pivot, value)
            size, inverse = self[pivot, pivot].size(), self[pivot, pivot].inverse()
            value.become(value * self[pivot, pivot] * _Complex(1.0 / size))
            factor.root *= sqrt(sqrt(sqrt(size)))
            for row in repeat(pivot + 1, self.size):
                share = self[row, pivot] * inverse
                for column in repeat(pivot + 1, self.size):
                    self[row, column] = self[row, column] - share * self[pivot, column]
        return value, factor.root


class _Loop:
    def __init__(self, plant: Response, numerator: Any, denominator: Any, loops: Any) -> None:
        self._plant, self._numerator, self._denominator = plant, numerator, denominator
        self._radius, self._order = 1.0 + plant.neutral, denominator.shape[1] - 1
        self._loops, self._readings = loops, Table(loops, "fading most")
        self._transfer, self._closed = _Matrix(loops), _Matrix(loops)
        self._fading = local_array(loops, loops, zeroed=False)
        for reading in repeat(loops):
            self._readings[reading].fading = 0.0
            for own in repeat(loops):
                fading = from_c_library("pow", self._radius, -plant.samples[reading, own])
                self._fading[reading, own] = fading
                self._readings[reading].fading = maximum(self._readings[reading].fading, fading)

    def _find_transfer(self, w: _Complex) -> None:
        """Without the delay. Also finds a bound on each reading's size from here on."""
        plant, entries = self._plant, self._transfer.parts
        for reading in repeat(self._loops):
            self._readings[reading].most = 0.0
            for own in repeat(self._loops):
                self._transfer[reading, own] = _Complex(plant.direct[reading, own])
                self._readings[reading].most += abs(plant.direct[reading, own])
        for pole in repeat(plant.gaps.length):
            term = _Complex(w.real + plant.gaps[pole], w.imaginary).inverse()
            size = sqrt(fma(term.real, term.real, term.imaginary * term.imaginary))
            for reading in repeat(self._loops):
                bound = self._readings[reading]
                for own in repeat(self._loops):
                    residue, entry = plant.residues[pole, reading, own], entries[reading, own]
                    entry[0] = fma(residue, term.real, entry[0])
                    entry[1] = fma(residue, term.imaginary, entry[1])
                    bound.most = fma(size, abs(residue), bound.most)

    def _delay_transfer(self, turns: Vec) -> None:
        for reading in repeat(self._loops):
            delay, last = _Complex(1.0), State(samples=0.0)
            for own in repeat(self._loops):
                samples, fading = self._plant.samples[reading, own], self._fading[reading, own]
                with when(anywhere(samples != last.samples)):  # Mostly, a row has one delay.
                    behind, last.samples = -samples * turns, samples
                    cosine, sine = cosine_of_turns(behind), sine_of_turns(behind)
                    delay.become(_Complex(fading * cosine, fading * sine))
                self._transfer[reading, own] = self._transfer[reading, own] * delay

    def _close(self, w: _Complex) -> Vec:
        """The law's denominators, less its numerators times the plant. Returns a bound on the gain
        around the loops here."""
        largest = State(gain=0.0)
        for row in repeat(self._loops):
            denominator, bound = _polynomial(self._denominator[row], w), State(gain=0.0)
            for column in repeat(self._loops):
                self._closed[row, column] = _Complex(0.0)
            self._closed[row, row] = denominator
            for reading in repeat(self._loops):
                law, read = _polynomial(self._numerator[row, reading], w), self._readings[reading]
                with when(anywhere(law.size() != 0.0)):
                    bound.gain += law.size() * read.most * read.fading
                    for column in repeat(self._loops):
                        around = law * self._transfer[reading, column]
                        self._closed[row, column] = self._closed[row, column] - around
            largest.gain = maximum(largest.gain, bound.gain / denominator.size())
        return largest.gain * real(self._loops)

    def _is_weak(self) -> Vec:
        """Whether the gain is so low from here on that the phase stays within half a turn."""
        largest = State(gain=0.0)
        for row in repeat(self._loops):
            own = State(gain=0.0)
            for reading in repeat(self._loops):
                own.gain += abs(self._numerator[row, reading, 0]) * self._readings[reading].most
            largest.gain = maximum(largest.gain, own.gain)
        return (self._order == 0) & (largest.gain * maximum(real(self._loops), 2.0) < 2.0)

    def _go_to(self, angle: Vec) -> _Complex:
        """Returns w there."""
        turns, radius = angle * (1 / math.tau), self._radius
        half_sine = sine_of_turns(0.5 * turns)
        w = _Complex(
            self._plant.neutral - 2 * radius * half_sine * half_sine, radius * sine_of_turns(turns)
        )
        self._find_transfer(w)
        self._delay_transfer(turns)
        return w

    def open_each(self, angle: Vec, found: Any) -> None:
        """Write L for each loop. 1 + L is the determinant, over that with the loop's law cut."""
        w = self._go_to(angle)
        self._close(w)
        closed, closed_root = self._closed.determinant()
        for loop in repeat(self._loops):
            self._close(w)
            for column in repeat(self._loops):
                self._closed[loop, column] = _Complex(0.0)
            self._closed[loop, loop] = _polynomial(self._denominator[loop], w)
            opened, root = self._closed.determinant()
            ratio = closed * opened.inverse() * _Complex(_eighth_power(closed_root / root))
            found[loop, 0], found[loop, 1] = ratio.real - 1.0, ratio.imaginary

    def determinant(self, angle: Vec) -> tuple[_Complex, Vec, Vec, Vec]:
        """As `_Matrix` gives it, whether the loop is faint here, and whether it is weak."""
        w = self._go_to(angle)
        is_faint = self._close(w) < _FAINT
        value, root = self._closed.determinant()
        back = (_Complex(1.0) + w).inverse()
        # The law's own poles are counted as if they lay at zero.
        for _ in repeat(self._order * self._loops):
            value.become(value * back)
        return value, root, is_faint, self._is_weak()


@kernel
def _count_unstable(
    plant: Response, numerator: Any, denominator: Any, loops: Any, count: Any
) -> None:
    loop, delays = _Loop(plant, numerator, denominator, loops), State(samples=0.0)
    for reading in repeat(loops):
        row = State(samples=0.0)
        for own in repeat(loops):
            row.samples = maximum(row.samples, plant.samples[reading, own])
        delays.samples += row.samples
    open_loop = State(unstable=0.0, first_step=math.pi)
    for pole in repeat(plant.gaps.length):
        gap = plant.gaps[pole]
        open_loop.unstable += where(gap < -plant.neutral, 1.0, 0.0)
        open_loop.first_step = minimum(0.25 * abs(gap + plant.neutral), open_loop.first_step)
    by_the_law = 0.5 * maximum(real(loops), 2.0) * denominator.shape[1]
    longest = _MOST_TURN_BY_DELAY / (delays.samples + by_the_law)
    longest_if_faint = _MOST_TURN_BY_DELAY / by_the_law

    value = _Complex(0.0)
    path = State(steps=whole(0), angle=0.0, step=open_loop.first_step, turned=0.0, root=1.0)
    path.goes_on = path.angle == 0.0
    path.has_arrived = path.is_weak = path.is_faint = ~path.goes_on
    for _ in as_long_as(lambda: anywhere(path.goes_on) & (path.steps < _MOST_STEPS)):
        is_start = path.steps == 0
        step = minimum(path.step, where(path.is_faint, longest_if_faint, longest))
        trial = where(is_start, 0.0, minimum(path.angle + step, math.pi))
        found, root, is_faint, is_weak = loop.determinant(trial)
        change = found * value.inverse() * _Complex(_eighth_power(root / path.root))
        excess = fma(change.real - 1.0, change.real - 1.0, change.imaginary * change.imaginary)
        is_safe = (excess < _MOST_CHANGE**2) & (is_faint | (step <= longest))
        is_taken = path.goes_on & (is_start | is_safe)
        path.is_faint = (is_taken & is_faint) | (~is_taken & path.is_faint)
        with when(~is_start):
            tangent = change.imaginary / change.real
            turn = polynomial(_ARCTANGENT, tangent * tangent) * tangent
            path.turned += where(is_taken, turn, 0.0)
            growth = where(excess < _MOST_CHANGE**2 / 4, 2.0, 1.1)
            path.step = (trial - path.angle) * where(is_taken, growth, 0.5)
        can_shorten = (path.angle + path.step > path.angle) & (path.step > _LEAST_STEP)
        path.angle = where(is_taken, trial, path.angle)
        value.become(found, is_taken)
        path.root = where(is_taken, root, path.root)
        arrives = is_taken & (is_weak | (trial == math.pi))
        path.has_arrived |= arrives
        path.is_weak |= arrives & is_weak
        path.goes_on &= ~arrives & (is_taken | can_shorten)
        path.steps += 1
    # With a gain below one, the phase that is left unwinds without another turn.
    left = where(path.is_weak, from_c_library("atan2", value.imaginary, value.real), 0.0)
    unstable = open_loop.unstable - nearest((path.turned - left) / math.pi)
    count.store(where(path.has_arrived, maximum(unstable, -1.0), -1.0))


@kernel
def _loop_gains(
    plant: Response, numerator: Any, denominator: Any, loops: Any, angles: Any, found: Any
) -> None:
    loop = _Loop(plant, numerator, denominator, loops)
    for index in repeat(angles.length):
        loop.open_each(angles[index], found[index])


def _as_kernels_take_it(plant: Response, numerator: Any, denominator: Any) -> tuple[Any, ...]:
    loops = len(numerator)
    plant = plant._replace(residues=np.moveaxis(plant.residues, 2, 0))
    return plant, numerator, denominator, fixed(loops) if loops <= _MOST_UNROLLED else loops


def count_unstable(plant: Response, numerator: Any, denominator: Any, count: Any) -> None:
    """The count is -1 where it fails, as it does for a pole on the contour."""
    _count_unstable(*_as_kernels_take_it(plant, numerator, denominator), count)


def loop_gains(plant: Response, numerator: Any, denominator: Any, angles: Any, found: Any) -> None:
    """Fill `found`, which is shaped (loop, angle, real or imaginary part, plant)."""
    _loop_gains(*_as_kernels_take_it(plant, numerator, denominator), angles, found.swapaxes(0, 1))
