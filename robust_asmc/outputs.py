"""The registry: every variable of a results file. docs/results.md explains them."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from robust_asmc.arrays import Array

FORMAT_VERSION = 2
FINISHED, DIVERGED, PENDING = 0, 1, -1
CHECKED_METRICS = (
    *("ultimate_bound", "final_gain", "chatter_energy", "peak_norm", "settling_time"),
    *("control_effort", "peak_gain", "measured_chatter_energy", "saturated_share"),
    *("envelope_margin", "growth_rate", "comparison_bound", "l2_norm", "gain", "final_state"),
    *("boundary_state", "control"),
)


class Trend(IntEnum):
    """Where the norm is heading at the end of the run."""

    STEADY, DIED_AWAY, FALLING, RISING, UNCLEAR, UNSTABLE = range(6)


SETTLED = (Trend.STEADY, Trend.DIED_AWAY)


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    long_name: str
    units: str = "1"
    beam_units: str | None = None
    dtype: str = "f8"

    @property
    def is_history(self) -> bool:
        return bool({"time", "x"} & set(self.dims))

    def attributes(self, beam: bool) -> dict[str, str]:
        units = (beam and self.beam_units) or self.units
        return {"long_name": self.long_name} | ({"units": units} if units else {})

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        return tuple(sizes[dim] for dim in self.dims)

    def empty(self, sizes: Mapping[str, int]) -> Array:
        return np.empty(self.shape(sizes), self.dtype)


_RUN = ("controller", "sample")
_END = (*_RUN, "end")
_END_HISTORY = (*_END, "time")
_CHECK = ("controller", "checked")

COORDINATES = {
    "controller": Variable(("controller",), "controller", dtype="str"),
    "sample": Variable(("sample",), "plant number", dtype="i8"),
    "end": Variable(("end",), "end of the domain", dtype="i8"),
    "time": Variable(("time",), "time", "s"),
    "x": Variable(("x",), "position as a share of the length"),
    "parameter": Variable(("parameter",), "name of the input", dtype="str"),
    "checked": Variable(("checked",), "metric of the resolution check", dtype="str"),
}

VARIABLES = {
    "inputs": Variable(("sample", "parameter"), "drawn value"),
    "ultimate_bound": Variable(_RUN, "largest L2 norm in the tail", beam_units="K"),
    "settled": Variable(_RUN, "1 where the norm is steady or has died away", dtype="i1"),
    "trend": Variable(
        _RUN, "0 steady, 1 died away, 2 falling, 3 rising, 4 unclear, 5 unstable", dtype="i1"
    ),
    "needed_duration": Variable(_RUN, "duration that should show the norm's limit", "s"),
    "gain_runaway": Variable(_RUN, "1 where a gain keeps rising past any need", dtype="i1"),
    "peak_norm": Variable(_RUN, "largest L2 norm", beam_units="K"),
    "settling_time": Variable(_RUN, "time after which the norm stays in its final band", "s"),
    "control_effort": Variable(_RUN, "integral of the squared inputs", "s", "A2 K2 s"),
    "final_gain": Variable(_END, "final switching gain M", beam_units="A K"),
    "peak_gain": Variable(_END, "largest switching gain M", beam_units="A K"),
    "chatter_energy": Variable(_END, "sum of z² over the tail's samples", beam_units="K2"),
    "measured_chatter_energy": Variable(_END, "sum of the readings² in the tail", beam_units="K2"),
    "saturated_share": Variable(_END, "share of the time with the input at a limit"),
    "certified": Variable(_RUN, "1 where every hypothesis of the theorem holds", dtype="i1"),
    "theorem_bound": Variable(_RUN, "the theorem's ultimate bound", beam_units="K"),
    "envelope_margin": Variable(_RUN, "share of the Lyapunov envelope left unused"),
    "growth_rate": Variable(_RUN, "largest eigenvalue under proportional feedback", "1/s"),
    "linear_stable": Variable(
        _RUN, "the linear loop: 1 stable, 0 unstable, -1 not known", dtype="i1"
    ),
    "comparison_bound": Variable(_RUN, "ultimate bound by comparison", beam_units="K"),
    "law_failed_at": Variable(_RUN, "time at which the control law gave NaN", "s"),
    "l2_norm": Variable((*_RUN, "time"), "L2 norm of z", beam_units="K"),
    "gain": Variable(_END_HISTORY, "switching gain M", beam_units="A K"),
    "boundary_state": Variable(_END_HISTORY, "z at the end", beam_units="K"),
    "control": Variable(_END_HISTORY, "control input u", beam_units="A K"),
    "current": Variable(_END_HISTORY, "module current", "A"),
    "final_state": Variable((*_RUN, "x"), "z at the final time", beam_units="K"),
    # Last, so that it is written last: a plant with a status is whole.
    "status": Variable(_RUN, "0 finished, 1 diverged", dtype="i1"),
}

ALWAYS_STORED = [
    name for name, v in VARIABLES.items() if not v.is_history and name != "law_failed_at"
]

CHECK_VARIABLES = {
    "discretisation_error": Variable(_CHECK, "estimated relative discretisation error"),
    "time_step_error": Variable(_CHECK, "the part of that error which the time step causes"),
    "switching_scatter": Variable(_CHECK, "how far a switching pattern moves one plant"),
}

REPLAY_VARIABLES = {
    "state": Variable((*_RUN, "time", "x"), "z(x, t)", beam_units="K"),
    "temperature": Variable((*_RUN, "time", "x"), "temperature", "degC"),
    "disturbance": Variable(("sample", "end", "time"), "disturbance ψ", beam_units="W"),
    "source": Variable(("sample", "time", "x"), "source f", "1/s", "W/m"),
    "equilibrium": Variable(("sample", "x"), "equilibrium temperature", "degC"),
}

REGISTRY = VARIABLES | CHECK_VARIABLES | REPLAY_VARIABLES
