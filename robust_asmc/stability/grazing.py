"""Where L may cross the negative axis or the unit circle, and cross back, between two frequencies.

That takes a turning point of its phase or of its size. A curve is convex around such a point, so
it stays beyond the two chords on either side, if they are extended. Where a chord comes near the
crossing, both intervals are halved. A crossing that was found is resolved in the same way.
"""

import numpy as np

from robust_asmc.arrays import Array, Floats

_ROOM = 3.0  # A turning point is clear if it is this many times as far away as the chords reach.


def _turning_points(values: Floats) -> tuple[Array, Array]:
    """For each one, the rows before, at and after it, and its plant."""
    rises = values[1:] > values[:-1]
    rows, plants = np.divmod(np.flatnonzero(rises[1:] != rises[:-1]), values.shape[1])
    return rows + np.arange(3)[:, None], plants


def _is_near_zero(values: Floats, frequencies: Floats) -> Array:
    """Both are given before, at and after each turning point."""
    changes, widths = abs(np.diff(values, axis=0)), np.diff(frequencies, axis=0)
    reach = np.fmax(*(changes / widths * widths[::-1]))
    return np.asarray((widths > 0).all(axis=0) & (abs(values[1]) < _ROOM * reach))


def _doubtful_intervals(gains: Array, frequencies: Floats, is_followed: Array) -> Array:
    """Of one loop, as flat indices of their lower ends."""
    rows, plants = _turning_points(gains.imag / gains.real)
    is_behind = (gains.real[rows, plants] < 0).all(axis=0) & is_followed[rows[2], plants]
    rows, plants = rows[:, is_behind], plants[is_behind]
    is_near = _is_near_zero(np.angle(-gains[rows, plants]), frequencies[rows, plants])
    by_phase = (rows[:2] * gains.shape[1] + plants)[:, is_near]

    squares = gains.real**2 + gains.imag**2
    rows, plants = _turning_points(squares)
    around = squares[rows, plants]
    # A notch is a parabola in the square of the size, and a resonance is one in its inverse.
    convex = np.where(around[1] > around[0], 1 / around, around)
    is_near = _is_near_zero(convex - 1, frequencies[rows, plants])
    by_size = (rows[:2] * gains.shape[1] + plants)[:, is_near]
    return np.concatenate([by_phase.ravel(), by_size.ravel()])


def where_to_look(gains: Array, frequencies: Floats, is_followed: Array) -> tuple[Array, Floats]:
    """The plants that need more frequencies, and those, shaped (frequency, such a plant).

    `gains` is shaped (loop, frequency, plant). A plant that needs fewer than another repeats its
    lowest one.
    """
    each = [_doubtful_intervals(own, frequencies, is_followed) for own in gains]
    rows, plants = np.divmod(np.unique(np.concatenate(each)), frequencies.shape[1])
    order = np.argsort(plants, kind="stable")
    rows, plants = rows[order], plants[order]
    doubtful, firsts, columns = np.unique(plants, return_index=True, return_inverse=True)
    places = np.arange(len(plants)) - firsts[columns]
    more = np.tile(frequencies[0, doubtful], (places.max(initial=0) + 1, 1))
    more[places, columns] = (frequencies[rows, plants] + frequencies[rows + 1, plants]) / 2
    return doubtful, more
