"""A campaign's linear loop in python-control, on the reference's own elements."""

from typing import Any

import control
import numpy as np
import scipy

from validation.bodies.elements import Body
from validation.case import Case, Floats, Keys
from validation.machines.signals import each
from validation.reference.values import profile

_ENDS = {"left": 0.0, "right": 1.0}


def _lag(time: float) -> Any:
    return control.ss(control.tf([1], [time, 1]))


def sampled_plant(case: Case, degree: int = 7) -> Any:
    """From the held inputs to the sensors, before any delay."""
    data, keys = case.data, case.data["controller"]["c"]
    sensors = {name: data.get("sensor", {}).get(name, {}) for name in keys["reads"]}
    places = {name: own.get("x", _ENDS.get(name)) for name, own in sensors.items()}
    inside = [name for name in keys["drives"] if name not in _ENDS]
    heaters = [profile(data["actuator"][name]["profile"], {}) for name in inside]
    body = Body(case, places, [], heaters, degree)
    rates, shapes = scipy.linalg.eigh(body.losses, body.mass)
    feeds = body.feeds[[[*_ENDS, *inside].index(name) for name in keys["drives"]]]
    plant = control.ss(np.diag(-rates), (feeds @ shapes).T, body.sensors @ shapes, 0)
    lags = each(data["plant"], "actuator_lag", len(feeds))
    sensing = control.append(*(_lag(own.get("lag", 0)) for own in sensors.values()))
    return (sensing * plant * control.append(*map(_lag, lags))).sample(keys["sample_time"])


def sampled_law(keys: Keys) -> Any:
    """From r - y to u, as the manual describes each law."""
    period = keys["sample_time"]
    if keys["law"] == "linear":
        continuous = control.ss(control.tf(keys["numerator"], keys["denominator"]))
        return keys["gain"] * continuous.sample(period, "tustin")
    law = control.ss([], [], [], keys["kp"], period)
    if keys["ki"]:
        law += control.ss(1, period, keys["ki"], 0, period)
    if keys["law"] == "pid":
        rate = 1 / (keys["filter_time"] + period)
        law += keys["kd"] * rate * control.ss(1 - period * rate, period * rate, -1, 1, period)
    return law


class FineLoop:
    """Its delay is a whole number of samples."""

    def __init__(self, case: Case, plant: Any, frequencies: int = 1500) -> None:
        keys = case.data["controller"]["c"]
        self._period, self._loops = keys["sample_time"], len(keys["drives"])
        self._late = round(keys.get("delay", 0) / self._period)
        self._plant, self._law = plant, sampled_law(keys)
        highest = np.pi / self._period
        evenly = np.linspace(0, highest, 8 * self._late + 50)[1:-1]
        slowest = 1e-4 / case.data["solver"]["duration"]
        self.omega = np.union1d(np.geomspace(slowest, highest, frequencies), evenly)
        for pole in np.log(self._law.poles() + 0j) / self._period:
            if pole.imag > 0:
                self.omega = np.union1d(self.omega, pole.imag * np.linspace(0.7, 1.4, 1500))
        z = np.exp(1j * self.omega * self._period)
        response = plant(z, squeeze=False) * self._law(z) * z**-self._late
        self._gains = np.moveaxis(response, -1, 0)

    @property
    def is_stable(self) -> bool:
        size = self._late
        late = (
            control.ss(np.eye(size, k=-1), np.eye(size, 1), np.eye(size)[-1:], 0, self._period)
            if size
            else 1
        )
        laws = control.append(*[self._law * late] * self._loops)
        return bool(abs(control.feedback(self._plant, laws).poles()).max() < 1 + 1e-9)

    def opened(self, loop: int) -> Floats:
        return 1 / np.linalg.inv(np.eye(self._loops) + self._gains)[:, loop, loop] - 1

    def _least_size(self, values: Floats) -> float:
        """It can lie between two frequencies."""
        nearest = abs(values).argmin()
        around = self.omega[[max(nearest - 1, 0), min(nearest + 1, len(values) - 1)]]
        between = scipy.interpolate.CubicSpline(self.omega, values)(np.linspace(*around, 201))
        return float(abs(between).min())

    def margins(self, loop: int) -> dict[str, float]:
        """Also the factor that gives the gain margin, and the frequencies of both crossings."""
        gains = self.opened(loop)
        found = control.stability_margins(control.frd(gains, self.omega, smooth=True), True)
        factors, phases, _, of_factors, of_phases, _ = found
        for index in (0, -1):  # python-control finds no crossing at either end of the range.
            if abs(np.angle(-gains[index])) < 0.02:
                factors = np.append(factors, 1 / abs(gains[index]))
                of_factors = np.append(of_factors, self.omega[index])
        factors, of_factors = np.append(factors, np.inf), np.append(of_factors, np.nan)
        delays = np.append(np.radians(phases % 360) / of_phases, np.inf)
        nearest = abs(np.log(factors)).argmin()
        return {
            "gain_margin": max(factors[nearest], 1 / factors[nearest]),
            "phase_margin": abs(phases).min(initial=np.inf),
            "delay_margin": delays.min(),
            "peak_sensitivity": 1 / self._least_size(1 + gains),
            "factor": factors[nearest],
            "phase crossover": of_factors[nearest],
            "gain crossover": np.append(of_phases, np.nan)[delays.argmin()],
            "crossings": len(phases),
        }
