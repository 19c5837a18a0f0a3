"""One controller with its sensor and actuator, on a batch of plants or on their extremes."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.laws import READINGS, Law, error_names
from robust_asmc.campaign.problem import PRACTICAL_TAIL, Problem
from robust_asmc.model.parts import HIGH, LOW, Extreme, PairKey, Part, Quantities, ScalarKey

UNLIMITED = 1e100  # Not infinity, whose product with zero is NaN.


def has_massive_ends(problem: Problem) -> bool:
    key = "beam.end_heat_capacity" if problem.spec.beam else "plant.end_capacity"
    return f"{key}.0" in problem.quantities and problem.largest(key) > 0


class PaperLaw(Part):
    """u = -k y - M sign y, with M' = γ |y| - α M outside the dead zone."""

    k = PairKey()
    gamma = PairKey()
    alpha = PairKey()
    initial_gain = PairKey()
    dead_zone = PairKey()

    @property
    def has_relay(self) -> Array:
        return (self.gamma > 0) | (self.initial_gain > 0)


class LawAtEnds(NamedTuple):
    """The gains with which each end is held by its own reading. They are zero at any other."""

    k: Floats
    gamma: Floats
    alpha: Floats
    initial_gain: Floats
    dead_zone: Floats

    @property
    def has_relay(self) -> Array:
        return (self.gamma > 0) | (self.initial_gain > 0)


class WrittenLaw(PaperLaw):
    """The paper's gains are zero under it, even if it has constants of those names."""

    k, gamma, alpha, initial_gain, dead_zone = (PairKey(absent=0.0) for _ in range(5))

    def __init__(self, source: Quantities, controller: str, equations: Law) -> None:
        loops = source.problem.spec.controller[controller].loops
        super().__init__(source, f"controller.{controller}", rows=loops)
        self.equations, self._constants = equations, f"law.{controller}"
        self.signals = source.problem.signals_of_law(controller)
        """The set-points, the errors by number and the named disturbances that it reads."""

    @property
    def constants(self) -> dict[str, Any]:
        names = (name for name in self.equations.constants if name not in self.signals)
        return {n: self.source.pair(f"{self._constants}.{n}", rows=self.rows) for n in names}

    @property
    def readings(self) -> set[str]:
        """All names under which it reads some loop's error."""
        return {*READINGS & self.equations.names} | {*self.signals} & {*error_names(self.rows)}


class _Instruments(Part):
    """A controller's sensors or actuators, with a row for each loop."""

    kind: str

    def __init__(self, source: Quantities, table: str, names: tuple[str, ...]) -> None:
        super().__init__(source, table, rows=len(names))
        self.names = names

    def _own(self, key: str, absent: float = 0.0) -> Floats:
        return np.array([self.source.scalar(f"{self.kind}.{n}.{key}", absent) for n in self.names])

    def _courses(self, key: str) -> list[Expression | None]:
        return [self.source.problem.courses.get(f"{self.kind}.{n}.{key}") for n in self.names]


class Sensor(_Instruments):
    kind = "sensor"

    sensor_noise = PairKey()
    quantisation = PairKey()
    delay = PairKey()

    @property
    def lag(self) -> Floats:
        return self._own("lag")

    @property
    def bias(self) -> Floats:
        """At the end of the run."""
        return self._own("bias")

    @property
    def changing_biases(self) -> list[Expression | None]:
        return self._courses("bias")


class Actuator(_Instruments):
    kind = "actuator"

    saturation = PairKey(absent=UNLIMITED)
    min_input = PairKey(absent=-UNLIMITED)
    max_input = PairKey(absent=UNLIMITED)

    @property
    def least(self) -> Floats:
        return np.maximum(-self.saturation, self.min_input)

    @property
    def most(self) -> Floats:
        return np.minimum(self.saturation, self.max_input)

    @property
    def lag(self) -> Floats:
        return self.source.pair("plant.actuator_lag", rows=self.rows)

    @property
    def gain(self) -> Floats:
        """At the end of the run."""
        return self._own("gain", absent=1.0)

    @property
    def changing_gains(self) -> list[Expression | None]:
        return self._courses("gain")

    def at_ends(self, values: Floats) -> Floats:
        """From each loop's row to that of the end that it drives. An end without one gets 0."""
        if self.names == END_NAMES:
            return values
        found = np.zeros((len(END_NAMES), *values.shape[1:]))
        for name, own in zip(self.names, values, strict=True):
            if name in END_NAMES:
                found[END_NAMES.index(name)] = own
        return found


class Controller(Part):
    start = ScalarKey()
    adapt_start = ScalarKey()

    def __init__(self, source: Quantities, name: str) -> None:
        super().__init__(source, f"controller.{name}")
        spec = source.problem.spec
        self.name, self.keys = name, spec.controller[name]
        self.sample_time, equations = self.keys.sample_time, spec.law_of(name)
        self.is_placed, self.drives = spec.is_placed(name), self.keys.drives
        self.loops = self.keys.loops
        self.written = WrittenLaw(source, name, equations) if equations else None
        self.law = self.written or PaperLaw(source, self.table, rows=self.loops)
        self.sensor = Sensor(source, self.table, self.keys.reads)
        self.actuator = Actuator(source, self.table, self.drives)

    @property
    def is_sampled(self) -> bool:
        return self.sample_time is not None

    @property
    def is_limited(self) -> bool:
        """By the controller's keys, or by a beam's modules."""
        return self.source.problem.spec.beam is not None or self.keys.is_limited

    @property
    def _greatest(self) -> "Controller":
        """What decides for all plants alike, so that none depends on its batch."""
        return greatest_controller(self.source.problem, self.name)

    @property
    def departures(self) -> list[str]:
        """What, for all plants alike, differs from the continuous, ideal loop of the theorem."""
        problem = self.source.problem
        found = {
            "the law is not the paper's": self.written,
            "the control is sampled": self.is_sampled,
            "the control saturates": self.keys.is_limited,
            "the actuator lags": self._greatest.actuator.lag.any(),
            "the Peltier modules have a cooling limit": problem.spec.beam,
            "the ends have a heat capacity": has_massive_ends(problem),
            "there is a set-point": problem.spec.setpoint,
            "the sensors and actuators are not the ideal ones at the ends": self.is_placed,
        }
        return [reason for reason, present in found.items() if present]

    @property
    def is_collocated_paper(self) -> bool:
        """Whether the paper's law holds each end by its own reading."""
        return not (self.written or self.is_placed)

    @cached_property
    def law_at_ends(self) -> LawAtEnds:
        if self.is_placed:
            nothing = np.zeros((len(END_NAMES), self.source.count))
            return LawAtEnds._make(nothing for _ in LawAtEnds._fields)
        gains = (getattr(self.law, name) for name in LawAtEnds._fields)
        return LawAtEnds._make(map(self.actuator.at_ends, gains))

    @property
    def own_gain(self) -> Floats:
        """The k with which each end is held by its own reading."""
        return self.law_at_ends.k

    @property
    def states(self) -> int:
        """How many the law has in each loop."""
        return len(self.written.equations.states) if self.written else 1

    @property
    def sensors_inside(self) -> list[str]:
        """Those that it reads."""
        return sorted({*self.sensor.names} - {*END_NAMES})

    @property
    def crosses(self) -> bool:
        """Whether it feeds a reading back to another place."""
        return self.is_placed or bool(self.written and self.written.readings - {"y"})

    @property
    def is_ideal(self) -> bool:
        """Whether -k z acts at all times and without limit, so that it is part of the operator."""
        most = self._greatest
        return not (
            self.is_sampled or self.is_limited or most.actuator.lag.any() or most.start.any()
        )

    @property
    def rings(self) -> bool:
        """Behind a lag a continuous relay cannot slide at once, but switches faster and faster."""
        most = self._greatest
        return not self.is_sampled and bool((most.law.has_relay & (most.actuator.lag > 0)).any())

    @property
    def rings_against_limits(self) -> bool:
        """Then the effort and the saturated share converge slowly, at about half an order."""
        return self.rings and self.is_limited

    @property
    def switches(self) -> bool:
        """Whether the controller is sampled, and its input a jump function of the reading."""
        if self.written and self.written.equations.switches:
            return True
        most = self._greatest
        return self.is_sampled and bool(most.law.has_relay.any() or most.sensor.quantisation.any())


def least_controller(problem: Problem, name: str, tail: float = PRACTICAL_TAIL) -> Controller:
    return Controller(Extreme(problem, LOW, tail), name)


@lru_cache(maxsize=16)  # Each batch asks it several times.
def greatest_controller(problem: Problem, name: str, tail: float = PRACTICAL_TAIL) -> Controller:
    return Controller(Extreme(problem, HIGH, tail), name)
