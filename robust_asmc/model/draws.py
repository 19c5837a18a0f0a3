"""Draws of the random inputs. Any range of plants is reached directly, not through earlier ones."""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.campaign.problem import Problem

Bits = NDArray[np.uint64]

PROBES = 32
_SOBOL_BITS = 30
_EDGE = 2.0**-53


def is_seed(name: str) -> bool:
    """Whether an input only picks a realisation of noise."""
    return name.startswith(("disturbance.", "setpoint.", "sensor.")) and "seed" in name.split(".")


def draw(problem: Problem, start: int, stop: int) -> Floats:
    """The inputs of plants `start` to `stop`, shaped (input, plant)."""
    spec, names = problem.spec, list(problem.drawn)
    unit = np.empty((len(names), stop - start))
    if spec.sampler == "sobol" and names:
        unit = _sobol(spec.seed, len(names), problem.samples, start, stop)
    else:
        for row, name in zip(unit, names, strict=True):
            key = _key(spec.seed, name)
            row[:] = _uniform(key, start, stop)
            if spec.sampler == "lhs":
                row[:] = (_strata(key, problem.samples, start, stop) + row) / problem.samples
    columns = [column[start:stop] for column in problem.columns.values()]
    return np.vstack([*columns, from_unit_cube(problem, unit)])


@lru_cache(maxsize=16)
def probes(problem: Problem, tail: float = 1e-3, count: int = PROBES) -> Floats:
    """Plants that stand for the uncertainty set, whatever `seed` and `samples` are.

    Every fourth lies in a corner, with the share `tail` beyond it, and the rest are spread evenly.
    """
    count = count if problem.inputs else 1
    unit = np.empty((len(problem.drawn), count))
    for row, name in zip(unit, problem.drawn, strict=True):
        order, within = _uniform(_key(0, f"probe {name}"), 0, 2 * count).reshape(2, count)
        row[:] = (np.argsort(order) + within) / count
        corners = within[::4] > np.median(within[::4])
        corners[:2] = True, False
        row[::4] = np.where(corners, 1 - tail, tail)
    columns = list(problem.columns.values())
    extremes = [pick(column) for column in columns for pick in (np.argmin, np.argmax)][: count // 2]
    spread = np.linspace(0, len(columns[0]) - 1 if columns else 0, count - len(extremes), dtype=int)
    rows = [*extremes, *spread]
    return np.vstack([*(column[rows] for column in columns), from_unit_cube(problem, unit)])


def from_unit_cube(problem: Problem, unit: Floats) -> Floats:
    """Turn independent uniform coordinates, shaped (drawn input, plant), into input values."""
    coordinates = dict(zip(problem.drawn, np.clip(unit, _EDGE, 1 - _EDGE, order="C"), strict=True))
    scores = [scipy.special.ndtri(coordinates[name]) for name in problem.correlated]
    for name, weights in zip(problem.correlated, problem.mixing, strict=True):
        # Summed term by term, since a matrix product rounds differently at another batch size.
        mixed = sum(weight * score for weight, score in zip(weights, scores, strict=True))
        coordinates[name] = np.clip(scipy.special.ndtr(mixed), _EDGE, 1 - _EDGE)
    values = np.empty(unit.shape)
    for row, (name, distribution) in zip(values, problem.drawn.items(), strict=True):
        row[:] = distribution.quantile(coordinates[name])
    return values


def _key(seed: int, name: str) -> Bits:
    """Each input has a stream of its own, so adding an input leaves the others as they were."""
    return np.frombuffer(hashlib.sha256(f"{seed} {name}".encode()).digest(), "<u8")


def _uniform(key: Bits, start: int, stop: int) -> Floats:
    # Philox's raw bits, unlike a Generator's methods, are the same in every NumPy version.
    block, skipped = divmod(start, 4)
    bits = np.random.Philox(key=key[:2], counter=block).random_raw(skipped + stop - start)
    return ((bits[skipped:] >> np.uint64(12)) + 0.5) * 2.0**-52


def _strata(key: Bits, count: int, start: int, stop: int) -> Bits:
    """Part of a random permutation of range(count), by a Feistel network.

    SciPy's Latin hypercube would hold all plants in memory, in every worker.
    """
    half = np.uint64(max(3, ((count - 1).bit_length() + 1) // 2))
    mask = np.uint64(2 ** int(half) - 1)
    round_keys = np.random.Philox(key=key[2:]).random_raw(8)
    position = np.arange(start, stop, dtype=np.uint64)
    pending = np.arange(len(position))
    while pending.size:
        left, right = position[pending] >> half, position[pending] & mask
        for round_key in round_keys:
            mixed = (right + round_key) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            left, right = right, left ^ (mixed >> (np.uint64(64) - half))
        position[pending] = (left << half) | right
        pending = pending[position[pending] >= count]
    return position


@lru_cache(maxsize=4)
def _sobol_generators(seed: int, dimensions: int, bits: int) -> tuple[Any, list[Any]]:
    """The first point and the direction numbers of SciPy's scrambled sequence.

    Points 2^b - 1 and 2^b differ by direction b. Knowing these gives any point at once, where
    `fast_forward` takes time in proportion to its index.
    """
    engine = scipy.stats.qmc.Sobol(dimensions, bits=_SOBOL_BITS, rng=seed)
    points = {}
    for index in sorted({0, *(2**bit - back for bit in range(bits) for back in (0, 1))}):
        if index > engine.num_generated:
            engine.fast_forward(index - engine.num_generated)
        points[index] = (engine.random(1).T * 2**_SOBOL_BITS).astype(np.uint32)
    return points[0], [points[2**bit] ^ points[2**bit - 1] for bit in range(bits)]


def _sobol(seed: int, dimensions: int, count: int, start: int, stop: int) -> Floats:
    first, directions = _sobol_generators(seed, dimensions, count.bit_length())
    index = np.arange(start, stop, dtype=np.uint32)
    gray = index ^ (index >> 1)
    points = np.repeat(first, len(index), axis=1)
    for bit, direction in enumerate(directions):
        points ^= direction * ((gray >> bit) & 1)
    return np.asarray((points + 0.5) * 2.0**-_SOBOL_BITS)
