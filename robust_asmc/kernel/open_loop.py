"""A plant's modes under logged drives that are linear between the steps.

Each end's command is u = drive · (gain + per_kelvin · z + joule · drive) - zero, which covers an
input, a temperature and a module's current. The plant receives v, with lag · v' = u - v. Modes and
lags are stepped exactly for a u that is linear over the step, so only a current needs steps that
are shorter than the rows.
"""

from robust_asmc.arrays import Array
from robust_asmc.kernel.functions import decay_integrals
from robust_asmc.kernel.jit import helper, kernel
from robust_asmc.kernel.modal import INITIAL, LEFT, PROPERTIES, RATE, RIGHT
from robust_asmc.kernel.tiles import LANES, Record, aligned_zeros, record
from robust_asmc.kernel.vector import Vec, fma, load, maximum, splat, store, where
from robust_asmc.kernel.views import viewed

ENDS = record(per_end="admittance zero gain per_kelvin joule lag received")
"""`received` is v, which the kernel advances."""
STATE = INITIAL
"""Each mode is advanced in the place of its initial value."""

# For each mode: its decay, and at each end the weights of the old u, the old v and the new u.
_DECAY, _OLD, _RECEIVED, _NEW, _COLUMNS = 0, 1, 3, 5, 7
_STEP = record(per_end="lag_decay lag_mean left right")
"""`left` and `right` are what a new u at that end adds to z at both ends."""
_NEGLIGIBLE = 1e-100
_SAME_STEP = 1e-9


def allocate(modes: int) -> tuple[Array, Array]:
    return aligned_zeros(modes, _COLUMNS, LANES), aligned_zeros(1, dtype=_STEP)


@helper
def _resize(
    modes: Array, ends: Record, h: float, lagging: bool, table: Array, step: Record
) -> None:
    for end in range(2):
        lag_decay, lag_mean, _ = decay_integrals(h / maximum(load(ends.lag, end), 1e-14 * h))
        store(step.lag_decay, end, lag_decay)
        store(step.lag_mean, end, lag_mean)
        store(step.left, end, 0.0)
        store(step.right, end, 0.0)
    for mode in range(len(table)):
        first, exponent = _COLUMNS * mode, h * load(modes, PROPERTIES * mode + RATE)
        decay, mean, moment = decay_integrals(exponent)
        store(table, first + _DECAY, decay)
        for end in range(2):
            overlap, new = splat(0.0), moment
            if lagging:
                lag = maximum(load(ends.lag, end) * (1.0 / h), 1e-14)
                apart = decay_integrals(abs(exponent - 1.0 / lag))[1]
                overlap = maximum(decay, load(step.lag_decay, end)) * apart
                new = fma(lag, overlap - mean, moment)
            inflow = h * load(ends.admittance, end) * load(modes, PROPERTIES * mode + LEFT + end)
            store(table, first + _OLD + end, inflow * (mean - overlap - new))
            store(table, first + _RECEIVED + end, inflow * overlap)
            store(table, first + _NEW + end, inflow * new)
        for end in range(2):
            value = load(modes, PROPERTIES * mode + LEFT + end)
            store(step.left, end, fma(value, load(table, first + _NEW), load(step.left, end)))
            store(step.right, end, fma(value, load(table, first + _NEW + 1), load(step.right, end)))


@helper
def _command(ends: Record, end: int, drive: float) -> tuple[Vec, Vec]:
    """u at z = 0, and its slope in z."""
    base = drive * fma(load(ends.joule, end), drive, load(ends.gain, end))
    return base - load(ends.zero, end), drive * load(ends.per_kelvin, end)


@helper
def _at_ends(modes: Array) -> tuple[Vec, Vec]:
    left = right = splat(0.0)
    for first in range(0, PROPERTIES * len(modes), PROPERTIES):
        state = load(modes, first + STATE)
        left = fma(state, load(modes, first + LEFT), left)
        right = fma(state, load(modes, first + RIGHT), right)
    return left, right


@helper
def _add(modes: Array, table: Array, column: int, left: Vec, right: Vec) -> None:
    for mode in range(len(table)):
        slot, first = PROPERTIES * mode + STATE, _COLUMNS * mode + column
        state = fma(load(table, first), left, load(modes, slot))
        store(modes, slot, fma(load(table, first + 1), right, state))


@helper
def _advance(
    modes: Array, ends: Record, table: Array, step: Record, old: tuple[Vec, Vec], drives: Array
) -> tuple[Vec, Vec]:
    """Take a step from the commands `old`, and return those at its end."""
    for mode in range(len(table)):
        slot = PROPERTIES * mode + STATE
        state = load(table, _COLUMNS * mode + _DECAY) * load(modes, slot)
        store(modes, slot, where(abs(state) < _NEGLIGIBLE, 0.0, state))
    _add(modes, table, _OLD, old[0], old[1])
    _add(modes, table, _RECEIVED, load(ends.received, 0), load(ends.received, 1))
    z0, z1 = _at_ends(modes)
    base0, slope0 = _command(ends, 0, drives[0])
    base1, slope1 = _command(ends, 1, drives[1])
    free0, free1 = fma(slope0, z0, base0), fma(slope1, z1, base1)
    own0, own1 = 1.0 - slope0 * load(step.left, 0), 1.0 - slope1 * load(step.right, 1)
    cross0, cross1 = slope0 * load(step.right, 0), slope1 * load(step.left, 1)
    inverse = 1.0 / (own0 * own1 - cross0 * cross1)
    new = fma(own1, free0, cross0 * free1) * inverse, fma(own0, free1, cross1 * free0) * inverse
    _add(modes, table, _NEW, new[0], new[1])
    for end in range(2):
        behind = (load(ends.received, end) - old[end]) * load(step.lag_decay, end)
        behind = fma(old[end] - new[end], load(step.lag_mean, end), behind)
        store(ends.received, end, new[end] + where(abs(behind) < _NEGLIGIBLE, 0.0, behind))
    return new


@kernel
def follow(
    modes: Array,
    sensed: Array,
    ends: Array,
    lagging: bool,
    times: Array,
    drives: Array,
    rows: Array,
    work: tuple[Array, Array],
    readings: Array,
) -> None:
    """Fill `readings` (row, sensor, tile, lane) at the `times` whose entry in `rows` is not -1.

    `modes` is (tile, mode, PROPERTIES, lane), `sensed` (tile, sensor, mode, lane), and `drives`
    (time, end).
    """
    modes, sensed, ends, times, drives = viewed((modes, sensed, ends, times, drives))
    rows, work, readings = viewed((rows, work, readings))
    table, step = work[0], work[1][0]
    for tile in range(len(modes)):
        own, own_ends, h = modes[tile], ends[tile], 0.0
        z0, z1 = _at_ends(own)
        base0, slope0 = _command(own_ends, 0, drives[0, 0])
        base1, slope1 = _command(own_ends, 1, drives[0, 1])
        commands = fma(slope0, z0, base0), fma(slope1, z1, base1)
        for index in range(len(times)):
            if index:
                if abs(times[index] - times[index - 1] - h) > _SAME_STEP * h:
                    h = times[index] - times[index - 1]
                    _resize(own, own_ends, h, lagging, table, step)
                commands = _advance(own, own_ends, table, step, commands, drives[index])
            for sensor in range(sensed.shape[1] if rows[index] >= 0 else 0):
                shape, value = sensed[tile, sensor], splat(0.0)
                for mode in range(len(table)):
                    value = fma(load(shape, mode), load(own, PROPERTIES * mode + STATE), value)
                store(readings[rows[index], sensor], tile, value)
