"""The noise that a series shows from row to row, which no model has to explain first."""

import numpy as np

from robust_asmc.arrays import Floats

_THIRD_DIFFERENCES = 3.0  # Their median size in white noise of unit size.


def white_level(errors: Floats) -> Floats:
    """Each sensor's noise as the differences between its neighbouring readings show it."""
    return np.array([np.sqrt(np.mean(np.diff(e[~np.isnan(e)]) ** 2) / 2) for e in errors.T])


def level_without_slopes(errors: Floats) -> Floats:
    """As `white_level`, for rows so far apart that a smooth curve adds to their differences. It
    is scaled to give the same for a random walk, whose third differences have 6 times the
    variance of its first."""
    return np.array([np.sqrt(np.mean(np.diff(e[~np.isnan(e)], 3) ** 2) / 12) for e in errors.T])


def is_still(readings: Floats, axis: int | None = 0) -> bool:
    """Whether they stay within their noise of their means along this axis."""
    square = np.nanmean((readings - np.nanmean(readings, axis=axis)) ** 2)
    rounding = 1e-24 * np.nanmean(readings**2)
    return bool(square <= 1.5**2 * np.mean(white_level(readings) ** 2) + rounding)


def noise_beside_signal(series: Floats) -> Floats:
    """Of each column, which may have large slopes and steps, but no gaps."""
    return np.asarray(np.median(abs(np.diff(series, 3, axis=0)), axis=0) / _THIRD_DIFFERENCES)
