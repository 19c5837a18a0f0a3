"""How the rate at a sensor within a heater leaps as the heater's command changes.

Near the heater's edge, conduction undoes much of the leap within a fraction of a step. The slopes
of the steps would then miss that peak at any usual resolution, and agree on a lower one.
"""

from functools import partial, reduce

import numpy as np

from robust_asmc.arrays import Floats, sum_of_rows
from robust_asmc.campaign.expression import RATE, Expression, constant, variable
from robust_asmc.campaign.instruments import END_NAMES
from robust_asmc.campaign.own_metrics import signal
from robust_asmc.model.controllers import Controller
from robust_asmc.model.meshed import Meshed
from robust_asmc.simulation.kinks import of

_BRIEFLY = 1e-3  # Of a sample. A formula of z is taken as straight for so long.


class Leaps:
    def __init__(self, meshed: Meshed, controller: Controller) -> None:
        self._meshed, self._controller, self._problem = meshed, controller, meshed.plants.problem
        self._loops = [
            loop
            for loop, name in enumerate(controller.drives)
            if f"actuator.{name}.profile" in self._problem.quantities
        ]
        self.constants: dict[str, Floats] = {}
        """Those that the formulas so far need."""

    def _of_loop(self, sensor: str, loop: int) -> Expression:
        meshed, actuator = self._meshed, self._controller.drives[loop]
        per_input = meshed.weights(f"sensor.{sensor}") * meshed.flux(actuator) / meshed.chain.mass
        is_prompt = self._controller.actuator.lag[loop] == 0
        name, key = f"leap of {sensor} by {loop}", f"actuator.{actuator}.gain"
        self.constants[name] = np.where(is_prompt, sum_of_rows(per_input), 0.0)
        change = of("-", variable(signal(f"next u{loop}")), variable(signal(f"u{loop}")))
        if key in self._problem.quantities:
            change = of(
                "*", change, self._problem.courses.get(key) or self._problem.expression(key)
            )
        return of("*", variable(name), change)

    def _rate_after_a_sample(self, operand: Expression) -> Expression:
        time, moved = constant(_BRIEFLY * (self._controller.sample_time or 0)), {}
        for sensor in sorted(self._problem.spec.sensor.keys() - END_NAMES):
            if signal(sensor) in operand.names:
                leap = reduce(partial(of, "+"), (self._of_loop(sensor, n) for n in self._loops))
                moved[signal(sensor)] = of("+", variable(signal(sensor)), of("*", time, leap))
        return of(
            "+", of(RATE, operand), of("/", of("-", operand.substitute(moved), operand), time)
        )

    def peak_of(self, formula: Expression) -> Expression:
        """The larger of its values just before and just after a sample."""
        if not (self._loops and RATE in formula.operations):
            return formula
        return of("max", formula, formula.with_each(RATE, self._rate_after_a_sample))
