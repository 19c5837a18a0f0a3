"""One machine through its run: several slightly different copies at once."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from validation.case import Case, Floats, Keys
from validation.machines.laws import Law
from validation.machines.plants import ModalPlant
from validation.machines.signals import Course, Term, each
from validation.reference.instruments import Place
from validation.reference.values import profile, scalar, substituted

_ENDS = ["left", "right"]
_INSIDE = 1e-9  # Of the duration: how far from an event a signal is read, to be on one side of it.
_FEWEST_EVENTS = 400
_PERTURBATION = 1e-4


class History(NamedTuple):
    """Signals by name, shaped (step, run), at the start and at the end of each step."""

    early: dict[str, Floats]
    late: dict[str, Floats]
    jumps: dict[str, Floats]
    """By how much each command changed at the last sample."""
    is_limited: Floats
    """Shaped (step, run, loop)."""


def _lagged(output: Floats, early: Floats, late: Floats, lag: Floats, step: float) -> Floats:
    """At the end of a step in which the input goes straight."""
    inertia = np.maximum(lag / step, 1e-30)
    uptake = -np.expm1(-1 / inertia)
    return output + uptake * (early - output) + (1 - inertia * uptake) * (late - early)


class Machine:
    def __init__(self, case: Case) -> None:
        self._case, data = case, case.data
        self.duration = data["solver"]["duration"]
        self.keys: Keys = next(iter(data.get("controller", {"none": {}}).values()))
        self._reads, self._drives = self.keys.get("reads", []), self.keys.get("drives", [])
        self.loops, self.period = len(self._reads), self.keys.get("sample_time", np.inf)
        sensors, actuators = data.get("sensor", {}), data.get("actuator", {})
        self._sensors: dict[str, Place] = {"left": 0.0, "right": 1.0}
        self._sensors |= {n: self._place(k, "weight") for n, k in sensors.items() if n not in _ENDS}
        self._inside = [name for name in dict.fromkeys(self._drives) if name not in _ENDS]
        self._lags = np.array([scalar(sensors.get(name, {}), "lag") for name in self._reads])
        self._biases = [Course(sensors.get(name, {}).get("bias", 0.0)) for name in self._reads]
        self._gains = [Course(actuators.get(name, {}).get("gain", 1.0)) for name in self._drives]
        terms = data.get("disturbance", [])
        self._terms = [Term(keys, 1 if "profile" in keys else 2) for keys in terms]
        self._setpoints = [Term(keys, self.loops) for keys in data.get("setpoint", [])]
        self._delay = each(self.keys, "delay", 1)[0]

    def _place(self, keys: Keys, spread: str) -> Place:
        return scalar(keys, "x") if "x" in keys else profile(keys[spread], self._case.tables)

    def _plant(self, degree: int, kind: Any) -> Any:
        sources = [profile(t.keys["profile"], {}) for t in self._terms if "profile" in t.keys]
        actuators = [self._place(self._case.data["actuator"][n], "profile") for n in self._inside]
        return kind(self._case, self._sensors, sources, actuators, degree)

    def _times(self, windows: list[float], pieces: int) -> tuple[Floats, Floats]:
        """The edges of the steps, which are shortest after each event, and the samples."""
        samples = self.period * np.arange(
            int(self.duration / self.period + 1e-7) + 1 if self.loops else 0
        )
        timed = [*self._terms, *self._setpoints, *self._biases, *self._gains]
        timed.append(Course(substituted(self._case.data["plant"].get("heat", 0), {"z": 0, "x": 0})))
        events = [*samples, *(samples - self._delay), *windows]
        events += [corner for own in timed for corner in own.corners(self.duration)]
        if len(samples) < _FEWEST_EVENTS:
            events += [*np.linspace(0, self.duration, _FEWEST_EVENTS + 1)]
        edges = np.unique(np.clip([0, self.duration, *events], 0, self.duration))
        edges = edges[np.diff(edges, prepend=-np.inf) > 4 * _INSIDE * self.duration]
        # Just inside a heater's edge, the rate is at its largest only for a brief moment.
        shares = np.union1d(
            np.linspace(0, 1, pieces + 1)[:-1] ** 2, np.geomspace(1e-5, 0.01, pieces // 2)
        )
        times = (edges[:-1, None] + np.outer(np.diff(edges), shares)).ravel()
        return np.append(times, edges[-1]), samples

    def _given(self, times: Floats) -> dict[str, Floats]:
        """All that is known beforehand, with the time as its first axis."""
        at_ends = sum(
            (t.at(times) for t in self._terms if "profile" not in t.keys), np.zeros((len(times), 2))
        )
        inside = [term.at(times) for term in self._terms if "profile" in term.keys]
        found = {
            "disturbances": np.hstack(
                [at_ends, *inside, np.zeros((len(times), len(self._inside)))]
            ),
            "setpoints": sum(
                (t.at(times) for t in self._setpoints), np.zeros((len(times), self.loops))
            ),
            "gains": np.reshape([gain.at(times) for gain in self._gains], (-1, len(times))).T,
        }
        named = (term for term in self._terms if "name" in term.keys)
        return found | {t.keys["name"]: t.at(times)[:, t.keys.get("end", 0)] for t in named}

    def run(
        self, windows: list[float], degree: int, pieces: int, runs: int, kind: Any = ModalPlant
    ) -> History:
        """Each run but the first has actuators that are slightly off."""
        plant, (times, samples) = self._plant(degree, kind), self._times(windows, pieces)
        nudge = _INSIDE * self.duration
        early, late = (
            self._given(times + nudge),
            self._given(np.maximum(times - nudge, np.append(0, times[:-1]) + nudge)),
        )
        named = [term.keys["name"] for term in self._terms if "name" in term.keys]
        channels = early["disturbances"].shape[1]
        places = dict(zip(_ENDS, range(2), strict=True))
        places |= {name: n for n, name in enumerate(self._inside, channels - len(self._inside))}
        wiring = np.eye(channels)[[places[name] for name in self._drives]]
        read = [list(self._sensors).index(name) for name in self._reads]
        flaws = 1 + _PERTURBATION * np.random.default_rng(0).uniform(-1, 1, (runs, self.loops))
        flaws[0] = 1
        taken = {int(np.searchsorted(times, time - nudge)): time for time in samples}
        written = self._case.data.get("law", {}).get(self.keys.get("law"))
        law = Law(self.keys, written, self.loops) if self.loops else None
        lags = each(self._case.data["plant"], "actuator_lag", self.loops)

        states = np.tile(plant.initial, (runs, 1))
        values, norms = [plant.read(states)], [plant.norm(states)]
        sensed = [values[0][:, read]]
        command, jump, received, is_limited = np.zeros((4, runs, self.loops))
        held = []
        for step, (start, end) in enumerate(pairwise(times)):
            if law and step in taken:
                then = max(taken[step] - self._delay, 0.0)
                biases = [bias.at(np.array([then + nudge]))[0] for bias in self._biases]
                reading = sensed[np.searchsorted(times, then - nudge)] + biases
                setpoints, loads = early["setpoints"][step], {n: early[n][step] for n in named}
                wanted = law.decide(reading - setpoints, setpoints, taken[step], loads)
                limited = np.clip(wanted, law.least, law.most)
                command, jump, is_limited = limited, limited - command, limited != wanted
            # A lag's output is taken as the line with its exact mean and final value.
            last = _lagged(received, command, command, lags, end - start)
            first = 2 * (command - lags / (end - start) * (last - received)) - last
            inputs = (
                given["disturbances"][row] + (given["gains"][row] * flaws * own) @ wiring
                for given, row, own in [(early, step, first), (late, step + 1, last)]
            )
            states, received = plant.advance(states, *inputs, start, end - start), last
            values.append(plant.read(states))
            norms.append(plant.norm(states))
            truths = values[-2][:, read], values[-1][:, read]
            sensed.append(_lagged(sensed[-1], *truths, self._lags, end - start))
            held.append((command, jump, is_limited))

        commands, jumps, limits = np.swapaxes(held, 0, 1)
        of_the_plant = dict(zip(self._sensors, np.moveaxis(values, -1, 0), strict=True))
        of_the_plant |= {"norm": np.array(norms), "t": times[:, None]}

        def side(given: dict[str, Floats], rows: slice) -> dict[str, Floats]:
            found = {name: own[rows] for name, own in of_the_plant.items()}
            found |= {name: given[name][rows, None] for name in named}
            for loop in range(self.loops):
                found[f"r{loop}"] = given["setpoints"][rows, [loop]]
                found[f"u{loop}"] = commands[:, :, loop]
            return found

        by_name = {f"u{loop}": jumps[:, :, loop] for loop in range(self.loops)}
        return History(side(early, slice(-1)), side(late, slice(1, None)), by_name, limits)
