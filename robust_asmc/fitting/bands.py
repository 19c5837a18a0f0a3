"""A series of readings in bands of frequency, and what its gaps do to them."""

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats

_BANDS = 48
_SHORT_GAP = 8
_WIDEST_RANGE = 1e8
_WHITE_ODDS = 3.0


class Bands:
    """Single cosine coefficients at low frequencies, and ever wider groups at high ones."""

    def __init__(self, rows: int, without_mean: bool) -> None:
        edges = np.unique(np.geomspace(1, rows, _BANDS).round().astype(int))
        self.rows, self._first = rows, int(without_mean)
        self._edges = edges - 1 if without_mean else np.append(0, edges)
        self.counts = np.diff(self._edges)
        squares = (2 * np.sin(np.pi / 2 * np.arange(self._first, rows) / rows)) ** 2
        self.squared_frequency = np.add.reduceat(squares, self._edges[:-1]) / self.counts

    def resolved_by(self, share: float) -> int:
        """How many bands that share of the rows can tell apart. The others only mirror them."""
        return int(np.count_nonzero(self._edges[:-1] < share * self.rows))

    def cosines(self, series: Floats) -> Floats:
        return np.asarray(scipy.fft.dct(series, axis=0, norm="ortho")[self._first :])

    def series(self, cosines: Floats) -> Floats:
        """The inverse of `cosines`, for (frequency, sensor)."""
        whole = np.pad(cosines, ((self._first, 0), (0, 0)))
        return np.asarray(scipy.fft.idct(whole, axis=0, norm="ortho"))

    def transform(self, series: Floats, rotation: Floats) -> Floats:
        """From (row, sensor, column) to (channel, frequency, column)."""
        return np.tensordot(rotation, self.cosines(series), axes=(0, 1))

    def gram(self, transformed: Floats) -> Floats:
        parts = np.split(transformed, self._edges[1:-1], axis=1)
        return np.stack([part.swapaxes(1, 2) @ part for part in parts], axis=1)

    def shapes(self) -> tuple[Floats, Floats]:
        """Spectra that fall from one corner frequency to another, and their log prior odds."""
        corners = np.geomspace(1.5 / self.rows, 3, 28)
        lower, upper = (corners[index, None] ** 2 for index in np.triu_indices(len(corners), 1))
        first = (upper + self.squared_frequency) / (lower + self.squared_frequency)
        second = np.minimum(first[::3] ** 2, _WIDEST_RANGE)
        shapes = np.vstack([np.ones(len(self.counts)), first, second])
        odds = np.zeros(len(shapes))
        odds[0] = np.log(_WHITE_ODDS * len(shapes))
        return shapes, odds


def bridged(series: Floats, present: NDArray[np.bool_]) -> Floats:
    """Interpolated across short gaps, in place. Long ones stay at zero."""
    rows = np.arange(len(series))
    for sensor in np.flatnonzero(~present.all(axis=0)):
        known = rows[present[:, sensor]]
        spans = np.diff(known)
        gaps = rows[~present[:, sensor] & (rows > known[0]) & (rows < known[-1])]
        before = np.searchsorted(known, gaps) - 1
        short = spans[before] <= _SHORT_GAP * np.median(spans)
        gaps, before = gaps[short], before[short]
        beyond = ((gaps - known[before]) / spans[before])[:, None]
        first, last = series[known[before], sensor], series[known[before + 1], sensor]
        series[gaps, sensor] = first + beyond * (last - first)
    return series


def distortion_by_gaps(present: NDArray[np.bool_], without_mean: bool) -> Floats:
    """How gaps move power between the bands, shaped (band of the noise, band as it is seen).

    A straight line across a gap is smoother than the noise was. Taken at face value, that makes
    slow noise seem weaker. So each band's cosines are sent through the record's own gaps.
    """
    present = present[present.any(axis=1)]
    bands = Bands(len(present), without_mean)
    if present.all():
        return np.eye(len(bands.counts))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (bands.counts.sum(), present.shape[1]))
    of_coefficient = np.repeat(np.arange(len(bands.counts)), bands.counts)
    seen = []
    for band in range(len(bands.counts)):
        series = bands.series(signs * (of_coefficient == band)[:, None]) * present
        power = bands.cosines(bridged(series[:, :, None], present)[:, :, 0]) ** 2
        seen.append(np.bincount(of_coefficient, power.mean(axis=1)) / bands.counts)
    return np.array(seen)
