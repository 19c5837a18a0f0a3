"""What a time-stepping scheme provides.

Every scheme advances the same semi-discrete plant, written for ζ = √mass · z so that its
matrix is symmetric:

    ζ_j' = coupling_{j-1} ζ_{j-1} - diagonal_j ζ_j + coupling_j ζ_{j+1} + inflow_i f_i at end i
           + Σ sources_sj g_s

A step has two halves. `predict` gives the new end values for f = 0, to which an input f adds
`response` times f. The control law then chooses f, and `correct` completes the step.
"""

from typing import Any, NamedTuple

from robust_asmc.arrays import Array
from robust_asmc.kernel.tiles import Record, record
from robust_asmc.kernel.vector import Vec

ENDS = record(per_end="inflow outflow")
"""z at an end is outflow times ζ."""

RESPONSE = record("g00 g01 g10 g11")
"""g_ij is the change of the new z at end i for a unit input at end j."""

ROUNDING = 1e-9  # Below this share of what drives it, a state may be rounding error alone.
NEGLIGIBLE = 1e-100
"""Smaller states are set to zero before they sink into denormals, which stall some cores."""


class Operator(NamedTuple):
    diagonal: Array  # (tile, node, lane)
    coupling: Array  # (tile, node - 1, lane)
    initial: Array  # (tile, node, lane)
    sources: Array  # (tile, source, node, lane)
    ends: Array  # (tile) of ENDS


def begin(stepper: Any, tile: int) -> None:
    """Take up a tile at t = 0."""
    raise NotImplementedError


def resize(stepper: Any, tile: int, stretch: Record, h: float) -> bool:
    """Make ready for steps of h seconds. Returns false if the matrix cannot be decomposed."""
    raise NotImplementedError


def response(stepper: Any, restart: int) -> Record:
    """The RESPONSE over one step. `restart` is 1 where the input has just jumped."""
    raise NotImplementedError


def inject(stepper: Any, tile: int, restart: int, levels: Array, slot: int) -> None:
    """Take in the sources of the next step, before `predict`. Their g is `levels[:, slot]`."""
    raise NotImplementedError


def trail(stepper: Any, behind0: Vec, behind1: Vec) -> None:
    """Take in a lag's curve over the next step, before `predict`. The actuators start this far from
    their held inputs. The curve's mean comes as part of f, which is all that some schemes use."""
    raise NotImplementedError


def predict(stepper: Any, restart: int) -> tuple[Vec, Vec]:
    """The new end values without input."""
    raise NotImplementedError


def correct(stepper: Any, restart: int, f0: Vec, f1: Vec) -> Vec:
    """Complete the step under the inputs f, and return Σ ζ²."""
    raise NotImplementedError


def flush(stepper: Any, energy: Vec) -> None:
    """Zero what has become negligible. `energy` is the latest ‖z‖²."""
    raise NotImplementedError


def read_state(stepper: Any, out: Array) -> None:
    """Write the scheme's own coordinates into `out`, shaped (coordinate, lane)."""
    raise NotImplementedError


def core_state(stepper: Any) -> Vec:
    """A coordinate that follows the slowest mode, and feels little of the ripple at the ends."""
    raise NotImplementedError


def feed_through(stepper: Any, weights: Array, feeds: Array) -> None:
    """After `resize`, fill `feeds` (row, end, lane) with whatever `read` needs beside `weights`."""
    raise NotImplementedError


def read(stepper: Any, weights: Array, feeds: Array, row: int) -> Vec:
    """After `correct`, its coordinates times a row of `weights` (row, coordinate, lane)."""
    raise NotImplementedError
