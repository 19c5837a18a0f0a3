"""The sensors' Gaussian noise, by Box and Muller's method. It depends on key and time alone."""

from typing import Any, NamedTuple

from robust_asmc.kernel.vectors import Scratch, floor, nearest, repeat, routine, sqrt, where, whole
from robust_asmc.kernel.vectors.functions import (
    cosine_of_turns,
    logarithm,
    random_draw,
    sine_of_turns,
)

SAMPLES_AT_A_TIME = 32

_COUNTS_PER_SECOND = 1e7  # Time is counted in 0.1 µs, so any controller meets the same noise.
_MOST_COUNTS = 2.0**51  # Past seven years, a count and the next would be one number to the stream.


class Stream(NamedTuple):
    key: Any
    dt: float
    ticks_per_sample: int
    draws: Any
    """The output, shaped (loop, sample), for an even number of loops."""


def room_for_draws(loops: int) -> Scratch:
    return Scratch(loops + loops % 2, SAMPLES_AT_A_TIME)


@routine
def draw(stream: Stream, tick: int) -> None:
    """For the samples from `tick` on. Each pair of loops has a stream of its own.

    A draw is a long chain of operations. In short loops the processor overlaps many of them.
    """
    samples = whole(SAMPLES_AT_A_TIME)
    for loop in repeat(stream.draws.length, step=2):
        key = where(loop == 0, stream.key, random_draw(stream.key, 2.0**52 - loop))
        first, second = stream.draws[loop], stream.draws[loop + 1]
        for sample in repeat(samples):
            time = (tick + sample * stream.ticks_per_sample) * stream.dt
            count = nearest(time * _COUNTS_PER_SECOND)
            counter = 2.0 * (count - _MOST_COUNTS * floor(count * (1.0 / _MOST_COUNTS)))
            first[sample] = 2.0 - random_draw(key, counter)
            second[sample] = random_draw(key, counter + 1.0)
        for sample in repeat(samples):
            first[sample] = -2.0 * logarithm(first[sample])
        for sample in repeat(samples):
            radius, turns = sqrt(first[sample]), second[sample]
            first[sample] = radius * sine_of_turns(turns)
            second[sample] = radius * cosine_of_turns(turns)
