"""Whether the time, or a state that keeps moving one way, can still change what a formula gives.

Interval arithmetic takes that one name over all the values that it has yet to pass. The formula's
other signals are tried at sizes that cover any unit.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.expression import Expression, variable
from robust_asmc.campaign.interval_arithmetic import ON_INTERVALS
from robust_asmc.model.courses import LATEST

Constants = Mapping[str, Floats]
"""Each with a value for every plant."""

_SIZES = np.geomspace(1e-9, 1e9, 19)
_TRIALS = 6 * len(_SIZES)
_UNCHANGED = 1e-6  # Of the formula's size.
_PERIODS = {"sin": math.tau, "cos": math.tau, "tan": math.pi, "floor": 1.0, "ceil": 1.0}
_BISECTIONS = 12  # In the logarithm, which finds a time to within a percent.
_EARLIEST = 2.0**-10


def _tried(names: Iterable[str]) -> dict[str, Floats]:
    """Values shaped (trial, 1). In half of the trials all signals have about the same size."""
    generator, found = np.random.default_rng(0), {}
    for name in sorted(names):
        sizes = np.concatenate([np.tile(_SIZES, 3), generator.choice(_SIZES, _TRIALS // 2)])
        found[name] = (sizes * generator.normal(size=_TRIALS))[:, None]
    return found


class _Course:
    """A formula's values while `name` goes from `start` to `end`, shaped (trial, plant)."""

    def __init__(
        self, formula: Expression, name: str, start: Floats, end: Floats, constants: Constants
    ) -> None:
        self.given = _tried(formula.names - constants.keys()) | dict(constants)
        boxes = {other: (values, values) for other, values in self.given.items()}
        boxes[name] = np.minimum(start, end), np.maximum(start, end)
        self.low, self.high = formula.evaluate(boxes, ON_INTERVALS)
        self.first = formula.evaluate(self.given | {name: start})
        self._size = np.fmax(abs(self.first), abs(formula.evaluate(self.given | {name: 0 * start})))
        self._size = np.nan_to_num(self._size, posinf=0)

    def stays(self) -> Array:
        return np.asarray(~(self.high - self.low > _UNCHANGED * self._size))

    def never_turns(self, direction: Floats) -> Array:
        """Whether it never falls behind its first value."""
        return np.where(direction > 0, self.low >= self.first, self.high <= self.first)


def _in_every_trial(holds: Array, plants: int) -> Array:
    return np.asarray(np.broadcast_to(holds, (_TRIALS, plants)).all(axis=0))


@np.errstate(all="ignore")
def moves_nothing(
    state: str,
    command: Expression,
    updates: Mapping[str, Expression],
    constants: Constants,
    value: Floats,
    direction: Floats,
    excess: Floats,
) -> Array:
    """Whether the state can go on in that direction for ever, with no effect on the plant.

    `excess` is how far the command lies beyond a limit that it never leaves, or 0. The state may
    push it further beyond.
    """
    end, plants = np.where(direction > 0, np.inf, -np.inf), len(value)
    of_command = _Course(command, state, value, end, constants)
    is_idle = _in_every_trial(
        of_command.stays() | (excess != 0) & of_command.never_turns(excess), plants
    )
    for name, update in updates.items():
        if state in update.names and is_idle.any():
            course = _Course(update, state, value, end, constants)
            holds = course.stays() | (name == state) & course.never_turns(direction)
            is_idle = is_idle & _in_every_trial(holds, plants)
    return is_idle


@np.errstate(all="ignore")
def ratchet_direction(
    state: str, update: Expression, constants: Constants, value: Floats
) -> Floats:
    """±1 where some readings move the state that way and none moves it back, and otherwise 0."""
    given = _tried(update.names - constants.keys()) | dict(constants) | {state: value}
    change = np.broadcast_to(update.evaluate(given) - value, (_TRIALS, len(value)))
    rises, falls = (change > 0).any(axis=0), (change < 0).any(axis=0)
    return np.asarray(1.0 * rises - falls)


def _periods_in(formula: Expression, constants: Constants) -> list[Floats]:
    """Of each periodic function in it, if its argument were linear in t."""
    found = [period for operand in formula.operands for period in _periods_in(operand, constants)]
    if formula.operation in _PERIODS and "t" in formula.names:
        early, late = (formula.operands[0].evaluate({**constants, "t": t}) for t in (0.0, 1.0))
        found.append(np.atleast_1d(_PERIODS[formula.operation] / abs(late - early)))
    return found


def _repeats(formula: Expression, constants: Constants) -> bool:
    """A formula that gives one value in every trial may yet give another, so that is no proof."""
    periods = _periods_in(formula, constants)
    if not periods:
        return False
    period = np.max(np.broadcast_arrays(*periods), axis=0)
    shares = np.random.default_rng(0).random((_TRIALS, 1))
    now, *later = (
        formula.evaluate({**constants, "t": (shares + turns) * period}) for turns in (0, 1, 2**20)
    )
    return bool(np.isfinite(period).all() and np.ptp(now, axis=0).any()) and all(
        (abs(values - now) <= 1e-4 * abs(now).max(axis=0)).all() for values in later
    )


@np.errstate(all="ignore")
def split_off_waves(formula: Expression, typical: Constants) -> tuple[Expression, list[Expression]]:
    """The formula with a signal for each of the smallest parts that only repeat in time, and those
    parts."""
    if "t" not in formula.names:
        return formula, []
    parts = [split_off_waves(operand, typical) for operand in formula.operands]
    rest = Expression(formula.operation, tuple(rest for rest, _ in parts), formula.leaf)
    if "t" in rest.names and formula.names <= {"t", *typical} and _repeats(formula, typical):
        return variable("a wave"), [formula]
    return rest, [wave for _, waves in parts for wave in waves]


@np.errstate(all="ignore")
def frequencies_of(wave: Expression, constants: Constants) -> list[Floats]:
    return [1 / period for period in _periods_in(wave, constants)]


@np.errstate(all="ignore")
def last_change_in_time(formula: Expression, constants: Constants, duration: float) -> Floats:
    """After it the formula no longer depends on t. It is infinite if there is no such time."""
    if "t" not in formula.names:
        return np.zeros(1)
    constants = {name: constants[name] for name in formula.names & constants.keys()}
    if all((values == values[0]).all() for values in constants.values()):
        constants = {name: values[:1] for name, values in constants.items()}
    plants = max(map(len, constants.values()), default=1)

    def stays_from(time: Floats) -> Array:
        course: Any = _Course(formula, "t", time, np.full(plants, np.inf), constants)
        return _in_every_trial(course.stays(), plants)

    early, late = np.full(plants, _EARLIEST * duration), np.full(plants, LATEST * duration)
    ever_stays = stays_from(late)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(early * late)
        stays = stays_from(middle)
        early, late = np.where(stays, early, middle), np.where(stays, middle, late)
    return np.where(ever_stays, late, np.inf)
