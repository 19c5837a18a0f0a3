"""What a written law's equations say of its states, at the values that a run has reached."""

import numpy as np

from robust_asmc.arrays import Array, Floats
from robust_asmc.campaign.expression import Expression
from robust_asmc.model.controllers import Controller
from robust_asmc.model.courses import comes_to_rest, in_the_end
from robust_asmc.model.plants import Plants
from robust_asmc.steady_state.influence import moves_nothing, ratchet_direction


def constants_of(controller: Controller, loop: int) -> dict[str, Floats]:
    """All that the law reads, and that never changes."""
    assert controller.written
    assert controller.sample_time
    own = {name: pair[loop] for name, pair in controller.written.constants.items()}
    own |= {
        "min_input": controller.actuator.least[loop],
        "max_input": controller.actuator.most[loop],
    }
    return own | {"sample_time": controller.source.constant(controller.sample_time)}


def updates_of(controller: Controller) -> dict[str, Expression]:
    """With the command written out in them."""
    assert controller.written
    law = controller.written.equations
    command = {} if "u" in law.states else {"u": law.u}
    return {state: update.substitute(command) for state, update in law.updates.items()}


class LawStates:
    """For some plants of a batch. Arrays are shaped (row, plant), with rows as the kernel has them:
    the first state of each loop, then the second of each, and so on."""

    def __init__(self, controller: Controller, plants: Array) -> None:
        self._controller, self._plants = controller, plants
        self.loops = controller.loops

    def at(self, chosen: Array) -> "LawStates":
        return LawStates(self._controller, self._plants[chosen])

    def _constants(self, row: int, chosen: Array) -> dict[str, Floats]:
        own = constants_of(self._controller, row % self.loops)
        return {name: values[self._plants[chosen]] for name, values in own.items()}

    def fed_by_noise(self, values: Floats) -> Floats:
        """±1 for a state that noise moves only one way. Gaussian noise does so again and again,
        however rarely, since it has no bound."""
        controller, found = self._controller, np.zeros_like(values)
        is_noisy = controller.sensor.sensor_noise[:, self._plants] > 0
        if not is_noisy.any():
            return found
        if not controller.written:
            law = controller.law
            return np.asarray(
                1.0 * (is_noisy & ((law.gamma > 0) & (law.alpha == 0))[:, self._plants])
            )
        for number, (state, update) in enumerate(updates_of(controller).items()):
            for loop in range(self.loops) if update.names & controller.written.readings else ():
                row, chosen = number * self.loops + loop, np.flatnonzero(is_noisy[loop])
                constants = self._constants(row, chosen)
                found[row, chosen] = ratchet_direction(
                    state, update, constants, values[row, chosen]
                )
        return found

    def are_cut_off(self, rows: int) -> Array:
        """Those of the loops whose actuators have failed for good."""
        plants = self._controller.source
        assert isinstance(plants, Plants)
        has_failed = np.zeros((self.loops, plants.count), bool)
        for loop, course in enumerate(self._controller.actuator.changing_gains):
            if course:
                has_failed[loop] = (in_the_end(course, plants) == 0) & comes_to_rest(course, plants)
        return has_failed[np.arange(rows) % self.loops][:, self._plants]

    def without_effect(self, values: Floats, directions: Floats, excess: Floats) -> Array:
        """Those that can go on in these directions for ever, and move nothing. `excess` is shaped
        (loop, plant): how far each command lies beyond a limit that it never leaves, or 0."""
        controller = self._controller
        if not controller.written:
            # A switching gain that already holds the input on its limits may grow.
            reach = np.maximum(controller.actuator.most, -controller.actuator.least)
            never_falls = (controller.law.alpha == 0) & (controller.law.gamma > 0)
            return np.asarray(values > np.where(never_falls, reach, np.inf)[:, self._plants])
        law, updates = controller.written.equations, updates_of(controller)
        found = np.zeros(values.shape, bool)
        for row in np.flatnonzero(directions.any(axis=1)).tolist():
            chosen, loop = np.flatnonzero(directions[row]), row % self.loops
            found[row, chosen] = moves_nothing(
                law.states[row // self.loops],
                law.u,
                updates,
                self._constants(row, chosen),
                values[row, chosen],
                directions[row, chosen],
                excess[loop, chosen],
            )
        return found
