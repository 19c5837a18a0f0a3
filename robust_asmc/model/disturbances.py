"""One plant's disturbances at given instants, to be shown. The kernel takes means over steps."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.schema import INSIDE
from robust_asmc.model.plants import Plants, shape_peak


def end_disturbances(plant: Plants, times: Floats) -> Floats:
    """ψ of a batch of one plant, shaped (end, time). A beam's is in watts."""
    total = np.zeros((2, len(times)))
    for index, end in _at_the_ends(plant):
        total[end] += _signal(plant, index, end, times)
    return total


def end_bounds(plant: Plants) -> Floats:
    """Φ at each end, in the units of `end_disturbances`."""
    total = np.zeros(2)
    for index, end in _at_the_ends(plant):
        amplitude = plant.scalar(f"disturbance.{index}.amplitude.{end}").item()
        total[end] += abs(amplitude) * shape_peak(plant.problem, index)
    return total


def source(plant: Plants, times: Floats, x: Floats) -> Floats:
    """The sum of the terms that act inside, shaped (time, x). A beam's is in W/m."""
    total = np.zeros((len(times), len(x)))
    for index, key in plant.problem.sources.items():
        total += np.outer(_signal(plant, index, INSIDE, times), plant.profile(key, x))
    return total


def _at_the_ends(plant: Plants) -> list[tuple[int, int]]:
    return [(index, end) for index, end in plant.problem.terms if end != INSIDE]


def _signal(plant: Plants, index: int, end: int, times: Floats) -> Floats:
    def value(name: str, default: float = 0.0) -> float:
        return float(plant.scalar(f"disturbance.{index}.{name}.{end}", default).item())

    problem, start = plant.problem, value("start")
    turns = value("frequency") * times + value("phase") / (2 * np.pi)
    match problem.spec.disturbance[index].kind:
        case "sine":
            shape = np.sin(2 * np.pi * turns)
        case "square":
            shape = np.where(turns % 1 < 0.5, 1.0, -1.0)
        case "chirp":
            length = value("stop", problem.spec.solver.duration) - start
            sweep = (value("final_frequency") - value("frequency")) / length if length > 0 else 0
            turns += sweep * (times - start) ** 2 / 2 - value("frequency") * start
            shape = np.sin(2 * np.pi * turns)
        case "noise":
            shape = _noise(value("seed"), 2 * value("bandwidth") * times + value("seed"))
        case "table":
            record = problem.tables[f"disturbance.{index}"]
            shape = np.interp(times, record["time"], record["value"])
        case _:
            shape = np.ones(len(times))
    return np.where(
        (times >= start) & (times < value("stop", np.inf)), value("amplitude") * shape, 0.0
    )


def _noise(key: float, positions: Floats) -> Floats:
    """The cubic B-spline of `kernel.signals`, through the same SplitMix64 draws."""
    knots, s = np.divmod(positions, 1)
    bits = (knots + np.arange(4)[:, None] + 2.0**52).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += np.float64(key).view(np.uint64)
    for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    points = (bits >> np.uint64(12)) / 2.0**51 - 1
    weights = (1 - s) ** 3, 4 - 3 * s**2 * (2 - s), 4 - 3 * (1 - s) ** 2 * (1 + s), s**3
    return np.asarray((points * weights).sum(axis=0) / 6)
