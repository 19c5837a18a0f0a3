"""The test of misfit. What follows the drives or the model's curves is a fault of the model, and
the rest of a residual is the noise that the readings show, unless it is slow and far larger than
the noise from row to row.

The fault counts by its peak and the response by its range, so the log's length plays no part.
"""

from dataclasses import dataclass

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.fitting.noise import is_beyond_chance
from robust_asmc.fitting.record import Measurement
from robust_asmc.fitting.roughness import level_without_slopes, white_level

_OF_THE_NOISE = 2.0  # A fault must be over this to condemn the model,
_OF_THE_RESPONSE = 0.01, 0.03  # and over a share between these, which is less for quiet readings.
_NO_NOISE = 0.15  # Of the response: a slow residual that is too large to pass for noise.
_FAR_OVER_NOISE = 12.0
"""A slow residual of this many times the noise is a fault already if it is over the least share of
the response. Noise whose neighbouring rows correlate at 0.99 reaches 10. The test against chance
cannot tell, since in a log of one or two slow steps any smooth fault could be a drift."""
_MOST_CURVES = 8


@dataclass(frozen=True)
class Misfit:
    """At the worst sensor."""

    sensor: str
    peak: float
    noise: float
    is_real: bool
    """Whether noise could not have made it."""
    is_gross: bool
    is_far_over_noise: bool
    """Whether the residual at some sensor is too large to be put down to a rig that varies."""


def misfit_of(record: Measurement, errors: Floats, model: Floats, floor: float) -> Misfit:
    """Nothing under ten times the `floor` counts."""
    rows = record.present.any(axis=1)
    patterns = _patterns(np.hstack([model, record.drives])[rows])
    found = []
    for column in errors[rows].T:
        known = ~np.isnan(column)
        series = column[known]
        basis = np.linalg.qr(patterns[known, : max(len(series) // 5, 2)])[0]
        fault = basis @ (basis.T @ series)
        noise = np.sqrt(np.sum((series - fault) ** 2) / (len(series) - basis.shape[1]))
        found.append((np.quantile(abs(fault), 0.98), max(noise, floor), series, basis))
    peaks, noises = np.array([each[:2] for each in found]).T
    allowed = np.clip(
        np.sqrt(0.3 * noises * record.reach), *np.multiply(_OF_THE_RESPONSE, record.reach)
    )
    is_large = peaks > np.maximum(_OF_THE_NOISE * noises, allowed)
    worst = np.lexsort([peaks / noises, is_large])[-1]
    peak, noise, series, basis = found[worst]
    basis = basis[:, record.has_offsets :]  # Offsets have taken the constant.
    is_real = (
        peak > 10 * floor and basis.size and is_beyond_chance(series, basis, record.has_offsets)
    )
    white = np.maximum(white_level(errors), 10 * floor)
    slow = np.sqrt(np.maximum(np.nanmean(errors**2, axis=0) - white**2, 0))
    rough = np.maximum(np.minimum(white, level_without_slopes(errors)), 10 * floor)
    is_far = slow > np.maximum(_OF_THE_RESPONSE[0] * record.reach, _FAR_OVER_NOISE * rough)
    is_wild = is_far | (slow > np.maximum(_NO_NOISE * record.reach, white))
    is_gross = bool(is_real and is_large[worst])
    if is_wild.any() and not is_gross:
        worst = np.argmax(slow * is_wild)
        peak, noise, is_gross = np.nanmax(abs(errors[:, worst])), white[worst], True
    sizes = float(peak), float(noise)
    return Misfit(record.titles[worst], *sizes, bool(is_real), is_gross, bool(is_far.any()))


def _patterns(curves: Floats) -> Floats:
    """A constant, then the curves' main components and their rates, the strongest first."""
    varies = curves.std(axis=0) > 1e-7 * abs(curves).max(axis=0)
    if not varies.any():
        return np.ones((len(curves), 1))
    curves = (curves - curves.mean(axis=0))[:, varies] / curves.std(axis=0)[varies]
    sizes, axes = np.linalg.eigh(curves.T @ curves)
    main = curves @ axes[:, sizes > 1e-8 * sizes[-1]][:, ::-1][:, :_MOST_CURVES]
    both = np.dstack([main, np.gradient(main, axis=0)]).reshape(len(main), -1)
    return np.column_stack([np.ones(len(main)), both])
