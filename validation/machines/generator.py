"""Heated bars in SI units, with zones, schedules, faults, feedforward, rates and counts."""

import numpy as np

from validation.case import Case, Keys
from validation.generator.draft import Draft, rounded

_LOOPS = {0: 1, 1: 8, 2: 3, 3: 5, 4: 2, 5: 1, 8: 1, 16: 0.3}
_LAWS = {"pi": 4, "pid": 2, "thermostat": 3, "paper": 1, "coupled": 3}


class _Bar:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.loops = draft, draft.pick(_LOOPS)
        length, section = draft.spread(0.03, 0.8), draft.spread(1e-4, 5e-3)
        conductivity, per_volume = draft.spread(15, 300), draft.between(2.4e6, 3.9e6)
        self.capacity = rounded(per_volume * section * length)
        self.conductance = conductivity * section / length
        self.zones = max(self.loops, 1)
        self.time = self.capacity / self.conductance / self.zones * draft.spread(0.1, 0.6)
        """In which a loop is to answer."""
        self.duration = rounded(self.time * draft.between(15, 40), 2)
        self.level = rounded(draft.spread(10, 250))
        self.power = rounded(self.level * self.capacity / self.zones / self.time)
        self.data: Keys = {
            "samples": 1,
            "plant": {
                "length": rounded(length),
                "diffusion": rounded(conductivity / per_volume),
                "reaction": rounded(-draft.spread(0.03, 0.4) / self.time),
                "a": [rounded(self.conductance * draft.spread(0.01, 1)) for _ in range(2)],
                "b": rounded(conductivity * section),
                "initial": draft.pick({0.0: 3, rounded(self.level / 5): 1}),
            },
            "solver": {"duration": self.duration},
            # On the very edge of a heater, the reference's rate depends on its elements.
            "sensor": {"watched": {"x": rounded(draft.between(0.25, 0.75)) + 0.0005}},
            "actuator": {},
        }
        draft.has(f"{self.loops} loops")

    def moment(self) -> float:
        return rounded(self.duration * self.draft.between(0.2, 0.8), 5)

    def zone(self, number: int) -> tuple[str, str]:
        """The names of its sensor and of its heater."""
        draft, width = self.draft, 1 / self.zones
        middle, ends = (number + 0.5) * width, {0: "left", self.zones - 1: "right"}
        sensor, heater = f"probe{number}", f"heater{number}"
        self.data["sensor"][sensor] = {"x": rounded(middle + width * draft.between(-0.2, 0.2))}
        if number in ends and draft.has("heater at an end", 0.3):
            heater = ends[number]
        else:
            low, high = (
                rounded(middle + side * width * draft.between(0.2, 0.45)) for side in (-1, 1)
            )
            density = rounded(1 / (high - low) / self.capacity, 5)
            self.data["actuator"][heater] = {"profile": f"where({low} < x < {high}, {density}, 0)"}
        if draft.has("sensor lag", 0.3):
            self.data["sensor"][sensor]["lag"] = rounded(self.time * draft.spread(0.01, 0.15))
        if draft.has("sensor fault", 0.4 / self.zones):
            size, when = rounded(0.03 * self.level * draft.sign()), self.moment()
            biases = f"where(t < {when}, 0, {size})", f"{size} * min(t / {when}, 1)"
            self.data["sensor"][sensor]["bias"] = draft.pick(dict.fromkeys(biases, 1))
        if draft.has("heater fault", 0.6 / self.zones):
            share, when = rounded(draft.between(0, 0.8)), self.moment()
            gains = {
                f"where(t < {when}, 1, {share})": 3,
                f"1 - {share} * ({when} < t < {rounded(1.13 * when, 5)})": 1,
                f"{share} + (1 - {share}) * exp(-t / {when})": 1,
                0.5 + share: 1,
            }
            self.data["actuator"].setdefault(heater, {})["gain"] = draft.pick(gains)
        return sensor, heater

    def schedule(self, may_end_early: bool) -> Keys:
        """With values up to 1."""
        draft, repeats = self.draft, self.draft.has("period", 0.6)
        span = self.duration * (draft.between(0.2, 0.7) if repeats or may_end_early else 1.01)
        times = np.sort(draft.uniforms(draft.pick({2: 1, 3: 1, 5: 1})))
        unit, seconds = draft.pick({("s", 1): 3, ("min", 60): 1})
        points = [[0.0, rounded(draft.between(0, 1))]]
        for time in [*times, 0.9 if repeats else 1]:
            later = max(rounded(time * span / seconds, 4), points[-1][0])
            if draft.chance(0.5):
                points.append([later, points[-1][1]])
            points.append([later, rounded(draft.between(0.2, 1))])
        keys = {"kind": "table", "points": points, "time_unit": unit}
        return keys | ({"period": rounded(1.01 * span)} if repeats else {})

    def for_each(self, value: float) -> float | list[float]:
        if self.draft.chance(0.5):
            return rounded(value)
        return [rounded(value * self.draft.between(0.7, 1)) for _ in range(self.loops)]

    def law(self, load_gain: float) -> Keys:
        draft, gain = self.draft, self.capacity / self.zones / self.time
        name = draft.pick(_LAWS)
        draft.has(name)
        if name == "thermostat":
            keys = {"band": rounded(0.06 * self.level), "on": self.for_each(0.7 * self.power)}
            for key in ("min_on_time", "min_off_time"):
                if draft.has("least times", 0.6):
                    keys[key] = rounded(self.time * draft.between(0.1, 0.8))
            return keys | {"law": name}
        if name == "paper":
            rates = {"gamma": rounded(0.1 * gain / self.time), "alpha": rounded(0.1 / self.time)}
            return {"k": self.for_each(gain)} | rates
        keys = {"law": name, "kp": self.for_each(gain), "ki": self.for_each(0.3 * gain / self.time)}
        if name == "pid":
            keys |= {
                "kd": rounded(0.1 * gain * self.time),
                "filter_time": rounded(0.05 * self.time),
            }
        if name == "coupled":
            mean = f"({' + '.join(f'y{loop}' for loop in range(self.loops))}) / {self.loops}"
            law = {"u": f"v - kp * (y + {mean}) / 2 - ahead * load", "rate": {"v": "-ki * y"}}
            self.data["law"] = {name: law}
            keys["ahead"] = rounded(load_gain)
        return keys

    def add_controller(self) -> None:
        draft, (reads, drives) = self.draft, zip(*map(self.zone, range(self.loops)), strict=True)
        period = rounded(self.time * draft.spread(0.03, 0.12), 2)
        keys = self.law(draft.between(0.5, 1) / self.loops) | {"sample_time": period}
        keys |= {"reads": list(reads), "drives": list(drives)}
        if draft.has("limits", 0.7):
            keys |= {
                "min_input": 0.0,
                "max_input": self.for_each(self.power * draft.between(0.5, 1)),
            }
        if draft.has("delay", 0.2):
            keys["delay"] = rounded(period * draft.pick({1: 1, 0.4: 1}), 4)
        if draft.has("actuator lag", 0.3):
            self.data["plant"]["actuator_lag"] = self.for_each(self.time * draft.spread(0.02, 0.2))
        self.data["controller"] = {"c": keys}
        shape = self.schedule(True) if draft.has("schedule", 0.7) else {"kind": "constant"}
        self.data["setpoint"] = [shape | {"amplitude": self.for_each(self.level)}]

    def add_load(self) -> None:
        draft = self.draft
        shapes = {"constant": 1, "sine": 1, "table": 2}
        keys: Keys = {"kind": draft.pick(shapes), "name": "load"}
        keys["amplitude"] = rounded(-0.1 * self.power * draft.between(0.3, 1))
        if keys["kind"] == "table":
            keys |= self.schedule(False)
        elif keys["kind"] == "sine":
            keys["frequency"] = rounded(draft.between(0.05, 0.3) / self.time)
        else:
            keys["start"] = self.moment()
        if draft.has("load inside", 0.5):
            keys["profile"] = f"2 * (1 - x) / {self.capacity}"
        else:
            keys["end"] = draft.pick({0: 1, 1: 1})
        self.data["disturbance"] = [keys]

    def add_metrics(self) -> None:
        draft, last = self.draft, self.loops - 1
        threshold = rounded(self.level * (draft.between(0.3, 0.8) if self.loops else -0.05))
        metrics = {
            "fastest": {
                "of": draft.pick({"rate(watched)": 1, "abs(rate(watched))": 1}),
                "take": "max",
            },
            "travel": {"of": "abs(rate(watched))", "take": "integral"},
            "crossings": {"of": f"watched > {threshold}", "take": "count"},
            "taken": {"of": "-load", "take": "integral"},
        }
        if self.loops:
            total = " + ".join(f"u{loop}" for loop in range(self.loops))
            metrics |= {
                "error": {
                    "of": f"abs(probe{last} - r{last})",
                    "take": "mean",
                    "start": self.moment(),
                },
                "overshoot": {"of": "probe0 - r0", "take": "max"},
                "energy": {"of": total, "take": "integral"},
                "starts": {"of": f"u{last} > {rounded(0.2 * self.power)}", "take": "count"},
                "slew": {"of": "abs(rate(u0))", "take": draft.pick({"max": 1, "rms": 1})},
                "closing": {"of": "rate(probe0 - r0)", "take": "rms", "tail": True},
            }
        self.data["metric"] = metrics


def machine(number: int) -> Case:
    bar = _Bar(Draft(number + (5 << 120)))
    if bar.loops:
        bar.add_controller()
    bar.add_load()
    bar.add_metrics()
    return Case(bar.data, traits=tuple(bar.draft.traits))
