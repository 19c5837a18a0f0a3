"""The sensors' Gaussian noise, by Box and Muller's method. It depends on key and time alone."""

import numpy as np

from robust_asmc.arrays import Array
from robust_asmc.kernel.functions import logarithm, sine_and_cosine
from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.vector import Vec, load, scramble, sqrt, store

NOISE_BLOCK = 32


@helper
def _wrapped(count: float) -> float:
    """Past seven years, a count and the next would be one number to `scramble`."""
    return count - 2.0**51 * float(np.floor(count * 2.0**-51))


@helper
def draw_noise(noise: Array, key: Vec, tick: int, stride: int, dt: float) -> None:
    """Fill `noise`, shaped (sample, end, lane), for the samples from `tick` on.

    In short loops the processor overlaps many draws, each of which is a long chain.
    """
    for sample in range(len(noise)):
        # Counted in units of 0.1 µs, so that any controller meets the same noise at one time.
        noise[sample, 0, 0] = 2.0 * _wrapped(np.rint((tick + sample * stride) * dt * 1e7))
    for sample in range(len(noise)):
        counter = noise[sample, 0, 0]
        store(noise, 2 * sample, 2.0 - scramble(key, counter))
        store(noise, 2 * sample + 1, scramble(key, counter + 1.0))
    for sample in range(len(noise)):
        store(noise, 2 * sample, -2.0 * logarithm(load(noise, 2 * sample)))
    for sample in range(len(noise)):
        radius = sqrt(load(noise, 2 * sample))
        sine, cosine = sine_and_cosine(load(noise, 2 * sample + 1))
        store(noise, 2 * sample, radius * sine)
        store(noise, 2 * sample + 1, radius * cosine)
