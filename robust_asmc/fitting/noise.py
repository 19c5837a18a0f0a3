"""The noise in one experiment's residuals, and what it does to the fit.

Least squares is hurt by the noise at the frequencies that it listens to, which are low ones. There
the residuals understate it, because the fit has absorbed a part. So a spectrum is estimated by
restricted maximum likelihood, which allows for that, and averaged over all the shapes that the
residuals cannot rule out. Cosine coefficients of stationary noise are nearly independent, so sums
over a few bands of them carry all that is needed.

Sensors are first rotated into the residuals' principal components, or channels. These share one
spectrum, except those that stand out, as a drift that all sensors see does.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from robust_asmc.arrays import Floats
from robust_asmc.fitting.comparison import Comparison, Residuals, Slopes

_BANDS = 48
_SHORT_GAP = 8
_WIDEST_RANGE = 1e8
_WHITE_ODDS = 3.0
_STANDS_OUT = 8.0
"""The gain in log likelihood for which a channel gets a spectrum of its own."""
_MOST_OWN = 8
_CHANCE = 1e-5


@dataclass(frozen=True)
class SensorNoise:
    scatter: Floats
    """The covariance of the cost's gradient. With white noise it equals the information."""
    explains: bool
    """Whether the model follows the readings better than a constant does."""


def assess_noise(comparison: Comparison, residuals: Residuals, slopes: Slopes) -> SensorNoise:
    record = comparison.record
    rows = record.present.any(axis=1)
    present, values = record.present[rows], residuals.values[rows]
    effects = _absorbed(np.dstack([slopes.values, residuals.start_slopes])[rows])
    # What other constants would explain is disagreement between experiments, and not noise.
    values = values - effects @ np.tensordot(values, effects, axes=2)
    moving = np.nan_to_num(record.response)[rows]
    series, share = _bridged(np.dstack([effects, values, moving * comparison.weights]), present)
    rotation = np.linalg.eigh(series[:, :, -2].T @ series[:, :, -2])[1][:, ::-1]
    bands = _Bands(len(values), record.has_offsets)
    transformed = bands.transform(series, rotation)
    gram = bands.gram(transformed[:, :, :-1])
    spectra = _spectra(gram, bands) + np.mean(comparison.weights * comparison.floor) ** 2
    # A hum or a fault of the model has a peak, which no smooth spectrum follows.
    power = gram[:, :, -1, -1]
    peaks = power > spectra * scipy.stats.chi2.isf(1e-3, bands.counts)
    whitening = np.repeat(spectra, bands.counts, axis=1) ** -0.5
    spectra = np.where(peaks, power / bands.counts, spectra) / share
    heard = bands.gram(bands.transform(slopes.values[rows], rotation))
    freedom = max(present.sum() - effects.shape[2] - record.has_offsets * present.shape[1], 1)
    student = (scipy.special.stdtrit(freedom, 0.975) / scipy.special.ndtri(0.975)) ** 2
    scatter = student * np.einsum("cb,cbij->ij", spectra, heard) + slopes.start.T @ slopes.start

    left, before = (transformed[:, :, column] * whitening for column in (-2, -1))
    gain = np.sum(before**2) - np.sum(left**2)
    explains = gain > scipy.stats.chi2.isf(_CHANCE, effects.shape[2] + 1)
    explains |= np.sum(moving**2) > 10 * np.sum((values / comparison.weights) ** 2)
    return SensorNoise(scatter, bool(explains))


def _absorbed(slopes: Floats) -> Floats:
    """An orthonormal basis of the directions in which the readings outweigh the priors."""
    columns = slopes.reshape(-1, slopes.shape[2])
    sizes, axes = np.linalg.eigh(columns.T @ columns)
    kept = sizes > max(1, 1e-12 * sizes[-1])
    kept[: -max(len(columns) // 2, 1)] = False
    return (columns @ (axes[:, kept] / np.sqrt(sizes[kept]))).reshape(*slopes.shape[:2], -1)


def _bridged(series: Floats, present: NDArray[np.bool_]) -> tuple[Floats, float]:
    """Interpolated across short gaps, and the share of the rows that then have a value."""
    filled, rows = present.sum(), np.arange(len(series))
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
        filled += len(gaps)
    return series, filled / present.size


class _Bands:
    """Single cosine coefficients at low frequencies, and ever wider groups at high ones."""

    def __init__(self, rows: int, without_mean: bool) -> None:
        edges = np.unique(np.geomspace(1, rows, _BANDS).round().astype(int))
        self.rows, self._first = rows, int(without_mean)
        self._edges = edges - 1 if without_mean else np.append(0, edges)
        self.counts = np.diff(self._edges)
        squares = (2 * np.sin(np.pi / 2 * np.arange(self._first, rows) / rows)) ** 2
        self.squared_frequency = np.add.reduceat(squares, self._edges[:-1]) / self.counts

    def cosines(self, series: Floats) -> Floats:
        return np.asarray(scipy.fft.dct(series, axis=0, norm="ortho")[self._first :])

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


def _spectra(gram: Floats, bands: _Bands) -> Floats:
    """Shaped (channel, band), from the Gram matrices of the effects and, last, the residuals."""
    (shapes, odds), count = bands.shapes(), len(gram)
    best, means = np.ones((2, *gram.shape[:2]))
    freedom = max(bands.counts.sum() - (gram.shape[2] - 1) / count, 1)

    def weighted(spectra: Floats, chosen: NDArray[np.intp]) -> Floats:
        return np.einsum("cb,cbij->ij", 1 / spectra[chosen], gram[chosen])

    def estimate(spectra: Floats, averages: Floats, group: NDArray[np.intp]) -> None:
        """One spectrum for these channels, with those of the others as they are."""
        whole = _regular(weighted(spectra, np.arange(count)))
        mixture = np.append(-np.linalg.solve(whole[:-1, :-1], whole[:-1, -1]), 1)
        own = gram[group].sum(axis=0)
        power = np.maximum(own @ mixture @ mixture, 1e-30)
        trials = shapes * (power / shapes).sum(axis=1, keepdims=True) / (freedom * len(group))
        others = weighted(spectra, np.setdiff1d(np.arange(count), group))
        matrices = others + np.tensordot(1 / trials, own, axes=1)
        scores = odds + _likelihood(matrices, len(group) * np.log(trials) @ bands.counts)
        spectra[group] = trials[scores.argmax()]
        averages[group] = scipy.special.softmax(scores) @ trials

    def score(spectra: Floats) -> float:
        whole = weighted(spectra, np.arange(count))
        return float(_likelihood(whole, np.sum(np.log(spectra) @ bands.counts)))

    channels = np.arange(count)
    estimate(best, means, channels)
    if np.ptp(best):
        estimate(best, means, channels)
    for channel in channels[:-1][:_MOST_OWN]:
        trial, averages = best.copy(), means.copy()
        estimate(trial, averages, channels[channel : channel + 1])
        if score(trial) < score(best) + _STANDS_OUT / 2:
            break
        estimate(trial, averages, channels[channel + 1 :])
        if score(trial) < score(best) + _STANDS_OUT:
            break
        best, means = trial, averages
    return np.asarray(means)


def _regular(matrices: Floats) -> Floats:
    identity = np.eye(matrices.shape[-1])
    return matrices + identity * (1e-10 * matrices + 1e-100)


def _likelihood(matrices: Floats, log_variances: Floats) -> Floats:
    """The restricted log likelihood, from the Gram matrices of whitened effects and residuals."""
    pivots = np.diagonal(np.linalg.cholesky(_regular(matrices)), axis1=-2, axis2=-1)
    return -(log_variances + pivots[..., -1] ** 2) / 2 - np.log(pivots[..., :-1]).sum(axis=-1)


def is_beyond_chance(series: Floats, patterns: Floats, without_mean: bool) -> bool:
    """Whether orthonormal patterns explain more of a series than the noise they leave could."""
    bands = _Bands(len(series), without_mean)
    gram = bands.gram(bands.cosines(np.column_stack([patterns, series / abs(series).max()]))[None])
    whole = _regular(np.einsum("cb,cbij->ij", 1 / _spectra(gram, bands), gram))
    explained = whole[-1, :-1] @ np.linalg.solve(whole[:-1, :-1], whole[:-1, -1])
    count, left = patterns.shape[1], len(series) - patterns.shape[1] - without_mean
    return bool(explained > 1.5 * count * scipy.stats.f.isf(_CHANCE, count, left))
