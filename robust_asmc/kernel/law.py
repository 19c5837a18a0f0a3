"""What a control law provides, and the record through which the monitor watches it."""

from typing import Any

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import Vec, load, where

LOOP = record(
    per_plant="start adapt_start noise_key effort",
    per_end="k gamma alpha retention uptake dead_zone least most noise quantum delay "
    "lag lag_kept lag_left actuator actuator_pull "
    "origin state previous_state control input idle_input previous_input current gain next_gain "
    "pull chatter measured_chatter saturated held_back",
)
"""Settings and state of one tile's controller. A law's tuple holds these records as `loops`.

`state` and `gain` arrive with their initial values. One update of the gain M keeps `retention`
times M and adds `uptake` times |z|, which is `pull`. `effort` and `saturated` are integrals over
time, and `held_back` is the last step's part of the latter. The plant receives `actuator`, which
follows the input after its `lag`. `state` is z at the ends less `origin`, which under continuous
control is the set-point, and else zero.
"""

Step = tuple[float, float, float, Record]
"""Its end in units of dt, its middle and its length in seconds, and its stretch."""


Readings = tuple[Vec, Vec]


def begin(law: Any, tile: int, loop: Record, time: float) -> None:
    """Take up a tile at t = 0. Continuous control may begin afresh at a later time."""
    raise NotImplementedError


def resize(law: Any, loop: Record, response: Record, stretch: Record, h: float) -> None:
    """Make ready for steps of h seconds, to which the plant has this `response`."""
    raise NotImplementedError


def restarts(law: Any) -> int:
    """1 if the law's input jumps as the next step begins, else 0."""
    raise NotImplementedError


def lead_in(law: Any, tile: int, loop: Record, stepper: Any) -> None:
    """Hand the scheme what is known of the next step's input before its prediction."""
    raise NotImplementedError


def act(
    law: Any, tile: int, loop: Record, response: Record, step: Step, y0: Vec, y1: Vec
) -> tuple[Vec, Vec]:
    """Choose this step's inputs w, given the end values y that would follow without them."""
    raise NotImplementedError


def sense(
    law: Any,
    tile: int,
    loop: Record,
    position: float,
    truths: Readings,
    outputs: Readings,
    setpoints: Readings | None,
) -> None:
    """Take in the values at the sensors, and their outputs, at t = 0 and after each step."""
    raise NotImplementedError


def control(law: Any, loop: Record, end: int, lean: float) -> Vec:
    """u at the end of the last step."""
    raise NotImplementedError


def law_state(law: Any, loop: Record, row: int) -> Vec:
    """State `row // 2` of the law, at end `row % 2`."""
    raise NotImplementedError


@helper
def input_limits(loop: Record, end: int, running: Vec) -> tuple[Vec, Vec]:
    """Before the controller starts, both are zero."""
    return where(running, load(loop.least, end), 0.0), where(running, load(loop.most, end), 0.0)


@helper
def adaptation_drive(loop: Record, end: int, error: Vec) -> Vec:
    """|z| outside the dead zone, and zero inside."""
    size = abs(error)
    return where(size > load(loop.dead_zone, end), size, 0.0)


@helper
def switching(gain: Vec, error: Vec) -> Vec:
    """-M sign z, with sign 0 = 0."""
    return where(error > 0.0, -gain, where(error < 0.0, gain, 0.0))


@helper
def end_value(loop: Record, end: int) -> Vec:
    return load(loop.state, end) + load(loop.origin, end)
