"""The reference's sensors, actuators, set-points and metrics, against values known without it."""

import math
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from validation.case import Case, Keys
from validation.reference.solve import Solver

Check = tuple[str, float, float]
"""What is checked, what the reference gives, and what is known."""

TOLERANCE = 3e-3
_ROD = {"diffusion": 1.0, "reaction": 0.0, "a": 0.0, "b": 1.0, "initial": 0.0}
_HELD = {"a": 1.0, "b": 0.0}
_IDLE = {"k": 0.0, "gamma": 0.0}


def _run(duration: float, plant: Keys, controller: Keys, **more: Any) -> dict[str, float]:
    data = {"beam": plant} if "target" in plant else {"plant": _ROD | plant}
    data |= {"controller": {"c": controller}, "solver": {"duration": duration}}
    solver = Solver(Case(data | more))
    solver.discretise(6)
    return solver.simulate(4.0)


def _final(**expressions: str) -> Keys:
    return {name: {"of": text, "take": "final"} for name, text in expressions.items()}


def _step(amplitude: Any, **keys: Any) -> list[Keys]:
    return [{"kind": "constant", "amplitude": amplitude} | keys]


def _growth(duration: float, plant: Keys, controller: Keys, **more: Any) -> float:
    """The rate at which the norm grows, from its peaks in the last two thirds of the run."""
    third = duration / 3
    metric = {
        f"m{n}": {"of": "norm", "take": "max", "start": n * third, "stop": (n + 1) * third}
        for n in (1, 2)
    }
    found = _run(duration, {"initial": "1 + x"} | plant, controller, metric=metric, **more)
    return math.log(found["m2"] / found["m1"]) / third


def _greatest_gain(near: float, period: float, duration: float, sensor: Keys) -> float:
    """Of continuous control: the hold's delay is extrapolated away."""

    def at(sample_time: float) -> float:
        loop = {"gamma": 0.0, "sample_time": sample_time, "reads": ["probe", "right"]}
        gains = 0.98 * near, near
        rates = [
            _growth(duration, {}, loop | {"k": [k, 0.0]}, sensor={"probe": sensor}) for k in gains
        ]
        return gains[0] - rates[0] * (gains[1] - gains[0]) / (rates[1] - rates[0])

    return 2 * at(period / 2) - at(period)


def stability() -> Iterator[Check]:
    yield "greatest gain, far end", _greatest_gain(17.8, 1e-3, 20, {"x": 1.0}), 17.7985
    yield "greatest gain, middle", _greatest_gain(71.2, 4e-4, 6, {"x": 0.5}), 71.194
    lagged = {"x": 0.5, "lag": 0.1}
    yield "greatest gain, lagged", _greatest_gain(28.1, 1e-3, 20, lagged), 28.100
    # I₁(s) / s as its series in s²/4.
    terms = (
        f"(5*(1 - x^2))^{n}/{2 * math.factorial(n) * math.factorial(n + 1)}" for n in range(11)
    )
    kernel = {"kernel": {"weight": f"20*x*({' + '.join(terms)})"}}
    loop = {"k": [0.0, 1.0], "gamma": 0.0, "sample_time": 1e-5, "reads": ["left", "kernel"]}
    rate = _growth(0.9, _HELD | {"reaction": 20.0}, loop, sensor=kernel)
    yield "backstepping's decay", -rate, math.pi**2
    loop = {"k": [10.0, 0.0], "gamma": 0.0, "sample_time": 1e-3}
    loop |= {"reads": ["probe", "right"], "drives": ["coil", "right"]}
    middle = {"sensor": {"probe": {"x": 0.5}}, "actuator": {"coil": {"x": 0.5}}}
    rate = _growth(3, _HELD | {"reaction": 22.6}, loop, **middle)
    yield "greatest reaction, point actuator", 22.6 - rate, 22.670
    plant = {"a": [1.0, 0.0], "b": [0.0, 1.0], "end_capacity": [0.0, 1.0]}
    yield "slowest rate, end capacity", -_growth(6, plant, _IDLE), 0.740174


def imposed_ends() -> Iterator[Check]:
    bar = {"length": 0.1, "diffusion": 35 / (440.5 * 7200)}
    wave = [{"kind": "sine", "amplitude": 100.0, "frequency": 1 / 80, "end": 1}]
    more = {"disturbance": wave, "sensor": {"probe": {"x": 0.8}}, "metric": _final(z="probe")}
    for b, sampling in ((0.0, {}), (1e-9, {}), (0.0, {"sample_time": 0.5})):
        found = _run(32, bar | _HELD | {"b": b}, _IDLE | sampling, **more)
        yield f"NAFEMS T3, b = {b}, {sampling or 'continuous'}", found["z"], 36.6
    # Each sample reads the last command, so u goes 1/2, 1/4, 3/8.
    loop = {"k": 0.5, "gamma": 0.0, "sample_time": 0.1}
    found = _run(0.3, _HELD, loop, setpoint=_step(1.0), metric=_final(z="left"))
    yield "an imposed end is read before u acts", found["z"], 0.375
    # The end is a lag of its own, and the norm of the rod leaves its capacity out.
    plant = _HELD | {"end_capacity": 2.0, "diffusion": 1e3}
    found = _run(2, plant, _IDLE, disturbance=_step(1.0), metric=_final(z="left", n="norm"))
    yield "b = 0 with a capacity", found["z"], 1 - 1 / math.e
    yield "its norm", found["n"], 1 - 1 / math.e
    metric = {"top": {"of": "z_max", "take": "max"}} | _final(z="z_max")
    found = _run(1e-3, _HELD | {"initial": "(x > 0.48) - (x > 0.53)"}, _IDLE, metric=metric)
    yield "a box does not overshoot", found["top"], 1.0
    yield "a box spreads", found["z"], special.erf(0.025 / math.sqrt(4e-3))


def sliding() -> Iterator[Check]:
    # A half-space whose end is held at sin(ωt) takes √ω sin(ωt + π/4), and its capacity the rest.
    omega, relay = 64 * math.pi, {"k": 1.0, "gamma": 0.0, "initial_gain": [90.0, 0.0]}
    wave = [{"kind": "sine", "amplitude": 1.0, "frequency": 32.0, "end": 0}]
    metric = {"u": {"of": "u0", "take": "max", "tail": True}}
    for c in (0.0, 0.1):
        found = _run(2, {"end_capacity": c}, relay, setpoint=wave, metric=metric)
        yield f"sliding on a sine, c = {c}", found["u"], abs((1j * omega) ** 0.5 + 1j * omega * c)
    metric = {"u": {"of": "u0", "take": "max"}}
    relay = {"k": 3.0, "gamma": 0.0, "initial_gain": 0.5}
    found = _run(1, {}, relay, setpoint=_step(2.0, start=0.4), metric=metric)
    yield "the kick of a step", found["u"], 6.5
    found = _run(1, {}, {"k": 0.0, "gamma": 1e-6}, setpoint=_step(2.0, start=0.4))
    yield "the gain adapts on the error", found["final_gain.0"], 1.2e-6


def takes() -> Iterator[Check]:
    window = {"of": "left", "start": 0.5, "stop": 1.5}
    metric = {take: window | {"take": take} for take in ("max", "mean", "rms", "final")}
    metric["integral"] = {"of": "t*norm", "take": "integral"}
    metric["last"] = {"of": "z_min > 0.3", "take": "last"}
    loop = _IDLE | {"sample_time": 0.25}
    sensor = {"left": {"lag": 0.5, "bias": 0.1}}
    more = {"metric": metric | {"pointwise_bound": {}}, "sensor": sensor}
    found = _run(2, {"reaction": -1.0, "initial": 1.0}, loop, setpoint=_step(1, start=1.75), **more)
    t, r = np.array([1.5, 1.75, 2]), np.array([0, 1, 1])
    known = {
        "max": math.exp(-0.5),
        "mean": math.exp(-0.5) - math.exp(-1.5),
        "rms": math.sqrt((math.exp(-1) - math.exp(-3)) / 2),
        "final": math.exp(-1.5),
        "integral": 1 - 3 * math.exp(-2),
        "last": -math.log(0.3),
        "pointwise_bound": math.exp(-1.5),
        "chatter_energy.0": ((np.exp(-t) - r) ** 2).sum(),
        "measured_chatter_energy.0": ((2 * np.exp(-t) - np.exp(-2 * t) + 0.1 - r) ** 2).sum(),
    }
    yield from ((f"a decay's {name}", found[name], value) for name, value in known.items())


def laws() -> Iterator[Check]:
    """On a rod that is heated and read evenly, which makes it an integrator."""
    even = {"sensor": {"all": {"weight": 1.0}}, "actuator": {"coil": {"profile": 1.0}}}
    loop = {"sample_time": 0.1, "reads": ["all", "all"], "drives": ["coil", "coil"], "start": 0.2}
    more = even | {"setpoint": _step(1.0, start=0.5), "metric": _final(z="all")}
    pid = {"law": "pid", "kp": 1.0, "ki": 0.5, "kd": 0.2, "filter_time": 0.3}
    z, f, v = 0.4, 0.4, 0.0
    for sample in range(2, 15):
        y, slope = z - (sample >= 5), (z - f) / 0.4
        z, f, v = z + 0.2 * (v - y - 0.2 * slope), f + 0.1 * slope, v - 0.05 * y
    yield "two PID loops on one actuator", _run(1.5, {"initial": 0.4}, loop | pid, **more)["z"], z
    thermostat = {"law": "thermostat", "on": [1.3, 0.0], "off": [-0.7, 0.0], "band": 0.51}
    z, heating = 0.4, False
    for sample in range(2, 40):
        y = z - (sample >= 5)
        heating = y < -0.255 or (heating and y <= 0.255)
        z += 0.13 if heating else -0.07
    yield "a thermostat", _run(4, {"initial": 0.4}, loop | thermostat, **more)["z"], z


def beam() -> Iterator[Check]:
    # At ambient the modules idle, and the watts of a heater in the middle leave through two fins.
    conductance, side = 209 * 7.5e-5 / 0.265, 69.3 * 0.056 * 0.265
    fin, end = math.sqrt(side / conductance), 1 / 2.2 + 69.3 * (7.5e-5 + 0.025 * 0.031)
    slope, ratio = math.tanh(fin / 2), end / (conductance * fin)
    watts = 2 * conductance * fin * (slope + ratio) / (1 + ratio * slope)
    loop = {"law": "pi", "kp": [0.5, 0.0], "ki": [0.02, 0.0], "sample_time": 2.0}
    loop |= {"reads": ["probe", "right"], "drives": ["coil", "right"]}
    more = {"sensor": {"probe": {"x": 0.5}}, "actuator": {"coil": {"x": 0.5}}}
    more |= {"metric": _final(u="u0", z="left")}
    keys = {"ambient": 22.0, "target": 22.0, "thermal_resistance": 2.2}
    yield "a beam's heater", _run(1500, keys, loop, setpoint=_step(1.0), **more)["u"], watts
    found = _run(1500, keys | {"target": 30.0}, loop | {"kp": 0.0, "ki": 0.0}, **more)
    yield "an idle module holds its target", 30 + found["z"], 30.0


def main() -> int:
    worst = 0.0
    for group in (stability, imposed_ends, sliding, takes, laws, beam):
        for name, found, known in group():
            worst = max(worst, abs(found / known - 1)) if math.isfinite(found) else math.inf
            print(f"{name:50} {found:12.6g} {known:12.6g} {found / known - 1:+9.1e}", flush=True)
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
