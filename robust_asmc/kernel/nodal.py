"""What the schemes on the whole mesh share: their coordinates are the nodes."""

from typing import Any

from robust_asmc.arrays import Array
from robust_asmc.kernel import stepper as interface
from robust_asmc.kernel.jit import implements
from robust_asmc.kernel.vector import Vec, fma, load, splat, store


def at_node(stepper: Any, node: int) -> Vec:
    """ζ there."""
    raise NotImplementedError


def provide_readings(scheme: type) -> None:
    """For a scheme that implements `at_node`."""

    @implements(interface.read_state, scheme)
    def read_state(stepper: Any, out: Array) -> None:
        for node in range(len(out)):
            store(out, node, at_node(stepper, node))

    @implements(interface.core_state, scheme)
    def core_state(stepper: Any) -> Vec:
        return at_node(stepper, (stepper.operator.diagonal.shape[1] - 1) // 2)

    @implements(interface.read, scheme)
    def read(stepper: Any, weights: Array, feeds: Array, row: int) -> Vec:
        total = splat(0.0)
        for node in range(weights.shape[1]):
            total = fma(load(weights[row], node), at_node(stepper, node), total)
        return total

    @implements(interface.feed_through, scheme)
    def feed_through(stepper: Any, weights: Array, feeds: Array) -> None:
        pass

    @implements(interface.trail, scheme)
    def trail(stepper: Any, behind0: Vec, behind1: Vec) -> None:
        pass
