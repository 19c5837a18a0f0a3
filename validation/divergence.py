"""Do `reduced` and `exponential` diverge on the same loops, and on those that are unstable?

Each loop is a PID that samples fast and reads a sensor inside, or at the far end. Its gains lie on
either side of the limit of stability. The truth is the closed loop's largest eigenvalue on 400
equal cells, from matrices that share nothing with the product.
"""

import argparse
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

import robust_asmc as ra
from validation.case import Floats
from validation.selection import add_selection, each_selected

_CELLS = 400
_WHOLE_MESH = {"solver.scheme": "exponential", "solver.cells": 256}  # A pilot would take minutes.
_CLEAR_GROWTH = 30.0  # Over the run, in powers of e. A plant diverges after some 15 to 20.


class Rod(NamedTuple):
    """In modes, from the input to the reading."""

    rates: Floats
    inputs: Floats
    readings: Floats

    def response(self, frequencies: Floats) -> Any:
        return (self.inputs * self.readings / (1j * frequencies[:, None] + self.rates)).sum(axis=1)


def _at(x: float) -> Floats:
    return np.maximum(1 - abs(np.arange(_CELLS + 1) - x * _CELLS), 0)


def _rod(plant: dict[str, Any], sensor: float, heater: float | None) -> Rod:
    """The left end is driven unless there is a `heater` inside. The right one is insulated."""
    theta, b = plant["diffusion"] / plant["length"] ** 2, plant["b"][0] / plant["length"]
    slopes = np.diff(np.eye(_CELLS + 1), axis=0)
    mass = np.array([0.5, *np.ones(_CELLS - 1), 0.5]) / _CELLS
    loss = theta * _CELLS * slopes.T @ slopes - np.diag(plant["reaction"] * mass)
    if b:
        loss[0, 0] += theta * plant["a"][0] / b
        load, free = theta / b * _at(0), slice(None)
    else:
        load, free = -loss[0] / plant["a"][0], slice(1, None)
    load = load if heater is None else _at(heater)
    rates, shapes = scipy.linalg.eigh(loss[free, free], np.diag(mass[free]))
    return Rod(rates, load[free] @ shapes, _at(sensor)[free] @ shapes)


def _growth_rate(rod: Rod, keys: dict[str, Any]) -> float:
    """The states are the modes, the integral v and the filtered reading f."""
    period, (kp, ki, kd) = keys["sample_time"], (keys[gain][0] for gain in ("kp", "ki", "kd"))
    modes, quickness = len(rod.rates), 1 / (keys["filter_time"] + period)
    command = np.append(-(kp + kd * quickness) * rod.readings, [1, kd * quickness])
    step = np.diag(np.append(np.exp(-rod.rates * period), [1, 1 - period * quickness]))
    step[:modes] += np.outer(rod.inputs * -np.expm1(-rod.rates * period) / rod.rates, command)
    step[modes:, :modes] = period * np.outer([-ki, quickness], rod.readings)
    return float(np.log(abs(np.linalg.eigvals(step)).max()) / period)


def generate(number: int) -> tuple[dict[str, Any], float]:
    """A campaign of one plant, and its growth over the run in powers of e."""
    draw = np.random.default_rng([number, 33])
    length, diffusion = 10 ** draw.uniform(-1.7, -0.3), 10 ** draw.uniform(-6, -4)
    across, kind = length**2 / diffusion, draw.choice(["imposed", "flux", "inside"])
    plant = {
        "length": length,
        "diffusion": diffusion,
        "reaction": -(10 ** draw.uniform(-1.5, 0.5)) / across,
        "a": [1.0 if kind == "imposed" else draw.uniform(0, 0.1), 0.0],
        "b": [0.0 if kind == "imposed" else length * draw.uniform(0.05, 1), 1.0],
        "initial": 0.0,
    }
    heater = round(draw.uniform(0.1, 0.4), 2) if kind == "inside" else None
    sensor = min((heater or 0) + 10 ** draw.uniform(-1.3, 0.1), 1.0)
    rod = _rod(plant, sensor, heater)
    frequencies = np.geomspace(0.1, 1e6, 2000) / across
    response = rod.response(frequencies)
    ringing = int(np.argmax(np.unwrap(np.angle(response)) < -np.pi))
    period, kp = 2 * np.pi / frequencies[ringing], draw.uniform(0.2, 2.5) / abs(response[ringing])
    sample_time = float(f"{period * 10 ** draw.uniform(-3.7, -2):.2g}")
    keys = {
        "law": "pid",
        "reads": ["probe" if sensor < 1 else "right", "right"],
        "drives": ["left" if heater is None else "heater", "right"],
        "kp": [kp, 0.0],
        "ki": [kp / (period * draw.uniform(0.4, 2)), 0.0],
        "kd": [kp * period * draw.uniform(0.03, 0.3), 0.0],
        "filter_time": draw.choice([0.0, 0.0, sample_time, period / 100]),
        "sample_time": sample_time,
    }
    duration = sample_time * round(40 * period / sample_time)
    data = {
        "samples": 1,
        "plant": plant,
        "sensor": {"probe": {"x": sensor}},
        "actuator": {} if heater is None else {"heater": {"x": heater}},
        "setpoint": [{"kind": "constant", "end": 0, "amplitude": 1.0}],
        "controller": {"pid": keys},
        "solver": {"duration": duration, "resolution_check": False},
        "record": {"points": 0},
    }
    return data, _growth_rate(rod, keys) * duration


class Finding(NamedTuple):
    number: int
    growth: float
    reduced: bool
    exponential: bool
    is_said_unstable: bool

    @property
    def is_right(self) -> bool:
        """A loop that grows too slowly to diverge within its run may do either, but both alike."""
        if self.reduced != self.exponential or self.is_said_unstable != (self.growth > 0):
            return False
        return self.reduced == (self.growth > 0) or 0 < self.growth < _CLEAR_GROWTH


def judge(number: int) -> Finding:
    data, growth = generate(number)
    campaign = ra.Campaign(data)
    with warnings.catch_warnings(action="ignore"):
        reduced = ra.run(campaign, workers=1)
        exponential = ra.run(campaign.replace(_WHOLE_MESH), workers=1)
    diverged = (bool(results["status"].item()) for results in (reduced, exponential))
    return Finding(number, growth, *diverged, reduced["linear_stable"].item() == 0)


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.divergence", description=__doc__)
    add_selection(parser, count=200)
    arguments = parser.parse_args(words)
    if arguments.show is not None:
        print(generate(arguments.show))
        return 0
    found = list(each_selected(judge, arguments))
    wrong = [each for each in found if not each.is_right]
    for each in wrong:
        print(each)
    agree = sum(each.reduced == each.exponential for each in found)
    diverge = sum(each.exponential for each in found)
    print(f"{len(found)} loops, of which {diverge} diverge. The schemes agree on {agree}.")
    print(f"{len(found) - len(wrong)} agree with the eigenvalues too.")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
