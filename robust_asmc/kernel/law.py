"""What a control law provides, and the record through which the monitor watches it."""

from typing import Any

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import Array, Record, record
from robust_asmc.kernel.vector import Vec, load, where

LOOP = record(
    per_plant="start adapt_start noise_key effort",
    per_end="k retention uptake dead_zone saturation noise quantum delay "
    "state previous_state control current gain next_gain chatter measured_chatter saturated",
)
"""Settings and state of one tile's controller. A law's tuple holds these records as `loops`.

`state` and `gain` arrive with their initial values. One update of the gain M keeps
`retention` times M and adds `uptake` times |z|. `effort` and `saturated` are sums over steps.
"""


def begin(law: Any, tile: int, response: Array) -> None:
    """Take up a tile at t = 0."""
    raise NotImplementedError


def restarts(law: Any, step: int) -> int:
    """1 if the input jumps as step number `step` begins, else 0. The first step is number 1."""
    raise NotImplementedError


def act(law: Any, tile: int, step: int, response: Array, y0: Vec, y1: Vec) -> tuple[Vec, Vec]:
    """Choose this step's inputs w, given the end values y that would follow without them."""
    raise NotImplementedError


@helper
def adaptation_drive(loop: Record, end: int, error: Vec) -> Vec:
    """|z| outside the dead zone, and zero inside."""
    size = abs(error)
    return where(size > load(loop.dead_zone, end), size, 0.0)


@helper
def switching(gain: Vec, error: Vec) -> Vec:
    """-M sign z, with sign 0 = 0."""
    return where(error > 0.0, -gain, where(error < 0.0, gain, 0.0))
