"""Heat at the ends that depends on z there, solved at the new time level.

The new values at the ends are z = y + G (u + w), with the heat w = f(z). Each end's equation is
solved by Newton's method within a bracket, so f may be stiff, and may jump: an end that a fan holds
at its threshold stays exactly there. The tangents at those solutions then give the response to u.
"""

from collections.abc import Callable, Mapping, Sequence

from robust_asmc.campaign.slopes import Sloped
from robust_asmc.kernel.schemes.stepper import ENDS, Response
from robust_asmc.kernel.vectors import State, Vec, anywhere, as_long_as, fma, minimum, where, whole

_MOST_TRIALS = 400  # Bisection would by then have narrowed any bracket.
_TRIALS_OF_NEWTON = 6
_OF_THE_CHANGE, _OF_THE_VALUE = 1e-3, 1e-8  # How closely z is found.
_MOST_GAIN = 0.4  # Of the loop from z through f back to z. At 1 the step has no solution.


class _End(State):
    """Near its solution the heat is `offset` + `slope` · z."""

    def __init__(self, heat: Callable[[Vec], Sloped], z: Vec) -> None:
        self._heat, self.z = heat, z
        self.given = self.offset = self.slope = 0.0

    def solve(self, free: Vec, gain: Vec) -> None:
        """For z = free + gain · w. The heat that would leave z as it is and what f gives there
        bracket w, unless f rises, in which case the search ends on the second."""
        still = (self.z - free) / gain
        search = State(trial=still, near=still, far=0.0, heat=0.0, slope=0.0)
        search.direction, search.has_passed, search.trials = 0.0, 0.0, whole(0)
        search.is_open, search.is_pinched = 1.0, 0.0
        for _ in as_long_as(
            lambda: anywhere(search.is_open > 0.0) & (search.trials < _MOST_TRIALS)
        ):
            self._try(search, free, gain)
            search.trials += 1
        z = fma(gain, search.trial, free)
        self.given = where(search.is_pinched > 0.0, search.trial, search.heat)
        self.slope = minimum(search.slope, _MOST_GAIN / gain)
        self.offset = fma(-self.slope, z, self.given)
        self.given = search.trial + (self.given - search.trial) / fma(-gain, self.slope, 1.0)

    def _try(self, search: State, free: Vec, gain: Vec) -> None:
        """A plant that is done tries the same again, which changes nothing."""
        trial, is_first = search.trial, search.trials == 0
        z = fma(gain, trial, free)
        search.heat, search.slope = heat, slope = self._heat(z)
        search.direction = where(is_first, heat - trial, search.direction)
        is_short = (heat - trial) * search.direction >= 0.0
        search.near = near = where(is_short, trial, search.near)
        search.far = far = where(is_first, heat, where(is_short, search.far, trial))
        search.has_passed = where(is_short, search.has_passed, 1.0)
        step = (heat - trial) / fma(-gain, minimum(slope, 0.0), 1.0)
        close = fma(_OF_THE_CHANGE, abs(z - self.z), _OF_THE_VALUE * abs(z)) / gain
        is_found, is_narrow = abs(step) <= close, ~(abs(far - near) > close)
        search.is_pinched = where(is_narrow & ~is_found, search.has_passed, 0.0)
        search.is_open = where(is_found | is_narrow, 0.0, 1.0)
        # Far beyond the solution, Newton's method may only creep back along a steep curve.
        is_creeping = (search.has_passed > 0.0) & (search.trials > _TRIALS_OF_NEWTON)
        is_within = (abs(step) < 0.9 * abs(far - near)) & ~is_creeping | is_first
        following = where(is_within, trial + step, 0.5 * (near + far))
        search.trial = where(search.is_open > 0.0, following, trial)


class EndHeat(State):
    def __init__(self, heats: Mapping[int, Callable[[Vec], Sloped]], ends: Sequence[Vec]) -> None:
        self._ends = {end: _End(heat, ends[end]) for end, heat in heats.items()}
        self._inputs = [State(known=0.0, chosen=0.0) for _ in ENDS]

    @property
    def heats(self) -> list[Vec]:
        return [own.given for own in self._ends.values()]

    def predict(
        self, free: Sequence[Vec], linear: Response, known: Mapping[int, Vec]
    ) -> tuple[list[Vec], Response]:
        """`free` holds the `known` inputs. The controller is expected to add what it last did."""
        for end, own in enumerate(self._inputs):
            own.known = known[end]
        chosen = linear.added_to(free, {end: own.chosen for end, own in enumerate(self._inputs)})
        for end, own in self._ends.items():
            others = {n: other.given for n, other in self._ends.items() if n != end}
            own.solve(linear.added_to(chosen, others)[end], linear.gains[end][end])
        offsets = {end: own.offset for end, own in self._ends.items()}
        closed = self._closed_by_tangents(linear)
        self._free = closed(linear.added_to(free, offsets))
        columns = [closed([linear.gains[row][end] for row in ENDS]) for end in ENDS]
        self._response = Response([[column[row] for column in columns] for row in ENDS])
        return list(self._free), self._response

    def _closed_by_tangents(self, linear: Response) -> Callable[[Sequence[Vec]], list[Vec]]:
        """The inverse of I - G · slopes."""
        (g00, g01), (g10, g11) = linear.gains
        left, right = (self._ends[end].slope if end in self._ends else 0.0 for end in ENDS)
        own0, own1, cross0, cross1 = 1.0 - g00 * left, 1.0 - g11 * right, g01 * right, g10 * left
        inverse = 1.0 / (own0 * own1 - cross0 * cross1)
        return lambda y: [
            fma(own1, y[0], cross0 * y[1]) * inverse,
            fma(own0, y[1], cross1 * y[0]) * inverse,
        ]

    def with_heat(self, inputs: Sequence[Vec]) -> list[Vec]:
        """The inputs of the step that has been predicted, and the heat that goes with them."""
        for own, level in zip(self._inputs, inputs, strict=True):
            own.chosen = level - own.known
        chosen = {end: own.chosen for end, own in enumerate(self._inputs)}
        z, found = self._response.added_to(self._free, chosen), list(inputs)
        for end, own in self._ends.items():
            own.z, own.given = z[end], fma(own.slope, z[end], own.offset)
            found[end] = found[end] + own.given
        return found
