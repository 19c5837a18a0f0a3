"""Every variable of a results file, with all that any part needs to know of it.

docs/results.md explains them.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from robust_asmc.arrays import Array

_RUN = ("controller", "sample")
_LOOP = (*_RUN, "loop")
_HISTORY = (*_LOOP, "time")
_HISTORY_AT_ENDS = (*_RUN, "end", "time")
_CHECK = ("controller", "checked")

FINISHED, DIVERGED, PENDING = 0, 1, -1
"""The values of `status`."""

STABLE, UNSTABLE, NOT_KNOWN = 1, 0, -1
"""The values of `linear_stable`."""


class Trend(IntEnum):
    """Where the norm is heading at the end of the run."""

    STEADY, DIED_AWAY, FALLING, RISING, UNCLEAR, UNSTABLE = range(6)


SETTLED = (Trend.STEADY, Trend.DIED_AWAY)


class Fate(IntEnum):
    """What is known of the long run, and so what `long_run_bound` is."""

    OPEN, AT_REST, CYCLES, FALLS, PROVEN, DIVERGES, UNSTABLE = range(7)


MEASURED = (Fate.AT_REST, Fate.CYCLES)
AT_MOST = (Fate.FALLS, Fate.PROVEN)
"""Under these the long-run bound is only an upper one."""


class Needs(Enum):
    """What an output cannot exist without, worded as where it does exist."""

    SAMPLING = "under a sampled controller"
    PAPERS_LAW = "under the paper's law, with its sensors and actuators at the ends"
    WRITTEN_LAW = "under a written law"
    BEAM = "for a beam"
    LINEAR_LOOP = "under a law that is linear at large errors"


class Units(NamedTuple):
    """A campaign's labels for z and u; empty where it has none."""

    is_beam: bool = False
    z: str = ""
    u: str = ""


_MIXED_INPUT = "A K or W"  # A beam's modules take the first, and its actuators inside the second.
MIXED_UNITS = "mixed_units"
"""The attribute that stands in place of `units` where the unit depends on the actuator."""


def units_of(campaign: Mapping[str, Any]) -> Units:
    """From its keys."""
    if "beam" in campaign:
        return Units(True, u=_MIXED_INPUT if campaign.get("actuator") else "")
    plant = campaign.get("plant", {})
    z, u = ("K", "W") if "conductivity" in plant else ("", "")
    return Units(False, plant.get("unit", z).strip(), plant.get("input_unit", u).strip())


class Unit(NamedTuple):
    """As stored for a general plant and for a beam, in words where z and u have no unit, and as a
    `pattern` of their labels."""

    stored: str = "1"
    beam: str | None = None
    words: str | None = None
    pattern: str = ""

    def labelled(self, units: Units) -> str:
        """Empty unless the campaign has the labels for it."""
        labels = {key: getattr(units, key) for key in "zu" if f"{{{key}}}" in self.pattern}
        if not all(labels.values()):
            return ""
        if len(self.pattern) > len("{z}"):
            labels = {k: text if text.isalpha() else f"({text})" for k, text in labels.items()}
        return self.pattern.format(**labels)

    def text(self, units: Units) -> str:
        return self.labelled(units) or (units.is_beam and self.beam) or self.stored


STATE, INPUT = Unit("1", "K", "units of z", "{z}"), Unit("1", "A K", "units of u", "{u}")
_SQUARED_STATE = Unit("1", "K2", "units of z²", "{z}2")
_EFFORT = Unit("s", "A2 K2 s", "units of u² × s", "{u}2 s")
SECONDS, _NUMBER = Unit("s"), Unit()


@dataclass(frozen=True)
class Output:
    dims: tuple[str, ...]
    long_name: str
    unit: Unit = _NUMBER
    dtype: str = "f8"
    needs: Needs | None = None
    is_metric: bool = False
    """Whether requirements and studies may name it."""
    smaller_is_worse: bool = False
    long_run: bool = False
    """Whether it speaks of the time after the run, so that plants are followed for it."""
    is_last_time: bool = False
    """Whether it is the last time at which something holds, which following can only put off."""
    is_peak: bool = False
    """Whether it is a largest value with no end to its window, which following can only raise."""
    has_a_stop: bool = False
    """Whether the campaign ends its window, so that nothing later matters to it."""
    nan_is_infinite: bool = False
    """Whether NaN means that a plant has no such bound, or diverged."""
    known_beforehand: bool = False
    """Whether it follows from the inputs without a run."""
    error_floor: str | None = None
    """If `solver_error` covers it: the scale in `accuracy.changes` below which it is zero."""
    words: str | None = None
    """What a report calls it, if not its name with spaces."""
    flags: tuple[tuple[int, str], ...] = ()
    """Each code that it can have, and its meaning as one word."""

    @property
    def is_history(self) -> bool:
        return bool({"time", "x"} & set(self.dims))

    @property
    def only_exists(self) -> str:
        return f"exists only {self.needs.value}" if self.needs else "is missing"

    def attributes(self, units: Units) -> dict[str, Any]:
        """As the CF conventions have them. Text has no unit."""
        found: dict[str, Any] = {"long_name": self.long_name}
        if self.flags:
            codes, meanings = zip(*self.flags, strict=True)
            found |= {
                "flag_values": np.array(codes, self.dtype),
                "flag_meanings": " ".join(meanings),
            }
        text = self.unit.text(units)
        if _MIXED_INPUT in text:  # The conventions allow only one unit.
            found[MIXED_UNITS] = text
        elif self.dtype != "str" and text:
            found["units"] = text
        return found

    def shape(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        return tuple(sizes[dim] for dim in self.dims)

    def empty(self, sizes: Mapping[str, int]) -> Array:
        return np.empty(self.shape(sizes), self.dtype)

    def bytes(self, sizes: Mapping[str, int]) -> int:
        return math.prod(self.shape(sizes)) * np.dtype(self.dtype).itemsize


def _flag(long_name: str, codes: Mapping[str, int], **more: Any) -> Output:
    flags = tuple((int(code), meaning.lower()) for meaning, code in codes.items())
    return Output(_RUN, long_name, dtype="i1", flags=flags, **more)


_NO_OR_YES = {"no": 0, "yes": 1}
_metric = partial(Output, is_metric=True)
_chatter = partial(_metric, _LOOP, unit=_SQUARED_STATE, needs=Needs.SAMPLING, error_floor="chatter")
_certificate = partial(_metric, _RUN, needs=Needs.PAPERS_LAW, known_beforehand=True)

COORDINATES = {
    "controller": Output(("controller",), "controller", dtype="str"),
    "sample": Output(("sample",), "plant number", dtype="i8"),
    "end": Output(("end",), "end of the domain", dtype="i8"),
    "loop": Output(("loop",), "control loop", dtype="i8"),
    # It has no standard name, since `time` in the CF conventions is a date, which xarray decodes.
    "time": Output(("time",), "time", SECONDS),
    "x": Output(("x",), "position as a share of the length"),
    "parameter": Output(("parameter",), "name of the input", dtype="str"),
    "checked": Output(("checked",), "metric of the resolution check", dtype="str"),
}

OUTPUTS = {
    "inputs": Output(("sample", "parameter"), "drawn value"),
    "ultimate_bound": _metric(
        _RUN, "largest L2 norm in the tail", STATE, long_run=True, error_floor="norm"
    ),
    "settled": _flag("1 where the norm is steady or has died away", _NO_OR_YES),
    "trend": _flag(
        "0 steady, 1 died away, 2 falling, 3 rising, 4 unclear, 5 unstable",
        Trend.__members__,
    ),
    "needed_duration": Output(_RUN, "duration that should show the norm's limit", SECONDS),
    "long_run_bound": Output(_RUN, "bound on the norm in the long run", STATE),
    "followed_for": Output(_RUN, "time simulated in all", SECONDS),
    "fate": _flag(
        "0 open, 1 at rest, 2 cycles by itself, 3 keeps falling, 4 proven, 5 diverges, 6 unstable",
        Fate.__members__,
    ),
    "gain_runaway": _flag("1 where a gain keeps rising past any need", _NO_OR_YES),
    "peak_norm": _metric(_RUN, "largest L2 norm", STATE, error_floor="norm"),
    "settling_time": _metric(
        _RUN,
        "time after which the norm stays in its final band",
        SECONDS,
        long_run=True,
        error_floor="time",
    ),
    "control_effort": _metric(
        _RUN, "integral of the squared inputs", _EFFORT, error_floor="effort"
    ),
    "final_gain": _metric(_LOOP, "final switching gain M", INPUT, error_floor="gain"),
    "peak_gain": _metric(_LOOP, "largest switching gain M", INPUT, error_floor="gain"),
    "chatter_energy": _chatter("sum of z² over the tail's samples"),
    "measured_chatter_energy": _chatter("sum of the readings² in the tail"),
    "saturated_share": _metric(
        _LOOP,
        "share of the time with the input at a limit",
        nan_is_infinite=True,
        error_floor="share",
    ),
    "certified": _flag(
        "1 where every hypothesis of the theorem holds", _NO_OR_YES, known_beforehand=True
    ),
    "theorem_bound": _certificate("the theorem's ultimate bound", STATE, nan_is_infinite=True),
    "envelope_margin": Output(
        _RUN,
        "share of the Lyapunov envelope left unused",
        error_floor="one",
        words="the envelope margin",
    ),
    "growth_rate": _certificate(
        "largest eigenvalue under proportional feedback", Unit("1/s"), error_floor="rate"
    ),
    "linear_stable": _flag(
        "the linear loop: 1 stable, 0 unstable, -1 not known",
        {"not_known": NOT_KNOWN, "unstable": UNSTABLE, "stable": STABLE},
        known_beforehand=True,
    ),
    "comparison_bound": _certificate(
        "ultimate bound by comparison", STATE, nan_is_infinite=True, error_floor="steady norm"
    ),
    "law_failed_at": Output(
        _RUN, "time at which the control law gave NaN", SECONDS, needs=Needs.WRITTEN_LAW
    ),
    "solver_error": Output(_RUN, "estimated relative error, the largest over the scalar outputs"),
    "refinements": Output(_RUN, "how often the solver's settings were halved", dtype="i2"),
    "near_limit": _flag("1 where the solver's error could put it past a limit", _NO_OR_YES),
    "l2_norm": Output(
        (*_RUN, "time"),
        "L2 norm of z",
        STATE,
        words="the history of the norm",
    ),
    "gain": Output(_HISTORY, "switching gain M", INPUT),
    "final_state": Output((*_RUN, "x"), "z at the final time", STATE, words="the final z"),
    "boundary_state": Output(
        _HISTORY_AT_ENDS,
        "z at the end",
        STATE,
        words="the history of z at the ends",
    ),
    "control": Output(_HISTORY, "control input u", INPUT),
    "current": Output(_HISTORY_AT_ENDS, "module current", Unit("A"), needs=Needs.BEAM),
    # Last, so that it is written last: a plant with a status is whole.
    "status": _flag("0 finished, 1 diverged", {"finished": FINISHED, "diverged": DIVERGED}),
}
"""What each plant gives."""

EARLIER_OUTPUTS = {
    "discretisation_error": Output(_CHECK, "estimated relative discretisation error"),
    "time_step_error": Output(_CHECK, "the part of that error which the time step causes"),
    "switching_scatter": Output(_CHECK, "how far a switching pattern moves one plant"),
    "moving_share": Output(_CHECK, "share of plants that it moves by over the tolerance"),
}
"""Only formats 1 to 3 have these. They checked a few plants, and not each."""

REPLAY_OUTPUTS = {
    "state": Output((*_RUN, "time", "x"), "z(x, t)", STATE),
    "temperature": Output((*_RUN, "time", "x"), "temperature", Unit("degC")),
    "disturbance": Output(
        ("sample", "end", "time"), "disturbance ψ", Unit(beam="W", pattern="{u}")
    ),
    "source": Output(("sample", "time", "x"), "source f", Unit("1/s", "W/m", pattern="{z}/s")),
    "setpoint": Output(("sample", "loop", "time"), "set-point r", STATE),
    "reading": Output(_HISTORY, "sensor's output", STATE),
    "equilibrium": Output(("sample", "x"), "equilibrium temperature", Unit("degC")),
}
REGISTRY = OUTPUTS | EARLIER_OUTPUTS | REPLAY_OUTPUTS

FORMAT_VERSION = 4
"""Raise it with any change to what is stored, and add a migration."""
SETTLING = "settling_time"

CHECKED = tuple(name for name, output in OUTPUTS.items() if output.error_floor)


def long_run_names(metric: str) -> tuple[str, str, str]:
    """Of the outputs that hold a followed metric's bound, its fate and its trend."""
    if metric == "ultimate_bound":
        return "long_run_bound", "fate", "trend"
    return f"{metric}_in_long_run", f"{metric}_fate", f"{metric}_trend"


def _long_run_outputs(name: str, unit: Unit) -> dict[str, Output]:
    bound, fate, trend = long_run_names(name)
    return {
        bound: Output(_RUN, f"{name} in the long run", unit),
        fate: OUTPUTS["fate"],
        trend: OUTPUTS["trend"],
    }


def own_metric_outputs(
    name: str,
    meaning: str,
    unit: Unit,
    *,
    is_tail: bool,
    is_last_time: bool = False,
    is_peak: bool = False,
    has_a_stop: bool = False,
) -> dict[str, Output]:
    """What a metric that a campaign defines adds to its results."""
    metric = _metric(
        _RUN,
        meaning,
        unit,
        long_run=is_tail or is_last_time or is_peak,
        is_last_time=is_last_time,
        is_peak=is_peak,
        has_a_stop=has_a_stop and not is_last_time,
        nan_is_infinite=True,
        error_floor=name,
    )
    if not metric.long_run:
        return {name: metric}
    return {name: metric} | _long_run_outputs(name, unit)


_margin = partial(_metric, _RUN, needs=Needs.LINEAR_LOOP, has_a_stop=True, smaller_is_worse=True)
MARGINS = {
    "gain_margin": _margin("least factor on the gain that makes the linear loop unstable"),
    "phase_margin": _margin("phase margin of the linear loop", Unit("degrees")),
    "delay_margin": _margin("least further delay that makes the linear loop unstable", SECONDS),
    "peak_sensitivity": _margin("largest |1 / (1 + L)| of the linear loop", smaller_is_worse=False),
}
"""Results have those that their campaign names."""


def setpoint_outputs() -> dict[str, Output]:
    """What a set-point changes: the settling time is then that of the error."""
    meaning = "time after which each loop's error stays within 2% of its largest set-point"
    settling = replace(OUTPUTS[SETTLING], long_name=meaning, is_last_time=True)
    return {SETTLING: settling} | _long_run_outputs(SETTLING, SECONDS)


def loop_dimension(loops: int) -> str:
    """Two loops share the dimension of the two ends."""
    return "end" if loops == 2 else "loop"


def as_stored(outputs: Mapping[str, Output], loops: int) -> dict[str, Output]:
    """With the dimensions that they have in the results of a campaign with so many loops."""
    renamed = {"loop": loop_dimension(loops)}
    return {
        name: replace(output, dims=tuple(renamed.get(dim, dim) for dim in output.dims))
        for name, output in outputs.items()
    }


def with_own(own: Mapping[str, Output]) -> dict[str, Output]:
    """`OUTPUTS` and those of a campaign, in the order in which they are written."""
    *first, last = OUTPUTS.items()
    return dict([*first, *own.items(), last])


ALWAYS_STORED = tuple(
    name
    for name, output in OUTPUTS.items()
    if not output.is_history and output.needs not in (Needs.WRITTEN_LAW, Needs.BEAM)
)
"""The outputs that all results have, whatever their campaign."""
