"""The random streams that a campaign's seed stands for."""

import hashlib

import numpy as np

from validation.case import Floats


def stream_key(seed: int, name: str, number: int = 0) -> float:
    """The draw of the uniform input `name` for plant `number`."""
    words = np.frombuffer(hashlib.sha256(f"{seed} {name}".encode()).digest()[:16], "<u8")
    return ((int(np.random.Philox(key=words).random_raw(number + 1)[-1]) >> 12) + 0.5) / 2**52


def uniform(key: float, counters: Floats) -> Floats:
    """SplitMix64 in [0, 1). The bits of the doubles `key` and 2⁵² + counter make its state."""
    bits = (counters + 2.0**52).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.float64(key).view(np.uint64)
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ bits >> 31) >> 12) / 2.0**52


def sensor_noise(seed: int, times: Floats, number: int = 0) -> Floats:
    """Standard normal draws shaped (time, end), counted in ticks of 0.1 µs."""
    key, ticks = stream_key(seed, "sensor.seed", number), np.round(times * 1e7)
    radius = np.sqrt(-2 * np.log1p(-uniform(key, 2 * ticks)))
    angle = 2 * np.pi * uniform(key, 2 * ticks + 1)
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])
