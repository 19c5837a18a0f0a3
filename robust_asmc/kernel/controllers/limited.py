"""The continuous law with a late start, limits, a lag or the beam's modules.

All of u is an input, and obeys the law at the new time level. For a scheme that takes means, the
mean follows from that value by the rule of BDF2, which stays damped at any gain. A lag steps by
that rule too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from robust_asmc.kernel.controllers.continuous import AdaptiveLoop, Continuous, ContinuousController
from robust_asmc.kernel.controllers.controller import ROUNDING, Plant, Totals, Wiring
from robust_asmc.kernel.controllers.peltier import Modules, current_for, module_input
from robust_asmc.kernel.controllers.relay import LimitedLaw, solve_limited
from robust_asmc.kernel.inputs.clock import Step, Stretch
from robust_asmc.kernel.schemes.stepper import ENDS, Response
from robust_asmc.kernel.vectors import State, Vec, clamp, fma, minimum, where
from robust_asmc.kernel.vectors.functions import NEGLIGIBLE

_VANISHING = 1e20 * NEGLIGIBLE  # Well before parts of the state are dropped.


class Limited(NamedTuple):
    continuous: Continuous
    nudge: float
    """A start within this time counts as now."""
    lag: Any
    modules: Modules | None

    @property
    def wiring(self) -> tuple[Wiring, ...]:
        return self.continuous.wiring

    def start(self, plant: Plant) -> "LimitedController":
        return LimitedController(self, plant)


class _Actuator(State):
    """lag · v' = w - v is stepped as v⁺ = kept · v + (1 - kept) w + left · pull, where the pull is
    the last step's lag · v'. The step's `input` is a weighted mean of v⁺ and of the last input."""

    def __init__(self, lag: Vec, value: Vec) -> None:
        self._lag, self._value, self._pull, self.input = lag, value, 0.0, 0.0

    def resize(self, stretch: Stretch, new_share: Vec) -> None:
        inertia = self._lag * ((1.0 + stretch.lean) / stretch.h)
        self._kept, self._left = inertia / (inertia + 1.0), stretch.lean / (inertia + 1.0)
        self._new_share, self._lag_in_steps = new_share, self._lag * (1.0 / stretch.h)

    @property
    def share_of_command(self) -> Vec:
        return self._new_share * (1.0 - self._kept)

    def _coasting(self) -> Vec:
        return fma(self._left, self._pull, self._kept * self._value)

    def _mean(self, value: Vec) -> Vec:
        return fma(self._new_share, value, (1.0 - self._new_share) * self.input)

    def input_without_command(self) -> Vec:
        return self._mean(self._coasting())

    def follow(self, command: Vec) -> Vec:
        value = fma(1.0 - self._kept, command, self._coasting())
        self._pull = self._lag_in_steps * (value - self._value)
        self._value, self.input = value, self._mean(value)
        return self.input


class LimitedController(ContinuousController):
    weights_of_setpoint = None

    def __init__(self, settings: Limited, plant: Plant) -> None:
        super().__init__(settings.continuous, plant)
        self._limits, self._nudge = settings.continuous.limits, settings.nudge
        for index, loop in self.loops.items():
            loop.module = settings.modules.at(index) if settings.modules else None
            cold = -loop.module.equilibrium if loop.module else 0.0  # The modules start cold.
            loop.actuator = _Actuator(settings.lag[index], cold)
            loop.saturated_time = loop.current = 0.0
        self.begin(0.0)

    def begin(self, time: Vec) -> None:
        is_running = self._limits.start < time + self._nudge
        for index, loop in self.loops.items():
            loop.previous_error, loop.held_back = loop.error, 0.0
            loop.update_pull()
            limits, module = self._limits.of(index, is_running), loop.module
            if module:
                temperature = module.temperature(loop.error + loop.setpoint)
                limits = module.input_range(temperature, limits)
                loop.command = clamp(module.feedforward + loop.feedback(), *limits)
                loop.current = module.commanded_current(temperature, loop.command)
            else:
                loop.command = clamp(loop.feedback(), *limits)

    def resize(self, stretch: Stretch) -> None:
        new_share = 1.0 / (1.0 + stretch.lean) if self._settings.takes_means else 1.0
        for loop in self.loops.values():
            loop.actuator.resize(stretch, new_share)
        super().resize(stretch)

    def _meet(self, response: Response) -> None:
        gains = [list(row) for row in response.gains]
        for loop in self.loops.values():
            for end in ENDS:
                gains[end][loop.end] = loop.actuator.share_of_command * gains[end][loop.end]
        self._to_commands = Response(gains)

    def _solve(
        self, response: Response, free: Sequence[Vec], step: Step
    ) -> tuple[dict[int, Vec], list[Vec]]:
        loops = {loop.end: loop for loop in self.loops.values()}
        coasting = {end: loop.actuator.input_without_command() for end, loop in loops.items()}
        laws = {end: self._law(loop, step) for end, loop in loops.items()}
        commands, errors = solve_limited(self._to_commands, response.added_to(free, coasting), laws)
        for end, loop in loops.items():
            self._end_step(loop, laws[end], commands[end], errors[end], step)
        return {end: loop.actuator.follow(commands[end]) for end, loop in loops.items()}, errors

    def _law(self, loop: Any, step: Step) -> LimitedLaw:
        gain, module = loop.gain_at_end(), loop.module
        limits = self._limits.of(loop.index, self._limits.start < step.middle)
        if not module:
            return LimitedLaw(-gain, gain, loop.k, *limits)
        # The modules' mild nonlinearity is taken at an extrapolated error, which is second order.
        reach = where(step.stretch.follows_a_jump, 0.0, step.stretch.ratio)
        expected = fma(reach, loop.error - loop.previous_error, loop.error)
        temperature = loop.temperature = module.temperature(expected + loop.setpoint)
        least, most = module.input_range(temperature, limits)

        def delivered(command: Vec) -> Vec:
            return module.true_input(temperature, module.commanded_current(temperature, command))

        def at_zero_error(switched: Vec) -> Vec:
            wanted = module.feedforward - loop.k * expected + switched
            within = clamp(wanted, least, most)
            return delivered(within) + (wanted - within) + loop.k * expected

        low, high = at_zero_error(-gain), at_zero_error(gain)
        return LimitedLaw(low, high, loop.k, delivered(least), delivered(most))

    def _end_step(self, loop: Any, law: LimitedLaw, w: Vec, error: Vec, step: Step) -> None:
        command, module = w, loop.module
        if module:
            loop.current = current_for(module.joule, loop.temperature, w + module.equilibrium)
            command = module_input(module.nominal_joule, loop.temperature, loop.current)
        is_running = self._limits.start < step.middle
        is_held_back = is_running & self._is_held_back(loop, law, w, error)
        loop.held_back = where(is_held_back, step.stretch.h, 0.0)
        loop.saturated_time += loop.held_back
        loop.previous_error = loop.error
        self.settle(loop, error, command, step)

    def _is_held_back(self, loop: AdaptiveLoop, law: LimitedLaw, w: Vec, z: Vec) -> Vec:
        """Whether a limit withholds what the law asks for.

        Where the input that holds z at 0 is the limit itself, only rounding would decide. The last
        answer then stands. So a decay towards that rest stays held back, and a start from it
        is not held back.
        """
        own = self._to_commands.gains[loop.end][loop.end]
        size = fma(own, abs(w), abs(loop.setpoint))
        room = minimum(w - law.least, law.most - w)
        is_tied = fma(own, room, abs(z)) < fma(ROUNDING, size, _VANISHING)
        z = where(is_tied, 0.0, z)
        # At z = 0 the law is content with anything from `low` to `high`.
        highest = where(z > 0.0, law.low, law.high) - law.k * z
        lowest = where(z < 0.0, law.high, law.low) - law.k * z
        wants_less = (w <= law.least) & (highest < law.least)
        wants_more = (w >= law.most) & (lowest > law.most)
        return is_tied & (loop.held_back > 0.0) | wants_less | wants_more

    def watched(self, loop: int) -> list[Vec]:
        own = self.loops[loop]
        return [own.gain, own.command, own.held_back]

    def current(self, end: int) -> Vec:
        return self.loops[end].current

    def write_totals(self, totals: Totals) -> None:
        super().write_totals(totals)
        for index, loop in self.loops.items():
            totals.saturated_time[index] = loop.saturated_time
