"""What a sampled controller computes at each sample, and the paper's rule for it."""

from typing import Any, NamedTuple

from robust_asmc.kernel.continuous import gain_at
from robust_asmc.kernel.jit import helper, implements
from robust_asmc.kernel.law import adaptation_drive, switching
from robust_asmc.kernel.tiles import Record
from robust_asmc.kernel.vector import Vec, fma, load, maximum, store, where

Sample = tuple[int, float, Vec, Vec, tuple[Vec, Vec]]
"""Its tick and time, the lanes that run and those that adapt, and y for both loops."""


def begin(rule: Any, tile: int, loop: Record) -> None:
    """Take up a tile at t = 0."""
    raise NotImplementedError


def decide(
    rule: Any, tile: int, loop: Record, sample: Sample, rooms: Any, setpoints: Any
) -> tuple[Vec, Vec]:
    """Return u for both ends, and leave in `loop.gain` the gains that it came from.

    `rooms` holds for each end the least and the greatest input, and the feedforward.
    `setpoints` is None if the campaign has none.
    """
    raise NotImplementedError


def state(law: Any, loop: Record, row: int) -> Vec:
    """As `law.law_state`."""
    raise NotImplementedError


class Paper(NamedTuple):
    """u = -k y - M sign y, and then M += T_s (γ |y| - α M)."""

    period: float


implements(state, Paper)(gain_at)


@implements(begin, Paper)
def _begin(rule: Paper, tile: int, loop: Record) -> None:
    for end in range(2):
        store(loop.next_gain, end, load(loop.gain, end))
        store(loop.retention, end, maximum(1.0 - rule.period * load(loop.alpha, end), 0.0))
        store(loop.uptake, end, rule.period * load(loop.gamma, end))


@helper
def _at_end(loop: Record, end: int, adapting: Vec, reading: Vec) -> Vec:
    gain, drive = load(loop.next_gain, end), adaptation_drive(loop, end, reading)
    adapted = fma(load(loop.uptake, end), drive, load(loop.retention, end) * gain)
    store(loop.gain, end, gain)
    store(loop.next_gain, end, where(adapting, adapted, gain))
    return switching(gain, reading) - load(loop.k, end) * reading


@implements(decide, Paper)
def _decide(
    rule: Paper, tile: int, loop: Record, sample: Sample, rooms: Any, setpoints: Any
) -> tuple[Vec, Vec]:
    _, _, _, adapting, readings = sample
    return _at_end(loop, 0, adapting, readings[0]), _at_end(loop, 1, adapting, readings[1])
