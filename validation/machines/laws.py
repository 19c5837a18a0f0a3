"""Sampled laws for all loops at once, on arrays shaped (run, loop)."""

from typing import Any

import numpy as np

from validation.case import Floats, Keys
from validation.machines.signals import each
from validation.reference.values import evaluate


class Law:
    def __init__(self, keys: Keys, written: Keys | None, loops: int) -> None:
        """`written` are the equations of a law that the campaign defines."""
        self._name, self._written, self._period = (
            keys.get("law", "paper"),
            written,
            keys["sample_time"],
        )
        numbers = (key for key in keys if key not in ("law", "reads", "drives"))
        self._given: dict[str, Any] = {key: each(keys, key, loops) for key in numbers}
        self.least = each(keys, "min_input", loops, -np.inf)
        self.most = each(keys, "max_input", loops, np.inf)
        self._states: dict[str, Any] = {}

    def decide(self, y: Floats, setpoints: Floats, time: float, named: dict[str, float]) -> Floats:
        """The command, before its limits."""
        if self._written:
            return self._as_written(y, setpoints, time, named)
        if self._name == "thermostat":
            return self._thermostat(y, time)
        return self._paper(y) if self._name == "paper" else self._pid(y, y + setpoints)

    def _paper(self, y: Floats) -> Floats:
        given, gain = self._given, self._states.get("M", 0.0)
        self._states["M"] = gain + self._period * (given["gamma"] * abs(y) - given["alpha"] * gain)
        return -given["k"] * y - gain * np.sign(y)

    def _pid(self, y: Floats, reading: Floats) -> Floats:
        given, integral = self._given, self._states.get("integral", 0.0)
        filtered = self._states.get("filtered", reading)
        slope = (reading - filtered) / (given.get("filter_time", 0.0) + self._period)
        command = integral - given["kp"] * y - given.get("kd", 0.0) * slope
        winds_up = (command > self.most) & (y < 0) | (command < self.least) & (y > 0)
        self._states["integral"] = integral - self._period * given["ki"] * y * ~winds_up
        self._states["filtered"] = filtered + self._period * slope
        return command

    def _thermostat(self, y: Floats, time: float) -> Floats:
        given, was_on = self._given, self._states.get("is on", np.zeros(y.shape, bool))
        since = time - self._states.get("switched at", -np.inf)
        least = np.where(was_on, given.get("min_on_time", 0.0), given.get("min_off_time", 0.0))
        wanted = np.where(was_on, y < given["band"] / 2, y < -given["band"] / 2)
        is_on = np.where(since > least - 1e-6 * self._period, wanted, was_on)
        self._states["is on"] = is_on
        self._states["switched at"] = np.where(is_on != was_on, time, time - since)
        return np.where(is_on, given["on"], 0.0)

    def _as_written(
        self, y: Floats, setpoints: Floats, time: float, named: dict[str, float]
    ) -> Floats:
        assert self._written
        rates = self._written.get("rate", {})
        values = dict.fromkeys(rates, 0.0) | self._states | self._given | named
        values |= {f"y{loop}": y[:, [loop]] for loop in range(y.shape[1])}
        values |= {"y": y, "setpoint": setpoints, "t": time}
        command = evaluate(self._written["u"], **values)
        for state, rate in rates.items():
            self._states[state] = values[state] + self._period * evaluate(rate, u=command, **values)
        return command + np.zeros_like(y)
